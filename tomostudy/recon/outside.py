"""Methods that are not Python: images that were made elsewhere."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.recon.base import Method
from tomostudy.scanner.model import Model


class Outside(Method):
    """Any key that it does not know is a label, and fills its place in the patterns."""

    model_config = ConfigDict(extra="allow")

    variable: str | None = Field(default=None, description="the image in a .mat or .npz file")

    takes_negative_bins: ClassVar[bool] = True
    _takes_labels: ClassVar[bool] = True
    given_places: ClassVar[tuple[str, ...]] = ()
    """Those that we fill."""

    @property
    def labels(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _plain_labels(self) -> Self:
        for key, value in self.labels.items():
            if key in self.given_places:
                raise InputError(f"{key}: {{{key}}} is filled for you. Call this label another.")
            if not isinstance(value, str | int | float):
                raise InputError(f"{key}: a label is a number or a word, not {value!r:.60}")
        return self


class Images(Outside):
    """Images that were made elsewhere, from the sinograms that `simulate` wrote."""

    kind: ClassVar[str] = "images"

    files: str = Field(description="a pattern, such as mine/{replicate:04d}.npy")
    absent_files: str | None = Field(default=None, description="those of the twins, for detect")

    given_places: ClassVar[tuple[str, ...]] = ("replicate", "scenario")

    _held: Mapping[int, Array] = PrivateAttr(default={})

    @model_validator(mode="before")
    @classmethod
    def _paths_as_text(cls, raw: Any) -> Any:
        if not isinstance(raw, Mapping):
            return raw
        return {k: str(v) if hasattr(v, "__fspath__") else v for k, v in raw.items()}

    @property
    def held(self) -> Mapping[int, Array]:
        return self._held

    def holding(self, images: Mapping[int, Array]) -> Self:
        """A copy that carries these replicates' images, for a worker that shares no disk."""
        copy = self.model_copy()
        copy._held = images
        return copy

    def check(self, model: Model) -> None:
        if self.rebin != "none":
            raise InputError("rebin: these images are made already. Leave it out.")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        if not self._held:
            raise InputError("kind 'images' reads the replicates of a study. Run it in one.")
        lanes = np.minimum(np.arange(len(y)), len(model.numbers) - 1)
        yield np.array([self._held[model.numbers[lane]] for lane in lanes])
