"""`reproduce`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from tomostudy import papers
from tomostudy.commands.console import FAILED, needed, say
from tomostudy.core.errors import InputError


def reproduce(
    paper: str,
    out: Path | None,
    quick: bool,
    full: bool,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
) -> int:
    if quick and full:
        raise InputError("give --quick or --full, not both")
    size: Literal["quick", "default", "full"] = "quick" if quick else "full" if full else "default"
    paper = paper.lower().replace("_", "-")
    if paper != "all":
        papers.find(paper)
    from tomostudy.papers import reproduction

    if dry_run:
        for name in papers.PAPERS if paper == "all" else [paper]:
            print(
                reproduction.expected_time(
                    name, size, out and (out / name if paper == "all" else out), jobs
                )
            )
        return 0
    out = needed(out)
    if paper != "all":
        return announce([reproduction.reproduce(paper, out, size, jobs, scheduler)])
    status = announce(reproduction.reproduce_all(out, size, jobs, scheduler))
    print(f"Wrote {out / 'index.html'}")
    return status


def announce(outcomes: Sequence[Any]) -> int:
    for outcome in outcomes:
        for alert in outcome.alerts:
            say(f"warning: {outcome.name}, {alert}")
        print(f"Wrote {outcome.page}: {outcome}")
    return FAILED if any(outcome.failed for outcome in outcomes) else 0
