"""De Pierro's modified EM (1995): it climbs a separable surrogate below the objective."""

from collections.abc import Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.em import negligible
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model


def ascend(x: Array, y: Array, model: Model, prior: Prior, beta: Array) -> Iterator[Array]:
    """Each pixel moves to the z that maximises x·e·log z − s·z − β·[g·z + ½·c·(z − x)²].

    Here e = Aᵀ(y/ȳ), s is the sensitivity, and g and c are the prior's gradient and curvature.
    """
    tiny, inside = negligible(x), model.support.astype(np.float32)
    while True:
        e = model.back_ratio(x, y)
        g, c = prior.gradient(x), prior.curvature(x)
        x = _root(x, e, model.sensitivity, beta, g, c, inside, tiny)
        yield x


@formulas.pixelwise
def _root(
    x: Array, e: Array, s: Array, beta: Array, g: Array, c: Array, inside: Array, tiny: Array
) -> Array:
    """The positive root of a·z² + b·z − x·e, in whichever form does not cancel."""
    a, b = beta * c, s + beta * (g - c * x)
    radical = np.sqrt(b * b + 4 * a * x * e)
    above, below = np.where(b > 0, 2 * x * e, radical - b), np.where(b > 0, b + radical, 2 * a)
    z = np.where(below > 0, above / below, x)
    return np.where(z * inside < tiny, 0, z * inside)
