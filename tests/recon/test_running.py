"""The loop that drives a method, and `reconstruct` around it."""

import numpy as np
import pytest
from method_examples import every_method, example, one_tissue
from plain_scanner import assert_close

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon import MLEM, Iterative, Step
from tomostudy.recon.running import outcomes

PROJECTOR = ts.Projector(ts.Scanner(angles=9, bins=12), ts.Grid(shape=(8, 9)))
MODEL = one_tissue(PROJECTOR, background=0.5)
Y = np.random.default_rng(0).poisson(MODEL.expected(np.pad(np.full((4, 5), 9), 2)), (132, 9, 12))


@pytest.mark.parametrize("leading", [(), (0,), (2,), (17,), (66,), (2, 3), (12, 1, 11)])
def test_any_stack_gives_the_images_of_its_members(leading):
    y = Y[: int(np.prod(leading))]
    wanted = np.reshape([ts.reconstruct(a, MODEL, MLEM(iterations=3)) for a in y], (*leading, 8, 9))
    got = ts.reconstruct(y.reshape(*leading, 9, 12), MODEL, MLEM(iterations=3))
    assert_close(got, wanted)
    assert got.dtype == np.float32


@every_method()
def test_a_replicate_has_the_same_bits_at_every_width(kind):
    first, *others = (ts.reconstruct(Y[:n], MODEL, example(kind, 4))[:16] for n in blocks.WIDTHS)
    assert all((other == first).all() for other in others)


@every_method("stop")
def test_late_parameters_share_a_run_and_change_nothing(kind):
    methods = [
        example(kind, 2),
        example(kind, 9, stop="j"),
        example(kind, 5, post_fwhm_mm=2),
        example(kind, 12),
    ]
    model = MODEL.replicates(slice(0, 16))
    model.seeds = range(16)
    made = list(outcomes(methods, blocks.pack(Y[:16]), model))
    assert sorted(outcome.index for outcome in made) == [0, 1, 2, 3]
    for outcome in made:
        assert (outcome.image == ts.reconstruct(Y[:16], MODEL, methods[outcome.index])).all()


class Counter(Iterative):
    """Overwrites one array with the iteration's number."""

    def iterate(self, y, model):
        x = blocks.empty(len(y), model.image_shape)
        for n in range(1, 7):
            x[...] = n
            yield Step(x, {"n": n})


class Staggered(ts.recon.Rule):
    def met(self, y, expected):
        return expected[:, 0, 5] >= MODEL.expected(np.ones((8, 9)))[0, 5] * np.arange(16) - 5


def test_a_stopped_replicate_keeps_its_iterate_and_leaves_the_traces():
    method = Counter(iterations=5, stop=Staggered())
    (made,) = outcomes([method], blocks.pack(Y[:16]), MODEL)
    stops = np.array([1, 1, 2, 3, 4] + [5] * 11)
    for got in (made.values["stopped_at"], made.values["n"], made.image[:, 4, 4]):
        assert (got == stops).all()
    assert (made.values["rule_unmet"] == (np.arange(16) > 5)).all()
    assert (np.isfinite(made.traces["n"]).sum(axis=0) == stops).all()


def test_a_method_that_ends_stays_at_its_last_iterate():
    assert ts.reconstruct(Y[0], MODEL, Counter(iterations=50)).max() == 6


def test_a_stopping_rule_costs_no_projection_of_its_own():
    model = ts.Model(PROJECTOR)
    list(outcomes([MLEM(iterations=4, stop={"kind": "j", "threshold": 1e-9})], Y[:1], model))
    assert model.projections == 8


@pytest.mark.parametrize(
    ("y", "method", "background", "words"),
    [
        (Y[0].T, "fbp", None, "transposed"),
        (Y[0] * np.nan, "fbp", None, "108 bins are NaN"),
        (Y[:3], "fbp", np.ones((2, 9, 12)), "background: there are 2 for 3"),
        (Y[0], "mlem", None, "iterations: this key is required"),
        (Y[0], MLEM(iterations=1, start=np.ones((9, 8))), None, "start: must be shaped"),
        (Y[0], MLEM(iterations=1, start=np.full((8, 9), np.nan)), None, "start: must hold finite"),
    ],
)
def test_mistakes_are_refused(y, method, background, words):
    with pytest.raises(ts.InputError, match=words):
        ts.reconstruct(y, PROJECTOR, method, background)
