"""The local impulse response (Fessler and Rogers 1996), its width, and the β that gives a width."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks
from tomostudy.metrics.predicted.inputs import data_for, prepared, single
from tomostudy.recon.penalised import WithBeta
from tomostudy.recon.running import images_of, outcomes
from tomostudy.scanner.geometry import Grid
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector

_STEP = 0.1
"""The impulse, as a share of the local activity: near linear, yet far above float32's rounding."""

_STRIDE = math.log(8)
_STRIDES = 6
"""β is sought in strides of 8 times, this many to either side of its first guess."""


def impulse_response(
    method: Any,
    model: Projector | Model,
    truth: Any,
    points_mm: Any,
    *,
    sinogram: Any = None,
    scan: Callable[[Array], Array] | None = None,
) -> Array:
    """∂(image)/∂(activity of a pixel) for each (x, y[, z]) in `points_mm`: an image for each.

    Any method will do. The noise-free data, `sinogram` or else `model.expected(truth)`, gain and
    lose the projection of a small impulse; in a cold pixel they only gain it. A stopping rule is
    held at the iteration where it stops on these data.

    Args:
        method: A method, a kind such as "mlem", or a table with `kind`.
        model: A `Model` or a `Projector`.
        truth: The activity, shaped ([slices,] rows, cols).
        points_mm: A list of (x, y) or (x, y, z), in mm from the centre.
        sinogram: The mean counts, if they are not `model.expected(truth)`.
        scan: From an image to its trues, where the real scanner differs from `model`: for example
            another model's `forward`.
    """
    method, model = prepared(method, model)
    truth = single(truth, model.image_space, "truth")
    y, pixels = data_for(model, truth, sinogram), _pixels(points_mm, model)
    if not method.takes_negative_bins:
        y = np.maximum(y, 0)
    if getattr(method, "stop", None):
        stopped_at = next(outcomes([method], blocks.pack(y[None]), model)).values["stopped_at"]
        method = method.replace(stop=None, iterations=int(stopped_at[0]))

    impulses = np.zeros((len(pixels), *model.image_shape), np.float32)
    impulses[np.arange(len(pixels)), *pixels.T] = 1
    shadows = np.array([scan(one) for one in impulses]) if scan else model.forward(impulses)
    room = np.divide(y, shadows, out=np.full(shadows.shape, np.inf), where=shadows > 0)
    up = (_STEP * _levels(truth)[*pixels.T]).astype(np.float32)
    most = np.minimum(truth[*pixels.T], room.min(axis=model.data_axes) / 2)
    down = np.clip(most.astype(np.float32), 0, up)
    gained, lost = (np.expand_dims(step, model.data_axes) * shadows for step in (up, down))
    model.seeds = [0] * (2 * len(pixels))  # a method that draws random numbers draws the same ones
    more, less = images_of(np.array([y + gained, y - lost]), model, method)
    return (more - less) / np.expand_dims(up + down, tuple(range(-truth.ndim, 0)))


def response_fwhm(response: Any, grid: Grid, point_mm: Any) -> tuple[float, ...]:
    """The full width at half maximum along x, y and any z, in mm, of the peak at a point.

    As in NEMA NU 2, the maximum comes from a parabola through three samples and the crossings
    from linear interpolation. A width is NaN if its profile does not fall to half on both sides.

    Args:
        response: One image, shaped ([slices,] rows, cols).
        grid: Its `Grid`.
        point_mm: (x, y) or (x, y, z) in mm from the centre.
    """
    response = np.asarray(response, np.float64)
    if response.shape != grid.shape:
        raise InputError(f"response must be one image shaped {grid.shape}, not {response.shape}")
    peak = _pixel(point_mm, grid)
    while True:
        corner = np.maximum(np.subtract(peak, 1), 0)
        near = response[tuple(map(slice, corner, np.add(peak, 2)))]
        if not near.max() > response[peak]:
            break
        peak = tuple(corner + np.unravel_index(near.argmax(), near.shape))
    return tuple(
        _width(response[*peak[:axis], :, *peak[axis + 1 :]], peak[axis]) * mm
        for axis, mm in reversed(list(enumerate(grid.spacing_mm)))
    )


