import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_kit import run, study

from tomostudy import Grid, InputError, Model, Projector, Scanner, reconstruct
from tomostudy.metrics.resolution import beta_for_fwhm, impulse_response, response_fwhm
from tomostudy.recon import FBP, MAP, MLEM, OSL, SatoEMS, priors

GRID = Grid(shape=(20, 24), pixel_mm=4.0)
PROJECTOR = Projector(Scanner(angles=24), GRID)
X, Y = GRID.coordinates()
TRUTH = 1.0 + 2 * (np.hypot(X, Y) < 30)
POINTS = [(2, 2), (-18, 10), (34, -26)]


def model_at(scale=1.0):
    transmission = np.exp(-0.005 * PROJECTOR.forward(TRUTH > 1))
    return Model(PROJECTOR, efficiency=0.5 / scale, transmission=transmission, background=5)


@pytest.mark.parametrize(("solver", "iterations"), [("pcg", 60), ("depierro", 600)])
def test_the_response_of_map_is_that_of_its_fixed_point(solver, iterations):
    model, method = model_at(), MAP(iterations=iterations, beta=4, solver=solver)
    a, y = model.matrix().toarray().astype(float), model.expected(TRUTH)
    fitted = model.expected(reconstruct(y, model, method)).reshape(-1, 1)
    hessian = a.T @ (a * y.reshape(-1, 1) / fitted**2) + 4 * priors.Quadratic().hessian(TRUTH)
    dense = np.linalg.solve(hessian, a.T @ (a / fitted)).T.reshape(*GRID.shape, *GRID.shape)
    for point, response in zip(POINTS, impulse_response(method, model, TRUTH, POINTS), strict=True):
        expected = dense[GRID.pixel_at(*point)]
        np.testing.assert_allclose(response, expected, atol=0.01 * expected.max())


@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_the_response_of_fbp_is_its_point_spread_in_hot_and_cold_pixels(scale):
    method, truth = FBP(post_fwhm_mm=8), scale * (TRUTH - 1)
    responses = impulse_response(method, PROJECTOR, truth, POINTS)
    for point, response in zip(POINTS, responses, strict=True):
        source = np.zeros(GRID.shape)
        source[GRID.pixel_at(*point)] = 1
        expected = reconstruct(PROJECTOR.forward(source), PROJECTOR, method)
        np.testing.assert_allclose(response, expected, atol=1e-3 * expected.max())


def test_mlem_keeps_an_impulse_in_a_cold_pixel_with_no_background():
    response = impulse_response(MLEM(iterations=20), PROJECTOR, TRUTH - 1, [(34, -26)])[0]
    assert response.sum() == pytest.approx(1, abs=0.02)


def test_a_stopping_rule_is_held_where_it_stops():
    model = model_at()
    y = model.expected(TRUTH)
    fits = [model.expected(reconstruct(y, model, MLEM(iterations=n))) for n in range(1, 5)]
    j = [np.sum((y - fit) ** 2) / fit.sum() for fit in fits]
    on_the_edge = MLEM(iterations=50, stop={"kind": "j", "threshold": 1.00001 * float(j[3])})
    np.testing.assert_array_equal(
        impulse_response(on_the_edge, model, TRUTH, POINTS),
        impulse_response(MLEM(iterations=4), model, TRUTH, POINTS),
    )


def test_a_random_start_is_the_same_on_both_sides_of_the_difference():
    method = SatoEMS(iterations=3, start_fwhm_pixels="random")
    assert np.abs(impulse_response(method, model_at(), TRUTH, POINTS)).max() < 0.1


@given(
    widths=st.tuples(st.floats(12, 30), st.floats(12, 30)),
    centre=st.tuples(st.floats(-10, 10), st.floats(-10, 10)),
)
def test_fwhm_of_a_gaussian(widths, centre):
    image = 16.0 ** -(((X - centre[0]) / widths[0]) ** 2 + ((Y - centre[1]) / widths[1]) ** 2)
    assert response_fwhm(image, GRID, (0, 0)) == pytest.approx(widths, rel=0.035)


def test_fwhm_is_nan_with_no_crossing():
    across, up = response_fwhm(16.0 ** -(((Y - 2) / 16) ** 2) + 0 * X, GRID, (2, 2))
    assert np.isnan(across) and up == pytest.approx(16)
    for flat in (0, 1, np.nan):
        assert np.isnan(response_fwhm(np.full(GRID.shape, flat), GRID, (2, 2))).all()


