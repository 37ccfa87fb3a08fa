"""Plain functions as methods and priors: their parameters, and what they are handed."""

import functools
from typing import Annotated, Literal

import cloudpickle
import numpy as np
import pytest
from pydantic import Field

import tomostudy as ts
from tomostudy.recon import METHODS, OSL
from tomostudy.recon.priors import Quadratic

PROJECTOR = ts.Projector(ts.Scanner(angles=4), ts.Grid(shape=(3, 3)))
Y = np.arange(3 * 4 * 5).reshape(3, 4, 5)


def level(kind, **parameters):
    return ts.reconstruct(Y[0], PROJECTOR, {"kind": kind, **parameters})[0, 0]


def flat(
    sinogram,
    model,
    height: Annotated[float, Field(gt=0)],
    mode: Literal["a", "b"] = "a",
    repeats=1,
    *,
    fast=False,
):
    return np.full(model.image_shape, height * len(range(repeats)))


def counter(y, model, start, iterations=4, step=1):
    while True:
        start = start + step
        yield start


def test_parameters_take_the_type_of_their_annotation_or_their_default():
    assert level(flat, height=2, repeats=1e2, mode="B") == 200
    assert METHODS.build({"kind": counter, "step": 0.5}).step == 0.5


@pytest.mark.parametrize(
    ("kind", "parameters", "words"),
    [
        (flat, {}, "height: this key is required"),
        (flat, {"height": -1}, "height: should be greater than 0"),
        (flat, {"height": np.nan}, "height: should be a finite number"),
        (flat, {"height": 1, "mode": "c"}, "mode: should be 'a' or 'b'"),
        (flat, {"height": 1, "repeats": "many"}, "repeats: should be a valid integer"),
        (flat, {"height": 1, "fast": 7}, "fast: should be a valid boolean"),
        (flat, {"hieght": 1}, "Did you mean 'height'"),
        (counter, {"iterations": 0}, "iterations: should be greater than or equal to 1"),
        (lambda y, model: (yield y), {"iterations": 1, "start": "fbp"}, "would ignore it"),
        (lambda sinogram: 0, {}, r"must take \(sinogram, model\)"),
        (lambda sinogram, *, model: 0, {}, r"must take \(sinogram, model\)"),
        (lambda y, model, steps=3: 0, {}, "'steps' is reserved"),
        (lambda y, model, post_fwhm_mm=3: 0, {}, "'post_fwhm_mm' is reserved"),
        (lambda y, model, stop=3: (yield y), {}, "'stop' is reserved"),
        (dict, {}, "is not a method"),
        ("mlme", {}, "Did you mean 'mlem'"),
    ],
)
def test_mistakes_are_refused_by_name(kind, parameters, words):
    with pytest.raises(ts.InputError, match=words):
        level(kind, **parameters)


def test_a_generator_may_take_the_start_and_the_iterations():
    assert level(counter, start=np.full((3, 3), 10)) == 14
    assert level(counter, iterations=2) == pytest.approx(2 + Y[0].sum() / 36)
    assert METHODS.build(counter).late_parameters() == {"post_fwhm_mm", "post", "stop"}


def test_a_plain_function_may_have_a_stop_of_its_own():
    assert level(lambda y, model, stop=0.25: np.full((3, 3), stop)) == 0.25


def test_partials_and_callable_objects_are_functions_too():
    class Twos:
        def __call__(self, y, model):
            yield np.full((len(y), 3, 3), 2)

    assert level(Twos(), iterations=3) == 2
    method = METHODS.build(functools.partial(flat, height=3))
    copy = cloudpickle.loads(cloudpickle.dumps(method.replace(repeats=2)))
    assert copy.kind == "flat" and level(type(copy), **dict(copy)) == 6


def test_a_function_gets_each_sinogram_once_with_its_own_model():
    seen = []

    def spy(sinogram, model):
        seen.append((sinogram.dtype, sinogram[0, 0], float(model.background)))
        return np.zeros((3, 3))

    ts.reconstruct(Y, PROJECTOR, spy, background=np.reshape([1, 2, 3], (3, 1, 1)))
    assert seen == [(float, 0, 1), (float, 20, 2), (float, 40, 3)]


def test_a_function_is_a_priors_gradient():
    own = {"kind": lambda x, gain=1.0: gain * Quadratic().gradient(x), "gain": 2}
    got = ts.reconstruct(Y, PROJECTOR, OSL(iterations=3, beta=0.1, prior=own))
    assert got == pytest.approx(ts.reconstruct(Y, PROJECTOR, OSL(iterations=3, beta=0.2)))
