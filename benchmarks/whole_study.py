"""A whole study from the command line: its overhead, its use of two cores, and the waits."""

import itertools
import json
import statistics
import tempfile
from pathlib import Path

from measuring import heading, race, seconds, show, tomostudy

# isort: split
import numpy as np

import tomostudy as ts
from tomostudy.lanes import blocks

STUDY = Path(__file__).parent.parent / "examples" / "stop-early-or-penalise.toml"
REPLICATES = 512
PAIRS = 2 * 4 * 100 * REPLICATES // 64
"""Forward and back projections of a block: two count levels, and four runs of 100 iterations."""


def projections_alone() -> float:
    """The study's projections, with nothing between them, scaled up from a tenth of them."""
    grid = ts.Grid(shape=(128, 128), pixel_mm=2.0)
    rays = ts.Projector(ts.Scanner(angles=64, bins=128), grid).on_support()
    x = blocks.pack(np.ones((64, *grid.shape)))
    rays.back(rays.forward(x))
    return 10 * sum(seconds(lambda: rays.back(rays.forward(x))) for _ in range(PAIRS // 10))


def main(scratch: Path) -> None:
    folders = (scratch / str(number) for number in itertools.count())

    def run(replicates: int, jobs: int, **environment: str) -> float:
        options = (
            "--out",
            next(folders),
            "--replicates",
            replicates,
            "--jobs",
            jobs,
            "--no-report",
        )
        return seconds(lambda: tomostudy("run", STUDY, *options, **environment))

    def projecting() -> float:
        """By the last run's own clock."""
        last = max(scratch.glob("*/manifest.json"), key=lambda path: int(path.parent.name))
        return json.loads(last.read_text())["last_run"]["projecting_seconds"]

    heading("Waits")
    cache = {"NUMBA_CACHE_DIR": str(scratch / "compiled")}
    show("compiling, on the first run", run(64, 1, **cache) - run(64, 1, **cache), "s")
    wrong = scratch / "wrong.toml"
    wrong.write_text(STUDY.read_text().replace("angles", "angels"))
    waits = race(
        {
            "help": lambda: tomostudy("--help"),
            "error": lambda: tomostudy("run", wrong, "--out", scratch / "no", status=2),
        }
    )
    show("tomostudy --help", waits["help"], "s", most=0.5)
    show("a misspelt key in a study file", waits["error"], "s", most=0.5)
    run(64, 2)
    show("drawing the example's report", seconds(lambda: tomostudy("report", scratch / "0")), "s")

    heading(f"The example study at {REPLICATES} replicates, from command to summary.csv")
    laps = [
        (projections_alone(), run(REPLICATES, 1), projecting(), run(REPLICATES, 2))
        for _ in range(3)
    ]
    alone, one, _, two = map(statistics.median, zip(*laps, strict=True))
    show("its projections alone", alone, "s")
    show("on one core", one, "s")
    show("on two cores", two, "s")
    show("one core, over its projections alone", one / alone, "×", most=1.25)
    own = statistics.median(whole / within for _, whole, within, _ in laps)
    show("one core, over the projections of that very run", own, "×", most=1.25)
    show("two cores, faster than one", one / two, "×", 1.6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
