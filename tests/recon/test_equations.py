"""Each method against its paper's equations, written with a dense float64 matrix."""

import numpy as np
import pytest
from plain_scanner import assert_close, sigma, strips_of, system_matrix
from scipy import ndimage

import tomostudy as ts
from tomostudy.recon import AML, EMS, FBP, IIF, MLEM, NEGML, OSEM, OSL, JRule, SatoEMS, SatoPML

SHAPE, ANGLES, BINS, PIXEL, BIN = (11, 12), 10, 11, 2.0, 2.3
PROJECTOR = ts.Projector(
    ts.Scanner(angles=ANGLES, bins=BINS, bin_mm=BIN), ts.Grid(shape=SHAPE, pixel_mm=PIXEL)
)
INSIDE = PROJECTOR.support
TRUTH = np.zeros(SHAPE)
TRUTH[2:9, 2:10], TRUTH[3:5, 3:6], TRUTH[6:8, 6:9] = 1, 4, 0
SURVIVAL = np.exp(-0.03 * strips_of(PROJECTOR) @ (TRUTH > 0).ravel()).reshape(ANGLES, BINS)
STEPS = 6


class Scan:
    """One replicate. Images are over the support's pixels alone."""

    def __init__(self, seed, efficiency, precorrected=False):
        rng = np.random.default_rng(seed)
        self.efficiency = efficiency
        self.A = system_matrix(PROJECTOR, efficiency, SURVIVAL)[:, INSIDE.ravel()]
        self.s, self.r = self.A.sum(axis=0), rng.uniform(0.5, 1.5, ANGLES * BINS)
        self.y = rng.poisson(self.A @ TRUTH[INSIDE] + self.r)
        if precorrected:
            self.y = self.y - rng.poisson(self.r)
            self.r = 0 * self.r
        self.start = np.full(INSIDE.sum(), (self.y.sum() - self.r.sum()) / self.s.sum())

    def updates(self, subsets=1):
        for k in list(range(subsets)) * STEPS:
            rows = np.arange(ANGLES * BINS) // BINS % subsets == k
            yield self.A[rows], self.y[rows], self.r[rows]


def image(x):
    full = np.zeros(SHAPE)
    full[INSIDE] = x
    return full


def smooth(x, fwhm_pixels):
    return ndimage.gaussian_filter(image(x), sigma(fwhm_pixels))[INSIDE]


def windows(x, n):
    """For each pixel: the grid's values within n rows and columns, and their distances."""
    full, (rows, cols) = image(x), np.indices(SHAPE)
    for row, col in np.argwhere(INSIDE):
        near = (abs(rows - row) <= n) & (abs(cols - col) <= n)
        yield full[row, col], full[near], np.hypot(rows - row, cols - col)[near]


def quadratic(x):
    """Ben Bouallègue et al. 2013, eq. 7."""
    pulls = [np.sum((own - f[d > 0]) / d[d > 0]) for own, f, d in windows(x, 1)]
    return np.array(pulls) / (4 + 4 / np.sqrt(2))


def bilateral(x, sigma_r, n, gamma):
    """f − Hf by Zhou et al. 2007, eqs. 20 to 25 and 28."""
    sigma_d = np.sqrt(-2 * n**2 / np.log(gamma))
    return [
        own - np.average(f, weights=np.exp(-(d**2) / (2 * sigma_d**2) - abs(f - own) / sigma_r))
        for own, f, d in windows(x, n)
    ]


def em(scan, subsets=1, penalty=np.zeros_like, fwhm_pixels=0, start=None):
    """Ben Bouallègue et al. 2013, eqs. 3, 7 and 8. A subset takes its share of the penalty."""
    x = scan.start if start is None else start
    for A, y, r in scan.updates(subsets):
        s = A.sum(axis=0)
        x = smooth(x / (s + s / scan.s * penalty(x)) * (A.T @ (y / (A @ x + r))), fwhm_pixels)
    return x


def sato(scan, beta, penalised):
    """Eqs. 7 to 12, 20, 23, 25 and 26 of the same. β is a weight, or a width in pixels."""
    x = scan.start
    for A, p, r in scan.updates():
        q = A @ x + r
        ml, noise = x / scan.s * (A.T @ (p / q)), x / scan.s * np.sqrt(A.T**2 @ (p / q**2))
        if penalised:
            x = ml / np.clip(1 + beta * quadratic(x) / scan.s, 0.1, 10)
        else:
            x = smooth(ml, beta)
        delta = x - ml
        kappa = (np.sign(delta) * noise) @ delta / (delta @ delta)
        if penalised:
            beta = kappa * beta
        else:
            beta = beta / np.sqrt(1 - beta**2 * np.log(kappa) / np.log(2) / 4)
    return x


