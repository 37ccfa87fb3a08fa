"""Whether images that were made elsewhere come from the sinograms that they are said to."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.studies.compute import simulate
from tomostudy.studies.design.scenario import Scenario

_CHANCE = 3.0
"""In standard deviations."""


def checked(scenario: Scenario, replicates: int) -> range:
    """Enough to show a slip in the numbering, such as the order 0, 1, 10, 11, 2."""
    return range(min(replicates, 4 if scenario.setup.phantom.grid.is_volume else 16))


def unpaired(scenario: Scenario, images: Array) -> list[int]:
    """Each of the first replicates' images must differ from their mean as its data do."""
    blocks = [simulate.block(scenario.holding(i, 1), i, 1) for i in range(len(images))]
    data = np.array([block.y[0] for block in blocks])
    seen = blocks[0].model().replicates(0).forward(images - images.mean(axis=0))
    terms = seen * (data - data.mean(axis=0)) / np.maximum(np.abs(data).mean(axis=0), 1)
    terms = terms.reshape(len(images), -1).astype(float)
    scores = terms.sum(axis=1) / np.maximum(np.linalg.norm(terms, axis=1), 1e-300)
    if max(scores.sum() / np.sqrt(len(scores)), scores.max() - 1) < _CHANCE:
        return list(range(len(images)))
    return np.flatnonzero(scores < min(_CHANCE, scores.max() - 1.5 * _CHANCE)).tolist()
