"""What a reconstructor is: checked parameters, and a generator of iterates on a block."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.core.spec import Spec, is_ours
from tomostudy.recon.post import PostOrNone
from tomostudy.scanner.model import Model


@dataclass(frozen=True)
class Step:
    """An iterate, with numbers to trace beside it: for each name, one value per replicate.

    Args:
        image: A block shaped (replicates, [slices,] rows, cols).
        traces: By name, a number for each replicate.
        errors: By lane, what went wrong for replicates that have no image.
        remarks: What a reader of the results should be told.
    """

    image: Array
    traces: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[int, BaseException] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


class Method(Spec):
    """A reconstructor. One that is not `Iterative` yields a single image."""

    post_fwhm_mm: float = Field(default=0.0, ge=0, description="Gaussian filter on the result")
    rebin: Literal["none", "ssrb", "fore"] = Field(
        default="none", description="first turn oblique planes into direct ones"
    )
    post: PostOrNone = Field(default=None, description="file.py:name, to apply to the result")

    _yielding: ClassVar[tuple[str, ...]] = ("rebin", "post")

    takes_negative_bins: ClassVar[bool] = False
    """Whether the data may hold negative bins. Otherwise they are set to zero, with a warning."""

    gaussian_widths: ClassVar[tuple[str, ...]] = ("post_fwhm_mm",)
    """The parameters that are a filter's FWHM in mm. One that the pixels cannot carry is named."""

    def iterate(self, y: Array, model: Model) -> Iterator[Array | Step]:
        """Yield blocks of images, shaped (replicates, [slices,] rows, cols), in activity units.

        Args:
            y: A float32 block of counts, shaped (replicates, ...) with `model.sinogram_shape` after
                that.
            model: Their `Model`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define iterate(self, y, model)")

    def check(self, model: Model) -> None:
        """Raise `InputError`, before any work, if these parameters cannot suit this model.

        Args:
            model: The study's `Model`.
        """

    def steps(self) -> int:
        """How many iterates are taken."""
        return 1

    def late_parameters(self) -> set[str]:
        """Those that leave the iterates unchanged, so that a sweep over them costs one run."""
        return {"post_fwhm_mm", "post"} if is_ours(type(self), "post") else {"post_fwhm_mm"}

    def predicted_forms(self) -> tuple[str, ...]:
        """The forms in which its SD can be predicted, the cheapest accurate one first."""
        return ()

    def _sources(self) -> list[str]:
        """What to cite beside `citation`, for these parameters."""
        return []
