"""Reconstructors, priors and stopping rules, and the classes to derive your own from."""

from tomostudy.recon import priors
from tomostudy.recon.base import Iterative, Method, Step
from tomostudy.recon.em import EMS, MLEM, OSEM
from tomostudy.recon.fbp import FBP
from tomostudy.recon.functions import METHODS
from tomostudy.recon.negative import AML, NEGML
from tomostudy.recon.osl import IIF, OSL
from tomostudy.recon.sato import SatoEMS, SatoPML
from tomostudy.recon.stopping import JRule, Rule

METHODS.register(FBP, MLEM, OSEM, OSL, EMS, SatoPML, SatoEMS, IIF, NEGML, AML)

__all__ = [
    "AML",
    "EMS",
    "FBP",
    "IIF",
    "MLEM",
    "NEGML",
    "OSEM",
    "OSL",
    "Iterative",
    "JRule",
    "Method",
    "Rule",
    "SatoEMS",
    "SatoPML",
    "Step",
    "priors",
]
