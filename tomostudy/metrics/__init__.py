"""Figures of merit, their Monte-Carlo errors, resolution, predicted variance and observers."""

from tomostudy.metrics.estimate import Estimate

__all__ = ["Estimate"]
