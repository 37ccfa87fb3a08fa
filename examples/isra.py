"""A new method: the image space reconstruction algorithm, which seeks least squares with x ≥ 0."""

import numpy as np


def isra(y, model, start, power=1.0):
    """x ← x · (Aᵀy / Aᵀȳ)^power, for a whole block of sinograms at once."""
    x, target = start, np.maximum(model.back(y), 0)
    while True:
        seen = model.back(model.expected(x))
        x = x * (target / np.where(seen > 0, seen, 1)) ** power
        yield x
