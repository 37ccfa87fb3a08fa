"""A user's activity image, made ready to take the place of the drawn brain in a study."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import scipy  # its ndimage is loaded on first use

from tomostudy import Array, InputError, StudyWarning, files
from tomostudy.papers.base import Keys
from tomostudy.phantoms import Hoffman

_FIELD_MM = 256.0
"""Of every paper's brain. An image that states no pixel size is taken to span it."""
_WATER_PER_CM = 0.096
_FAINT = 0.05
"""The share of the brightest tissue's activity below which a pixel is outside the head."""
_FLUID = 0.6
"""The share of white matter's activity below which a pixel in the head is fluid."""
CSF, WHITE, GREY = 1, 2, 3
_NAMES = {CSF: "csf", WHITE: "white", GREY: "grey"}


@dataclass(frozen=True, eq=False)
class Brain:
    activity: Array
    pixel_mm: float
    description: str
    """For the page: what was read, and what was assumed of it."""

    @classmethod
    def read(cls, path: Path, index: int | None = None) -> Self:
        image = files.read_image(path, slice=index)
        activity = np.asarray(image.values, float)
        if not np.isfinite(activity).all():
            raise InputError(f"{path} has pixels that are NaN or infinite. Replace them.")
        if not activity.max() > 0:
            raise InputError(f"{path} has no activity. Name another file or slice.")
        negative, activity = int(np.sum(activity < 0)), activity.clip(0)
        pixel_mm = image.pixel_mm or _FIELD_MM / max(activity.shape)
        try:
            activity, air = _without_air(activity)
            labels = tissues(activity)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        grey, white = (activity[labels == tissue].mean() for tissue in (GREY, WHITE))
        words = [
            f"The brain is {path.name}" + ("" if index is None else f", slice {index}"),
            f"It has {len(activity)} × {len(activity.T)} pixels of {pixel_mm:.3g} mm"
            + ("" if image.pixel_mm else ", which is assumed, as the file states no size"),
            f"Its grey matter is {grey / white:.3g} times as active as its white matter",
        ]
        if air:
            words.append(f"A background of about {air:.3g} was set to zero outside the head")
        length = pixel_mm * (np.ptp(np.argwhere(labels > 0), axis=0).max() + 1)
        words.append(f"The head is {length:.0f} mm long")
        if length > _FIELD_MM - 6:
            words[-1] += f", so it is shrunk to fit a field of {_FIELD_MM:g} mm"
        if not 120 < length <= _FIELD_MM - 6:
            text = f"{path}: {words[-1]}. A brain is about 170 mm: check the file's pixel size."
            warnings.warn(text, StudyWarning, stacklevel=2)
        if negative:
            words.append(f"{negative} negative pixels were set to zero")
        return cls(activity, pixel_mm, ". ".join(words) + ".")

    def instead_of(self, drawn: Keys, other_site: bool = False) -> Keys:
        """The keys of a `file` phantom with the grid, grey level and spots of a `hoffman` one.

        Each spot goes where the white matter is widest, clear of those before it. With
        `other_site`, the best site is left empty.
        """
        hoffman = Hoffman(**{k: v for k, v in drawn.items() if k not in ("kind", "name")})
        grid = hoffman.grid
        activity = self._on(grid.shape[0], grid.pixel_mm)
        labels = tissues(activity)
        activity = activity * (hoffman.grey / activity[labels == GREY].mean())
        if hoffman.csf >= hoffman.white:
            activity[labels == CSF] = activity[labels == WHITE].mean()
        spots = drawn.get("spots", [])
        passed = spots[:1] if other_site else []
        placed = _placed([*passed, *spots], labels == WHITE, grid.pixel_mm)[len(passed) :]
        return {
            "name": drawn.get("name", "brain").removesuffix(" stand-in"),
            "kind": "file",
            "file": activity,
            "pixel_mm": grid.pixel_mm,
            "labels": labels,
            "label_names": {str(n): name for n, name in _NAMES.items() if np.any(labels == n)},
            "attenuation": _WATER_PER_CM * (labels > 0),
            "contrasts": {"grey": "white"},
            "spots": placed,
        }

    def _on(self, size: int, pixel_mm: float) -> Array:
        """Averaged by area. A brain that does not fit is centred, and shrunk if need be."""
        same = math.isclose(self.pixel_mm, pixel_mm, rel_tol=1e-3)
        if same and self.activity.shape == (size, size):
            return self.activity
        head = np.argwhere(tissues(self.activity) > 0) + 0.5

        def least_step(centre: Array) -> float:
            """The new pixel, in old ones, at which the head lies inside the grid's circle."""
            return (2 * np.hypot(*(head - centre).T).max() + 2) / (size - 2)

        centre, step = np.array(self.activity.shape) // 2, 1 if same else pixel_mm / self.pixel_mm
        if least_step(centre) > step:
            centre = np.round((head.min(axis=0) + head.max(axis=0)) / 2)
            step = max(step, least_step(centre))
        edges = (np.arange(size + 1) - size / 2) * step
        rows, cols = (
            _overlaps(edges + middle, count) / step
            for middle, count in zip(centre, self.activity.shape, strict=True)
        )
        return rows @ self.activity @ cols.T


