"""The stored results of one scenario, and of one method setting in it."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.metrics.custom import BUILT_IN
from tomostudy.metrics.estimate import Estimate
from tomostudy.studies import labels
from tomostudy.studies.record import Rows, Sums, decoded
from tomostudy.studies.store import Store

if TYPE_CHECKING:
    import pandas as pd

    from tomostudy.metrics.observers import Detection


@dataclass(frozen=True, eq=False)
class Scene:
    """A scenario as it was stored. For a random phantom, its images are those of replicate 0."""

    labels: dict[str, Any]
    counts: tuple[float, float]
    setup: dict[str, Any]
    """Plain data: `phantom`, `random`, `grid`, `scanner`, `physics` and `model`."""
    _read: Any

    @property
    def pixel_mm(self) -> float:
        return self.setup["grid"]["pixel_mm"]

    @property
    def truth(self) -> Array:
        return self._read()["truth"]

    @property
    def support(self) -> Array:
        return self._read()["support"]

    @property
    def attenuation(self) -> Array | None:
        """The phantom's map in 1/mm, whether or not it was applied."""
        return self._read().get("attenuation")

    @property
    def regions(self) -> dict[str, Array]:
        """Masks by name, starting with `image`."""
        arrays = self._read()
        masks = zip(decoded(arrays["header"])["regions"], arrays["masks"], strict=True)
        return {"image": np.ones(self.truth.shape, bool), **dict(masks)}

    @property
    def contrasts(self) -> dict[str, str]:
        """The reference region of each target region."""
        return decoded(self._read()["header"])["contrasts"]

    def __repr__(self) -> str:
        return f"<Scene {labels.text(self.labels)}>"


