"""The stored results of one method setting in one scenario."""

import functools
import operator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.metrics.estimate import Estimate
from tomostudy.studies.design import labels
from tomostudy.studies.results import estimates
from tomostudy.studies.results.estimates import Estimates
from tomostudy.studies.results.scene import Scene
from tomostudy.studies.store.kept import Album
from tomostudy.studies.store.manifest import Manifest
from tomostudy.studies.store.record import Rows, decoded

if TYPE_CHECKING:
    import pandas as pd

    from tomostudy.metrics.bound import Bound
    from tomostudy.metrics.observers import Detection


class Setting:
    """One method with fixed parameters in one scenario. Its arrays are read when asked for.

    Args:
        number: Its place in `Results.settings`, which is where to get one.
        scene: Its scenario.
        design: The stored study.
        album: The stored arrays.
    """

    def __init__(self, number: int, scene: Scene, design: Manifest, album: Album) -> None:
        entry, store = design.settings[number], album.store
        self.number, self.scene = number, scene
        self.labels = entry.labels
        """Its columns in the summary."""
        self.method: str = self.labels["method"]
        self.details = design.methods[entry.method]
        self.swept = {
            column: self.labels[column]
            for key in self.details.swept
            for column in [f"method_{key}" if f"method_{key}" in self.labels else key]
        }
        """The parameters that tell it from the method's other settings."""
        self._store, self._measures = store, design.measures
        self._analysis_key, self._album, self._images_key = entry.analysis, album, entry.images
        self.computed, self._sums, self._rows = store.snapshot(entry.key, design.replicates)
        """How many replicates have been run, failed ones included."""

    def __repr__(self) -> str:
        return f"<Setting {self.number}: {labels.text(self.labels)}>"

    @property
    def name(self) -> str:
        """The method's name with its swept values."""
        return f"{self.method} ({labels.text(self.swept)})" if self.swept else self.method

    @property
    def n(self) -> int:
        """How many replicates gave an image."""
        return self.computed - len(self.failures)

    @property
    def failures(self) -> list[dict[str, Any]]:
        return self._outline[0]

    @property
    def remarks(self) -> tuple[str, ...]:
        """What looked wrong about its images, or about how they were made."""
        return self._outline[2]

    @property
    def analysed(self) -> bool:
        """Whether the noise-free analysis that the study asks of it, if any, is stored."""
        return not self._analysis_key or bool(self._analysis())

    @property
    def notes(self) -> list[str]:
        """Why a resolution or a prediction is missing."""
        arrays = self._analysis()
        return decoded(arrays["notes"]) if arrays else []

    @property
    def doubts(self) -> list[str]:
        """Why a prediction may be wrong."""
        arrays = self._analysis()
        return decoded(arrays["doubts"]) if arrays and "doubts" in arrays else []

    @property
    def estimates(self) -> dict[tuple[str, str], Estimate]:
        """Every figure of merit, by region and metric."""
        return self._outline[1]

    def estimate(self, metric: str, region: str = "image") -> Estimate:
        """One figure of merit, with its standard error.

        Args:
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
        """
        return self._found(self.estimates, metric, region)

    def values(self, metric: str, region: str = "image") -> Array:
        """One number for each replicate, with NaN for those that failed.

        Args:
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
        """
        return self._found(self.rows().columns, metric, region)

    def distances(self) -> Array:
        """Each replicate's RMS difference from the truth, or with none from the backdrop."""
        return self._rows().columns["image", "rms"]

    def image(self, kind: str | int = "mean") -> Array:
        """An image shaped ([slices,] rows, cols), in activity units.

        Args:
            kind: "example", "mean", "sd", "bias", "truth", "predicted_sd" or "predicted_sd_<form>".
                With `images = "all"`, a number gives that replicate's.
        """
        if not isinstance(kind, str):
            return self._of_replicate(operator.index(kind))
        images = self.images()
        if kind not in images:
            raise InputError(f"{self.name} has no image {kind!r}. {suggest(kind, images)}")
        return images[kind]

    def _of_replicate(self, replicate: int) -> Array:
        if not self._images_key:
            raise InputError('this study kept no such image. Set images = "all" under [measures].')
        if not 0 <= replicate < self.computed:
            raise InputError(
                f"{self.name} has replicates 0 to {self.computed - 1}, not {replicate}"
            )
        if failed := [f["error"] for f in self.failures if f["replicate"] == replicate]:
            raise InputError(f"replicate {replicate} of {self.name} failed: {failed[0]}")
        if (kept := self._album.get(self._images_key, replicate, 1)) is None:
            raise InputError("that image is gone from the store. Run the study again to mend it.")
        return kept.arrays["images"][0]

    def images(self) -> dict[str, Array]:
        """All that it has. Random phantoms give no `mean`, and their `sd` is the error's."""
        sums, truth = self._sums(), self.scene.backdrop
        found = {"truth": truth} | ({} if sums.example is None else {"example": sums.example})
        if sums.moments and self.n:
            found["bias"] = sums.moments.bias(self.n).reshape(truth.shape)
            if not self.scene.setup.random:
                found["mean"] = found["bias"] + truth
            if self.n > 1:
                found["sd"] = sums.moments.sd(self.n).reshape(truth.shape)
        if not self.scene.has_truth:
            found = {kind: image for kind, image in found.items() if kind not in ("truth", "bias")}
        return found | self._predictions()

    @property
    def example(self) -> Array | None:
        """The image of the first replicate that has one, if images are stored."""
        return self._sums().example

    def impulse_responses(self) -> Array | None:
        """An image for each point of the study's `resolution_at_mm`."""
        return self._analysis().get("impulse_responses")

    def bounds(self) -> dict[str, "Bound"]:
        """By region, the uniform Cramér-Rao bound at each point of the study's `bound_at_mm`."""
        from tomostudy.metrics.bound import Bound

        found = self._analysis()
        points = enumerate(self._measures.bound_at_mm)
        return {
            estimates.point(p): Bound(*found[f"bound_{k}"])
            for k, p in points
            if f"bound_{k}" in found
        }

    @property
    def nonzero_traces(self) -> list[str]:
        """The names of the `traces` whose mean is not zero throughout."""
        tables = {name: trace.table for name, trace in self._sums().traces.items()}
        return [name for name, t in tables.items() if (np.abs(t[t[:, 0] > 0, 1]) > 0).any()]

    def traces(self) -> dict[str, "pd.DataFrame"]:
        """By name: `iteration, mean, sd, se, n`. A replicate leaves a trace when it stops."""
        import pandas as pd

        found = {}
        for name, trace in self._sums().traces.items():
            reached = np.flatnonzero(trace.table[:, 0]).max(initial=0) + 1
            n, mean, spread = trace.table[:reached].T
            sd = np.sqrt(spread / np.where(n > 1, n - 1, np.nan))
            columns = {
                "mean": np.where(n > 0, mean, np.nan),
                "sd": sd,
                "se": sd / np.sqrt(np.maximum(n, 1)),
            }
            found[name] = pd.DataFrame(
                {"iteration": np.arange(len(n)) + 1, **columns, "n": n.astype(int)}
            )
        return found

    def detections(self) -> dict[tuple[str, str], "Detection"]:
        """By spot and observer (`cho`, `npw`): the ROC curve and its area."""
        return estimates.detections(self.rows().patches, self._measures, self.scene)

    def localisations(self) -> dict[tuple[str, str], "Detection"]:
        """The same for observers that search within `search_mm`: the localisation ROC."""
        return estimates.detections(self.rows().patches, self._measures, self.scene, True)

    def rows(self) -> Rows:
        """What is stored of each replicate: its figures, its failure, and any patches."""
        rows = self._rows()
        return replace(rows, columns=estimates.meaningful(rows.columns, self.scene))

    def _analysis(self) -> dict[str, Array]:
        try:
            return self._store.get(self._analysis_key) if self._analysis_key else {}
        except FileNotFoundError:
            return {}

    def _predictions(self) -> dict[str, Array]:
        """The first form goes by `predicted_sd`. Where there are several, each has its own name."""
        forms = {k: v for k, v in self._analysis().items() if k.startswith("predicted_")}
        named = {k.replace("_", "_sd_", 1).replace("-", "_"): v for k, v in forms.items()}
        first = {"predicted_sd": next(iter(forms.values()))} if forms else {}
        return first | (named if len(named) > 1 else {})

    @functools.cached_property
    def _outline(self) -> tuple[list[dict[str, Any]], Estimates, tuple[str, ...]]:
        rows, scene, measures = self._rows(), self.scene, self._measures
        moments = self._sums().moments
        widths = zip(measures.resolution_at_mm, self._analysis().get("fwhm_mm", ()), strict=False)
        found = (
            estimates.simulated(rows, moments, scene)
            | estimates.noise_free(self._predictions(), widths, scene)
            | estimates.areas(estimates.detections(rows.patches, measures, scene), "auc")
            | estimates.areas(estimates.detections(rows.patches, measures, scene, True), "lroc")
        )
        n = rows.count - len(rows.failures)
        for k, point in enumerate(measures.bound_at_mm):
            if n > 1 and moments and f"bias_gradient_{k}" in (analysis := self._analysis()):
                sd = moments.sd(n).reshape(scene.backdrop.shape)[scene.setup.grid.pixel_at(*point)]
                parts = analysis[f"bias_gradient_{k}"], analysis[f"bound_{k}"]
                found |= estimates.against_bound(point, *parts, float(sd), n)
        return rows.failures, estimates.ordered(found, scene), rows.remarks

    def _found(self, table: dict[tuple[str, str], Any], metric: str, region: str) -> Any:
        if (region, metric) in table:
            return table[region, metric]
        metrics = [m for r, m in table if r == region]
        if metrics:
            raise InputError(
                f"{self.name} has no {metric!r} in {region!r}. {suggest(metric, metrics)}"
            )
        hint = suggest(region, dict.fromkeys(r for r, _ in table))
        raise InputError(f"{self.name} has no results for a region {region!r}. {hint}")