def _without_air(activity: Array) -> tuple[Array, float]:
    """With zeros about the head where the image's border shows a background, and its level."""
    border = np.concatenate([activity[0], activity[-1], activity[:, 0], activity[:, -1]])
    level, top = float(np.median(border)), np.percentile(activity, 99)
    ceiling = 1.2 * level + 5 * np.median(abs(border - level))
    if ceiling <= _FAINT * top / 2:
        return activity, 0.0
    if ceiling > top / 2:
        raise InputError("its border is as active as its middle, so no head can be found in it.")
    parts, _ = scipy.ndimage.label(scipy.ndimage.binary_fill_holes(activity > ceiling))
    return activity * (parts == 1 + np.argmax(np.bincount(parts.ravel())[1:])), level


def tissues(activity: Array) -> Array:
    """Labels by activity: Otsu's threshold parts grey from white matter, and fluid is fainter."""
    top = np.percentile(activity[activity > _FAINT * activity.mean()], 95)
    head = scipy.ndimage.binary_fill_holes(activity > _FAINT * top)
    values = np.sort(np.minimum(activity[head & (activity > _FAINT * top)], top))
    if values[-1] - values[0] < _FAINT * top:
        raise InputError("it is uniform, so grey and white matter cannot be told apart.")
    count, sums = np.arange(1, len(values)), np.cumsum(values)
    gaps = sums[:-1] / count - (sums[-1] - sums[:-1]) / count[::-1]
    last = int(np.argmax(count * count[::-1] * gaps**2))
    white = np.median(values[: last + 1])
    grey = activity > values[last] * (1 + 1e-9)
    return np.select([~head, grey, activity >= _FLUID * white], [0, GREY, WHITE], CSF)


def _overlaps(edges: Array, count: int) -> Array:
    """How much of each of `count` unit pixels lies between each two edges."""
    old = np.arange(count)
    return (np.minimum(edges[1:, None], old + 1) - np.maximum(edges[:-1, None], old)).clip(0)


def _placed(spots: list[Keys], white: Array, pixel_mm: float) -> list[Keys]:
    """Each at a pixel's centre, so that it holds the number of pixels that the paper gives."""
    across = (np.arange(len(white)) - (len(white) - 1) / 2) * pixel_mm
    x, y = np.meshgrid(across, -across)
    width, found = scipy.ndimage.distance_transform_edt(white), list[Keys]()
    for spot in spots:
        free = width.copy()
        for other in found:  # a ring reaches as far again as its spot
            apart = np.hypot(x - other["x_mm"], y - other["y_mm"])
            free[apart <= other["diameter_mm"] + spot["diameter_mm"]] = 0
        if not free.any():
            raise InputError(f"the brain's white matter has no room for the spot {spot['name']!r}.")
        site = np.argmax(free)
        found.append(spot | {"x_mm": float(x.flat[site]), "y_mm": float(y.flat[site])})
    return found


def put_in(keys: Keys, brain: Brain, other_sites: tuple[str, ...] = ()) -> Keys:
    """A study with this brain for each drawn one. Its map applies only if the study asks."""

    def swapped(phantom: Keys) -> Keys:
        if phantom["kind"] != "hoffman":
            return phantom
        own = brain.instead_of(phantom, phantom.get("name") in other_sites)
        if not keys.get("physics", {}).get("attenuation"):
            del own["attenuation"]
        return own

    given = keys["phantom"]
    return keys | {"phantom": [*map(swapped, given)] if isinstance(given, list) else swapped(given)}
