"""Geometry, the projector, the physics around it, and noise."""
