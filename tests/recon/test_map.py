"""The MAP solvers, PWLS and RAMLA against optima and updates written out in float64."""

import functools
import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon import MAP, MLEM, OSEM, OSL, PWLS, RAMLA
from tomostudy.recon.priors import Prior, Quadratic

SHAPE, BINS = (9, 10), (12, 10)
PROJECTOR = ts.Projector(ts.Scanner(angles=12, bins=10), ts.Grid(shape=SHAPE, pixel_mm=2.0))
INSIDE = PROJECTOR.support
TRUTH = np.zeros(SHAPE)
TRUTH[2:8, 2:8], TRUTH[3:5, 3:6] = 1, 4
SURVIVAL = np.exp(-PROJECTOR.forward(0.03 * (TRUTH > 0)))
MODELS = {
    "bare": ts.Model(PROJECTOR, labels=TRUTH),
    "attenuated": ts.Model(PROJECTOR, transmission=SURVIVAL, background=1.0, labels=TRUTH),
    "blurred": ts.Model(
        PROJECTOR, transmission=SURVIVAL, background=0.5, detector_fwhm_mm=3, positron_fwhm_mm=2
    ),
}
BETA = 0.7
SOLVERS = ["depierro", "pcg", "ica"]
CONVEX = [
    "quadratic",
    "p-gaussian",
    "huber",
    "log-cosh",
    "thin-plate",
    "anatomical",
    "data-weighted",
]
METHODS = {
    **{s: MAP(iterations=8, prior="huber", beta=1, beta_relative=True, solver=s) for s in SOLVERS},
    "data-weighted": MAP(iterations=8, prior="data-weighted", beta=3, solver="ica"),
    "relative": MAP(iterations=8, prior="relative-difference", beta=1, solver="pcg"),
    "pwls": PWLS(iterations=8, beta=BETA),
    "ramla": RAMLA(iterations=8, subsets=5),
}


def counts(model, lanes=16):
    mean = np.broadcast_to(model.expected(TRUTH), (lanes, *BINS))
    return blocks.pack(np.random.default_rng(0).poisson(mean))


def energy(kind, x, kappa=None):
    """U for a stack of images, each pair taken once."""
    if kind == "thin-plate":
        bends = [np.diff(x, 2, -1), np.diff(x, 2, -2), 2**0.5 * np.diff(np.diff(x, 1, -1), 1, -2)]
        return sum((bend**2).sum(axis=(-2, -1)) for bend in bends) / 2
    every, head, tail = slice(None), slice(None, -1), slice(1, None)
    total = 0
    for j, k, weight in [
        ((..., every, head), (..., every, tail), 1),
        ((..., head, every), (..., tail, every), 1),
        ((..., head, head), (..., tail, tail), 0.5**0.5),
        ((..., head, tail), (..., tail, head), 0.5**0.5),
    ]:
        d = np.abs(x[j] - x[k])
        match kind:
            case "quadratic":
                phi = d**2 / 2
            case "p-gaussian":
                phi = 0.01**0.5 / 1.5 * ((0.01**2 + d**2) ** 0.75 - 0.01**1.5)
            case "huber":
                phi = np.where(d < 0.1, d**2 / 2, 0.1 * d - 0.005)
            case "log-cosh":
                phi = 0.01 * (np.logaddexp(d / 0.1, -d / 0.1) - np.log(2))
            case "geman-mcclure":
                phi = d**2 / 2 / (1 + d**2)
            case "relative-difference":
                phi = d**2 / (x[j] + x[k] + 2 * d + 0.01)
            case "anatomical":
                phi = (TRUTH[j] == TRUTH[k]) * d**2 / 2
            case "data-weighted":
                phi = kappa[j] * kappa[k] * d**2 / 2
        total = total + weight / (4 + 8**0.5) * phi.sum(axis=(-2, -1))
    return total


def plain_objective(kind, model, y, beta=BETA, squares=False):
    """A function of a stack of images, in float64 with a dense matrix."""
    matrix, y = model.matrix().toarray().astype(float), y.ravel().astype(float)
    geometry = (PROJECTOR.matrix().toarray() ** 2).sum(axis=0)
    kappa = np.sqrt(1 / np.maximum(y, 1) @ matrix**2 / geometry).reshape(SHAPE)
    kappa[~INSIDE] = kappa[INSIDE].mean()

    def objective(x):
        x = np.asarray(x, float)
        mean = x.reshape(len(x), -1) @ matrix.T + model.background
        fit = -((y - mean) ** 2) / np.maximum(y, 1) / 2 if squares else xlogy(y, mean) - mean
        return fit.sum(axis=1) - beta * energy(kind, x, kappa)

    return objective


