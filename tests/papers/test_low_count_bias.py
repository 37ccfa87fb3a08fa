import csv

import numpy as np
import pytest

import tomostudy as ts
from tomostudy.papers import reproduction
from tomostudy.papers.low_count_bias import LowCountBias
from tomostudy.papers.low_count_bias.layout import likelihood
from tomostudy.papers.low_count_bias.readings import View


class Bounded(ts.recon.AML):
    """A wrong AML, whose bound stays at zero."""

    def iterate(self, y, model):
        return ts.recon.MLEM(iterations=self.iterations).iterate(np.maximum(y, 0), model)


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return reproduction.reproduce("low-count-bias", tmp_path_factory.mktemp("paper"), "quick", 1)


@pytest.fixture(scope="module")
def runs(outcome):
    return {p.name: ts.Results.open(p) for p in (outcome.page.parent / "studies").iterdir()}


def test_a_quick_run_draws_every_figure_and_computes_every_claim(outcome):
    folder = outcome.page.parent
    figures = [f"fig-{n}" for n in (1, 2, 3, "4a", "4b", "4c", 5, 6, 7, 8, 9, 10)]
    for suffix in ("png", "pdf"):
        drawn = {path.stem for path in (folder / "figures").glob(f"*.{suffix}")}
        assert drawn == {*figures, "cold-bias", "mlem-bias"}
    assert (folder / "tables" / "bias-by-angles.csv").is_file()
    with (folder / "claims.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["claim"] for row in rows}) == len(outcome.claims) == 40
    assert all(np.isfinite(claim.ours) and claim.note for claim in outcome.claims)
    assert not outcome.alerts


@pytest.mark.filterwarnings("ignore:.*negative bins were set to zero")
def test_a_wrong_aml_turns_its_claims_to_differs(outcome, runs, tmp_path):
    class Wrong(LowCountBias):
        def keys(self, name):
            keys = super().keys(name)
            for method in keys["methods"]:
                method["kind"] = Bounded if method["name"] == "AML" else method["kind"]
            return keys

    paper = Wrong("quick")
    studies = paper.studies()
    wrong = {
        key: ts.run(studies[key], out=tmp_path / key, jobs=1, report=False)
        for key in ("phantom-1", "threefold")
    }
    pairs = [
        (right.verdict, other.verdict)
        for right, other in zip(outcome.claims, paper.claims(runs | wrong), strict=True)
        # At this size the step from A = -5 to -50 is lost in the noise.
        if right.claim.endswith(("A = -1 than -5", "raises the cold bias at low counts"))
    ]
    assert pairs == [("agrees", "differs")] * 3


def test_roi_figures_are_equations_24_to_26(runs):
    view = View.of(runs, "two-frames").at(counts_per_bin=5).method("NEGML", 4)
    labels = {"counts_per_bin": 5, "psi": 4, "iterations": 200, "post_fwhm_mm": 0}
    means = runs["two-frames"].one(**labels).values("mean", "hot")
    error = np.sqrt(means.var() / (len(means) - 1))
    assert view.mean("hot").value == pytest.approx(means.mean())
    assert view.variance("hot").value == pytest.approx(means.var())
    assert [view.error("hot").value, view.mean("hot").se] == pytest.approx([error, error])


def test_the_control_variate_sharpens_the_bias_and_stays_within_the_plain_error(runs):
    view = View.of(runs, "phantom-1").at(counts_per_bin=1).method("AML", -5)
    plain, sharp = view.mean("cold"), view.bias("cold")
    assert sharp.se < plain.se / 2
    assert abs(sharp.value - plain.value) < 3 * plain.se


@pytest.mark.parametrize("counts", [6, 2, -2])
def test_the_likelihood_has_the_slope_that_negml_climbs(counts):
    expected = np.linspace(-5, 12, 17001)
    slope = np.gradient(likelihood(expected, counts, 4), expected)
    np.testing.assert_allclose(slope, (counts - expected) / np.maximum(expected, 4), atol=1e-3)


def test_full_is_the_papers_protocol():
    paper = LowCountBias("full")
    studies = paper.studies()
    sizes = {key: (len(s.scenarios), s.replicates) for key, s in studies.items()}
    assert [sizes[k] for k in ("phantom-1", "threefold", "phantom-2")] == [
        (3 * 50, 60),
        (50, 60),
        (3 * 20, 100),
    ]
    setup = studies["phantom-1"].scenarios[0].setup
    assert setup.phantom.grid.finer(setup.physics.oversample).shape == (920, 920)
    assert not paper.reductions()