class Setting:
    """One method with fixed parameters in one scenario. Its arrays are read when asked for."""

    def __init__(
        self,
        number: int,
        entry: dict[str, Any],
        scene: Scene,
        manifest: dict[str, Any],
        store: Store,
    ) -> None:
        self.number, self.scene = number, scene
        self.labels: dict[str, Any] = entry["labels"]
        """Its columns in the summary."""
        self.method: str = self.labels["method"]
        self.details: dict[str, Any] = manifest["methods"][entry["method"]]
        """Plain data: `parameters`, `swept`, `best` (if it uses the truth), `summary`, `citations`."""
        self.swept = {
            column: self.labels[column]
            for key in self.details["swept"]
            for column in [f"method_{key}" if f"method_{key}" in self.labels else key]
        }
        """The parameters that tell it from the method's other settings."""
        self._store, self._measures = store, manifest["measures"]
        self._key, self._wanted, self._analysis_key = (
            entry["key"],
            manifest["replicates"],
            entry["analysis"],
        )
        self.computed, self._file = store.done(self._key, self._wanted)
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
    def analysed(self) -> bool:
        """Whether the noise-free analysis that the study asks of it, if any, is stored."""
        return not self._analysis_key or bool(self._analysis())

    @property
    def notes(self) -> list[str]:
        """Why a resolution or a prediction is missing."""
        arrays = self._analysis()
        return decoded(arrays["notes"]) if arrays else []

    @property
    def estimates(self) -> dict[tuple[str, str], Estimate]:
        """Every figure of merit, by region and metric."""
        return self._outline[1]

    def estimate(self, metric: str, region: str = "image") -> Estimate:
        return self._found(self.estimates, metric, region)

    def values(self, metric: str, region: str = "image") -> Array:
        """One number for each replicate, with NaN for those that failed."""
        return self._found(self.rows().columns, metric, region)

    def image(self, kind: str = "mean") -> Array:
        """`example`, `mean`, `sd`, `bias`, `truth`, or `predicted_sd` with an optional `_<form>`."""
        images = self.images()
        if kind not in images:
            raise InputError(f"{self.name} has no image {kind!r}. {suggest(kind, images)}")
        return images[kind]

    def images(self) -> dict[str, Array]:
        """All that it has. With random phantoms there is no `mean`, and `sd` is of the error."""
        sums, truth = self._sums(), self.scene.truth
        found = {"truth": truth} | ({} if sums.example is None else {"example": sums.example})
        if sums.moments and self.n:
            found["bias"] = sums.moments.bias(self.n).reshape(truth.shape)
            if not self.scene.setup["random"]:
                found["mean"] = found["bias"] + truth
            if self.n > 1:
                found["sd"] = sums.moments.sd(self.n).reshape(truth.shape)
        return found | self._predictions()

    def impulse_responses(self) -> Array | None:
        """(points, rows, cols), at the study's `resolution_at_mm`."""
        return self._analysis().get("impulse_responses")

    def traces(self) -> dict[str, "pd.DataFrame"]:
        """By name: `iteration, mean, sd, se, n`. A replicate leaves a trace when it stops."""
        import pandas as pd

        found = {}
        for name, trace in self._sums().traces.items():
            n, mean, spread = trace.table[
                : np.count_nonzero(trace.table[:, 0].cumsum() < trace.table[:, 0].sum()) + 1
            ].T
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
        return _detections(self.rows().patches, self._measures["detect"], self.scene)

    def rows(self) -> Rows:
        return self._current(self._store.rows) or Rows(0)

    def _sums(self) -> Sums:
        return self._current(self._store.sums) or Sums()

    def _current(self, read: Any) -> Any:
        return read(self._file) if self._file else None

    def _analysis(self) -> dict[str, Array]:
        try:
            return self._store.get(self._analysis_key) if self._analysis_key else {}
        except FileNotFoundError:
            return {}

    def _predictions(self) -> dict[str, Array]:
        """The first form goes by `predicted_sd`. Where there are several, each has its own name."""
        forms = {k: v for k, v in self._analysis().items() if k.startswith("predicted_")}
        named = {k.replace("_", "_sd_", 1).replace("-", "_"): v for k, v in forms.items()}
        first = {"predicted_sd": image for image in list(forms.values())[:1]}
        return first | (named if len(named) > 1 else {})

    @functools.cached_property
    def _outline(self) -> tuple[list[dict[str, Any]], dict[tuple[str, str], Estimate]]:
        rows, moments, scene = self.rows(), self._sums().moments, self.scene
        found = {key: Estimate.mean(values) for key, values in rows.columns.items()}
        for (region, metric), values in rows.columns.items():
            if metric == "mean_bias":
                found[region, "mean_sd"] = Estimate.sd(values)
        random, predictions = scene.setup["random"], self._predictions()
        for region, mask in scene.regions.items():
            if moments and (region == "image" or not random):
                figures = moments.figures(
                    mask, None if random else scene.truth, rows.columns[region, "rms"]
                )
                found |= {(region, metric): value for metric, value in figures.items()}
            for name, image in predictions.items():
                found[region, name] = _exact(math.sqrt(np.mean(image[mask].astype(float) ** 2)))
        for point, widths in zip(
            self._measures["resolution_at_mm"], self._analysis().get("fwhm_mm", ()), strict=False
        ):
            found[f"point {point[0]:g} {point[1]:g}", "resolution_mm"] = _exact(widths.mean())
        for (spot, observer), detection in _detections(
            rows.patches, self._measures["detect"], scene
        ).items():
            parts = detection.present_components + detection.absent_components - 2 * detection.auc
            found[spot, f"auc_{observer}"] = Estimate(
                detection.auc, detection.se, detection.n, parts / detection.n
            )
        if self.computed and not rows.columns:
            found["image", "rms"] = Estimate.mean(np.full(self.computed, np.nan))
        regions = list(dict.fromkeys([*scene.regions, *(region for region, _ in found)]))
        ranks = {metric: k for k, metric in enumerate(BUILT_IN)}
        order = sorted(
            found, key=lambda key: (regions.index(key[0]), ranks.get(key[1], len(ranks)), key[1])
        )
        return rows.failures, {
            k: found[k] for k in order if math.isfinite(found[k].value) or k == ("image", "rms")
        }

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


def _exact(value: float) -> Estimate:
    """A figure from noise-free data: no replicates, and no Monte-Carlo error."""
    return Estimate(float(value), 0.0, 0, np.zeros(16))


def _detections(
    patches: Array | None, spots: list[str], scene: Scene
) -> dict[tuple[str, str], Any]:
    from tomostudy.metrics import observers

    if patches is None:
        return {}
    patches = patches[np.isfinite(patches).all(axis=(1, 2, 3, 4))]
    widths = {
        spot["name"]: spot["diameter_mm"] / scene.pixel_mm
        for spot in scene.setup["phantom"]["spots"]
    }
    return {
        (spot, name): observers.observe(
            patches[:, k, 0], patches[:, k, 1], observer=name, width_pixels=widths[spot]
        )
        for k, spot in enumerate(spots if len(patches) >= observers.FEWEST_REPLICATES else ())
        for name in observers.OBSERVERS
    }