def maximum(objective):
    units = np.eye(INSIDE.size)[INSIDE.ravel()].reshape(-1, *SHAPE)

    def loss(free):
        x = np.tensordot(free, units, 1)
        values = -objective(np.concatenate([[x], x + 1e-6 * units, x - 1e-6 * units]))
        return values[0], np.subtract(*values[1:].reshape(2, -1)) / 2e-6

    bounds, options = [(2e-6, None)] * len(units), {"ftol": 1e-14, "gtol": 1e-7}
    found = minimize(
        loss, np.ones(len(units)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.tensordot(found.x, units, 1)


@functools.cache
def solved(kind, name):
    objective = plain_objective(kind, MODELS[name], counts(MODELS[name])[0])
    return objective, maximum(objective)


@pytest.mark.parametrize(
    ("solver", "kind", "name"),
    [
        *itertools.product(SOLVERS, CONVEX, ["attenuated"]),
        *itertools.product(SOLVERS, ["quadratic"], ["bare", "blurred"]),
        *itertools.product(["pcg"], ["relative-difference"], ["bare", "attenuated"]),
    ],
)
def test_solver_reaches_the_optimum_of_lbfgsb(solver, kind, name):
    objective, best = solved(kind, name)
    iterations = {"depierro": 2500, "pcg": 150, "ica": 300}[solver]
    method = MAP(iterations=iterations, prior=kind, beta=BETA, solver=solver)
    x = ts.reconstruct(counts(MODELS[name]), MODELS[name], method)[0]
    assert objective([x]) > objective([best]) - 2e-3
    np.testing.assert_allclose(x, best, atol=0.01)


@pytest.mark.parametrize("beta", [0, 0.3, 300])
@pytest.mark.parametrize("kind", [*CONVEX, "geman-mcclure"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_objective_never_falls(solver, kind, beta):
    model = MODELS["bare"]
    y = blocks.pack(counts(model) // 8)  # few counts and no background: the hardest case
    start = np.random.default_rng(1).exponential(1, SHAPE) * INSIDE
    method = MAP(iterations=20, prior=kind, beta=beta, solver=solver, start=start)
    path = [start, *(x[0].copy() for x in itertools.islice(method.iterate(y, model), 20))]
    values = plain_objective(kind, model, y[0], beta)(path)
    assert values[-1] > values[0] + 1
    assert np.diff(values).min() > -1e-4


def test_pcg_stays_at_the_optimum_long_after_reaching_it():
    model, method = MODELS["attenuated"], MAP(iterations=100, beta=BETA, solver="pcg")
    early, late = (
        ts.reconstruct(counts(model), model, method.replace(iterations=n)) for n in (100, 1500)
    )
    np.testing.assert_allclose(late, early, atol=1e-4)


def test_depierro_without_a_penalty_is_mlem():
    model = MODELS["attenuated"]
    got, wanted = (
        ts.reconstruct(counts(model), model, method)
        for method in (MAP(iterations=10, beta=0), MLEM(iterations=10))
    )
    np.testing.assert_allclose(got, wanted, rtol=1e-4)


@pytest.mark.parametrize("kind", ["quadratic", "huber"])
def test_pwls_reaches_the_optimum_with_negative_bins(kind):
    model = MODELS["bare"]
    y = counts(model) + np.random.default_rng(2).normal(0, 1.5, BINS)
    assert (y[0] < 0).any()
    x = ts.reconstruct(y, model, PWLS(iterations=150, prior=kind, beta=BETA))[0]
    best = maximum(plain_objective(kind, model, y[0], squares=True))
    np.testing.assert_allclose(x, best, atol=2e-3)


def test_ramla_matches_its_update_in_float64():
    model = MODELS["attenuated"]
    y = counts(model)
    matrix = model.matrix().toarray().astype(float).reshape(*BINS, -1)[..., INSIDE.ravel()]
    parts = [(matrix[k::5].reshape(-1, INSIDE.sum()), y[3, k::5].ravel()) for k in range(5)]
    peak = np.max([a.sum(axis=0) for a, _ in parts], axis=0)
    x = np.full(INSIDE.sum(), (y[3] - 1).sum() / matrix.sum())
    for n, (a, data) in itertools.product(range(6), parts):
        x = x + 0.8 / (1 + 0.5 * n) * x / peak * (a.T @ (data / (a @ x + 1) - 1))
    got = ts.reconstruct(y, model, RAMLA(iterations=6, subsets=5, relaxation=0.8, decay=0.5))
    np.testing.assert_allclose(got[3][INSIDE], x, rtol=1e-4)


def test_ramla_converges_where_osem_cycles():
    model = MODELS["attenuated"]
    y = counts(model)
    likelihood = plain_objective("quadratic", model, y[0], beta=0)
    ramla, osem = (
        ts.reconstruct(y, model, cls(iterations=400, subsets=5))[0] for cls in (RAMLA, OSEM)
    )
    short = likelihood([maximum(likelihood)]) - likelihood([ramla, osem])
    assert short[0] < 0.05 * short[1]


@pytest.mark.parametrize("cls", [MAP, OSL, PWLS])
@pytest.mark.parametrize("kind", ["huber", "data-weighted"])
def test_objective_is_the_plain_one_and_spends_no_projections(cls, kind):
    model = MODELS["attenuated"].replicates(slice(0, 16))
    y = counts(MODELS["attenuated"])
    x = blocks.pack(np.random.default_rng(3).random((16, *SHAPE)) * INSIDE)
    got = cls(iterations=1, prior=kind, beta=BETA).objective(x, y, model)
    wanted = [plain_objective(kind, model, y[k], squares=cls is PWLS)([x[k]])[0] for k in range(16)]
    np.testing.assert_allclose(got, wanted, rtol=1e-6)
    assert model.projections == 0


@pytest.mark.parametrize(("solver", "each"), [("depierro", 2), ("pcg", 2), ("ica", 3)])
def test_projections_per_iteration(solver, each):
    model = MODELS["bare"].replicates(slice(0, 16))
    iterates = MAP(iterations=1, beta=BETA, solver=solver).iterate(counts(model), model)
    assert set(np.diff([model.projections for _ in itertools.islice(iterates, 4)])) == {each}


@pytest.mark.parametrize("name", METHODS)
def test_a_replicate_is_the_same_in_any_block_with_a_model_of_its_own(name):
    generator = np.random.default_rng(4)
    efficiency = generator.uniform(0.2, 3, (64, 1, 1)) * (generator.random(BINS) > 0.05)
    background = generator.uniform(0, 2, (64, *BINS))
    model = ts.Model(PROJECTOR, efficiency=efficiency, transmission=SURVIVAL, background=background)
    y = generator.poisson(efficiency * SURVIVAL * PROJECTOR.forward(TRUTH) + background)
    whole = ts.reconstruct(y, model, METHODS[name])
    for part in (slice(20, 52), slice(5, 21)):
        got = ts.reconstruct(y[part], model.replicates(part), METHODS[name])
        np.testing.assert_array_equal(got, whole[part])
    alone = ts.reconstruct(y[9], model.replicates(9), METHODS[name])
    np.testing.assert_allclose(alone, whole[9], atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("background", [0, 0.1])
@pytest.mark.parametrize("name", METHODS)
def test_five_counts_and_none_give_finite_images(name, background):
    y = np.zeros((16, *BINS))
    y[1:] = np.random.default_rng(5).multinomial(5, np.full(120, 1 / 120), 15).reshape(-1, *BINS)
    for data in (y, y[0], y[1]):
        x = ts.reconstruct(data, PROJECTOR, METHODS[name].replace(iterations=40), background)
        assert np.isfinite(x).all() and (x >= 0).all()
        assert not x[data.sum(axis=(-2, -1)) == 0].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_iterates_stay_on_the_support_from_a_start_with_negative_pixels(solver):
    model = MODELS["attenuated"]
    method = MAP(iterations=1, beta=50, solver=solver, start=TRUTH - 0.5)
    for x in itertools.islice(method.iterate(counts(model), model), 10):
        assert (x >= 0).all() and not x[:, ~INSIDE].any()


class Slope(Prior):
    def gradient(self, x):
        return x - 1.0


class Bowl(Slope):
    def energy(self, x):
        return 0.5 * ((x - 1.0) ** 2).sum(axis=(-2, -1), dtype=float)


class BoundedBowl(Bowl):
    def curvature(self, x):
        return 1.0


def test_a_users_prior_works_with_each_solver_that_it_equips():
    model = MODELS["attenuated"]
    first, *others = (
        ts.reconstruct(counts(model), model, method)
        for method in (
            OSL(iterations=600, prior=Slope(), beta=2),
            MAP(iterations=60, prior=Bowl(), beta=2, solver="pcg"),
            MAP(iterations=600, prior=BoundedBowl(), beta=2),
            MAP(iterations=100, prior=BoundedBowl(), beta=2, solver="ica"),
        )
    )
    np.testing.assert_allclose(others, [first] * 3, atol=0.01)


def test_objective_is_nan_without_an_energy():
    model = MODELS["bare"]
    method, y = OSL(iterations=1, prior="median", beta=1), counts(model)
    assert np.isnan(method.objective(model.uniform(y), y, model)).all()
    assert np.isfinite(
        method.replace(prior=Quadratic()).objective(model.uniform(y), y, model)
    ).all()


@pytest.mark.parametrize(
    ("cls", "given", "words"),
    [
        (
            MAP,
            {"prior": "median"},
            "'depierro' cannot take the prior 'median'.*Use the method 'osl'",
        ),
        (MAP, {"prior": "tv", "solver": "pcg"}, "'pcg' cannot take the prior 'tv'.*no energy"),
        (MAP, {"prior": "relative-difference", "solver": "ica"}, "'ica' cannot.*Use solver 'pcg'"),
        (MAP, {"prior": Bowl()}, "'Bowl', which has no curvature"),
        (PWLS, {"prior": Slope()}, "'pwls' cannot take the prior 'Slope'"),
    ],
)
def test_unsuitable_pairs_are_refused_by_name(cls, given, words):
    with pytest.raises(ValueError, match=words):
        cls(iterations=1, beta=1, **given)


def test_ica_refuses_blur_after_attenuation_that_differs_between_replicates():
    model = ts.Model(PROJECTOR, transmission=[SURVIVAL, SURVIVAL**2], detector_fwhm_mm=3)
    with pytest.raises(ts.InputError, match="'ica' needs one matrix"):
        ts.reconstruct(np.ones((2, *BINS)), model, MAP(iterations=1, beta=1, solver="ica"))
