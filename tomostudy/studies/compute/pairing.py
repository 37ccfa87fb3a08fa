"""Whether images that were made elsewhere come from the sinograms that they are said to."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.studies.compute import simulate
from tomostudy.studies.design.scenario import Scenario

_CHANCE = 3.0
"""In standard deviations."""


def are_paired(scenario: Scenario, first: Array, second: Array) -> bool:
    """The images of replicates 0 and 1 must differ as their data do, beyond chance."""
    blocks = [simulate.block(scenario.holding(i, 1), i, 1) for i in (0, 1)]
    a, b = (np.asarray(block.y[0], float) for block in blocks)
    seen = blocks[0].model().replicates(0).forward(first - second)
    weights = seen / np.maximum(np.abs(a) + np.abs(b), 1)
    terms = weights * (a - b)
    return bool(terms.sum() >= _CHANCE * np.linalg.norm(terms))
