"""The parts of a model that are estimated from noisy scans: attenuation, and scatter."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks
from tomostudy.lanes.space import ANGLES, TIMING
from tomostudy.recon import OSEM
from tomostudy.recon.running import outcomes
from tomostudy.recon.transmission import attenuation_map
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.compton import SingleScatter
from tomostudy.scanner.effects import on_detector
from tomostudy.scanner.model import Model
from tomostudy.scanner.physics import Assumed, Physics
from tomostudy.scanner.projector import Projector
from tomostudy.scanner.simulation import in_time

_CLEAR = 0.99
"""A line that transmits this much misses the body, so it holds no trues."""

_ROUNDS = 3


def from_transmission(
    assumed: Assumed, lines: Projector, surviving: Sequence[Array], seeds: Sequence[Any]
) -> dict[str, Array]:
    """The model's `transmission`, or a camera's `attenuation`, from a scan for each lane.

    `lines` has no timing bins and no collimator. The source is equally strong along all of them.
    """
    scans = np.empty((2, len(seeds), *lines.range.shape), np.float32)
    for lane, (share, seed) in enumerate(zip(surviving, seeds, strict=True)):
        rng, full = np.random.default_rng(seed), (assumed.transmission_counts or 0) / share.sum()
        scans[0, lane] = rng.poisson(full * share)
        scans[1, lane] = rng.poisson(full * assumed.blank_ratio, share.shape)
    counts, blank = map(blocks.pack, scans)
    if assumed.transmission == "ratio":
        if assumed.transmission_fwhm_mm:
            blur = on_detector(assumed.transmission_fwhm_mm, lines)
            counts, blank = blur.forward(counts), blur.forward(blank)
        # An empty bin counts as half an event, since the correction divides by it.
        counts, blank = (np.where(scan > 0, scan, np.float32(0.5)) for scan in (counts, blank))
        return {"transmission": assumed.blank_ratio * counts / blank}
    mu = attenuation_map(counts, blank / assumed.blank_ratio, lines, assumed.transmission_beta)
    if isinstance(lines.scanner, Camera):
        return {"attenuation": mu}
    return {"transmission": np.exp(-lines.forward(mu))}


def scatter(
    y: Array,
    model: Model,
    physics: Physics,
    objects: Sequence[tuple[SingleScatter, Array]],
) -> Array:
    """Single scatter from a first image, scaled to the counts in the lines that miss the body.

    `model` has the randoms as its background. Each round reconstructs with the last one's estimate.
    `objects` has the scatter model and the transmission for each lane, or for all.
    """
    randoms, data = model.background, model.data_space
    first = OSEM(iterations=2, subsets=min(4, data.length(ANGLES)))
    wide, found = on_detector(physics.scatter_fwhm_mm, model.projector), np.zeros_like(y)
    net = np.asarray(y - randoms)
    for _ in range(_ROUNDS):
        (made,) = outcomes([first], y, model.with_background(randoms + found))
        timing = wide.forward(model.forward(made.image)) if TIMING in data.axes else y
        gains = np.broadcast_to(model.efficiency, y.shape)
        for lane in range(len(model.seeds)):
            single, surviving = objects[lane % len(objects)]
            shape = gains[lane] * in_time(single(made.image[lane]), timing[lane])
            tails = shape[..., surviving >= _CLEAR].sum()
            found[lane:] = shape * max(net[lane][..., surviving >= _CLEAR].sum(), 0) / (tails or 1)
    return found


def check_tails(surviving: Array) -> None:
    if np.mean(surviving >= _CLEAR) < 0.05:
        raise InputError(
            "model: scatter_estimate: it is scaled in the lines that miss the body, and under 5 % "
            "do. Add bins."
        )
