"""Rules that stop an iterative method, each replicate at its own iteration."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.core.kinds import Family
from tomostudy.core.spec import Spec
from tomostudy.lanes import formulas


class Rule(Spec):
    """Looks at the data and at the counts that the current iterate expects."""

    def met(self, y: Array, expected: Array) -> Array:
        """For each replicate, whether to stop here."""
        raise NotImplementedError


def j_statistic(y: Array, expected: Array) -> Array:
    """J = Σ(y − ȳ)² / Σȳ, which is near 1 for the true image (eq. 8)."""
    total = formulas.total(expected)
    return formulas.squared_distance(y, expected) / np.where(total > 0, total, 1)


class JRule(Rule):
    """Stop at the first iterate with J = Σ(y − ȳ)² / Σȳ at or below the threshold."""

    kind: ClassVar[str] = "j"
    citation: ClassVar[str] = "Ben Bouallègue, Crouzet and Mariano-Goulart 2013"

    threshold: float = Field(default=1.0, gt=0, description="it stops when J falls to this")

    def met(self, y: Array, expected: Array) -> Array:
        return j_statistic(y, expected) <= self.threshold


RULES = Family("rule", Rule)
RULES.register(JRule)
