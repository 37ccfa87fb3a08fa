"""How time and memory grow with replicates and with settings, and what the parent process costs."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from measuring import command, heading, show

# isort: split
import psutil

STUDY = """
counts = 1e6
replicates = {replicates}
phantom = {{kind = "hoffman", size = 128, pixel_mm = 2.0}}
scanner = {{angles = 64, bins = 128}}
methods = [{{kind = "osl", iterations = 50, beta = {{from = 0.1, to = 3, count = {settings}}}}}]
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    parent_bytes: int
    total_bytes: int
    parent_seconds: float
    """Processor time of the parent alone."""
    worker_seconds: float
    blocks: int


def run(folder: Path, replicates: int, settings: int) -> Run:
    """On two workers, with every process's memory sampled as it goes."""
    folder.mkdir()
    (folder / "study.toml").write_text(STUDY.format(replicates=replicates, settings=settings))
    arguments = command(
        "run", folder / "study.toml", "--out", folder / "out", "--jobs", 2, "--no-report"
    )
    began, own, total, busy = time.perf_counter(), 0, 0, 0.0
    parent = psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while parent.poll() is None:
        with contextlib.suppress(psutil.Error):
            sizes = [process.memory_info().rss for process in (parent, *parent.children())]
            own, total, busy = (
                max(own, sizes[0]),
                max(total, sum(sizes)),
                sum(parent.cpu_times()[:2]),
            )
        time.sleep(0.05)
    if parent.returncode:
        sys.exit(f"the study ended with status {parent.returncode}")
    spent = json.loads((folder / "out" / "manifest.json").read_text())["last_run"]
    return Run(
        time.perf_counter() - began, own, total, busy, spent["worker_seconds"], spent["blocks"]
    )


def main(scratch: Path) -> None:
    run(scratch / "warm-up", 64, 2)
    base = run(scratch / "base", 256, 4)
    replicates, settings = run(scratch / "replicates", 2560, 4), run(scratch / "settings", 256, 40)
    heading("Growth from 256 replicates of 4 settings (W1, 50 iterations of OSL, two workers)")
    show("time", base.seconds, "s")
    show("peak memory of all processes", base.total_bytes / 2**20, "MiB")
    show("10 times the replicates: time", replicates.seconds / base.seconds, "×", most=10)
    show(
        "10 times the replicates: peak memory",
        replicates.total_bytes / base.total_bytes,
        "×",
        most=1.2,
    )
    show(
        "10 times the replicates: the parent's",
        replicates.parent_bytes / base.parent_bytes,
        "×",
        most=1.2,
    )
    show("10 times the settings: time", settings.seconds / base.seconds, "×", most=10)
    show("10 times the settings: peak memory", settings.total_bytes / base.total_bytes, "×")
    more = replicates.blocks - base.blocks
    parent = (replicates.parent_seconds - base.parent_seconds) / more
    worker = (replicates.worker_seconds - base.worker_seconds) / more
    show("the parent's cost for each block", 1e3 * parent, "ms")
    show("a worker's cost for each block", 1e3 * worker, "ms")
    show("workers that one parent can feed", worker / parent)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
