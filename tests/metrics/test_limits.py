"""Time to convergence, β from the data, and the uniform Cramér-Rao bound."""

import numpy as np
import pytest
from study_kit import run, study

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.metrics.convergence import costs
from tomostudy.recon import choosing

PCG = {"kind": "map", "solver": "pcg", "iterations": 80}
RANDOMS = {"physics": {"randoms_fraction": 0.2}, "scanner": {"angles": 24}}


def dense(one):
    """The matrix on the active pixels, and the Fisher information there."""
    matrix = one.model.matrix().toarray().astype(float)[:, one.truth.ravel() > 0]
    return matrix, matrix.T @ (matrix / one.model.expected(one.truth).reshape(-1, 1))


def test_the_cost_is_that_of_the_first_image_from_which_petric_s_criteria_hold(tmp_path):
    entry = {"kind": "map", "prior": "rdp", "beta": 3}
    methods = [entry | {"solver": "svrg", "iterations": range(1, 61)}, "fbp"]
    subject = study(
        methods=methods, replicates=2, measures={"convergence": "warm", "images": "all"}, **RANDOMS
    )
    results, one = run(subject, tmp_path, report=True), subject.replay(1, method="fbp")
    best = ts.reconstruct(one.sinogram, one.model, entry | {"solver": "pcg", "iterations": 2000})
    masks = dict(results.scenes[0].regions)
    _, body, warm = masks.pop("image"), masks.pop("object"), masks.pop("warm")
    distances = []
    for setting in results.settings[:60]:
        gap = (setting.image(1) - best) / best[warm].mean()
        errors = [np.sqrt(np.mean(gap[mask] ** 2)) / 0.01 for mask in (body, warm)]
        distances.append(max(*errors, *(abs(gap[mask].mean()) / 0.005 for mask in masks.values())))
    found = [setting.values("distance")[1] for setting in results.settings[:60]]
    np.testing.assert_allclose(found, distances, rtol=0.01, atol=0.01)
    first = np.flatnonzero(np.array(distances) > 1).max() + 1
    # Two for each epoch, and two for a snapshot before every second one but OSEM's first.
    spent = 2 * (first + 1) + 2 * ((first + 1) // 2)
    last = results.settings[59]
    assert last.values("projections_to_converge")[1] == pytest.approx(spent)
    assert 0 < last.values("seconds_to_converge")[1] < last.values("seconds")[1]
    assert results.settings[0].estimate("converged").value == 0
    assert ("image", "converged") not in results.settings[60].estimates
    assert (tmp_path / "figures/convergence.png").exists()


def test_a_dip_below_the_threshold_does_not_count():
    distance = np.array(
        [[5, 0.5, 2, 0.9, 0.1], [5, 0.5, 0.4, 3, 2], [3, 1, np.nan, np.nan, np.nan]]
    ).T
    spent = np.arange(1.0, 6)[:, None] + np.zeros(3)
    found = costs({"distance": distance, "projections": spent, "seconds": spent})
    np.testing.assert_array_equal(found["projections_to_converge"], [4, np.nan, 2])


def test_the_probed_trace_is_that_of_the_influence_matrix():
    one = study(
        counts=1e6,
        physics={"randoms_fraction": 0.2},
        phantom={"activity": 1 + np.eye(12), "pixel_mm": 4},
    ).replay(0)
    y, method = one.model.expected(one.truth), ts.recon.MAP(iterations=150, beta=3000, solver="pcg")
    block = blocks.pack(np.stack([y] * 64))
    one.model.seeds = range(64)
    x = ts.reconstruct(block, one.model, method)
    found = choosing.Judge(block, one.model, ["gcv"]).evidence(method, blocks.pack(x))
    _, fisher = dense(one)
    exact = np.trace(
        np.linalg.solve(fisher + 3000 * method.prior.hessian(one.truth).toarray(), fisher)
    )
    assert found.freedom.mean() == pytest.approx(exact, abs=4 * found.freedom.std() / 8)


def test_the_rules_on_a_problem_with_closed_forms():
    """Independent modes with Gaussian amplitudes, for which the true β is 4."""
    rng, betas = np.random.default_rng(0), 2.0 ** np.array([0, 5, -3, 2, 7, 1, 3, -1])
    gain = np.geomspace(1e-2, 1e2, 20000)
    y = gain * rng.normal(0, 0.5, gain.size) + rng.normal(size=gain.size)
    found = []
    for beta in betas:
        x = gain * y / (gain**2 + beta)
        parts = (
            beta,
            np.sum((y - gain * x) ** 2),
            gain.size,
            x @ x / 2,
            np.sum(gain**2 / (gain**2 + beta)),
        )
        found.append(choosing.Evidence(*np.array(parts)[:, None]))
    assert [betas[choosing.chosen(rule, found)[0]] for rule in ("gcv", "ml")] == [4, 4]
    one = np.ones(1)
    bent = [(1, 1, 900), (2, 1.01, 30), (3, 1.02, 1.02), (4, 30, 1.01), (5, 900, 1)]
    corner = [choosing.Evidence(b * one, fit * one, one, u * one, one) for b, fit, u in bent]
    assert choosing.chosen("l-curve", corner) == [2]


def test_a_study_shows_each_rule_beside_the_best(tmp_path):
    betas = {"from": 0.01, "to": 100, "count": 9, "log": True}
    entry = PCG | {"beta": betas, "by": ["truth", "gcv", "l-curve", "ml"]}
    subject = study(methods=entry, counts=3e4, **RANDOMS)
    results = run(subject, tmp_path, report=True)
    best, gcv, corner, ml = (setting.values("rms") for setting in results.settings)
    assert (np.array([gcv, corner, ml]) >= best).all() and max(
        gcv.mean(), ml.mean()
    ) < 1.1 * best.mean()
    assert [n.text.split()[0] for n in results.notices if n.kind == "truth"] == ["map"]
    assert "by generalised cross-validation" in results.methods_paragraph()
    assert len((tmp_path / "tables/chosen-beta.md").read_text("utf-8").splitlines()) == 6
    one = subject.replay(7, method="map by gcv")
    assert np.sqrt(np.mean((one.image - one.truth) ** 2)) == pytest.approx(gcv[7], rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"beta": [1, 2], "by": "gcv"}, "three or more"),
        ({"beta": [1, 2, 3], "by": "gvc"}, "Did you mean 'gcv'"),
        ({"beta": [1, 2, 3], "by": "ml", "prior": "rdp"}, "needs a quadratic prior"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(entry, words):
    with pytest.raises(ts.InputError, match=words):
        study(methods=PCG | entry)


def test_a_post_filter_does_not_sway_a_rule():
    entry = PCG | {"beta": [0.1, 0.3, 1, 3, 10, 30], "by": "gcv", "post_fwhm_mm": [0, 20]}
    sharp, smooth = run(study(methods=entry, counts=3e4)).settings
    np.testing.assert_array_equal(sharp.values("best_beta"), smooth.values("best_beta"))
    assert (sharp.values("rms") != smooth.values("rms")).all()


def test_the_bound_is_hero_s_and_a_linear_method_s_gradient_is_exact():
    one = study(**RANDOMS).replay(0)
    (_, fisher), active = dense(one), one.truth > 0
    e = np.zeros(one.truth.shape)
    e[one.model.grid.pixel_at(2, 6)] = 1
    bound = ts.metrics.uniform_bound(one.model, one.truth, (2, 6))
    for shift in fisher.diagonal().mean() * np.array([1e-3, 0.1, 3]):
        z = np.linalg.solve(shift * np.eye(len(fisher)) + fisher, e[active])
        assert bound.at(shift * np.linalg.norm(z)) == pytest.approx(
            np.sqrt(z @ fisher @ z), rel=0.01
        )
    assert bound.at(1.2) == 0
    units = np.eye(e.size).reshape(-1, *e.shape)[active.ravel()]
    row = ts.reconstruct(one.model.expected(units), one.model, "fbp")[:, e > 0].ravel()
    norm, se = ts.metrics.bias_gradient("fbp", one.model, one.truth, (2, 6))
    assert norm == pytest.approx(np.linalg.norm(row - e[active]), abs=4 * se + 1e-4)


def test_no_method_s_simulated_sd_passes_the_bound_and_an_unbiased_one_meets_it(tmp_path):
    def least_squares(sinogram, model):
        weights = 1 / np.maximum(sinogram.ravel(), 1)
        net = (sinogram - model.background).ravel()
        return np.linalg.solve(matrix.T * weights @ matrix, matrix.T @ (weights * net)).reshape(
            6, 6
        )

    keys = RANDOMS | {"counts": 1e6, "phantom": {"activity": 1 + np.eye(6), "pixel_mm": 4}}
    matrix, fisher = dense(study(**keys).replay(0))
    methods = [least_squares, "fbp", {"kind": "mlem", "iterations": [5, 50]}, PCG | {"beta": 300}]
    measures = {"bound_at_mm": [[2, 2]]}
    results = run(
        study(methods=methods, replicates=512, measures=measures, **keys), tmp_path, report=True
    )
    for setting in results.settings[1:]:
        sd, bound = (setting.estimate(name, "point 2 2") for name in ("point_sd", "sd_bound"))
        assert sd.value > bound.value - 3 * sd.se
    unbiased, classic = results.settings[0], np.sqrt(np.linalg.inv(fisher)[15, 15])
    assert unbiased.estimate("bias_gradient", "point 2 2").value < 0.01
    assert unbiased.bounds()["point 2 2"].sd[0] == pytest.approx(classic, rel=1e-3)
    assert unbiased.estimate("point_sd", "point 2 2").value == pytest.approx(classic, rel=0.1)
    assert (tmp_path / "figures/bound.png").exists()


def test_a_line_search_that_has_not_converged_is_doubted():
    entry = PCG | {"beta": 0.01, "iterations": 40}
    results = run(
        study(
            methods=entry,
            counts=1e6,
            phantom={"kind": "discs", "size": 32},
            measures={"bound_at_mm": [[2, 6]]},
            **RANDOMS,
        )
    )
    assert "not smooth in the data" in results.settings[0].doubts[0]