def beta_for_fwhm(
    method: Any,
    model: Projector | Model,
    truth: Any,
    point_mm: Any,
    fwhm_mm: float,
    *,
    sinogram: Any = None,
    scan: Callable[[Array], Array] | None = None,
) -> float:
    """The `beta` at which the mean of the response's widths along x and y is `fwhm_mm`.

    The method's own `beta` is ignored. Its other parameters hold, `beta_relative` among them.

    Args:
        method: A method, a kind such as "mlem", or a table with `kind`.
        model: A `Model` or a `Projector`.
        truth: The activity, shaped ([slices,] rows, cols).
        point_mm: (x, y) or (x, y, z) in mm from the centre.
        fwhm_mm: The resolution that is wanted.
        sinogram: The mean counts, if they are not `model.expected(truth)`.
        scan: From an image to its trues, where the real scanner differs from `model`: for example
            another model's `forward`.
    """
    from scipy.optimize import brentq

    method, model = prepared(method, model)
    if not isinstance(method, WithBeta):
        raise InputError(f"{method.kind or type(method).__name__} has no beta to choose")
    if not 0 < fwhm_mm < np.inf:
        raise InputError(f"fwhm_mm: must be above 0, not {fwhm_mm}")
    truth = single(truth, model.image_space, "truth")
    y = data_for(model, truth, sinogram)
    guess = _natural_beta(method, model, truth, y, tuple(_pixels([point_mm], model)[0]))

    tried: dict[float, float] = {}

    def miss(log: float) -> float:
        """Zero when near enough. A response that has no width, or has diverged, is too wide."""
        if log not in tried:
            trial = method.replace(beta=guess * math.exp(log))
            response = impulse_response(trial, model, truth, [point_mm], sinogram=y, scan=scan)[0]
            width = sum(response_fwhm(response, model.grid, point_mm)[:2]) / 2
            tried[log] = width if np.abs(response).max() < 1.5 else math.nan
        ratio = math.log(tried[log] / fwhm_mm)
        return 1.0 if math.isnan(ratio) else ratio * (abs(ratio) > 1e-3)

    # The width mostly rises with β. In a cold pixel it can fall, so the other way is tried too.
    for stride in (_STRIDE, -_STRIDE) if miss(0.0) < 0 else (-_STRIDE, _STRIDE):
        for near, far in itertools.pairwise(stride * np.arange(_STRIDES + 1)):
            if miss(near) * miss(far) <= 0:
                root = brentq(miss, near, far, xtol=1e-3)
                if abs(miss(root)) < 0.01:
                    return guess * math.exp(root)
    widths = [width for width in tried.values() if not math.isnan(width)]
    if not widths:
        raise InputError(f"the response at {point_mm} mm has no width. Choose an active point.")
    raise InputError(
        f"fwhm_mm: no beta gives {fwhm_mm:g} mm at {point_mm} mm, where the widths run from "
        f"{min(widths):.3g} to {max(widths):.3g} mm. Choose one of those, or raise iterations."
    )


def _natural_beta(method: Any, model: Model, truth: Array, y: Array, pixel: tuple) -> float:
    """About where the penalty curves as much as the likelihood, which gives 1 to 2 pixels."""
    impulse = np.zeros(model.image_shape, np.float32)
    impulse[pixel] = 1
    shadow = model.forward(impulse).astype(np.float64)
    level = _levels(truth)[pixel]
    information = np.sum(shadow**2) * shadow.sum() / np.sum(shadow * (np.abs(y) + level * shadow))
    degree = getattr(getattr(method, "prior", None), "degree", 1)
    return float(information * level ** (1 - degree) / method.replace(beta=1).weight(model).item())


def _levels(truth: Array) -> Array:
    """The activity, raised in cold pixels to a tenth of the object's typical level."""
    if not (truth > 0).any():
        raise InputError("truth holds no activity, so there is nothing to perturb")
    return np.maximum(truth, 0.1 * np.sum(truth**2) / np.abs(truth).sum())


def _pixel(point_mm: Any, grid: Grid) -> tuple[int, ...]:
    try:
        x, y, *z = point = list(map(float, point_mm))
        pixel = grid.pixel_at(x, y, *z) if len(point) <= len(grid.shape) else ()
    except (TypeError, ValueError, OverflowError):
        pixel = ()
    if not pixel:
        form = "(x, y) or (x, y, z)" if grid.is_volume else "(x, y)"
        raise InputError(f"a point must be {form} in mm, not {point_mm!r}")
    if not grid.holds(pixel):
        shown = ", ".join(f"{mm:g}" for mm in point)
        raise InputError(f"the point ({shown}) mm is off the grid, whose centre is (0, 0)")
    return pixel


def _pixels(points_mm: Any, model: Model) -> Array:
    pixels = []
    for point in points_mm:
        pixels.append(_pixel(point, model.grid))
        if not model.sensitivity[pixels[-1]] > 0:
            raise InputError(f"the point {point} mm is outside the scanner's field of view")
    if not pixels:
        raise InputError("points_mm is empty. Give a list of (x, y).")
    return np.array(pixels)


def _width(profile: Array, peak: int) -> float:
    """In samples."""
    if not (0 < peak < len(profile) - 1 and profile[peak] > 0):
        return math.nan
    before, top, after = profile[peak - 1 : peak + 2]
    bend = 2 * top - before - after
    half = (top + ((after - before) ** 2 / (8 * bend) if bend > 0 else 0)) / 2
    width = 0.0
    for side in (profile[peak:], profile[peak::-1]):
        k = np.argmax(side < half)
        if k == 0:
            return math.nan
        width += k - (half - side[k]) / (side[k - 1] - side[k])
    return float(width)
