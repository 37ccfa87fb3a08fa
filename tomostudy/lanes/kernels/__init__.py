"""Compiled loops. Each has a NumPy twin, in the tests or beside its caller."""
