"""An example of every registered method. One that is missing here fails each test of them all."""

import numpy as np
import pytest

from tomostudy import Model
from tomostudy.recon import METHODS
from tomostudy.recon.outside import Outside

RECONSTRUCTORS = {k: cls for k, cls in METHODS.members.items() if not issubclass(cls, Outside)}
PARAMETERS = {
    "fbp": {},
    "mlem": {},
    "osem": {"subsets": 3},
    "osl": {"beta": 0.5},
    "ems": {"fwhm_mm": 2.0},
    "sato-pml": {"start_beta": "random"},
    "sato-ems": {"start_fwhm_pixels": "random"},
    "iif": {"beta": 0.5, "sigma_range": 1.0},
    "negml": {"psi": 16},
    "aml": {"lower_bound": -2.0},
    "map": {"beta": 0.5},
    "ramla": {"subsets": 3},
    "pwls": {"beta": 0.5},
    "bsrem": {"subsets": 3, "beta": 0.5, "prior": "quadratic"},
    "kem": {},
    "art": {"relaxation": 0.2},
    "sieves": {"fwhm_mm": 4.0},
}


def example(kind, iterations=10, **changes):
    cls = METHODS.members[kind]
    length = {"iterations": iterations} if "iterations" in cls.model_fields else {}
    if kind == "map" and "subsets" in changes:
        changes["solver"] = "svrg"
    return cls(**length | PARAMETERS[kind] | changes)


def every_method(*having):
    """Parametrise `kind` over the registered methods that have these parameters."""
    kinds = [k for k, cls in RECONSTRUCTORS.items() if set(having) <= cls.model_fields.keys()]
    return pytest.mark.parametrize("kind", kinds)


def one_tissue(projector, **physics):
    """A model that guided methods can take too."""
    return Model(projector, labels=np.zeros(projector.grid.shape), **physics)