def additive(scan, step, subsets=1):
    x = scan.start
    for A, y, r in scan.updates(subsets):
        x = x + step(x, A, y, A @ x + r)
    return x


def negml(psi, alpha=np.ones_like):
    """Van Slambrouck et al. 2015, eq. 17."""

    def step(x, c, y, q):
        v = np.maximum(psi, q)
        return alpha(x) * (c.T @ ((y - q) / v)) / (c.T @ (c @ alpha(x) / v))

    return step


def aml(bound):
    """Eq. 20."""
    return lambda x, c, y, q: (x - bound) / c.sum(0) * (c.T @ ((y - q) / (q - bound * c.sum(1))))


def eq_21(x, c, y, q):
    return c.T @ (y - q) / (c.T @ c.sum(1))


def eq_22(x, c, y, q):
    return c.T @ ((y - q) / c.sum(1)) / c.sum(0)


def fbp(scan, hann=False):
    """The sampled ramp of Ramachandran and Lakshminarayanan 1971. Hann is (¼, ½, ¼) in space."""
    lags = np.arange(BINS)[:, None] - np.arange(BINS)

    def ramp(n):
        return ((n == 0) / 4 - (n % 2) / (np.pi * np.where(n, n, 1)) ** 2) / BIN**2

    h = ramp(lags) / 2 + (ramp(lags - 1) + ramp(lags + 1)) / 4 if hann else ramp(lags)
    p = (scan.y - scan.r).reshape(ANGLES, BINS) / (scan.efficiency * SURVIVAL)
    shares = strips_of(PROJECTOR) * BIN / PIXEL**2  # of each pixel that lies in each strip
    return np.pi / ANGLES * ((BIN * p @ h).ravel() @ shares)[INSIDE.ravel()]


def backprojection(scan):
    smear = scan.A.T @ scan.y / scan.s
    return smear * (scan.start @ scan.s) / (smear @ scan.s)


N = {"iterations": STEPS}
CASES = {
    "fbp": (FBP(), fbp),
    "fbp-hann": (FBP(filter="hann"), lambda s: fbp(s, hann=True)),
    "mlem": (MLEM(**N), em),
    "mlem-filtered": (MLEM(**N, post_fwhm_mm=5), lambda s: smooth(em(s), 5 / PIXEL)),
    "mlem-from-image": (MLEM(**N, start=TRUTH + 1), lambda s: em(s, start=TRUTH[INSIDE] + 1)),
    "mlem-from-backprojection": (
        MLEM(**N, start="backprojection"),
        lambda s: em(s, start=backprojection(s)),
    ),
    "mlem-from-fbp": (
        MLEM(**N, start="fbp"),
        lambda s: em(s, start=np.maximum(fbp(s, hann=True), s.start / 100)),
    ),
    "osem": (OSEM(**N, subsets=3), lambda s: em(s, 3)),
    "osl": (OSL(**N, beta=4), lambda s: em(s, 1, lambda x: 4 * quadratic(x))),
    "osl-relative-subsets": (
        OSL(**N, beta=0.1, beta_relative=True, subsets=3),
        lambda s: em(s, 3, lambda x: 0.1 * s.s.mean() * quadratic(x)),
    ),
    "ems": (EMS(**N, fwhm_mm=3), lambda s: em(s, fwhm_pixels=3 / PIXEL)),
    "ems-subsets": (EMS(**N, fwhm_mm=3, subsets=2), lambda s: em(s, 2, fwhm_pixels=3 / PIXEL)),
    "iif": (
        IIF(**N, beta=4, sigma_range=0.7),
        lambda s: em(s, 1, lambda x: 4 * np.array(bilateral(x, 0.7, 1, 0.5))),
    ),
    "iif-wide": (
        IIF(**N, beta=4, sigma_range=2, radius=2, gamma=0.2),
        lambda s: em(s, 1, lambda x: 4 * np.array(bilateral(x, 2, 2, 0.2))),
    ),
    "sato-pml": (SatoPML(**N, start_beta=0.002), lambda s: sato(s, 0.002 * s.s.mean() ** 2, True)),
    "sato-ems": (SatoEMS(**N, start_fwhm_pixels=1.2), lambda s: sato(s, 1.2, False)),
    "negml": (NEGML(**N, psi=16), lambda s: additive(s, negml(16))),
    "negml-subsets": (NEGML(**N, psi=16, subsets=3), lambda s: additive(s, negml(16), 3)),
    "negml-weights": (
        NEGML(**N, psi=9, alpha=TRUTH + 1),
        lambda s: additive(s, negml(9, lambda x: TRUTH[INSIDE] + 1)),
    ),
    "negml-image": (
        NEGML(**N, psi=9, alpha="image"),
        lambda s: additive(s, negml(9, lambda x: np.maximum(x, 0))),
    ),
    "negml-eq-21": (NEGML(**N, psi=1e9), lambda s: additive(s, eq_21)),
    "aml": (AML(**N, lower_bound=-3), lambda s: additive(s, aml(-3))),
    "aml-subsets": (AML(**N, lower_bound=-3, subsets=3), lambda s: additive(s, aml(-3), 3)),
    "aml-at-zero-is-mlem": (AML(**N, lower_bound=0), em),
    "aml-eq-22": (AML(**N, lower_bound=-1e7), lambda s: additive(s, eq_22)),
}


