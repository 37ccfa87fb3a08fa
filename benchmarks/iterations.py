"""The cost of an iteration on one core: against peers, against the core's peak, and by method."""

import functools
import itertools
import statistics
import sys
from typing import Any

from measuring import heading, machine, race, seconds, show

# isort: split
import numba
import numpy as np
import peers

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.lanes.kernels.jit import has_wide_registers
from tomostudy.lanes.kernels.vectors import load, multiply_add, splat, store

WORKLOADS = {"W1": (128, 64, 50), "W2": (230, 200, 15)}
"""Pixels a side (and bins), angles, and the iterations to time."""

GOALS = {"scipy CSR, one at a time": 15}

DENSE_ROUNDS = 10_000_000
LANES = 64 if has_wide_registers() else 16


@numba.njit
def dense(x: Any, rounds: int) -> None:
    """Four vectors of multiply-adds a round, all in registers: more than any BLAS sustains."""
    a, b, c, d = load(x, 0, LANES), load(x, 64, LANES), load(x, 128, LANES), load(x, 192, LANES)
    w = splat(x[0], LANES)
    for _ in range(rounds):
        a, b = multiply_add(w, w, a), multiply_add(w, w, b)
        c, d = multiply_add(w, w, c), multiply_add(w, w, d)
    store(x, 0, a + b + c + d)


def workload(size: int, angles: int) -> tuple[ts.Model, Any]:
    """A model, and 64 sinograms of a brain slice at a million counts."""
    phantom = ts.phantoms.Hoffman(size=size, pixel_mm=2.0)
    projector = ts.Projector(ts.Scanner(angles=angles, bins=size), phantom.grid)
    mean = ts.Model(projector).forward(phantom.build().activity)
    exposure = 1e6 / mean.sum()
    y = np.random.default_rng(0).poisson(exposure * mean, (64, *mean.shape))
    return ts.Model(projector, efficiency=exposure), y.astype(np.float32)


def against_peers(name: str, model: ts.Model, y: Any, iterations: int) -> None:
    def ours(data: Any, n: int) -> Any:
        return ts.reconstruct(data, model, ts.recon.MLEM(iterations=n))

    solvers = {
        "tomostudy": (ours, 64),
        "tomostudy, one sinogram": (ours, 1),
        **peers.available(model),
    }
    truth = ours(y, iterations)
    for peer, (solve, count) in solvers.items():
        same = truth[:count]
        gap = np.linalg.norm(solve(y[:count], iterations) - same) / np.linalg.norm(same)
        if not gap < 1e-3:
            sys.exit(f"{peer} gives other images on {name}: they differ by {gap:.1e}")

    entrants = {
        k: functools.partial(solve, y[:count], iterations) for k, (solve, count) in solvers.items()
    }
    times = race(
        entrants | {"dense": lambda: dense(np.zeros(256, "f"), DENSE_ROUNDS)},
        rounds=5 if name == "W1" else 3,
    )
    each = {peer: times[peer] / count / iterations for peer, (_, count) in solvers.items()}
    entries = model.projector.on_support().matrix().nnz
    heading(f"{name}: MLEM, {entries / 1e6:.1f} M matrix entries, per replicate and iteration")
    for peer, time in each.items():
        show(peer, 1e6 * time, "µs")
    for peer in list(each)[2:]:
        show(f"faster than {peer}", each[peer] / each["tomostudy"], "×", GOALS.get(peer, 0))
    if torch := entrants.get("torch CSR, block"):  # the nearest peer, so drift matters most
        pairs = range(31 if name == "W1" else 5)
        laps = [seconds(torch) / seconds(entrants["tomostudy"]) for _ in pairs]
        show("faster than torch, as the median of adjacent runs", statistics.median(laps), "×", 4)
    alone = each["scipy CSR, one at a time"] / each["tomostudy, one sinogram"]
    show("one sinogram alone, faster than scipy", alone, "×", 4)
    peak = 4 * LANES * DENSE_ROUNDS / times["dense"]
    show("dense float32 peak, in 1e9 multiply-adds a second", peak / 1e9)
    show(
        "useful multiply-adds of a whole iteration, over that peak",
        200 * entries / each["tomostudy"] / peak,
        "%",
        30,
    )


def by_method(model: ts.Model, y: Any) -> None:
    parameters = {
        "mlem": {},
        "osl": {"beta": 3},
        "ems": {"fwhm_mm": 4},
        "sato-pml": {},
        "sato-ems": {},
        "negml": {"psi": 16},
        "aml": {"lower_bound": -50},
        "iif": {"beta": 3, "sigma_range": 0.2},
    }
    methods = {kind: {"kind": kind, "iterations": 50, **rest} for kind, rest in parameters.items()}
    entrants = {
        k: functools.partial(ts.reconstruct, y, model, method) for k, method in methods.items()
    }
    times = race(entrants | {"50": lambda: ts.reconstruct(y[:50], model, methods["mlem"])})
    heading("W1: cost over that of MLEM on 64 replicates")
    for kind in list(methods)[1:]:
        show(kind, times[kind] / times["mlem"], "×", most=2.5)
    show("mlem on 50 replicates", times["50"] / times["mlem"], "×", most=1.05)

    early, late = (ts.recon.MLEM(iterations=1).iterate(blocks.pack(y), model) for _ in range(2))
    next(itertools.islice(late, 990, None))
    laps = [seconds(lambda: next(late)) / seconds(lambda: next(early)) for _ in range(20)]
    show("iterations near 1,000 over those near 10", statistics.median(laps), "×", most=1.05)


if __name__ == "__main__":
    print(machine())
    for name in sys.argv[1:] or WORKLOADS:
        size, angles, iterations = WORKLOADS[name]
        against_peers(name, *workload(size, angles), iterations)
    by_method(*workload(*WORKLOADS["W1"][:2]))
