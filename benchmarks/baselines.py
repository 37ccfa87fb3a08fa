"""BSREM, SVRG and kernel EM on the NEMA slice: passes to converge, and an iteration's cost."""

import functools

from measuring import heading, machine, race, show

# isort: split
import numpy as np

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon import BSREM, KEM, OSEM

NEMA = {
    "counts": 2e6,
    "phantom": {"kind": "nema", "size": 128},
    "scanner": {"angles": 200},
    "physics": {"attenuation": True, "randoms_fraction": 0.3, "scatter_fraction": 0.3},
}
MOST = 400
BETAS = [10, 30, 100]
"""The first has about the least RMS error."""


def convergence() -> None:
    """BSREM is given its best of several schedules. SVRG keeps its defaults."""
    schedules = {"subsets": [10, 25], "decay": [0.01, 0.1], "iterations": MOST}
    methods = [
        {"kind": "map", "name": name, "solver": name, "iterations": 100} for name in ("svrg", "pcg")
    ] + [{"kind": "bsrem", **schedules}]
    methods = [method | {"prior": "rdp", "beta": BETAS} for method in methods]
    study = ts.Study(**NEMA, replicates=8, methods=methods, measures={"convergence": True})
    results = ts.run(study, progress=False)
    for beta in BETAS:
        heading(f"Passes over the data until PETRIC's criteria hold, with β = {beta}")
        passes = {}
        for name in results.methods:
            done = [
                s for s in results.select(method=name, beta=beta) if s.values("converged").all()
            ]
            costs = [setting.estimate("projections_to_converge").value / 2 for setting in done]
            passes[name] = min(costs, default=MOST)
            show(name if costs else f"{name} has not converged after", passes[name], "")
        show("bsrem over svrg", passes["bsrem"] / passes["svrg"], "×", 3)


def iteration() -> None:
    one = ts.Study(**NEMA, methods="fbp").replay(0)
    y = blocks.pack(np.stack([one.sinogram] * 64))
    for subsets in (1, 10, 25):
        heading(f"An iteration of {subsets} subsets, per replicate")
        keys = {"iterations": 1, "subsets": subsets}
        methods = {"osem": OSEM(**keys), "bsrem": BSREM(**keys, beta=30), "kem": KEM(**keys)}
        runs = {name: method.iterate(y, one.model) for name, method in methods.items()}
        times = race({name: functools.partial(next, run) for name, run in runs.items()})
        for name, time in times.items():
            show(name, 1e3 * time / len(y), "ms")
        for name in ("bsrem", "kem"):
            show(f"{name} over osem", times[name] / times["osem"], "×", most=2)


if __name__ == "__main__":
    print(machine())
    iteration()
    convergence()