@pytest.mark.parametrize(
    ("method", "scale"),
    [
        (MAP(iterations=40, beta=0, solver="pcg"), 1),
        (MAP(iterations=40, beta=1, solver="pcg", beta_relative=True, post_fwhm_mm=5), 1e4),
        (OSL(iterations=100, beta=1), 1e-3),
    ],
)
def test_beta_for_fwhm_gives_that_width(method, scale):
    model, truth = model_at(scale), scale * TRUTH
    beta = beta_for_fwhm(method, model, truth, (2, 2), 8.0)
    response = impulse_response(method.replace(beta=beta), model, truth, [(2, 2)])[0]
    assert np.mean(response_fwhm(response, GRID, (2, 2))) == pytest.approx(8, rel=0.005)


@pytest.mark.parametrize("fwhm_mm", [2, 60])
def test_a_width_out_of_reach_names_a_range_within_reach(fwhm_mm):
    given = (OSL(iterations=30, beta=1), model_at(), TRUTH, (2, 2))
    with pytest.raises(InputError, match="no beta gives") as caught:
        beta_for_fwhm(*given, fwhm_mm)
    low, high = map(float, re.search(r"from (\S+) to (\S+) mm", str(caught.value)).groups())
    assert 4 < low < high < 60
    assert beta_for_fwhm(*given, (low + high) / 2) > 0


@pytest.mark.parametrize(
    ("truth", "points", "message"),
    [
        (TRUTH, [(500, 0)], "off the grid"),
        (TRUTH, [(46, 38)], "field of view"),
        (TRUTH, (0, 0), r"must be \(x, y\)"),
        (TRUTH, [], "empty"),
        (TRUTH.T, POINTS, "transposed"),
        (0 * TRUTH, [(0, 0)], "no activity"),
    ],
)
def test_mistakes_are_named(truth, points, message):
    with pytest.raises(InputError, match=message):
        impulse_response(FBP(), Projector(Scanner(angles=8, bins=20), GRID), truth, points)


def test_a_method_with_no_beta_is_refused():
    with pytest.raises(InputError, match="mlem has no beta"):
        beta_for_fwhm(MLEM(iterations=5), PROJECTOR, TRUTH, (0, 0), 8)


BLURRED = {"physics": {"detector_fwhm_mm": 12}, "model": {"detector_fwhm_mm": [12, 0]}}
CAMERA = {"kind": "spect", "angles": 24, "radius_mm": 200, "collimator": "lehr"}
AT_CENTRE = {"resolution_at_mm": [[2, 2]]}


@pytest.mark.parametrize(
    "keys", [BLURRED, {"scanner": CAMERA, "model": {"collimator": [True, False]}}]
)
def test_fbp_s_resolution_is_the_scanner_s_whatever_blur_is_modelled(keys):
    told, untold = run(study(**keys, measures=AT_CENTRE, replicates=2)).settings
    widths = [s.estimate("resolution_mm", "point 2 2").value for s in (told, untold)]
    assert widths[0] > 10 and widths[1] == pytest.approx(widths[0], rel=1e-3)


def test_an_impulse_is_summed_over_the_timing_bins_that_the_model_lacks():
    timed = {"scanner": {"angles": 12, "tof_fwhm_ps": 300}, "model": {"tof": False}}
    keys = {"measures": AT_CENTRE, "replicates": 2, "methods": {"kind": "mlem", "iterations": 9}}
    summed, plain = (run(study(**keys, **more)).settings[0] for more in (timed, {}))
    widths = [s.estimate("resolution_mm", "point 2 2").value for s in (summed, plain)]
    assert widths[0] == pytest.approx(widths[1], rel=1e-2)


def test_no_beta_sharpens_beyond_a_blur_that_the_model_leaves_out():
    method = {"kind": "map", "solver": "pcg", "iterations": 30, "target_fwhm_mm": 8}
    keys = BLURRED | {"model": {"detector_fwhm_mm": 0}, "measures": AT_CENTRE, "replicates": 2}
    (setting,) = run(study(**keys, methods=method)).settings
    assert "no beta gives 8 mm" in " ".join(setting.notes)
