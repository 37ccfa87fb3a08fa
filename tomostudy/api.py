"""Runs a study from description to report, writes its data out, or scores images."""

import tempfile
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

from tomostudy.core.errors import InputError, under, warn
from tomostudy.studies import engine, store
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.results import Results
from tomostudy.studies.study import Study

_GRAVER = ("failure", "negative-bins", "rule-unmet", "analysis", "subsets", "units", "images")


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    replicates: int | None = None,
    report: bool = True,
    progress: bool = True,
    prune: bool = False,
) -> Results:
    """Compute what `out` does not hold yet, and write `summary.csv` and the report there.

    Args:
        study: A `Study`, or the path of a study file.
        out: The folder of results. With none there is no report, and the results last as long as
            they are in use.
        jobs: Worker processes. By default, every core.
        scheduler: A Dask client, or a scheduler's address.
        replicates: Instead of the study's number.
        report: Whether to draw the report.
        progress: Whether to show how far it is.
        prune: Delete stored results that this study does not use.

    Returns:
        The `Results`.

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
        >>> [setting.name for setting in results.best()]
        ['fbp', 'mlem (iterations = 30)']
    """
    study = _study(study, replicates)
    folder, scratch = _folder(out)
    with engine.finished(study, folder, jobs, scheduler, progress, prune) as results:
        _finish(results, scratch, report, study.notices)
    return results


def simulate(
    study: Study | str | Path,
    out: str | Path,
    *,
    format: str = "npy",
    replicates: int | None = None,
    training: bool = False,
    progress: bool = True,
) -> Path:
    """Write the study's very sinograms, with truth, regions, factors and geometry.

    Args:
        study: A `Study`, or the path of a study file.
        out: A folder that is new, empty, or from an earlier call.
        format: "npy", "nifti", "interfile" or "mat".
        replicates: Instead of the study's number.
        training: Take the noise and random objects of `Study.training_pairs`, which no result of
            the study uses.
        progress: Whether to show how far it is.

    Returns:
        The folder.

    Example:
        >>> import tomostudy as ts
        >>> study = ts.Study(
        ...     counts=1e5,
        ...     replicates=16,
        ...     phantom={"kind": "discs", "size": 32},
        ...     scanner={"angles": 32},
        ...     methods=["fbp", {"kind": "mlem", "iterations": [10, 30]}],
        ... )
        >>> folder = ts.simulate(study, "data", progress=False)
        >>> len(list(folder.glob("sinogram-*.npy")))
        16
    """
    from tomostudy.studies.engine import export

    # The file's methods may name code or images that are yet to be made from these very data.
    study = _study(study, replicates, methods={"kind": "mlem", "iterations": 1}, reference=None)
    folder = Path(out).expanduser().absolute()
    export.write(study, folder, format, training, progress)
    return folder


def score(
    images: Any,
    out: str | Path | None = None,
    *,
    truth: Any = None,
    regions: Any = None,
    labels: Any = None,
    label_names: Mapping[int, str] | None = None,
    contrasts: Mapping[str, str] | None = None,
    metrics: Any = (),
    pixel_mm: float | None = None,
    slice_mm: float | None = None,
    variable: str | None = None,
    name: str = "scores",
    report: bool = True,
) -> Results:
    """Measure repeated images of one object, with no simulation.

    Args:
        images: By each method's name, a stack shaped (replicates, [slices,] rows, cols), a list of
            files, a folder or a pattern. Methods are paired by the order of their images.
        out: The folder of results. With none there is no report.
        truth: An array or a file. Without it there is no error or bias.
        regions: Masks by name, or a list of shapes as in a study.
        labels: A label image, as an array or a file: a region for each number.
        label_names: Names for those, by number.
        contrasts: The reference region of each target region.
        metrics: Further figures, such as "ssim", or your own.
        pixel_mm: By default, from the headers.
        slice_mm: The same for a volume's slices.
        variable: The array in a .mat or .npz file.
        name: The report's title.
        report: Whether to draw the report.

    Returns:
        The `Results`.

    Example:
        >>> import numpy as np
        >>> import tomostudy as ts
        >>> images = np.random.default_rng(0).normal(5, 2, (100, 16, 16))
        >>> results = ts.score({"scans": images}, pixel_mm=2)
        >>> round(results.one(method="scans").estimate("sd").value, 1)
        2.0
    """
    from tomostudy.exchange import series
    from tomostudy.studies.engine.scoring import Request, Scoring

    found = {}
    for method, own in (images if isinstance(images, Mapping) else {"images": images}).items():
        with under(str(method)):
            ready = isinstance(own, series.Series)
            found[str(method)] = own if ready else series.of(own, variable=variable)
    measures = Measures.parse({"metrics": list(metrics) if isinstance(metrics, tuple) else metrics})
    named = label_names or {}, regions, contrasts or {}
    scoring = Scoring(
        found, Request(name, truth, labels, *named, pixel_mm, slice_mm, variable, measures)
    )
    folder, scratch = _folder(out)
    with store.claimed(folder):
        scoring.write(folder)
        results = Results.open(folder)
        results.write_summary()
        _finish(results, scratch, report, scoring.said)
    return results


def _study(study: Study | str | Path, replicates: int | None, **of_a_file: Any) -> Study:
    changes = {} if replicates is None else {"replicates": replicates}
    if isinstance(study, str | Path):
        return Study.load(study, **changes, **of_a_file)
    if not isinstance(study, Study):
        raise InputError(f"this takes a Study or a study file's path, not {type(study).__name__}")
    return study.replace(**changes) if changes else study


def _folder(out: str | Path | None) -> tuple[Path, Any]:
    """And, if it is a temporary one, its owner."""
    scratch = tempfile.TemporaryDirectory(prefix="tomostudy-") if out is None else None
    return Path(scratch.name if scratch else str(out)).expanduser().absolute(), scratch


def _finish(results: Results, scratch: Any, report: bool, said: Container[str]) -> None:
    results._store.owned = scratch
    if report and not scratch:
        from tomostudy import reports

        reports.write(results)
    for notice in results.notices:
        if notice.kind in _GRAVER and notice.text not in said:
            warn(notice.text)
