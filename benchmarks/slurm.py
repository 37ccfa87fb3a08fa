"""A study on SLURM gives the local numbers, also when its jobs are cancelled.

Run it where `sbatch` works, with dask-jobqueue installed. The queue, account and network interface
come from dask-jobqueue's own configuration. It cancels only the jobs that it submitted.
"""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from measuring import command, heading, seconds, show, tomostudy

# isort: split
from dask.distributed import Client
from dask_jobqueue import SLURMCluster

import tomostudy as ts

REPLICATES = 1024
STUDY = f"""
counts = 3e5
replicates = {REPLICATES}
phantom = {{kind = "hoffman", size = 128, pixel_mm = 2.0}}
scanner = {{angles = 96, bins = 128}}
methods = [
    {{kind = "fbp"}},
    {{kind = "mlem", iterations = [20, 50]}},
    {{kind = "osl", iterations = 50, beta = 1}},
]
"""


@contextmanager
def two_jobs() -> Iterator[tuple[SLURMCluster, Client]]:
    with SLURMCluster(cores=1, processes=1, memory="2GB", walltime="00:20:00") as cluster:
        cluster.scale(jobs=2)
        with Client(cluster) as client:
            yield cluster, client


def cancel(cluster: SLURMCluster, jobs: int, *options: str) -> None:
    numbers = [job.job_id for job in cluster.workers.values()]
    subprocess.run(["scancel", *options, *numbers[:jobs]], check=True)


def stored(out: Path) -> float:
    """The share of the study that a folder holds."""
    try:
        table = ts.Results.open(out).summary
    except ts.InputError:
        return 0.0
    return table["n"].max() / REPLICATES if len(table) else 0.0


def until(happened: Callable[[], object], process: subprocess.Popen) -> None:
    while not happened():
        if process.poll() is not None:
            sys.exit(f"the run ended too soon, with status {process.returncode}")
        time.sleep(0.2)


@contextmanager
def under_way(study: Path, out: Path, client: Client) -> Iterator[subprocess.Popen]:
    """The command, once it has stored some blocks and both workers have more to do."""
    client.wait_for_workers(2)
    options = ("--out", out, "--no-report", "--scheduler", client.scheduler.address)
    with subprocess.Popen(command("run", study, *options)) as process:
        try:
            until(lambda: stored(out) > 0.2 and all(client.processing().values()), process)
            yield process
        finally:
            process.kill()


def main(scratch: Path) -> None:
    study = scratch / "study.toml"
    study.write_text(STUDY)

    def compare(name: str) -> None:
        ours, local = ((scratch / n / "summary.csv").read_bytes() for n in (name, "local"))
        if ours != local:
            sys.exit(f"{name}: summary.csv is not that of the local run")
        print(f"  {name}: summary.csv is the local one, byte for byte")

    heading(f"{REPLICATES} replicates of 4 settings, on two workers")
    options = ("--out", scratch / "local", "--no-report", "--jobs", 2)
    show("local", seconds(lambda: tomostudy("run", study, *options)), "s")

    with two_jobs() as (cluster, client):
        taken = seconds(lambda: ts.run(study, scratch / "whole", scheduler=client, report=False))
        show("SLURM, from the submission of the jobs", taken, "s")
        compare("whole")

        with under_way(study, scratch / "one-cancelled", client) as process:
            cancel(cluster, 1)
            if process.wait():
                sys.exit("the run did not outlast a cancelled job")
        compare("one-cancelled")

    out = scratch / "all-cancelled"
    with two_jobs() as (cluster, client), under_way(study, out, client) as process:
        cancel(cluster, 2)
        until(lambda: not client.nthreads(), process)
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        if process.wait() != 130:
            sys.exit("the run did not wait for workers until it was interrupted")
    with two_jobs() as (cluster, client):
        resumed = ts.run(study, out, scheduler=client, report=False)
    compare("all-cancelled")
    whole = ts.Results.open(scratch / "whole")
    left, blocks = (results.manifest["last_run"]["blocks"] for results in (resumed, whole))
    show(f"blocks left to the new jobs, of {blocks}", left, most=blocks - 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
