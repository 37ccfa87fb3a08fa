"""Reconstructors, priors and stopping rules, and the classes to derive your own from."""

from tomostudy.recon import priors
from tomostudy.recon.art import ART
from tomostudy.recon.base import Method, Step
from tomostudy.recon.bsrem import BSREM
from tomostudy.recon.command import Command
from tomostudy.recon.em import EMS, MLEM, OSEM
from tomostudy.recon.fbp import FBP
from tomostudy.recon.functions import METHODS
from tomostudy.recon.guide import Guide
from tomostudy.recon.iterative import Iterative
from tomostudy.recon.kem import KEM
from tomostudy.recon.map import MAP
from tomostudy.recon.negative import AML, NEGML
from tomostudy.recon.osl import IIF, OSL
from tomostudy.recon.outside import Images
from tomostudy.recon.pwls import PWLS
from tomostudy.recon.ramla import RAMLA
from tomostudy.recon.sato import SatoEMS, SatoPML
from tomostudy.recon.sieves import Sieves
from tomostudy.recon.stopping import JRule, Rule

METHODS.register(FBP, MLEM, OSEM, OSL, EMS, SatoPML, SatoEMS, IIF, NEGML, AML, MAP, RAMLA, PWLS)
METHODS.register(BSREM, KEM, ART, Sieves, Images, Command, yielding=True)
for _solver in ("pcg", "svrg", "gem", "ica", "sage", "depierro"):
    METHODS.hints[_solver] = f'Write kind = "map" and solver = "{_solver}".'
for _prior in (*priors.PRIORS.members, *priors.PRIORS.aliases):
    METHODS.hints[_prior] = f'It is a prior: write prior = "{_prior}" in "map", "bsrem" or "osl".'

__all__ = [
    "AML",
    "ART",
    "BSREM",
    "EMS",
    "FBP",
    "IIF",
    "KEM",
    "MAP",
    "MLEM",
    "NEGML",
    "OSEM",
    "OSL",
    "PWLS",
    "RAMLA",
    "Command",
    "Guide",
    "Images",
    "Iterative",
    "JRule",
    "Method",
    "Rule",
    "SatoEMS",
    "SatoPML",
    "Sieves",
    "Step",
    "priors",
]
