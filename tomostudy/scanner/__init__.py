"""The grid, the geometry, the projector, and the physics and noise of an acquisition."""

__all__: list[str] = []
