"""The paper's four experiments, its figures of merit, and the values that it prints."""

import itertools
import math
from dataclasses import dataclass

from tomostudy.metrics.estimate import Estimate
from tomostudy.papers.base import Runs
from tomostudy.studies.results import Results
from tomostudy.studies.setting import Scene, Setting

OPTIMUM, PML, EMS, MEDIAN, FILTER = (
    "ML-opt",
    "SATO-PML",
    "SATO-EMS",
    "SATO-PML, median",
    "ML-filter",
)
TUNED = {PML: "beta", MEDIAN: "beta", EMS: "fwhm_mm"}
"""The trace of each method's tuning parameter, which the paper calls β in all of them."""

THRESHOLD = 5.0
"""The paper's threshold of significance, in percent."""

MERITS = {
    "bias": "Bias",
    "cv": "Variance (CV)",
    "rms": "Mean RMS error",
    "tumour": "Mean tumour contrast",
    "roi": "Mean ROI contrast",
}
CONTRASTS = ("tumour", "roi")
ROIS = {"hoffman": ("grey", "white"), "shepp-logan": ("large_tumour", "brain")}

TABLES = {PML: "II", EMS: "III"}
PRINTED = {
    PML: {
        "bias": (-6, -21.5, 0.5, -20),
        "cv": (-8, 15.5, -27.5, -8.5),
        "rms": (-6, -9.5, -3.5, -15.5),
        "tumour": (-10, 7, -11.5, 1),
        "roi": (7, 7.5, -4, 5.5),
    },
    EMS: {
        "bias": (0.5, -11, 7, -9.5),
        "cv": (-11, 3, -25, -16),
        "rms": (-2, -7, 1, -11),
        "tumour": (3, 17.5, -2.5, 5),
        "roi": (1.5, 6, -3, 5.5),
    },
}
"""Percent against ML-opt, in the order of `cases`."""


@dataclass(frozen=True)
class Case:
    """One phantom at one count level."""

    results: Results
    phantom: str
    level: str

    def __str__(self) -> str:
        return f"{self.title}, {self.level} counts"

    @property
    def title(self) -> str:
        return self.phantom + " stand-in" * (self.phantom == "Hoffman")

    @property
    def scene(self) -> Scene:
        return self.one(OPTIMUM).scene

    @property
    def kind(self) -> str:
        return self.scene.setup["phantom"]["kind"]

    @property
    def curve(self) -> list[Setting]:
        """MLEM under ever wider filters."""
        return self.results.select(phantom=self.phantom, method=FILTER)

    @property
    def profile_row(self) -> int:
        return round(self.scene.regions["tumour"].nonzero()[0].mean())

    def one(self, method: str) -> Setting:
        return self.results.one(phantom=self.phantom, method=method)

    def key(self, merit: str) -> tuple[str, str]:
        """The metric and region of a figure of merit."""
        region = {"tumour": "tumour", "roi": ROIS[self.kind][0]}.get(merit)
        return ("contrast", region) if region else (merit, "image")

    def merit(self, method: str, merit: str) -> Estimate:
        return self.one(method).estimate(*self.key(merit))

    def against(self, other: str, method: str, merit: str) -> Estimate:
        """The paired difference from another method, in percent of that one."""
        return 100 * (self.merit(method, merit) / self.merit(other, merit) - 1)

    def against_curve(self, method: str, merit: str) -> Estimate | float:
        """The same from ML-filter at this method's CV. NaN if the curve does not reach it."""
        cv = self.merit(method, "cv")
        points = [(s.estimate("cv"), s.estimate(*self.key(merit))) for s in self.curve]
        for (x0, y0), (x1, y1) in itertools.pairwise(points):
            if x1.value <= cv.value <= x0.value:
                there = y0 + (cv - x0) / (x1 - x0) * (y1 - y0)
                return 100 * (self.merit(method, merit) / there - 1)
        return math.nan

    def variants(self, runs: Runs) -> "list[Case]":
        """The same experiment on other readings of this phantom."""
        results = runs[f"variants-{self.level}"]
        others = [Case(results, scene.labels["phantom"], self.level) for scene in results.scenes]
        return [other for other in others if other.kind == self.kind]


def cases(runs: Runs) -> list[Case]:
    """In the order of the columns of Tables II and III."""
    return [
        Case(runs[level], phantom, level)
        for level in ("low", "high")
        for phantom in ("Hoffman", "Shepp-Logan")
    ]
