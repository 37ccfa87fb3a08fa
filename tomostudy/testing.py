"""The promises that a study relies on, as checks that you can run on a method of your own."""

import itertools
import pickle
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, StudyWarning, suggest
from tomostudy.core.kinds import kind_of
from tomostudy.lanes import blocks
from tomostudy.recon import METHODS, Method, Step, rebin
from tomostudy.recon.measured import reconstruct
from tomostudy.scanner.camera import Camera, Collimator
from tomostudy.scanner.geometry import Geometry, Grid
from tomostudy.scanner.model import Model
from tomostudy.scanner.pet import Scanner
from tomostudy.scanner.projector import Projector

__all__ = ["check_method"]

_CONVERGED = 50
"""Iterations after which a large disc is taken to have reached its level."""

_SCANNERS: dict[str, Callable[[float, float], Geometry]] = {
    "pet": lambda pixel_mm, bin_mm: Scanner(angles=32, bin_mm=bin_mm),
    "tof": lambda pixel_mm, bin_mm: Scanner(angles=32, bin_mm=bin_mm, tof_fwhm_ps=80 * pixel_mm),
    "spect": lambda pixel_mm, bin_mm: Camera(
        angles=48,
        bin_mm=bin_mm,
        radius_mm=22 * pixel_mm,
        collimator=Collimator(fwhm_mm=1, slope=0.04),
    ),
    "volume": lambda pixel_mm, bin_mm: Scanner(
        angles=32, bin_mm=bin_mm, rings=2, ring_mm=2 * pixel_mm, radius_mm=40 * pixel_mm
    ),
}


class _Broken(Exception):
    """What was seen that breaks a promise."""


def check_method(method: Any, /, *, skip: str | Iterable[str] = (), **parameters: Any) -> None:
    """Raise `AssertionError`, listing each promise that a method breaks and how to mend it.

    Args:
        method: An instance, a class, a function, or a name such as "file.py:Name".
        skip: Checks that do not apply: shape, finite, units, position, non-square, input,
            deterministic, independent, iterations, worker.
        **parameters: The method's own. `on="tof"`, `"spect"` or `"volume"` checks it on that
            geometry, unless it has a parameter of that name.

    Example:
        >>> import tomostudy as ts
        >>> ts.testing.check_method("osem", subsets=4)
    """
    cls = type(method) if isinstance(method, Method) else METHODS.find(method)
    on = "pet" if "on" in cls.model_fields else parameters.pop("on", "pet")
    if on not in _SCANNERS:
        raise InputError(f"on: there is no scanner {on!r}. {suggest(str(on), _SCANNERS)}")
    skipped = [skip] if isinstance(skip, str) else list(skip)
    for name in skipped:
        if name not in _CHECKS:
            raise InputError(f"skip: there is no check {name!r}. {suggest(name, _CHECKS)}")
    built = _built(method, parameters)
    faults, cause = [], None
    for name, (check, mend) in _CHECKS.items():
        if name in skipped:
            continue
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", StudyWarning)  # its data are meant to be hard
                check(built, on)
            continue
        except _Broken as error:
            seen = str(error)
        except (Exception, SystemExit) as error:
            seen, cause = f"it raised {type(error).__name__}: {error}", cause or error
        faults.append(f"- {name}: {seen.rstrip('.')}. {mend}")
        if name == "shape":  # every other check would fail for the same reason
            break
    if faults:
        head = f"{kind_of(type(built))} breaks these promises (skip= those that do not apply):"
        raise AssertionError("\n".join([head, *faults])) from cause


def _built(method: Any, parameters: dict[str, Any]) -> Method:
    if isinstance(method, Method):
        return method.replace(**parameters)
    cls = METHODS.find(method)
    field = cls.model_fields.get("iterations")
    return cls.parse(({"iterations": 10} if field and field.is_required() else {}) | parameters)


def _disc(grid: Grid, radius: float, x: float = 0, y: float = 0) -> Array:
    """Lengths are in pixels."""
    across, up = (axis / grid.pixel_mm for axis in grid.coordinates())
    return np.broadcast_to(np.hypot(across - x, up - y) <= radius, grid.shape)


