"""Pairs of images and truths for a learned method to train on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import ours
from tomostudy.recon import Images
from tomostudy.scanner.model import Model
from tomostudy.studies.compute import memory, simulate
from tomostudy.studies.compute.reconstruct import reconstructed
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario


@dataclass(frozen=True)
class Pairs:
    """Float32 stacks with one member for each pair, and the model of each sinogram."""

    images: Array
    truths: Array
    sinograms: Array
    models: list[Model]


def pairs(
    scenario: Scenario, fixed: FixedMethod, first: int, count: int, without: Sequence[str]
) -> Pairs:
    setup, without = scenario.setup, [without] if isinstance(without, str) else without
    if isinstance(fixed.first, Images):
        raise InputError("these images are made elsewhere. Use tomostudy simulate --training.")
    if count < 1 or first < 0:
        raise InputError(f"count must be 1 or more and first 0 or more, not {count} and {first}")
    image, data = setup.phantom.grid.space, setup.modelled.space
    needed = 4 * count * (2 * image.size + data.size)
    limits.check_memory(needed, f"{count:,} pairs", "Take fewer at a time, and go on with first.")
    bare = [m.model_copy(update={"post": None}) if ours(m, "post") else m for m in fixed.candidates]
    stacks = (np.empty((count, *space.shape), np.float32) for space in (image, image, data))
    found, width = Pairs(next(stacks), next(stacks), next(stacks), []), memory.width(setup)
    for start in range(0, count, width):
        block = simulate.block(scenario, first + start, min(width, count - start), without)
        ((_, result),) = reconstructed([replace(fixed, candidates=tuple(bare))], block)
        if result.errors:
            raise next(iter(result.errors.values()))
        own, model = slice(start, start + block.count), block.model()
        found.images[own], found.sinograms[own] = (
            result.image[: block.count],
            block.y[: block.count],
        )
        found.truths[own] = block.truth[: block.count]
        found.models.extend(model.replicates(lane) for lane in range(block.count))
    return found
