"""BSREM, SVRG, GEM, SAGE, ART, sieves and kernel EM, against plain float64 and SciPy."""

import functools
import itertools

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize
from study_kit import SPOTTED, run, study

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon import ART, BSREM, KEM, MAP, Guide, Sieves, priors

pytestmark = pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")
SIDE = 10
GUIDE = np.random.default_rng(3).random((SIDE, SIDE))
KAPPA = 0.5 + np.random.default_rng(4).random((SIDE, SIDE))


@functools.cache
def problem(seed=0):
    """Counts, their model, and its matrix."""
    rng, grid = np.random.default_rng(seed), ts.Grid(shape=(SIDE, SIDE), pixel_mm=2)
    projector = ts.Projector(ts.Scanner(angles=12), grid)
    gain = rng.uniform(0.5, 1.5, projector.range.shape)
    labels = (np.hypot(*grid.coordinates()) < 6).astype(int)
    model = ts.Model(projector, efficiency=gain, background=1.5, labels=labels)
    y = rng.poisson(model.expected(0.5 + 2 * labels)).astype(float)
    return y, model, model.matrix().toarray().astype(float)


def pairs(x):
    """Each pixel with each of its neighbours, and their weight."""
    for j, k in itertools.product(np.ndindex(x.shape), repeat=2):
        if max(abs(j[0] - k[0]), abs(j[1] - k[1])) == 1:
            yield j, k, 1 / np.hypot(j[0] - k[0], j[1] - k[1]) / (4 + 4 / 2**0.5)


PAIRS = list(pairs(GUIDE))
J, K = (np.ravel_multi_index(np.array([p[n] for p in PAIRS]).T, GUIDE.shape) for n in (0, 1))
W = np.array([p[2] for p in PAIRS])
GAPS = abs(GUIDE.ravel()[J] - GUIDE.ravel()[K])
CHOSEN = np.array([(GAPS[j == J] < gap).sum() < 3 for j, gap in zip(J, GAPS, strict=True)])


def relative(x, kappa=1):
    d = x[J] - x[K]
    return np.sum(W * kappa * d**2 / (x[J] + x[K] + 2 * abs(d) + 0.01)) / 2


def soft_membrane(x, delta=0.7, heat=0.5):
    def free(d):
        return -heat * delta**2 / 2 * np.logaddexp(-(d**2) / delta**2 / heat, -1 / heat)

    return np.sum(W * (free(x[J] - x[K]) - free(0))) / 2


ENERGIES = {
    "rdp": ("rdp", relative),
    "weighted rdp": (
        {"kind": "rdp", "kappa": KAPPA},
        lambda x: relative(x, KAPPA.ravel()[J] * KAPPA.ravel()[K]),
    ),
    "gamma": ({"kind": "gamma", "mode": 2}, lambda x: np.sum(x / 2 - 1 - np.log(x / 2 + 1e-6))),
    "bowsher": (
        {"kind": "bowsher", "guide": GUIDE},
        lambda x: np.sum(W * CHOSEN * (x[J] - x[K]) ** 2) / 4,
    ),
    "membrane": (
        {"kind": "weak-membrane", "delta": 0.7},
        lambda x: np.sum(W * np.minimum((x[J] - x[K]) ** 2, 0.49)) / 4,
    ),
    "soft membrane": ({"kind": "weak-membrane", "delta": 0.7, "temperature": 0.5}, soft_membrane),
}


def ready(entry, y, model):
    return priors.PRIORS.build(entry).given(y, model)