def _model(
    on: str,
    shape: tuple[int, int] = (32, 32),
    pixel_mm: float = 2.0,
    bin_mm: float = 2.0,
    **physics: Any,
) -> Model:
    grid = Grid(shape=(4, *shape) if on == "volume" else shape, pixel_mm=pixel_mm)
    projector = Projector(_SCANNERS[on](pixel_mm, bin_mm), grid)
    labels = np.zeros(grid.shape, int)  # one tissue, for anatomical priors
    return Model(projector, labels=labels, **{"efficiency": 100.0} | physics)


def _noisy(on: str) -> tuple[Array, Model]:
    """A block of sinograms that differ in their count levels too."""
    model = _model(on, efficiency=1.0, background=0.5)
    mean = model.expected(np.multiply.outer(np.linspace(1, 4, 16), _disc(model.grid, 12)))
    return np.random.default_rng(0).poisson(mean), model


def _same(first: Array, second: Array, otherwise: str, tolerance: float = 0.0) -> None:
    margin = tolerance * np.nan_to_num(np.abs(first)).max()
    if not np.allclose(first, second, rtol=0, atol=margin, equal_nan=True):
        raise _Broken(otherwise)


def _shape(method: Method, on: str) -> None:
    y, model = _noisy(on)
    for data in (y[0], y):
        reconstruct(data, model, method)  # it refuses any other shape


