"""Objects to image: activity, attenuation and named regions."""

from tomostudy.core.kinds import Family
from tomostudy.phantoms.base import Phantom
from tomostudy.phantoms.discs import Disc, Discs, RandomDiscs
from tomostudy.phantoms.drawing import Drawing
from tomostudy.phantoms.function import adapt
from tomostudy.phantoms.hoffman import Hoffman
from tomostudy.phantoms.shapes import Region
from tomostudy.phantoms.shepp_logan import SheppLogan
from tomostudy.phantoms.spots import Spot

PHANTOMS = Family("phantom", Phantom, adapt)
PHANTOMS.register(Hoffman, SheppLogan, Discs, RandomDiscs)

__all__ = [
    "PHANTOMS",
    "Disc",
    "Discs",
    "Drawing",
    "Hoffman",
    "Phantom",
    "RandomDiscs",
    "Region",
    "SheppLogan",
    "Spot",
]
