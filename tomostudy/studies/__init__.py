"""The study's description, its plan, the replicate engine, and stored results."""

__all__: list[str] = []
