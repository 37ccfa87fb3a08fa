"""A study brought to its end in a folder, or forecast."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tomostudy.studies import budget, engine, store
from tomostudy.studies.plan import Plan
from tomostudy.studies.results import Results
from tomostudy.studies.study import Study


@contextlib.contextmanager
def finished(
    study: Study,
    folder: Path,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    prune: bool = False,
) -> Iterator[Results]:
    """The complete results, with `summary.csv` written. The folder stays ours inside the block."""
    if not (folder / store.MANIFEST).exists():  # refuse what cannot fit before leaving any trace
        budget.workers(Plan(study, None), jobs, remote=bool(scheduler))
    with store.claimed(folder):
        engine.compute(study, folder, jobs, scheduler, progress, prune)
        results = Results.open(folder)
        results.write_summary()
        yield results


def forecast(study: Study, folder: Path | None = None, jobs: int | None = None) -> budget.Forecast:
    """What is left to do, given what `folder` holds. Nothing is written."""
    if folder:
        store.check_ours(folder)
    return budget.forecast(Plan(study, store.Store(folder) if folder else None), jobs)
