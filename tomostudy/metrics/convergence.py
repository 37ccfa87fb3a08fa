"""How far an image is from the maximum, by the criteria of the PETRIC challenge."""

from collections.abc import Mapping, Sequence

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.fits import weighted_square

RMS, MEAN = 0.01, 0.005
"""The thresholds, as shares of the background's mean in the maximum."""


class Distance:
    """The largest of the errors over its threshold, so an image has converged at 1 or less.

    They are the RMS difference in the object and in the background, and that of each region's mean.
    """

    def __init__(
        self, best: Array, body: Array, background: Array, regions: Sequence[Array]
    ) -> None:
        self.best = best
        self.wide, self.small = (
            [(mask / mask.sum()).astype(np.float32) for mask in masks]
            for masks in ([body, background], regions)
        )
        self.level = formulas.dot(best, self.wide[1])

    def __call__(self, x: Array) -> Array:
        errors = [np.sqrt(weighted_square(weights, x, self.best)) / RMS for weights in self.wide]
        errors += [np.abs(_signed(x, self.best, weights)) / MEAN for weights in self.small]
        with np.errstate(all="ignore"):
            return np.max(errors, axis=0) / self.level


@formulas.summed
def _signed(x: Array, best: Array, weights: Array) -> Array:
    return weights * (x - best)


def costs(traces: Mapping[str, Array]) -> dict[str, Array]:
    """For each replicate, what was spent when the criteria came to hold for the rest of the run."""
    distance = traces["distance"]
    reached = np.isfinite(distance)
    holding = np.logical_and.accumulate(((distance <= 1) | ~reached)[::-1])[::-1] & reached
    first, lanes, done = holding.argmax(axis=0), np.arange(distance.shape[1]), holding.any(axis=0)
    return {"converged": done.astype(float)} | {
        f"{cost}_to_converge": np.where(done, traces[cost][first, lanes], np.nan)
        for cost in ("projections", "seconds")
    }
