"""Another library's reconstructor as a plain function. It needs `pip install scikit-image`."""

from typing import Literal

import numpy as np
from scipy import ndimage
from skimage.transform import iradon


def skimage_fbp(sinogram, model, window: Literal["ramp", "shepp-logan", "hann"] = "ramp"):
    """scikit-image's filtered back projection, in our orientation, centre and units."""
    scanner, bins = model.scanner, model.scanner.bins
    gain = model.efficiency * model.transmission
    integrals = (sinogram - model.background) / np.where(gain > 0, gain, np.inf)  # activity × mm

    # iradon puts the axis on bin N // 2, and ours is at (N − 1)/2. For an even N, move half a bin.
    if bins % 2 == 0:
        integrals = ndimage.shift(integrals, (0, 0.5), mode="grid-constant")

    # It wants (bins, angles) and degrees. Its pixels are one bin wide, and lengths are in bins.
    x, y = (c / scanner.bin_mm for c in np.broadcast_arrays(*model.grid.coordinates()))
    half = int(max(x.max(), y.max())) + 3
    image = iradon(
        integrals.T / scanner.bin_mm,
        np.degrees(scanner.theta),
        output_size=2 * half + 1,
        filter_name=window,
        circle=False,
    )
    return ndimage.map_coordinates(image, [half - y, half + x])  # at the centres of our pixels
