import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

from tomostudy import InputError
from tomostudy.lanes import blocks
from tomostudy.metrics.observers import observe, patch

SIDE = 11
RADIUS = np.hypot(*np.mgrid[:SIDE, :SIDE] - SIDE // 2)
BLOB = np.exp(-(RADIUS**2) / 6)
WHITE = np.eye(SIDE**2)
_impulses = WHITE.reshape(-1, SIDE, SIDE)
LUMPY = 0.5 * WHITE + 12 * gaussian_filter(_impulses, (0, 3, 3), mode="wrap").reshape(WHITE.shape)
both = pytest.mark.parametrize("observer", ["cho", "npw"])


def cases(signal, n, seed, mixing=WHITE):
    noise = np.random.default_rng(seed).standard_normal((2, n, SIDE**2)) @ mixing
    present, absent = 10 + noise.reshape(2, n, SIDE, SIDE)
    return present + signal, absent


@pytest.mark.parametrize(
    ("observer", "signal", "mixing"),
    [
        ("cho", 0.5 * BLOB, WHITE),
        ("npw", 0.5 * BLOB, WHITE),
        ("cho", 0.6 * BLOB, LUMPY),
        ("npw", 0.6 * BLOB, LUMPY),
        ("npw", 0.5 * np.roll(np.diag(RADIUS[5] < 4), 2, 0), WHITE),
    ],
)
def test_auc_is_the_closed_form_on_gaussian_data(observer, signal, mixing):
    s, covariance = signal.ravel(), mixing.T @ mixing
    template = np.linalg.solve(covariance, s) if observer == "cho" else s
    separation = template @ s / np.sqrt(template @ covariance @ template)
    found = observe(*cases(signal, 6000, 0, mixing), observer=observer, width_pixels=4)
    assert found.n == 3000
    assert found.auc == pytest.approx(norm.cdf(separation / np.sqrt(2)), abs=3 * found.se)


@both
@pytest.mark.parametrize("height", [0, 0.5])
def test_se_is_the_spread_over_seeds_and_no_lesion_gives_a_half(observer, height):
    found = [
        observe(*cases(height * BLOB, 128, seed), observer=observer, width_pixels=4)
        for seed in range(150)
    ]
    auc, se = np.array([(one.auc, one.se) for one in found]).T
    assert auc.std() == pytest.approx(se.mean(), rel=0.2)
    expected = norm.cdf(height * np.linalg.norm(BLOB) / np.sqrt(2))
    assert auc.mean() == pytest.approx(expected, abs=0.02)


def test_a_paired_difference_has_its_own_smaller_error():
    def pair(seed):
        present, absent = cases(0.4 * BLOB, 400, seed)
        extra = 0.4 * (np.array(cases(0, 400, 1000 + seed)) - 10)
        sharp = observe(present, absent, observer="npw", width_pixels=4)
        noisy = observe(present + extra[0], absent + extra[1], observer="npw", width_pixels=4)
        return *sharp.difference(noisy), sharp.se

    gap, se, alone = np.array([pair(seed) for seed in range(60)]).T
    assert gap.mean() > 0
    assert gap.std() == pytest.approx(se.mean(), rel=0.3)
    assert se.mean() < alone.mean() / 2


@given(n=st.integers(8, 400), seed=st.integers(0, 99))
def test_the_curve_climbs_from_corner_to_corner_and_encloses_the_auc(n, seed):
    found = observe(*cases(0.3 * BLOB, n, seed), observer="cho", width_pixels=4)
    curve = np.array([found.false_positive, found.true_positive])
    assert curve.shape[1] <= 200
    assert (curve[:, 0] == 0).all() and (curve[:, -1] == 1).all() and (np.diff(curve) >= 0).all()
    assert np.trapezoid(curve[1], curve[0]) == pytest.approx(found.auc, abs=2e-3)


@both
def test_it_trains_on_even_replicates_and_tests_on_odd_ones(observer):
    present, absent = cases(0, 16, 0)
    present[::2] += 20 * BLOB
    present[1::2] -= 20 * BLOB
    assert observe(present, absent, observer=observer, width_pixels=4).auc == 0


@both
@pytest.mark.parametrize("side", [1, 2, 7])
def test_patches_with_no_noise_give_a_finite_answer(observer, side):
    zeros = np.zeros((9, side, side))
    for present, auc in ((zeros, 0.5), (zeros + 1e-20, 1), (zeros + 0.1, 1)):
        found = observe(present, zeros, observer=observer, width_pixels=0.5)
        assert (found.auc, found.se) == (auc, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"present": np.zeros((7, 3, 3)), "absent": np.zeros((7, 3, 3))}, "at least 8"),
        ({"absent": np.zeros((9, 3, 3))}, "one shape"),
        ({"absent": np.full((8, 3, 3), np.nan)}, "NaN"),
        ({"observer": "chO"}, "Did you mean 'cho'"),
        ({"width_pixels": 0}, "width_pixels"),
    ],
)
def test_mistakes_are_named(changes, message):
    zeros = np.zeros((8, 3, 3))
    good = {"present": zeros, "absent": zeros, "observer": "cho", "width_pixels": 2}
    with pytest.raises(InputError, match=message):
        observe(**good | changes)


@given(row=st.integers(0, 4), col=st.integers(0, 6), side=st.integers(1, 16))
def test_a_patch_is_a_window_on_the_zero_padded_block(row, col, side):
    images = blocks.pack(np.random.default_rng(0).random((16, 5, 7)))
    padded = np.pad(images, ((0, 0), (side // 2, side), (side // 2, side)))
    window = padded[:, row : row + side, col : col + side]
    np.testing.assert_array_equal(patch(images, (row, col), side), window)


def test_a_patch_off_the_grid_is_refused():
    with pytest.raises(InputError, match="centre"):
        patch(np.zeros((2, 5, 5)), (5, 0), 3)