@pytest.mark.parametrize("name", ENERGIES)
@pytest.mark.parametrize("lanes", [1, 16])
def test_a_prior_has_its_energy_and_that_energy_s_derivatives(name, lanes):
    (y, model, _), (entry, energy) = problem(), ENERGIES[name]
    x = (0.2 + 2 * np.random.default_rng(1).random((SIDE, SIDE))).astype("f")
    block, flat, steps = (
        blocks.pack(np.stack([x] * lanes)),
        x.ravel().astype(float),
        1e-6 * np.eye(x.size),
    )
    prior = ready(entry, y[None], model)
    assert prior.energy(block) == pytest.approx(energy(flat), rel=1e-5)
    slopes = [(energy(flat + step) - energy(flat - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(prior.gradient(block)[-1].ravel(), slopes, atol=2e-5)
    move = np.random.default_rng(2).normal(size=x.shape)
    there, back = (prior.gradient((x + side * 1e-6 * move)[None]) for side in (1, -1))
    np.testing.assert_allclose(
        prior.hessian(x) @ move.ravel(), (there - back).ravel() / 2e-6, atol=2e-3
    )


def optimum(entry, beta):
    y, model, matrix = problem()
    prior = ready(entry, y[None], model)

    def cost(x):
        mean, image = matrix @ x + 1.5, x.reshape(1, SIDE, SIDE)
        value = np.sum(mean - y.ravel() * np.log(mean)) + beta * prior.energy(image)[0]
        return value, matrix.T @ (1 - y.ravel() / mean) + beta * prior.gradient(image).ravel()

    options = {"maxiter": 5000, "ftol": 0, "gtol": 1e-10, "maxcor": 50}
    limits = [(1e-9, None)] * SIDE**2
    return minimize(cost, np.ones(SIDE**2), jac=True, bounds=limits, options=options).x


def error(method, best):
    image = ts.reconstruct(*problem()[:2], method).ravel()
    return np.linalg.norm(image - best) / np.linalg.norm(best)


SMOOTH = [k for k, cls in priors.PRIORS.members.items() if cls.provides("energy")]
CONVEX_HERE = {"geman-mcclure": {"delta": 10}, "weak-membrane": {"delta": 10, "temperature": 0.5}}


@pytest.mark.parametrize("kind", SMOOTH)
def test_pcg_reaches_the_maximum_for_every_smooth_prior(kind):
    entry = {"kind": kind} | CONVEX_HERE.get(kind, {})
    method = MAP(iterations=1200, beta=3, prior=entry, solver="pcg")
    assert error(method, optimum(entry, 3)) < 1e-4


@pytest.mark.parametrize(
    ("method", "within"),
    [
        (MAP(iterations=600, beta=10, prior="rdp", solver="svrg"), 1e-4),
        (
            MAP(
                iterations=600, beta=10, prior=ENERGIES["weighted rdp"][0], solver="svrg", subsets=5
            ),
            1e-4,
        ),
        (MAP(iterations=2000, beta=10, prior="rdp", solver="gem"), 1e-3),
        (MAP(iterations=1000, beta=10, prior="gamma", solver="gem"), 1e-4),
        (MAP(iterations=300, beta=10, prior="huber", solver="sage"), 1e-4),
        (BSREM(iterations=2000, beta=10, subsets=4, decay=0.02), 3e-3),
    ],
    ids=lambda value: getattr(value, "solver", None),
)
def test_the_other_solvers_reach_it_too(method, within):
    assert error(method, optimum(method.prior, 10)) < within


@given(
    st.integers(0, 50), st.floats(0, 100), st.sampled_from(SMOOTH), st.sampled_from(["gem", "sage"])
)
def test_a_monotone_solver_never_lowers_its_objective(seed, beta, kind, solver):
    y, model, _ = problem(seed)
    if solver == "sage" and not priors.PRIORS.members[kind].provides("curvature"):
        kind = "quadratic"
    method, y = MAP(iterations=1, beta=beta, prior=kind, solver=solver), blocks.pack(y[None])
    found = [
        method.objective(x, y, model)[0] for x in itertools.islice(method.iterate(y, model), 25)
    ]
    assert np.diff(found).min() > -1e-3 - 1e-6 * beta * abs(found[0])


def test_bsrem_is_its_equation():
    y, model, matrix = problem()
    method = BSREM(iterations=4, subsets=3, beta=2, relaxation=0.8, decay=0.5)
    x = model.uniform(y).ravel().astype(float)
    rows, epsilon = np.arange(y.size).reshape(y.shape), 1e-4 * x.mean()
    for n, k in itertools.product(range(4), range(3)):
        a, counts = matrix[rows[k::3].ravel()], y[k::3].ravel()
        pull = [(relative(x + step) - relative(x - step)) / 2e-7 for step in 1e-7 * np.eye(x.size)]
        slope = a.T @ (counts / (a @ x + 1.5) - 1) - 2 * np.array(pull) / 3
        x = np.maximum(x + 0.8 / (1 + 0.5 * n) * (x + epsilon) / (matrix.sum(0) / 3) * slope, 0)
    assert error(method, x) < 1e-5


def test_bsrem_says_when_its_steps_are_too_long():
    methods = {"kind": "bsrem", "subsets": 3, "iterations": 5, "beta": [0.1, 3000]}
    assert [bool(s.remarks) for s in run(study(methods=methods)).settings] == [False, True]


def test_sage_is_em_in_one_pixel_s_hidden_space():
    y, model, matrix = problem()
    x, y = model.uniform(y).ravel().astype(float), y.ravel()
    lattices = (np.arange(x.size).reshape(SIDE, SIDE)[r::2, c::2] for r in (0, 1) for c in (0, 1))
    order = np.concatenate([lattice.ravel() for lattice in lattices])
    for n, j in itertools.product(range(8), order):
        mean, a = matrix @ x + 1.5, matrix[:, j]
        hidden = (mean[(a > 0) & (y > 0)] / a[(a > 0) & (y > 0)]).min()
        x[j] = max(x[j] + min(2**n / 64, 1) * hidden * (a @ (y / mean) / a.sum() - 1), 0)
    assert error(MAP(iterations=8, beta=0, solver="sage"), x) < 1e-4


def test_gem_without_a_prior_is_mlem():
    mlem = ts.reconstruct(*problem()[:2], ts.recon.MLEM(iterations=9)).ravel()
    assert error(MAP(iterations=9, beta=0, solver="gem"), mlem) < 1e-5


@pytest.mark.parametrize("non_negative", [False, True])
def test_art_is_kaczmarz_s(non_negative):
    y, model, matrix = problem()
    x, gain = model.uniform(y).ravel().astype(float), model.efficiency.ravel()
    norms = ((matrix / gain[:, None]) ** 2).sum(axis=1)
    norms = gain**2 * np.maximum(norms, 0.1 * norms[norms > 0].mean())
    for _, i in itertools.product(range(3), range(y.size)):
        x += 0.7 * (y.flat[i] - 1.5 - matrix[i] @ x) * matrix[i] / norms[i]
        x = np.maximum(x, 0) if non_negative else x
    keys = {"relaxation": 0.7, "order": "sequential", "non_negative": non_negative}
    assert error(ART(iterations=3, **keys), x) < 1e-5


def test_art_solves_consistent_equations_in_either_order():
    _, model, _ = problem()
    y = model.expected(GUIDE)
    for order in ("spread", "sequential"):
        image = ts.reconstruct(y, model, ART(iterations=1500, order=order))
        assert np.abs(model.expected(image) - y).max() < 2e-3 * y.max()


def em_on(basis, iterations):
    y, model, matrix = problem()
    alpha, both = model.uniform(y).ravel().astype(float), matrix @ basis
    for _ in range(iterations):
        alpha *= both.T @ (y.ravel() / (both @ alpha + 1.5)) / both.sum(axis=0)
    return basis @ alpha


def test_sieves_are_em_under_a_gaussian():
    units = np.eye(SIDE**2).reshape(-1, SIDE, SIDE)
    basis = gaussian_filter(units, 6 / 2.3548 / 2, axes=(1, 2)).reshape(SIDE**2, -1).T
    assert error(Sieves(iterations=12, fwhm_mm=6), em_on(basis, 12)) < 2e-3


def test_kem_is_em_on_the_nearest_neighbours():
    feature, places = GUIDE.ravel() / GUIDE.std(), np.indices(GUIDE.shape).reshape(2, -1).T
    basis = np.zeros((SIDE**2, SIDE**2))
    for j, row in enumerate(basis):
        window = np.flatnonzero(abs(places - places[j]).max(axis=1) <= 2)
        likes = window[np.argsort(abs(feature[window] - feature[j]))[:7]]
        row[likes] = np.exp(-((feature[likes] - feature[j]) ** 2) / (2 * 0.5**2))
    basis /= basis.sum(axis=1, keepdims=True)
    assert error(KEM(iterations=12, guide=GUIDE, neighbours=7, sigma=0.5), em_on(basis, 12)) < 1e-5


def test_a_simulated_mr_can_be_shifted_noisy_and_without_the_lesion():
    spot = {"x_mm": -22, "y_mm": 38, "diameter_mm": 12, "contrast": 1}
    phantom = ts.phantoms.Hoffman(size=64, spots=[spot])
    model, regions = study(phantom=phantom).replay(0).model, phantom.build().regions
    (plain,), (bare,) = Guide().images(model), Guide(lesions=False).images(model)
    assert ((plain != bare) == regions["spot"]).all()
    assert (
        plain[regions["white"]].mean()
        > plain[regions["grey"]].mean()
        > plain[regions["csf"]].mean()
    )
    (moved,) = Guide(shift_x_mm=8, shift_y_mm=4).images(model)
    np.testing.assert_allclose(moved, np.roll(plain, (-1, 2), (0, 1)), atol=1e-6)
    (noisy,) = Guide(noise=0.02).images(model)
    assert (noisy - plain)[regions["white"]].std() == pytest.approx(0.02 * plain.max(), rel=0.1)


@pytest.mark.parametrize("kind", ["kem", "bowsher"])
def test_a_guide_helps_where_it_is_right_and_hides_what_it_lacks(kind):
    guide = {"lesions": [True, False], "shift_x_mm": [0, 6]}
    entry = {"kind": "kem", "iterations": 30, "guide": guide}
    if kind == "bowsher":
        entry = {"kind": "map", "solver": "pcg", "iterations": 30, "beta": 30}
        entry["prior"] = {"kind": kind, "guide": guide}
    phantom = SPOTTED | {"size": 32, "pixel_mm": 2}
    right, shifted, lacking, _ = run(
        study(methods=entry, phantom=phantom, counts=1e5, scanner={"angles": 32})
    ).settings
    assert right.estimate("rms").value < 0.8 * shifted.estimate("rms").value
    assert lacking.estimate("contrast", "lesion").value < right.estimate("contrast", "lesion").value


def test_a_guide_from_a_file_is_watched_and_checked(tmp_path):
    entry, errors = {"kind": "kem", "iterations": 9, "guide": tmp_path / "mr.npy"}, []
    for seed in (0, 1):
        np.save(tmp_path / "mr.npy", np.random.default_rng(seed).random((16, 16)))
        errors.append(run(study(methods=entry), tmp_path / "out").settings[0].estimate("rms").value)
    assert errors[0] != errors[1]
    with pytest.raises(ts.InputError, match=r"guide: must be shaped \(16, 16\)"):
        study(methods=entry | {"guide": GUIDE})
    with pytest.raises(ts.InputError, match="no tissue image"):
        study(methods={"kind": "kem", "iterations": 9}, phantom={"activity": GUIDE, "pixel_mm": 4})


@pytest.mark.parametrize(
    "entry",
    [
        lambda file: {"kind": "kem", "guide": file},
        lambda file: {"kind": "map", "beta": 1, "prior": {"kind": "bowsher", "guide": file}},
        lambda file: {"kind": "osl", "beta": 0.1, "prior": {"kind": "rdp", "kappa": file}},
        lambda file: {"kind": "osl", "beta": 0.1, "prior": {"kind": "gamma", "mode": file}},
    ],
)
def test_the_header_of_a_parameter_s_file_must_suit_the_phantom(entry, tmp_path):
    image = 1 + np.random.default_rng(0).random((16, 16))
    for name, mm in (("own.nii", 4), ("fine.nii", 2)):
        ts.files.write_image(tmp_path / name, image, pixel_mm=mm)
    moved = nibabel.load(tmp_path / "own.nii")
    affine = moved.affine + np.outer([80, 0, 0, 0], [0, 0, 0, 1])
    nibabel.save(nibabel.Nifti1Image(moved.get_fdata(), affine), tmp_path / "moved.nii")

    def with_file(name):
        method = entry(tmp_path / name) | {"iterations": 3}
        return run(study(methods=method, phantom={"file": str(tmp_path / "own.nii")}))

    fitting = with_file("own.nii")
    assert fitting.settings[0].n == 20 and "mm apart" not in str(fitting.notices)
    assert "80 mm apart" in str(with_file("moved.nii").notices)
    with pytest.raises(ts.InputError, match="pixels are 2 mm, but the image's are 4 mm"):
        with_file("fine.nii")


def test_the_paragraph_tells_what_the_guide_was():
    guide = {"lesions": [True, False], "shift_x_mm": 4}
    methods = [
        {"kind": "kem", "iterations": 2, "guide": guide},
        {"kind": "map", "iterations": 2, "beta": 1, "prior": "bowsher", "solver": "svrg"},
    ]
    text = run(study(methods=methods)).methods_paragraph()
    assert "without any lesions, shifted by 4 mm along x." in text and "neighbours 9" in text
    assert "guide of map was an MR simulated from the true tissues, with any lesions." in text
    assert "Ehrhardt" in text and "False" not in text


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"kind": "svrg"}, 'solver = "svrg"'),
        ({"kind": "bowsher"}, "It is a prior"),
        ({"kind": "kem", "by": "gcv"}, "sweep of beta"),
        ({"kind": "kem", "guide": {"shift_x_mm": 400}}, "over half of the field"),
        ({"kind": "osl", "beta": 1, "prior": {"kind": "weak-membrane", "annealing": 2}}, "only"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(entry, words):
    with pytest.raises(ts.InputError, match=words):
        study(methods=entry | {"iterations": 2})


@pytest.mark.parametrize("count", [2, 4, 20])
def test_the_objective_of_a_stack_is_that_of_each_member(count):
    (_, model, _), rng = problem(), np.random.default_rng(0)
    x = rng.random((count, SIDE, SIDE), np.float32)
    y = rng.poisson(model.expected(x)).astype(np.float32)
    method = MAP(prior="data-weighted", beta=1, iterations=1)
    each = [method.objective(x[k : k + 1], y[k : k + 1], model)[0] for k in range(count)]
    np.testing.assert_allclose(method.objective(x, y, model), each, rtol=1e-5)


@pytest.mark.parametrize(
    ("prior", "counts", "beta"),
    [("gamma", 1e6, 1), ("gamma", 1e4, 10), ("thin-plate", 1e4, 10), ("huber", 1e3, 100)],
)
def test_svrg_is_stable_where_the_prior_is_stiff(prior, counts, beta):
    entry = {"kind": "map", "solver": ["svrg", "pcg"], "prior": prior, "beta": beta}
    keys = {"phantom": {"kind": "hoffman", "size": 32}, "scanner": {"angles": 48}, "counts": counts}
    svrg, pcg = run(study(methods=entry | {"iterations": 60}, replicates=8, **keys)).settings
    np.testing.assert_allclose(svrg.values("rms"), pcg.values("rms"), rtol=0.05)


def test_each_random_object_has_its_own_guide():
    methods = [
        {"kind": "kem", "iterations": 9},
        {"kind": "map", "iterations": 9, "beta": 9, "prior": "bowsher"},
    ]
    subject = study(
        methods=methods, phantom={"kind": "random-discs", "size": 16}, measures={"images": "all"}
    )
    for k, setting in enumerate(run(subject).settings):
        np.testing.assert_allclose(setting.image(5), subject.replay(5, setting=k).image, atol=1e-4)


def test_line_sites_lie_on_the_edges_and_annealing_finds_a_higher_maximum():
    image = np.repeat([[0.0] * 3 + [2.0] * 3], 4, axis=0)
    sites = priors.WeakMembrane(delta=1).line_sites(image)
    assert sites[0, 1].tolist() == [[0, 0, 1, 0, 0, 0]] * 4 and not sites[1, 0].any()
    prior = {"kind": "weak-membrane", "delta": 0.3, "annealing": [0, 10]}
    entry = {"kind": "map", "solver": "pcg", "iterations": 120, "beta": 30, "prior": prior}
    cold, annealed = run(study(methods=entry, measures={"traces": "objective"})).settings
    assert (annealed.estimate("objective") - cold.estimate("objective")).interval()[0] > 0


def test_weights_from_the_data_are_the_likelihood_s_curvature():
    _, model, matrix = problem()
    y = model.expected(np.ones((SIDE, SIDE)))
    kappa = ready({"kind": "rdp", "kappa": "data"}, y[None], model)._weights()
    np.testing.assert_allclose(
        kappa.ravel() ** 2, matrix.T @ (matrix.sum(1) / y.ravel()), rtol=1e-3
    )


NEW = [
    MAP(iterations=20, beta=0.1, solver="svrg", prior="gamma"),
    *(MAP(iterations=20, beta=0.5, solver=solver) for solver in ("svrg", "gem", "sage")),
    *(
        MAP(iterations=20, beta=0.5, solver="gem", prior=p)
        for p in ("gamma", "bowsher", "weak-membrane")
    ),
    BSREM(iterations=10, subsets=4, beta=1e-3, prior={"kind": "rdp", "kappa": "data"}),
]


@pytest.mark.parametrize(
    "on", ["pet", *(pytest.param(on, marks=pytest.mark.slow) for on in ("tof", "spect", "volume"))]
)
@pytest.mark.parametrize("method", NEW, ids=lambda m: f"{getattr(m, 'solver', '')} {m.prior.kind}")
def test_solvers_and_priors_keep_the_contract(method, on):
    ts.testing.check_method(method, on=on)


@pytest.mark.parametrize("entry", [{"kind": "art"}, {"kind": "map", "solver": "sage", "beta": 1}])
def test_what_needs_a_large_volume_s_matrix_is_refused_at_once(entry):
    scanner = {"angles": 96, "rings": 16, "ring_mm": 5, "radius_mm": 400}
    with pytest.raises(ts.InputError, match=r"whole matrix.*Use '"):
        study(
            methods=entry | {"iterations": 1},
            phantom={"kind": "nema", "slices": 31},
            scanner=scanner,
        )
