"""Priors, for one-step-late methods and for the MAP solvers whose assumptions they meet."""

from tomostudy.recon.priors.base import PRIORS, Prior
from tomostudy.recon.priors.pairwise import Quadratic

PRIORS.register(Quadratic)

__all__ = ["Prior", "Quadratic"]
