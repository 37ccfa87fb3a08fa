"""The user's own images as a phantom."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    field_validator,
)

from tomostudy.core import inputs, limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening, warn
from tomostudy.core.fingerprint import plain
from tomostudy.phantoms.base import Phantom
from tomostudy.phantoms.drawing import Drawing, amounts, checked, numbers, whole_numbers
from tomostudy.phantoms.labels import paint, tissues
from tomostudy.scanner.geometry import Grid

if TYPE_CHECKING:  # the readers load on first use, which other phantoms need not wait for
    from tomostudy import files


def _path_or_array(source: Any) -> str | Array:
    return str(source) if isinstance(source, str | Path) else np.array(source)


Source = Annotated[
    str | np.ndarray, PlainValidator(_path_or_array), PlainSerializer(plain, when_used="json")
]


def _check_places(centres: dict[str, Any], pixel_mm: float) -> None:
    """Images are laid over each other pixel by pixel, so say if their headers put them apart."""
    placed = [(key, centre) for key, centre in centres.items() if centre]
    for key, centre in placed[1:]:
        first, reference = placed[0]
        shift = [a - b for a, b in zip(centre, reference, strict=False)]  # z, if both have one
        if (distance := math.hypot(*shift)) > pixel_mm / 10:
            parts = ", ".join(
                f"{a} {round(mm, 2) + 0:g}" for a, mm in zip("xyz", shift, strict=False)
            )
            warn(
                f"{key}: the headers put its grid and that of {first} {distance:.3g} mm apart "
                f"({parts}), but they are overlaid pixel by pixel. Resample one onto the other."
            )


class FromFile(Phantom):
    """Your own activity image, or a label image with a table of uptakes.

    The files are read at once and their pixels are kept, so that a worker needs no disk.
    """

    kind: ClassVar[str] = "file"
    draws_volumes: ClassVar[bool] = True

    file: Source | None = Field(default=None, description="the activity image")
    activity: Source | None = Field(default=None, description="the same as an array, from Python")
    slice: NonNegativeInt | Literal["all"] | None = Field(
        default=None, description="of each volume, counted from 0; or 'all'"
    )
    variable: str | None = Field(default=None, description="the array in a .mat or .npz file")
    clip_negative: bool = Field(default=False, description="set negative activity to 0")
    pixel_mm: float | None = Field(default=None, gt=0, description="default: from the header")
    override_header: bool = Field(
        default=False, description="let pixel_mm and slice_mm overrule the headers"
    )
    attenuation: Source | None = Field(default=None, description="attenuation map: path or array")
    attenuation_unit: Literal["1/cm", "1/mm"] | None = Field(
        default=None, description="default: the one that the map states, or else 1/cm"
    )
    attenuation_variable: str | None = Field(default=None, description="as variable, for that map")
    labels: Source | None = Field(default=None, description="label image: path or array")
    labels_variable: str | None = Field(default=None, description="as variable, for the labels")
    label_names: dict[int, str] = Field(default={}, description="region names, as number = name")
    uptake: dict[str, NonNegativeFloat] | None = Field(
        default=None, description="activity by label name or number, instead of file"
    )

    _folder: Path = PrivateAttr()
    _said: dict[str, str] = PrivateAttr()
    _grid: Grid = PrivateAttr()
    _drawing: Drawing = PrivateAttr()
    _centres: dict[str, Any] = PrivateAttr()

    @field_validator("uptake", mode="before")
    @classmethod
    def _keys_as_text(cls, uptake: Any) -> Any:
        return {str(k): v for k, v in uptake.items()} if isinstance(uptake, dict) else uptake

    def model_post_init(self, context: Any) -> None:
        with listening() as self._said:
            self._read()

    def cautions(self) -> Iterable[tuple[str, str]]:
        return self._said.items()

    def _read(self) -> None:
        from tomostudy import files

        if sum(source is not None for source in (self.file, self.activity, self.uptake)) != 1:
            raise InputError("give exactly one of file, activity, and labels with uptake")
        if self.labels is None and (self.uptake is not None or self.label_names):
            raise InputError("labels: uptake and label_names need a label image. Add it.")
        self._folder = inputs.locate(".")
        key = "file" if self.activity is None else "activity"
        read_attenuation = partial(files.read_attenuation, unit=self.attenuation_unit)
        labels_variable = self.labels_variable or (self.variable if self.uptake else None)
        sources: dict[str, tuple[Callable[..., files.Image], str | None]] = {
            key: (files.read_image, self.variable),
            "labels": (files.read_labels, labels_variable),
            "attenuation": (read_attenuation, self.attenuation_variable),
        }
        images: dict[str, files.Image] = {}
        for name, (read, variable) in sources.items():
            if getattr(self, name) is not None:
                images[name] = self._image(name, read, variable, first=not images)
        shape, pixel_mm = self._shape(images), self._step_mm("pixel_mm", images, 1.0)
        if len(shape) == 3:
            self._grid = Grid(
                shape=shape, pixel_mm=pixel_mm, slice_mm=self._step_mm("slice_mm", images, pixel_mm)
            )
        else:
            self._grid = self._stacked(Grid(shape=shape, pixel_mm=pixel_mm))
        self._centres = {name: image.centre_mm for name, image in images.items()}
        _check_places(self._centres, self._grid.pixel_mm)
        self._drawing = self._assemble(key, {name: each.values for name, each in images.items()})

    def _check_beside(self, key: str, centre_mm: tuple[float, ...] | None) -> None:
        own = next(filter(None, self._centres.values()), None)
        _check_places({"the phantom": own, key: centre_mm}, self._grid.pixel_mm)

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def attenuates(self) -> bool:
        return self.attenuation is not None

    def draw(self, grid: Grid, rng: np.random.Generator) -> Drawing:
        factor = grid.shape[-1] // self.grid.shape[-1]

        def repeated(image: Array) -> Array:
            for axis in range(image.ndim):
                image = image.repeat(factor, axis)
            return image

        return self._drawing.mapped(repeated)

    def identity(self) -> dict[str, Any]:
        # What was read counts, and not where or how it was stored.
        shared = ("kind", "shape", *Phantom.model_fields)
        parameters = {key: value for key, value in self._parameters().items() if key in shared}
        return parameters | {"drawing": plain(self._drawing)}

    def replace(self, **changes: Any) -> Self:
        with inputs.reading(self._folder):
            return super().replace(**changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FromFile) and self.identity() == other.identity()

    def _image(
        self, key: str, read: Callable[..., files.Image], variable: str | None, first: bool
    ) -> files.Image:
        from tomostudy import files

        source = getattr(self, key)
        if not isinstance(source, str):
            return files.Image(self._from_array(key, source), None)
        # A single plane may go with a volume, and pixel_mm may make oblong pixels square.
        slices: Any = [self.slice] if first or self.slice == "all" else [self.slice, None]
        attempts = [(index, mm) for index in slices for mm in (None, self.pixel_mm)]
        errors = []
        for index, pixel_mm in dict.fromkeys(attempts):
            try:
                return read(source, slice=index, variable=variable, pixel_mm=pixel_mm)
            except InputError as error:
                errors.append(error)
        raise InputError(f"{key}: {errors[0]}")

    def _from_array(self, key: str, array: Array) -> Array:
        from tomostudy import files

        if self.slice == "all":
            array = array[None] if array.ndim == 2 else array
        elif array.ndim == 3:
            if self.slice is None or self.slice >= len(array):
                raise InputError(
                    f'{key}: this is a volume. Set slice, from 0 to {len(array) - 1}, or to "all".'
                )
            array = array[self.slice]
        array = numbers(array, key)
        if key == "attenuation":
            return files.check_attenuation(array, self.attenuation_unit or "1/cm", key)
        return array

    def _shape(self, images: dict[str, files.Image]) -> tuple[int, ...]:
        (first, image), *others = images.items()
        *slices, rows, cols = shape = image.values.shape
        has = f"{first} has {' × '.join(map(str, shape))} pixels"
        if max(shape) > limits.GRID_SIDE:
            raise InputError(f"{has}, over the limit of {limits.GRID_SIDE} a side. Crop or bin it.")
        for key, other in others:
            if other.values.shape != shape:
                sides = " × ".join(map(str, other.values.shape))
                raise InputError(f"{key}: it has {sides} pixels, but {has}. Resample one of them.")
        counts = (("size", rows), ("size", cols), ("rows", rows), ("cols", cols))
        for key, side in (*counts, *(("slices", count) for count in slices)):
            if (asked := getattr(self, key)) not in (None, side):
                raise InputError(f"{key}: it is {asked}, but {has}. Leave {key} out.")
        return shape

    def _step_mm(self, name: str, images: dict[str, files.Image], usual: float) -> float:
        """`pixel_mm` or `slice_mm`, on which the key and the headers must agree."""
        given, what = getattr(self, name), name.removesuffix("_mm")
        stated = [(key, mm) for key, image in images.items() if (mm := getattr(image, name))]
        step = given or (stated[0][1] if stated else None)
        if step is None:
            if self.attenuates and what == "pixel":
                raise InputError(f"{name}: attenuation depends on it and no header has it. Add it.")
            warn(f"{name}: the image states no {what} size, so {usual:g} mm is taken. Set {name}.")
            return usual
        for key, header_mm in stated:
            if math.isclose(header_mm, step, rel_tol=1e-3):
                continue
            if given is None:
                raise InputError(
                    f"{key}: its {what}s are {header_mm:g} mm, but those of {stated[0][0]} are "
                    f"{step:g} mm. Resample one of them."
                )
            if not self.override_header:
                raise InputError(
                    f"{name}: it is {step:g}, but the header of {key} says {header_mm:g}. "
                    f"Leave {name} out, or set override_header = true."
                )
        return step

    def _assemble(self, key: str, arrays: dict[str, Array]) -> Drawing:
        from tomostudy.files.planes import without_rounding

        labels, named, regions = None, {}, {}
        if "labels" in arrays:
            labels = whole_numbers(arrays["labels"], "labels")
            named = tissues(labels, self.label_names)
            regions = {name: np.isin(labels, members) for name, members in named.items()}
        if labels is not None and self.uptake is not None:
            key, activity = "uptake", paint(labels, named, self.uptake)
        else:
            activity = np.maximum(arrays[key], 0) if self.clip_negative else arrays[key]
            activity = without_rounding(activity)
            activity = amounts(activity, key, mend="Set clip_negative = true to make them 0.")
        if not activity.any():
            raise InputError(f"{key}: the phantom has no activity: every pixel is 0.")
        regions = {"object": np.any([activity > 0, *regions.values()], axis=0), **regions}
        drawing = Drawing(activity, arrays.get("attenuation"), regions, labels=labels)
        return checked(drawing, activity.shape)
