"""Arithmetic on blocks of replicates, which ride the processor's vector lanes.

Everything here is a plain function. The compiled code is in `kernels`, which is imported only
when first needed because numba takes longer to import than a study takes to check.
"""
