"""A study of your own phantom, method and metric: `python own_everything.py [FOLDER]`."""

import sys

import numpy as np

import tomostudy as ts


def ring(grid, uptake=4.0):
    radius = np.hypot(*grid.coordinates())
    body, wall = radius < 80, abs(radius - 40) < 8
    return ts.phantoms.Drawing(np.where(wall, uptake, body), regions={"wall": wall})


def sirt(y, model, relaxation=1.0):
    x, lengths = model.uniform(y), model.forward(model.support)
    step = relaxation / np.where(model.support, model.sensitivity, np.inf)
    while True:
        x = x + step * model.back((y - model.expected(x)) / np.where(lengths > 0, lengths, np.inf))
        yield x


def worst_error(image, truth, region):
    return np.abs(image - truth)[region].max()


ts.testing.check_method(sirt)
iterations = [5, 10, 20, 40, 80]
study = ts.Study(
    name="sirt-against-mlem",
    replicates=32,
    counts=1e5,
    phantom={"kind": ring, "size": 48, "pixel_mm": 4.0},
    scanner=ts.Scanner(angles=48),
    methods=[ts.recon.MLEM.sweep(iterations=iterations), {"kind": sirt, "iterations": iterations}],
    measures={"metrics": [worst_error]},
)
results = ts.run(study, out=sys.argv[1] if sys.argv[1:] else "out/own-everything")
print(results.differences("mlem", "worst_error", "wall", best=True).to_string())
