"""A results folder, opened for reading. This runs no code of the study's and unpickles nothing."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from tomostudy.core.errors import InputError
from tomostudy.core.spec import explain
from tomostudy.studies import store
from tomostudy.studies.design import labels
from tomostudy.studies.results import comparison, csv, notebook, notices, paragraph
from tomostudy.studies.results.scene import Scene
from tomostudy.studies.results.setting import Setting
from tomostudy.studies.store.kept import Album
from tomostudy.studies.store.manifest import Manifest

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """What a study found. Get one from `run`, `score` or `Results.open`.

    `settings` holds every method setting in every scenario, in the order of the study. `scenes`
    holds the scenarios, and `methods` the methods' names.

    Args:
        manifest: The contents of the folder's `manifest.json`.
        folder: Where the results are stored.

    Example:
        >>> import tomostudy as ts
        >>> study = ts.Study(
        ...     counts=1e5,
        ...     replicates=16,
        ...     phantom={"kind": "discs", "size": 32},
        ...     scanner={"angles": 32},
        ...     methods=["fbp", {"kind": "mlem", "iterations": [10, 30]}],
        ... )
        >>> results = ts.run(study, jobs=1, progress=False)
        >>> results.differences("fbp", best=True).verdict.tolist()
        ['better']
        >>> results.one(iterations=30).image("sd").shape
        (32, 32)
    """

    def __init__(self, manifest: dict[str, Any], folder: Path) -> None:
        self.manifest, self.folder = manifest, folder
        self.design = design = Manifest.model_validate(manifest)
        """The manifest, checked and with a type."""
        self.name = design.name
        shelf = self._store = store.Store(folder)
        pictures = functools.lru_cache(8)(shelf.get)
        self.scenes = [
            Scene(s.labels, s.counts, design.setups[s.setup], functools.partial(pictures, s.setup))
            for s in design.scenarios
        ]
        album = Album(shelf)
        self.settings = [
            Setting(number, self.scenes[entry.scenario], design, album)
            for number, entry in enumerate(design.settings)
        ]
        self.methods = list(dict.fromkeys(setting.method for setting in self.settings))

    @classmethod
    def open(cls, folder: str | Path) -> "Results":
        """Read stored results. This runs no code of the study.

        Args:
            folder: A folder of results, or an earlier study of it by its `store/study-….json`.
        """
        path = Path(folder).expanduser().absolute()
        file = path if path.is_file() else path / store.MANIFEST
        home = file.parent if file.name == store.MANIFEST else file.parent.parent
        manifest = store.read_manifest(file)
        try:
            results = cls(manifest, home)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            cause = explain(error, "") if isinstance(error, ValidationError) else repr(error)
            raise InputError(
                f"{file} is damaged: {cause}. Run the study again to mend it."
            ) from None
        if missing := [
            k for k in results.design.setups if not (home / "store" / f"{k}.npz").is_file()
        ]:
            raise InputError(
                f"{home} has no store/{missing[0]}.npz. Run the study again to mend it."
            )
        return results

    @staticmethod
    def is_in(folder: str | Path) -> bool:
        """Whether a study has begun in this folder.

        Args:
            folder: Any path.
        """
        return (Path(folder).expanduser() / store.MANIFEST).is_file()

    def __repr__(self) -> str:
        state = "" if self.complete else ", partial"
        return f"<Results {self.name!r}: {len(self.settings)} settings{state}>"

    def _repr_html_(self) -> str:
        return notebook.table(repr(self).strip("<>"), self.settings, self.columns, self.notices)

    @property
    def complete(self) -> bool:
        wanted = self.design.replicates
        return all(s.computed == wanted and s.analysed for s in self.settings)

    def select(self, **wanted: Any) -> list[Setting]:
        """The settings that have these labels.

        Args:
            **wanted: Labels, such as `method="mlem", counts=1e5`.
        """
        return [
            self.settings[k] for k in labels.matching([s.labels for s in self.settings], wanted)
        ]

    def one(self, **wanted: Any) -> Setting:
        """The only setting that has these labels.

        Args:
            **wanted: Labels, such as `method="mlem", counts=1e5`.
        """
        found = self.select(**wanted)
        if len(found) != 1:
            examples = "; ".join(labels.text(s.labels) for s in (found or self.settings)[:3])
            raise InputError(
                f"{len(found)} settings have {labels.text(wanted)}. Some are: {examples}"
            )
        return found[0]

    def curves(self, **wanted: Any) -> list[comparison.Curve]:
        """The sweeps among the settings that have these labels.

        Args:
            **wanted: Labels, such as `method="mlem", counts=1e5`.
        """
        return comparison.curves(self.select(**wanted))

    def _table(
        self, rows: list[tuple[Setting, dict[str, Any]]], columns: list[str]
    ) -> "pd.DataFrame":
        """A tidy table: each setting's labels, then these columns."""
        import pandas as pd

        return pd.DataFrame([s.labels | row for s, row in rows], columns=self.columns + columns)

    @functools.cached_property
    def columns(self) -> list[str]:
        """The labels of the settings: `phantom, counts, method`, then what is swept."""
        return list({key: None for setting in self.settings for key in setting.labels})

    @functools.cached_property
    def summary(self) -> "pd.DataFrame":
        """A row for each setting, region and metric, with `value, se, n`."""
        import pandas as pd

        return pd.DataFrame(self.summary_rows(), columns=self.columns + _SUMMARY)

    @functools.cached_property
    def replicates(self) -> "pd.DataFrame":
        """A row for each setting, replicate, region and metric that one image has by itself."""
        import pandas as pd

        parts = []
        for setting in self.settings:
            rows = setting.rows()
            if rows.columns:
                regions, metrics = (
                    np.repeat(np.array(part, object), rows.count)
                    for part in zip(*rows.columns, strict=True)
                )
                own = {
                    "replicate": np.tile(np.arange(rows.count), len(rows.columns)),
                    "region": regions,
                    "metric": metrics,
                }
                parts.append(
                    pd.DataFrame(
                        setting.labels
                        | own
                        | {"value": np.concatenate(list(rows.columns.values()))}
                    )
                )
        columns = [*self.columns, "replicate", "region", "metric", "value"]
        return (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(
            columns=columns
        )

    @functools.cached_property
    def failures(self) -> "pd.DataFrame":
        """A row for each replicate that raised or was not finite. `Study.replay` reruns one."""
        rows = [
            (s, {"setting": s.number} | failure) for s in self.settings for failure in s.failures
        ]
        return self._table(rows, ["setting", "replicate", "error", "traceback"])

    @functools.cached_property
    def notices(self) -> list[notices.Notice]:
        """All that changes how the results should be read, the gravest first."""
        return notices.gathered(self.settings, self.design)

    def best(self, metric: str = "rms", region: str = "image") -> list[Setting]:
        """In each scenario, each method's best setting.

        Args:
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
        """
        return [
            comparison.best(c, metric, region)
            for c in comparison.by_method(self.settings, metric, region)
        ]

    def differences(
        self,
        reference: str | None = None,
        metric: str = "rms",
        region: str = "image",
        *,
        best: bool = False,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """Each setting, or each method's `best`, less the reference method's best setting.

        Differences are paired. The verdict is `tie` where the interval holds zero.

        Args:
            reference: A method's name. By default the study's `reference`, or else the first.
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
            best: Take only each method's best setting.
            level: Of the confidence interval, between 0 and 1.

        Returns:
            A row for each, with `difference, se, low, high, verdict`.
        """
        rows = comparison.differences(
            self.settings, self._reference(reference), metric, region, best, level
        )
        return self._table(rows, ["reference", "region", "metric", "value", *comparison.VERDICT])

    def between_models(
        self, metric: str = "rms", region: str = "image", *, best: bool = False, level: float = 0.95
    ) -> "pd.DataFrame":
        """Each setting less the same one under the first `[model]`, paired on the same events.

        With `best`, each side takes the method's setting of least RMS error under its own model.

        Args:
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
            best: Take only each method's best setting.
            level: Of the confidence interval, between 0 and 1.

        Returns:
            A table as from `differences`.
        """
        rows = comparison.between_models(self.settings, metric, region, best, level)
        return self._table(rows, ["reference", "region", "metric", "value", *comparison.VERDICT])

    def matched(
        self,
        metric: str = "bias_corrected",
        match: str = "sd",
        at: float | list[float] | None = None,
        *,
        region: str = "image",
        match_region: str | None = None,
        reference: str | None = None,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """`metric` where `match` has the values `at`, interpolated along each method's sweep.

        By default `at` is three values that the most sweeps reach. Nothing is extrapolated: a sweep
        that does not reach a value has the verdict `out of range`.

        Args:
            metric: A name in `summary`, such as "rms" or "contrast".
            match: The metric to hold equal.
            at: Its values, in its own units.
            region: A region of the phantom. "image" is the whole grid.
            match_region: Where it is taken. By default, in `region`.
            reference: A method's name. By default the study's `reference`, or else the first.
            level: Of the confidence interval, between 0 and 1.
        """
        import pandas as pd

        axes = ((match_region or region, match), (region, metric))
        points = None if at is None else np.atleast_1d(at).astype(float).tolist()
        rows = comparison.matched(self.settings, self._reference(reference), axes, points, level)
        tail = ["along", "position", "match", "at", "region", "metric", "value", "value_se"]
        tail += ["reference", *comparison.VERDICT]
        head = [column for column in self.columns if any(column in row for row in rows)]
        return pd.DataFrame(rows, columns=(head or self.columns[:3]) + tail)

    def replicates_needed(
        self, precision: float = 0.01, metric: str = "rms", region: str = "image"
    ) -> "pd.DataFrame":
        """The replicates that would bring the standard error to `precision` times the value.

        Args:
            precision: A share, such as 0.01 for 1 %.
            metric: A name in `summary`, such as "rms" or "contrast".
            region: A region of the phantom. "image" is the whole grid.
        """
        if not precision > 0:
            raise InputError(f"precision: must be above 0, such as 0.01 for 1 %, not {precision}")
        rows = []
        for setting in comparison.having(self.settings, metric, region):
            e = setting.estimate(metric, region)
            with np.errstate(all="ignore"):
                needed = np.maximum(
                    np.ceil(setting.n * (e.se / np.float64(precision * e.value)) ** 2), 2
                )
            row = {"region": region, "metric": metric, "value": e.value, "se": e.se, "n": e.n}
            rows.append((setting, row | {"needed": needed}))
        return self._table(rows, [*_SUMMARY, "needed"])

    def methods_paragraph(self) -> str:
        """What was done, with citations, in a form to paste into a paper."""
        return paragraph.written(self.design, self.settings)

    def summary_rows(self) -> Iterator[dict[str, Any]]:
        """The rows of `summary` as plain dicts."""
        for setting in self.settings:
            for key, e in setting.estimates.items():
                yield setting.labels | dict(zip(_SUMMARY, (*key, e.value, e.se, e.n), strict=True))

    def write_summary(self) -> None:
        """Write `summary.csv` into the folder."""
        with store.replacing(self.folder / "summary.csv") as file:
            file.write(csv.encoded(self.columns + _SUMMARY, self.summary_rows()))

    def _reference(self, name: str | None) -> str:
        name = name or self.design.reference or self.methods[0]
        if name not in self.methods:
            raise InputError(
                f"reference: no method is called {name!r}. They are: {', '.join(self.methods)}"
            )
        return name


_SUMMARY = ["region", "metric", "value", "se", "n"]
