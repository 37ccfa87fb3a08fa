"""What each command of the command line does."""

__all__: list[str] = []
