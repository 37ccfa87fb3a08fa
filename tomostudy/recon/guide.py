"""The anatomical image that guides a method: the user's own, or a simulated MR."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec
from tomostudy.recon import given
from tomostudy.scanner.model import Model

_LESION = 0.3
"""How much brighter a lesion is than the tissue that it lies in."""


class Guide(Spec):
    """An anatomical image. By default it is an MR that is simulated from the phantom's tissues."""

    image: given.Image | None = Field(default=None, description="your own: a file or an array")
    lesions: bool = Field(default=True, description="whether the simulated MR shows the spots")
    shift_x_mm: float = Field(default=0.0, description="misregistration, to the right")
    shift_y_mm: float = Field(default=0.0, description="and upward")
    shift_z_mm: float = Field(default=0.0, description="and along z")
    noise: float = Field(default=0.0, ge=0, le=1, description="SD, as a share of its maximum")
    seed: int = Field(default=0, ge=0, description="of that noise, which all replicates share")

    def check(self, model: Model) -> None:
        given.check_shape("guide", self.image, model)
        if self.image is None and model.labels is None:
            raise InputError(
                "guide: there is no tissue image to simulate an MR from. Use a phantom that has "
                "labels, or name your own image as guide."
            )
        if self.image is not None and not self.lesions:
            raise InputError("guide: lesions: only a simulated MR can leave them out")
        if self.shift_z_mm and not model.image_space.is_volume:
            raise InputError("guide: shift_z_mm: a slice has no z")
        moves = (self.shift_z_mm, self.shift_y_mm, self.shift_x_mm)[-len(model.image_shape) :]
        if any(np.abs(moves) > np.multiply(model.image_shape, model.grid.spacing_mm) / 2):
            raise InputError("guide: the shift is over half of the field. It is in mm.")

    def images(self, model: Model) -> Array:
        """A float32 stack: one image for all replicates, or one for each of a random phantom."""
        self.check(model)
        clean = self._simulated(model) if self.image is None else [self.image]
        return np.array([self._acquired(image, model) for image in clean], np.float32)

    def _simulated(self, model: Model) -> Iterator[Array]:
        """Tissues with no stated level get ones that lie well apart, in no order."""
        for labels in np.reshape(np.asarray(model.labels), (-1, *model.image_shape)):
            tissues, index = np.unique(labels, return_inverse=True)
            usual = np.where(tissues == 0, 0, 0.2 + 0.8 * (np.arange(len(tissues)) * 0.618 % 1))
            levels = [model.mr_levels.get(t, u) for t, u in zip(tissues, usual, strict=True)]
            shown = model.lesions if self.lesions and model.lesions is not None else 0
            yield np.array(levels)[index].reshape(labels.shape) + _LESION * shown

    def _acquired(self, image: Array, model: Model) -> Array:
        """Moved by linear interpolation, and with the Rician noise of a magnitude image."""
        from scipy.ndimage import shift

        image = np.array(image, float)
        moves = (self.shift_z_mm, -self.shift_y_mm, self.shift_x_mm)[-image.ndim :]
        if any(moves):
            image = shift(image, np.divide(moves, model.grid.spacing_mm), order=1, mode="nearest")
        if self.noise:
            low, rng = min(image.min(), 0), np.random.default_rng(self.seed)
            real, imaginary = rng.normal(0, self.noise * (image.max() - low), (2, *image.shape))
            image = low + np.hypot(image - low + real, imaginary)
        return image


def _as_table(entry: Any) -> Any:
    return entry if isinstance(entry, Mapping | Guide) else {"image": entry}


Guided = Annotated[Guide, BeforeValidator(_as_table)]
"""A table of `Guide`'s keys, or just the image."""


def beside(image: Array, step: Array, fill: float) -> Array:
    """At each pixel, the value of the one that lies `step` away, or `fill` off the grid."""
    reach = int(np.abs(step).max())
    padded = np.pad(image, reach, constant_values=fill)
    return padded[
        tuple(slice(reach + s, reach + s + n) for s, n in zip(step, image.shape, strict=True))
    ]
