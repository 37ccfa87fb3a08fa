"""MLEM on other libraries' products, in float32, with the same matrix and the same start."""

import importlib.util
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import tomostudy as ts

Solver = Callable[[Any, int], Any]
"""From sinograms (replicates, angles, bins) and a number of iterations, to images."""


def mlem(forward: Any, back: Any, sensitivity: Any, y: Any, iterations: int, xp: Any = np) -> Any:
    """Bins and pixels lie along the first axis. Works in place, as a careful user would."""
    inverse = xp.where(sensitivity > 0, 1 / sensitivity.clip(min=1e-30), 0)
    x = (sensitivity > 0) * (y.sum(0) / sensitivity.sum())
    for _ in range(iterations):
        expected = forward(x)
        expected += 1e-20
        x *= back(xp.divide(y, expected, out=expected))
        x *= inverse
    return x


def available(model: ts.Model) -> dict[str, tuple[Solver, int]]:
    """By name: a solver, and how many replicates to time it on."""
    matrix = model.matrix()
    matrix.indices, matrix.indptr = matrix.indices.astype("i"), matrix.indptr.astype("i")
    pair, shape = (matrix, matrix.T.tocsr()), (-1, *model.image_shape)
    sensitivity = pair[1] @ np.ones(matrix.shape[0], "f")

    def singly(forward: Any, back: Any) -> Solver:
        return lambda y, n: np.reshape(
            [mlem(forward, back, sensitivity, one.ravel(), n) for one in y], shape
        )

    def columns(y: Any) -> Any:
        return np.ascontiguousarray(y.reshape(len(y), -1).T)

    def scipy_block(y: Any, n: int) -> Any:
        return mlem(pair[0].dot, pair[1].dot, sensitivity[:, None], columns(y), n).T.reshape(shape)

    found = {
        "scipy CSR, one at a time": (singly(pair[0].dot, pair[1].dot), 2),
        "scipy CSR, block": (scipy_block, 64),
    }
    if importlib.util.find_spec("torch"):
        import torch

        torch.set_num_threads(1)
        with warnings.catch_warnings(action="ignore"):  # its CSR support calls itself beta
            a, at = (torch.sparse_csr_tensor(m.indptr, m.indices, m.data, m.shape) for m in pair)

        def torch_block(y: Any, n: int) -> Any:
            s, data = torch.from_numpy(sensitivity[:, None]), torch.from_numpy(columns(y))
            return mlem(a.matmul, at.matmul, s, data, n, torch).numpy().T.reshape(shape)

        found["torch CSR, block"] = (torch_block, 64)
    if importlib.util.find_spec("astra"):
        import astra

        scanner, volume = model.scanner, astra.create_vol_geom(*model.image_shape)
        geometry = astra.create_proj_geom("parallel", 1.0, scanner.bins, scanner.theta)
        strips = astra.OpTomo(astra.create_projector("strip", geometry, volume))
        gain = np.float32(model.efficiency * model.grid.pixel_mm)
        found["ASTRA strip"] = (
            singly(lambda x: strips @ (gain * x), lambda y: strips.T @ (gain * y)),
            1,
        )
    return found