def ours(scans, method):
    """Each replicate has its own background, and its own efficiency where those differ."""
    y, r = (np.reshape([getattr(s, k) for s in scans], (-1, ANGLES, BINS)) for k in "yr")
    gains = np.array([scan.efficiency for scan in scans])
    gain = gains[:, None, None] if np.ptp(gains) else gains[0]
    model = ts.Model(PROJECTOR, efficiency=gain, transmission=SURVIVAL)
    return ts.reconstruct(y, model, method, background=r)


STACKS = {
    "single": [Scan(0, 3)],
    "block": [Scan(k, 3) for k in range(3)],
    "own-models": [Scan(k, 2 + k / 30) for k in range(67)],
}


@pytest.mark.parametrize("stack", STACKS)
@pytest.mark.parametrize("name", CASES)
def test_it_matches_the_plain_version(name, stack):
    (method, plain), scans = CASES[name], STACKS[stack]
    got = ours(scans, method)
    for k in (len(scans) // 2, -1):
        assert_close(got[k], image(plain(scans[k])), 2e-5)


@pytest.mark.parametrize("name", ["fbp", "negml", "aml", "aml-eq-22"])
def test_negative_bins_are_used_and_negative_pixels_returned(name):
    (method, plain), scans = CASES[name], [Scan(k, 0.5, precorrected=True) for k in range(3)]
    got = ours(scans, method)[0]
    assert scans[0].y.min() < 0 and got.min() < -0.05
    assert_close(got, image(plain(scans[0])), 2e-5)


def test_the_cutoff_of_fbp_is_a_share_of_nyquists_frequency():
    scanner = ts.Scanner(angles=1, bins=256)
    projector = ts.Projector(scanner, ts.Grid(shape=(1, 256)))
    shares = np.array([0.2, 0.4, 0.6])
    waves = np.cos(np.pi * shares[:, None, None] * (np.arange(256) - 128)) * np.hanning(256)
    for name, window in (("ramp", [1, 1, 0]), ("hann", [0.6545, 0.0955, 0])):
        gains = ts.reconstruct(waves, projector, FBP(filter=name, cutoff=0.5))[:, 0, 128]
        assert gains == pytest.approx(np.pi * shares / 2 * window, abs=0.003)


@pytest.mark.parametrize("threshold", [1.0, 2.0, 1e-3])
def test_the_j_rule_stops_each_replicate_at_its_own_first_iterate_under_the_threshold(threshold):
    scans, stops = STACKS["own-models"][::5], set()
    got = ours(scans, MLEM(iterations=25, stop=JRule(threshold=threshold)))
    for scan, result in zip(scans, got, strict=True):
        x, n = scan.start, 0
        while n < 25:
            x, n = x / scan.s * (scan.A.T @ (scan.y / (scan.A @ x + scan.r))), n + 1
            q = scan.A @ x + scan.r
            if np.sum((scan.y - q) ** 2) / q.sum() <= threshold:
                break
        stops.add(n)
        assert_close(result, image(x), 2e-5)
    assert stops == {25} if threshold < 1 else len(stops) > 1
