"""`reconstruct`: a user's own sinograms, checked before and after."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.core.kinds import kind_of
from tomostudy.lanes.filters import too_narrow
from tomostudy.recon import rebin
from tomostudy.recon.base import Method
from tomostudy.recon.em import MLEM
from tomostudy.recon.functions import METHODS
from tomostudy.recon.outside import Outside
from tomostudy.recon.penalised import WithBeta
from tomostudy.recon.running import images_of
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector

SUBSETS_CAUSE = (
    "A subset with no counts through a pixel sets it to zero for good, so these are too many "
    "subsets for the counts. Use fewer."
)


def negative_bins_notice(count: str, names: str) -> str:
    own = {kind: cls for kind, cls in METHODS.members.items() if not issubclass(cls, Outside)}
    takers = [kind for kind, cls in own.items() if cls.takes_negative_bins]
    return (
        f"{count} negative bins were set to zero for {names}, which biases the image upward. "
        f"These methods take negative bins: {', '.join(takers)}."
    )


def reconstruct(
    sinograms: Any, projector: Projector | Model, method: Any, background: Any = None
) -> Array:
    """Reconstruct one sinogram, or a stack of them.

    Args:
        sinograms: Counts shaped as the projector's data, with any leading axes.
        projector: A `Projector`, or a `Model` with its physics.
        method: A method, a kind such as "mlem", or a table with `kind`.
        background: Expected randoms and scatter: a number, a sinogram or a stack.

    Returns:
        Float32 images in activity units, shaped ([slices,] rows, cols) after the same leading axes.

    Example:
        >>> import tomostudy as ts
        >>> phantom = ts.phantoms.Discs(size=32, pixel_mm=4)
        >>> projector = ts.Projector(ts.Scanner(angles=24, bins=46), phantom.grid)
        >>> counts = projector.forward(phantom.build().activity)
        >>> ts.reconstruct(counts, projector, ts.recon.OSEM(iterations=4, subsets=6)).shape
        (32, 32)
    """
    method = METHODS.build(method)
    model = projector if isinstance(projector, Model) else Model(projector)
    if background is not None:
        model = model.with_background(background)
    rebin.check(method, model)
    data = model.data_space.checked(sinograms, "sinograms")
    stack = data.reshape(-1, *model.sinogram_shape)
    if not np.isfinite(stack).all():
        raise InputError(
            f"sinograms: {np.count_nonzero(~np.isfinite(stack))} bins are NaN or infinite"
        )
    for name, factor in model.factors.items():
        if factor.varies and factor.depth != len(stack):
            raise InputError(f"{name}: there are {factor.depth} for {len(stack)} sinograms")
    values: list[dict[str, Array]] = []
    images = images_of(stack, model, method, values)
    rebinned = [block["negative_bins"].sum() for block in values if "negative_bins" in block]
    negative = sum(rebinned) if rebinned else np.count_nonzero(stack < 0)
    if negative and not method.takes_negative_bins:
        warn(negative_bins_notice(f"{negative:.0f}", kind_of(type(method))))
    for text in (
        *_narrow(model, method),
        *_wiped(images, stack, model, method),
        *_flat(images, stack, model, method),
    ):
        warn(text)
    return images.reshape(*model.data_space.leading(data), *model.image_shape)


def _narrow(model: Model, method: Method) -> Iterator[str]:
    pixel_mm, bin_mm = (
        space.spacing_mm[-1] or 0 for space in (model.image_space, model.data_space)
    )
    for key in method.gaussian_widths:
        yield from too_narrow(key, [getattr(method, key)], pixel_mm, "pixels")
        if (slice_mm := model.image_space.spacing_mm[0] or 0) > pixel_mm:
            yield from too_narrow(key, [getattr(method, key)], slice_mm, "slices")
    yield from too_narrow("positron_fwhm_mm", [model.positron_fwhm_mm], pixel_mm, "pixels")
    yield from too_narrow("detector_fwhm_mm", [model.detector_fwhm_mm], bin_mm, "bins")


def _wiped(images: Array, y: Array, model: Model, method: Method) -> Iterator[str]:
    """Only images that are mostly zero cost a projection."""
    if getattr(method, "subsets", 1) == 1:
        return
    lost = []
    for k in np.flatnonzero((images[:, model.support] == 0).mean(axis=1) > 0.5).tolist():
        own = model.replicates(k)
        net, missed = y[k] - own.background, own.forward(images[k]) == 0
        if 0 < net.sum() < 10 * net[missed & (own.forward(own.support) > 0)].sum():
            lost.append(k)
    if lost:
        which = "The image is" if len(y) == 1 else f"Of {len(y)} images, {len(lost)} are"
        where = "along lines that hold counts" if images[lost].any() else "everywhere"
        yield f"{which} zero {where}. {SUBSETS_CAUSE}"


def _flat(images: Array, y: Array, model: Model, method: Method) -> Iterator[str]:
    """The first image, if it fits its data hardly better than a flat one, and MLEM does."""
    if not (isinstance(method, WithBeta) and method.beta and len(y)):
        return
    own = model.replicates(0)

    def misfit(x: Array) -> float:
        return float(np.mean((y[0] - own.expected(x)) ** 2))

    flat = misfit(own.uniform(y[0]))
    if misfit(images[0]) < 0.75 * flat or flat <= 3 * np.mean(np.abs(y[0])):
        return
    if misfit(images_of(y[0], own, MLEM(iterations=10))) < 0.4 * flat:
        yield "The image is nearly flat, which the data are not: beta is far too high. Lower it."
