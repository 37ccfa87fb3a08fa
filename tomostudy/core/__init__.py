"""What every layer shares: errors, checked parameters, kinds and their lookup."""

__all__: list[str] = []
