"""Priors, for one-step-late methods and for the MAP solvers whose assumptions they meet."""

from tomostudy.recon.priors.base import PRIORS, Prior
from tomostudy.recon.priors.bowsher import Bowsher
from tomostudy.recon.priors.gamma import Gamma
from tomostudy.recon.priors.median import Median
from tomostudy.recon.priors.membrane import WeakMembrane
from tomostudy.recon.priors.pairwise import GemanMcClure, Huber, LogCosh, PGaussian, Quadratic
from tomostudy.recon.priors.relative import RelativeDifference
from tomostudy.recon.priors.thin_plate import ThinPlate
from tomostudy.recon.priors.tv import TV
from tomostudy.recon.priors.weighted import Anatomical, DataWeighted

PRIORS.register(Quadratic, PGaussian, Huber, LogCosh, GemanMcClure, ThinPlate, RelativeDifference)
PRIORS.register(Anatomical, DataWeighted, Median, TV)
PRIORS.register(Bowsher, Gamma, WeakMembrane, yielding=True)
PRIORS.aliases["rdp"] = RelativeDifference.kind

__all__ = [
    "TV",
    "Anatomical",
    "Bowsher",
    "DataWeighted",
    "Gamma",
    "GemanMcClure",
    "Huber",
    "LogCosh",
    "Median",
    "PGaussian",
    "Prior",
    "Quadratic",
    "RelativeDifference",
    "ThinPlate",
    "WeakMembrane",
]
