"""Expected counts, their noise, and the corrections that undo each effect."""

import typing

import numpy as np
import pytest
from plain_scanner import assert_close, strip_matrix, system_matrix

import tomostudy as ts
from tomostudy.scanner.physics import Handling, Physics
from tomostudy.scanner.simulation import Acquisition, respond

PROJECTOR = ts.Projector(ts.Scanner(angles=5, bins=10), ts.Grid(shape=(5, 6), pixel_mm=2.0))
HANDLINGS = typing.get_args(Handling)


def response(activity, attenuation=None, projector=PROJECTOR, **physics):
    return respond(activity, attenuation, projector, Physics(**physics), np.random.default_rng(0))


def test_the_effects_compose_in_the_order_of_leahy_and_qi():
    x, mu = np.random.default_rng(0).random((2, 5, 6))
    blurs = {"detector_fwhm_mm": 4, "positron_fwhm_mm": 3}
    got = response(x, mu / 10, efficiency_sd=0.2, scatter_fraction=0.3, **blurs)
    surviving = np.exp(-system_matrix(PROJECTOR) @ mu.ravel() / 10).reshape(5, 10)
    assert_close(got.transmission, surviving)
    dense = system_matrix(PROJECTOR, got.efficiencies, surviving, **blurs)
    assert_close(got.trues.ravel(), dense @ x.ravel())
    assert got.scatter.sum() == pytest.approx(0.3 * got.trues.sum())


def test_oversampling_attenuates_fine_bins_and_then_averages_them():
    x, mu = np.random.default_rng(0).random((2, 10, 12))
    fine = strip_matrix((10, 12), 1.0, 5, 20, 1.0)
    wanted = (fine @ x.ravel() * np.exp(-fine @ mu.ravel())).reshape(5, 10, 2).mean(axis=2)
    assert_close(response(x, mu, oversample=2).trues, wanted)


def test_efficiencies_have_a_mean_of_one_and_the_stated_spread():
    wide = ts.Projector(ts.Scanner(angles=400, bins=400), PROJECTOR.grid)
    drawn = response(np.ones((5, 6)), projector=wide, efficiency_sd=0.4).efficiencies
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 0.4), abs=0.005)


def acquisition(handling):
    ones = np.ones((400, 400))
    return Acquisition(2 * ones, ones, 4.0, Physics(randoms_handling=handling))


@pytest.mark.parametrize(
    ("handling", "mean", "variance", "randoms"),
    [
        ("known", 7, 7, 4),
        ("delayed", 7, 7, 4),
        ("smoothed", 7, 7, 4),
        ("precorrected", 3, 11, 0),
        ("precorrected-smoothed", 3, 7.07, 0),  # a Gaussian keeps 1/(4πσ²) of the variance
        ("shifted-poisson", 11, 11, 8),
    ],
)
def test_each_handling_of_randoms_has_its_mean_and_variance(handling, mean, variance, randoms):
    """With 3 trues and scatter, and 4 randoms (Leahy and Qi 1998, section 3.1)."""
    scan = acquisition(handling)
    y, background = scan.draw(np.random.default_rng(0))
    assert (y.mean(), np.mean(background)) == pytest.approx((mean, randoms), abs=0.03)
    assert y.var() == pytest.approx(variance, rel=0.015)
    assert [np.mean(part) for part in scan.mean()] == pytest.approx([mean, randoms])
    if handling == "delayed" or handling.endswith("smoothed"):
        assert scan.variance() is None
    else:
        assert (scan.variance() == variance).all()


def test_every_handling_sees_the_same_prompts_and_delayeds():
    drawn = {name: acquisition(name).draw(np.random.default_rng(0)) for name in HANDLINGS}
    assert (drawn["known"][0] == drawn["delayed"][0]).all()
    assert (drawn["precorrected"][0] == np.subtract(*drawn["delayed"])).all()
    assert (drawn["precorrected-smoothed"][0] == np.subtract(*drawn["smoothed"])).all()


CORRECTIONS = {
    "attenuation": {"attenuation": True},
    "efficiencies": {"efficiency_sd": 0.5},
    "scatter": {"scatter_fraction": 1},
    "detector": {"detector_fwhm_mm": 12},
    "positron": {"positron_fwhm_mm": 12},
    "oversample": {"oversample": 3},
    **{name: {"randoms_fraction": 1, "randoms_handling": name} for name in HANDLINGS},
}
CORRECTIONS["all"] = {k: v for physics in CORRECTIONS.values() for k, v in physics.items()}


def disc_levels(physics, model=None):
    study = ts.Study(
        replicates=4,
        counts=1e8,
        phantom={
            "kind": "discs",
            "size": 32,
            "margin_mm": 30,
            "discs": [{"name": "disc", "diameter_mm": 200, "activity": 7}],
        },
        scanner={"angles": 32},
        physics=physics,
        model=model,
        methods=[
            "fbp",
            {"kind": "mlem", "iterations": 40},
            {"kind": "negml", "iterations": 20, "psi": 16, "subsets": 4},
        ],
    )
    results = ts.run(study, jobs=1, progress=False)
    return [setting.estimate("mean", "disc").value for setting in results.settings]


@pytest.mark.filterwarnings("ignore:.*negative bins")
@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_uniform_disc_comes_back_through_each_correction(name):
    assert disc_levels(CORRECTIONS[name]) == pytest.approx([7, 7, 7], rel=0.02)


@pytest.mark.parametrize("name", ["attenuation", "scatter"])
def test_it_does_not_when_the_correction_is_left_out(name):
    assert all(abs(level - 7) > 2 for level in disc_levels(CORRECTIONS[name], {name: False}))
