"""A number with its Monte-Carlo error, and arithmetic that keeps comparisons paired."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array

GROUPS = 16
"""Replicate i belongs to jackknife group i mod 16."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """`value` ± `se` from `n` replicates.

    Sums, differences, products and ratios of estimates have errors that allow for the noise that
    they share: `(a / b - 1).se` is the paired error of a relative difference.

    Args:
        value: The figure.
        se: Its standard error.
        n: The replicates behind it.
        shares: What each replicate, or each group of them, adds to the error. NaN marks an absent
            one.

    Example:
        >>> import numpy as np
        >>> from tomostudy.metrics import Estimate
        >>> noise = np.random.default_rng(0).normal(size=100)
        >>> gap = Estimate.mean(noise + 3) - Estimate.mean(noise)
        >>> round(gap.value, 6), round(gap.se, 6)
        (3.0, 0.0)
    """

    value: float
    se: float
    n: int
    shares: Array = field(repr=False)

    @classmethod
    def mean(cls, samples: Array) -> "Estimate":
        """Of one number per replicate. Those that are NaN are left out, and `n` says so.

        Args:
            samples: One number for each replicate, with NaN for one that failed.
        """
        samples = np.where(np.isfinite(samples), samples, np.nan)
        n = int(np.isfinite(samples).sum())
        value = float(np.nansum(samples) / n) if n else math.nan
        return cls.of(value, (samples - value) / max(n, 1), n)

    @classmethod
    def sd(cls, samples: Array) -> "Estimate":
        """The spread of one number per replicate, with n − 1.

        Args:
            samples: One number for each replicate, with NaN for one that failed.
        """
        deviations = samples - cls.mean(samples).value
        counts = group_sizes(deviations)
        first, second, n = fold(deviations), fold(deviations**2), int(counts.sum())
        if n < 2:
            return cls.of(math.nan, np.zeros(0), n)
        with np.errstate(all="ignore"):
            rest = (np.nansum(second) - second - first**2 / (n - counts)) / (n - counts - 1)
        return cls.jackknife(np.nansum(second) / (n - 1), rest, counts).variance_to_sd()

    @classmethod
    def statistic(cls, function: Callable[[Array], float | Array], samples: Array) -> "Estimate":
        """Of any function of the replicates.

        Args:
            function: From a mask of those to use, a number.
            samples: One number for each replicate, with NaN for one that failed.
        """
        present, groups = np.isfinite(samples), np.arange(len(samples)) % GROUPS
        without = np.array([function(present & (groups != group)) for group in range(GROUPS)])
        return cls.jackknife(float(function(present)), without, group_sizes(samples))

    @classmethod
    def jackknife(cls, value: float, without: Array, counts: Array) -> "Estimate":
        """From a figure that is worked out with each of 16 groups left out in turn.

        Args:
            value: The figure from all of them.
            without: The same without each group.
            counts: The groups' sizes.
        """
        n = int(counts.sum())
        usable = (counts > 0) & np.isfinite(without)
        shares = np.where(usable, (value - without) * (n - counts) / max(n, 1), np.nan)
        return cls.of(value, shares, n)

    @classmethod
    def of(cls, value: float, shares: Array, n: int) -> "Estimate":
        """From a figure and what adds to its error.

        Args:
            value: The figure.
            shares: What each replicate or group adds.
            n: The replicates behind it.
        """
        present = shares[np.isfinite(shares)]
        se = float(present.std(ddof=1) * math.sqrt(len(present))) if len(present) > 1 else math.nan
        return cls(float(value), se, n, shares)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, from Student's t.

        Args:
            level: Of the confidence interval, between 0 and 1.
        """
        from scipy.special import stdtrit

        freedom = max(np.isfinite(self.shares).sum() - 1, 1)
        half = float(stdtrit(freedom, (1 + level) / 2)) * self.se
        return self.value - half, self.value + half

    def root(self) -> "Estimate":
        """The square root of a mean square. Near zero its error stays finite, and above zero."""
        square = max(self.value, 0.0)
        se = (math.sqrt(square + self.se) - math.sqrt(max(square - self.se, 0.0))) / 2
        slope = se / self.se if self.se > 0 else 0.0
        return Estimate(math.sqrt(square), se, self.n, self.shares * slope)

    def variance_to_sd(self) -> "Estimate":
        """As `root`. Two replicates allow no jackknife, so normal theory gives their error."""
        sd = self.root()
        return sd if self.n > 2 else Estimate(sd.value, sd.value / math.sqrt(2), sd.n, sd.shares)

    def _with(self, other: Any, value: float, mine: float, theirs: float) -> "Estimate":
        """`value`, whose derivatives by this estimate and by the other are given."""
        if not isinstance(other, Estimate):
            return Estimate(value, abs(mine) * self.se, self.n, mine * self.shares)
        a, b = self.shares, other.shares
        a, b = (a, b) if len(a) == len(b) else (fold(a), fold(b))
        shares = mine * np.nan_to_num(a) + theirs * np.nan_to_num(b)
        shares[np.isnan(a) & np.isnan(b)] = np.nan
        return Estimate.of(value, shares, min(self.n, other.n))

    def __float__(self) -> float:
        return self.value

    def __add__(self, other: "Estimate | float") -> "Estimate":
        return self._with(other, self.value + float(other), 1, 1)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self._with(other, self.value - float(other), 1, -1)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        return self._with(other, self.value * float(other), float(other), self.value)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        inverse = 1 / float(other) if float(other) else math.nan
        return self._with(other, self.value * inverse, inverse, -self.value * inverse**2)

    def __rsub__(self, other: float) -> "Estimate":
        return self * -1 + other

    def __neg__(self) -> "Estimate":
        return self * -1

    def __abs__(self) -> "Estimate":
        return self if self.value >= 0 else -self

    __radd__, __rmul__ = __add__, __mul__


def fold(values: Array) -> Array:
    """Sums over the replicates of each group, with NaN for a group that has none."""
    table = np.append(values, np.full(-len(values) % GROUPS, np.nan)).reshape(-1, GROUPS)
    return np.where(np.isfinite(table).any(axis=0), np.nansum(table, axis=0), np.nan)


def group_sizes(samples: Array) -> Array:
    """How many replicates of each group have a value."""
    return np.bincount(np.flatnonzero(np.isfinite(samples)) % GROUPS, minlength=GROUPS)
