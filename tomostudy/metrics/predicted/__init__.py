"""The standard deviation of each pixel, predicted with no replicates.

Every form takes the image as linear in the noise, δx = J·δy, so that var_j = Σ_i J_ji²·var(y_i).
That is exact for FBP. For other methods it fails where the SD nears the pixel's own value: in
cold regions, where non-negativity clips the noise, and after many iterations on few counts. It
also reads low for an edge-preserving prior whose threshold is near the noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.lanes.space import Space
from tomostudy.metrics.predicted import fixed_point, fourier, propagation
from tomostudy.metrics.predicted.inputs import data_for, prepared, single
from tomostudy.recon.fbp import is_strips
from tomostudy.recon.functions import METHODS
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector

__all__ = ["FORMS", "forms", "predicted_sd"]

FORMS: dict[str, Callable[[Any, Model, Array, Array], Array]] = {
    "exact": propagation.through_fbp,
    "propagated": propagation.through_iterations,
    "fixed-point": fixed_point.variance_of,
    "fourier": fourier.variance_of,
}
"""From a method, its model, the data and the bins' variance, the pixels' variance."""


def forms(method: Any) -> tuple[str, ...]:
    """The forms of prediction that apply to a method, the cheapest accurate one first."""
    method = METHODS.build(method)
    registered = type(method) is METHODS.members.get(method.kind)  # a subclass could do anything
    plain = registered and not (method.post or getattr(method, "stop", None))
    return method.predicted_forms() if plain else ()


def predicted_sd(
    method: Any,
    model: Projector | Model,
    *,
    truth: Any = None,
    sinogram: Any = None,
    variance: Any = None,
    form: str | None = None,
) -> Array:
    """The SD of every pixel of a slice over replicates, as an image in activity units.

    Args:
        method: A method, a kind such as "mlem", or a table with `kind`.
        model: A `Model` or a `Projector`.
        truth: The activity, shaped ([slices,] rows, cols).
        sinogram: Or else the mean counts. One noisy sinogram in their place gives the plug-in
            estimate.
        variance: That of the independent bins. By default, the data themselves.
        form: "exact", "propagated", "fixed-point" or "fourier". By default, the first that suits
            the method.
    """
    method, model = prepared(method, model)
    if model.image_space.is_volume:
        raise InputError("the SD is predicted for slices alone. For a volume, simulate replicates.")
    name, offered = method.kind or type(method).__name__, forms(method)
    if not is_strips(model):
        offered = tuple(one for one in offered if one != "fourier")
    if not offered:
        why = " with a stopping rule" if getattr(method, "stop", None) else " as it is set"
        raise InputError(f"there is no predicted SD for {name}{why}. Simulate replicates.")
    if form is not None and form not in offered:
        raise InputError(f"form: {form!r} does not apply to {name} here. {suggest(form, offered)}")

    y = data_for(model, truth, sinogram)
    spread = np.maximum(y, 0) if variance is None else _checked(variance, model.data_space)
    if not method.takes_negative_bins:
        y = np.maximum(y, 0)
    if not spread.any():
        return np.zeros(model.image_shape)
    return np.sqrt(FORMS[form or offered[0]](method, model, y, spread))


def _checked(variance: Any, space: Space) -> Array:
    variance = np.full(space.shape, variance) if np.ndim(variance) == 0 else variance
    variance = single(variance, space, "variance")
    if (variance < 0).any():
        raise InputError("variance must not be negative")
    return variance