def _finite(method: Method, on: str) -> None:
    y = np.zeros((16, *_model(on).sinogram_shape))
    for lane, rng in enumerate(map(np.random.default_rng, range(1, 16)), 1):
        middle = y[lane, len(y[lane]) // 2] if y.ndim == 4 else y[lane]
        np.add.at(middle, (rng.integers(32, size=5), rng.integers(12, 34, size=5)), 1)
    for background in (0.0, 0.01):
        model = _model(on, efficiency=1e-4, background=background)
        for data, what in ((y[0], "no counts"), (y[1], "5 counts"), (y, "5 counts and none")):
            if not np.isfinite(reconstruct(data, model, method)).all():
                raise _Broken(f"{what} gave NaN or infinite pixels")


def _settled(method: Method, truth: Array, model: Model) -> Array:
    """The unfiltered image from data with no noise."""
    changes: dict[str, Any] = {"post_fwhm_mm": 0}
    if isinstance(given := getattr(method, "iterations", None), int):
        changes["iterations"] = max(given, _CONVERGED)
    return reconstruct(model.expected(truth), model, method.replace(**changes))


def _units(method: Method, on: str) -> None:
    plain = _model(on)
    disc, middle = _disc(plain.grid, 12), _disc(plain.grid, 7)
    cases = {
        "2 mm pixels": plain,
        "5 mm pixels": _model(on, pixel_mm=5.0, bin_mm=5.0),
        "2 mm pixels and 1.4 mm bins": _model(on, bin_mm=1.4),
        "30 times the exposure": _model(on, efficiency=3000.0),
        "attenuation": _model(on, attenuation=(0.01 if on == "spect" else 0.02) * disc),
        "a background": _model(on, background=plain.forward(3 * disc).max()),
    }
    levels = {case: _settled(method, 3 * disc, m)[middle].mean() for case, m in cases.items()}
    if wrong := [f"{v:.3g} with {case}" for case, v in levels.items() if not abs(v - 3) < 0.15]:
        raise _Broken(f"a disc of activity 3 came back as {', '.join(wrong)}")


def _spot(method: Method, on: str, shape: tuple[int, int]) -> None:
    model = _model(on, shape)
    truth = _disc(model.grid, 3, 7, 3)
    image = _settled(method, truth, model)
    truth, image = (values.reshape(-1, *shape).mean(axis=0) for values in (truth, image))
    peak = np.maximum(image - (image.max() + np.median(image)) / 2, 0)
    wanted, got = ((np.indices(shape) * w).sum(axis=(1, 2)) / w.sum() for w in (truth, peak))
    if not np.hypot(*(got - wanted)) < 0.25:
        raise _Broken(
            f"on {shape} pixels, a spot at row {wanted[0]:.1f}, column {wanted[1]:.1f} came back "
            f"at row {got[0]:.1f}, column {got[1]:.1f}"
        )


def _position(method: Method, on: str) -> None:
    for side in (32, 31):
        _spot(method, on, (side, side))


def _non_square(method: Method, on: str) -> None:
    for shape in ((22, 33), (33, 22)):
        _spot(method, on, shape)


def _input(method: Method, on: str) -> None:
    counts, model = _noisy(on)
    y, model = _given(method, counts, model)
    names = ("efficiency", "transmission", "background", "sensitivity")
    given = {"y": y} | {f"model.{name}": getattr(model, name) for name in names}
    before = {name: values.copy() for name, values in given.items()}
    _iterate(method, y, model, min(method.steps(), 3))
    for name, values in given.items():
        _same(before[name], values, f"it changed {name}")


def _given(method: Method, counts: Array, model: Model) -> tuple[Array, Model]:
    """The block and the model that `iterate` gets."""
    return rebin.rebinned(
        rebin.asked(method), blocks.pack(counts[: model.image_space.lanes]), model
    )


def _iterate(method: Method, y: Array, model: Model, number: int) -> Array:
    *_, last = itertools.islice(method.iterate(y, model), number)
    return np.array(last.image if isinstance(last, Step) else last)


def _deterministic(method: Method, on: str) -> None:
    first, second = (reconstruct(*_noisy(on), method) for _ in range(2))
    _same(first, second, "the same data gave two different images")


def _independent(method: Method, on: str) -> None:
    y, model = _noisy(on)
    kept = model.data_space.per_lane(np.arange(16) % 4 == 2) > 0
    first, second = (
        reconstruct(d, model, method)[2::4] for d in (y, np.where(kept, y, 3 * y[::-1]))
    )
    _same(first, second, "an image changed with the other sinograms of its block", 1e-4)


def _iterations(method: Method, on: str) -> None:
    if "iterations" in method.late_parameters():
        y, model = _given(method, *_noisy(on))
        first, second = (
            _iterate(method.replace(iterations=n), blocks.copy(y), model, 3) for n in (3, 8)
        )
        _same(first, second, "iterate 3 of 3 is not iterate 3 of 8", 1e-6)


def _worker(method: Method, on: str) -> None:
    import cloudpickle

    sent = pickle.loads(cloudpickle.dumps(method))
    y, model = _noisy(on)
    reconstruct(y[0], model, sent)


_CHECKS: dict[str, tuple[Callable[[Method, str], None], str]] = {
    "shape": (
        _shape,
        "Return one image shaped model.image_shape, or yield (len(y), *model.image_shape) for a "
        "block of any width.",
    ),
    "finite": (_finite, "Guard each division and logarithm: np.where(b > 0, a / b, 0)."),
    "units": (
        _units,
        "Fit model.expected(x) to the data, or invert (y − model.background) / "
        "(model.efficiency · model.transmission), which is activity × mm.",
    ),
    "position": (
        _position,
        "Row 0 is on top, t = x·cos θ + y·sin θ rises with the bin, and centres are at (N − 1)/2.",
    ),
    "non-square": (_non_square, "Take rows and columns from model.image_shape."),
    "input": (_input, "Work on a copy: stopping rules and traces read the same arrays."),
    "deterministic": (
        _deterministic,
        "Draw random numbers from model.random(len(y)), and keep no state between runs.",
    ),
    "independent": (
        _independent,
        "Take sums, maxima and step sizes for each replicate: axis=model.image_axes of images and "
        "axis=model.data_axes of data, with keepdims=True.",
    ),
    "iterations": (
        _iterations,
        "A sweep over iterations is one run. Do not read self.iterations, or else leave it out "
        "of late_parameters().",
    ),
    "worker": (_worker, "Keep open files and locks out of the method and what it closes over."),
}
