"""The uniform Cramér-Rao bound (Hero, Fessler and Usman 1996), and a method's place against it."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.metrics.predicted.inputs import data_for, prepared, single
from tomostudy.recon.running import images_of
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector

_STEPS, _AGREEMENT = 300, 0.01
_NUDGE = 0.02
"""Of the activity at the point."""


@dataclass(frozen=True, eq=False)
class Bound:
    """No estimator of the pixel whose bias gradient has a norm of `delta` has an SD below `sd`."""

    delta: Array
    sd: Array

    def at(self, delta: float) -> float:
        """NaN below the curve's reach."""
        return float(np.interp(delta, self.delta, self.sd, left=np.nan, right=0))


def _unknowns(model: Model, truth: Array, point_mm: Any) -> tuple[Array, tuple[int, ...]]:
    """The pixels with activity. One at zero lies on a border, where the bound does not hold."""
    pixel, free = model.grid.pixel_at(*point_mm), model.support & (truth > 0)
    if not (model.grid.holds(pixel) and free[pixel]):
        raise InputError(f"the bound needs a point with activity, and {list(point_mm)} has none")
    return free, pixel


def uniform_bound(model: Projector | Model, truth: Any, point_mm: Any) -> Bound:
    """δ = |λ·(λ + F)⁻¹e| and σ² = eᵀ(λ + F)⁻¹F(λ + F)⁻¹e for all λ, with F = Aᵀ·diag(1/ȳ)·A.

    Lanczos's recurrence from e gives both as sums over a few eigenvalues. The curve ends where the
    last third of its steps still changes them.

    Args:
        model: A `Model` or a `Projector`.
        truth: The activity, shaped ([slices,] rows, cols).
        point_mm: (x, y) or (x, y, z) in mm from the centre.

    Returns:
        The curve, as the arrays `delta` and `sd`, and `at(delta)`.
    """
    from scipy.linalg import eigh_tridiagonal

    model = model if isinstance(model, Model) else Model(model)
    truth = single(truth, model.image_space, "truth")
    (free, pixel), mean = _unknowns(model, truth, point_mm), model.expected(truth)
    weights = np.divide(1, mean, out=np.zeros(mean.shape, np.float32), where=mean > 0)
    before, now = np.zeros((2, *truth.shape))
    now[pixel], diagonal, beside = 1, list[float](), [0.0]
    while len(diagonal) < _STEPS and (not diagonal or beside[-1] > 1e-6 * diagonal[0]):
        pushed = free * model.back(weights * model.forward(now)) - beside[-1] * before
        diagonal.append(np.vdot(pushed, now))
        pushed -= diagonal[-1] * now
        beside.append(float(np.linalg.norm(pushed)))
        before, now = now, pushed / (beside[-1] or 1)
    shifts = diagonal[0] * np.geomspace(1e-7, 1e4, 221)[:, None]

    def curve(steps: int) -> Array:
        values, vectors = eigh_tridiagonal(diagonal[:steps], beside[1:steps], lapack_driver="stev")
        shares = vectors[0] ** 2 / (shifts + np.maximum(values, 0)) ** 2
        return np.sqrt([(shares * shifts**2).sum(axis=1), shares @ np.maximum(values, 0)])

    steps = len(diagonal)
    whole, shorter = curve(steps), curve(2 * steps // 3 if steps == _STEPS else steps)
    unsure = np.flatnonzero(np.abs(whole[1] / shorter[1] - 1) > _AGREEMENT)
    return Bound(*whole[:, unsure.max(initial=-1) + 1 :])


def bias_gradient(
    method: Any, model: Projector | Model, truth: Any, point_mm: Any, *, sinogram: Any = None
) -> tuple[float, float]:
    """The norm of the gradient of a pixel's bias over the active pixels, and its standard error.

    The method is linearised about the noise-free data. The pixels near the point are nudged one by
    one, and all the others together with random signs.

    Args:
        method: A method, a kind such as "mlem", or a table with `kind`.
        model: A `Model` or a `Projector`.
        truth: The activity, shaped ([slices,] rows, cols).
        point_mm: (x, y) or (x, y, z) in mm from the centre.
        sinogram: The mean counts, if they are not `model.expected(truth)`.
    """
    method, model = prepared(method, model)
    truth = single(truth, model.image_space, "truth")
    (free, pixel), y = _unknowns(model, truth, point_mm), data_for(model, truth, sinogram)
    reach, probes = (1, 32) if model.image_space.is_volume else (4, 109)
    near = np.zeros(truth.shape, bool)
    near[tuple(slice(max(k - reach, 0), k + reach + 1) for k in pixel)] = True
    places, rng = list(map(tuple, np.argwhere(near & free))), np.random.default_rng(0)

    def nudges() -> Any:
        for place in places:
            one = np.zeros(truth.shape)
            one[place] = 1
            yield one
        for _ in range(probes):
            yield (signs := (free & ~near) * rng.choice((-1.0, 1.0), truth.shape))
        yield -signs

    size, moved = _NUDGE * truth[pixel], list[float]()
    each = itertools.chain([np.zeros(truth.shape)], nudges())
    while block := list(itertools.islice(each, model.image_space.lanes)):
        model.seeds = [0] * len(block)
        data = np.maximum(y + size * model.forward(np.array(block)), 0)
        moved += [float(image[pixel]) for image in images_of(data, model, method)]
    slopes = (np.array(moved[1:]) - moved[0]) / size
    slopes[places.index(pixel)] -= 1
    close, far = np.split(slopes[:-1] ** 2, [len(places)])
    norm = np.sqrt(close.sum() + far.mean())
    if abs(slopes[-2:].sum()) > 0.02 * norm:
        warn(
            f"At {list(point_mm)} mm the image is not smooth in the data, so its bias gradient "
            "reads high. Raise iterations, if this is a line search that has not converged.",
            "analysis",
        )
    return float(norm), float(far.std(ddof=1) / np.sqrt(probes) / (2 * norm or 1))
