import math

import numpy as np
import pytest

import tomostudy as ts
from tomostudy.papers import reproduction
from tomostudy.papers.stopping_rule import StoppingRule, layout, statistics
from tomostudy.papers.stopping_rule.protocol import CONV, MIN, STOP, Protocol

QUICK = StoppingRule("quick")


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return reproduction.reproduce("stopping-rule", tmp_path_factory.mktemp("j"), "quick", jobs=1)


@pytest.fixture(scope="module")
def runs(outcome):
    return {p.name: ts.Results.open(p) for p in outcome.page.with_name("studies").iterdir()}


def with_rule(name, rule):
    methods = QUICK.keys(name)["methods"]
    methods = [m | {"stop": rule} if m["name"] == STOP else m for m in methods]
    return ts.run(QUICK.studies()[name].replace(methods=methods), jobs=1, progress=False)


def test_figures_2_to_13_and_the_tables_are_written(outcome):
    folder = outcome.page.parent
    assert {p.stem for p in folder.glob("figures/*.png")} == {f"fig-{n}" for n in range(2, 14)}
    tables = {"claims", "table-1", "table-2", "sensitivities", "section-3-2"}
    assert {p.stem for p in folder.glob("tables/*.csv")} == tables


def test_claims_have_values_and_the_stand_in_is_labelled(outcome):
    assert all(math.isfinite(claim.ours) and claim.cause for claim in outcome.claims)
    assert sum(claim.claim.startswith("Table 2") for claim in outcome.claims) == 12
    gate = [claim.claim for claim in outcome.claims if "3.2" in claim.claim]
    assert len(gate) == 12 and all(name.startswith("Stand-in") for name in gate)


def test_j_hat_is_eq_8_at_the_least_error(runs):
    least = Protocol(runs).one("objects", MIN)
    replay = QUICK.studies()["objects"].replay(3, setting=least.number)
    expected = replay.model.expected(replay.image[None])[0].astype(float)
    j = np.sum((replay.sinogram - expected) ** 2) / expected.sum()
    assert Protocol(runs).j_hat[3] == pytest.approx(j, rel=1e-4)
    assert Protocol(runs).ratio(MIN).min() >= 100 - 1e-4


def test_uptakes_are_ratios_of_the_images_means(runs):
    setting = Protocol(runs, fwhm=1.5).one("discs", CONV, counts=1e5)
    assert setting.labels["post_fwhm_mm"] == 1.5 * setting.scene.pixel_mm
    mean = {name: setting.image("example")[m].mean() for name, m in setting.scene.regions.items()}
    wanted = mean["area_2"] / np.array([mean["area_0"], mean["area_2_surround"]])
    assert Protocol(runs, fwhm=1.5).uptakes(CONV, 1e5)[1, :, 0] == pytest.approx(wanted, rel=1e-4)


def test_the_regression_and_its_error_match_the_textbook():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 4000)
    line = statistics.regression(x, 2 + 3 * x + rng.normal(size=4000), 1.0)
    assert line.se == pytest.approx(2 / math.sqrt(4000), rel=0.4)
    assert line.value == pytest.approx(5, abs=0.1)


def test_the_default_is_the_papers_size():
    studies = StoppingRule().studies()
    assert [studies[name].replicates for name in ("objects", "discs", "stand-in")] == [500, 50, 25]
    assert len({scenario.counts for scenario in studies["discs"].scenarios}) == 15
    regions = studies["discs"].scenarios[0].setup.phantom.build().regions
    assert [regions[f"area_{n}"].sum() for n in (1, 2, 3)] == [49, 13, 5]


def test_a_rule_that_stops_too_soon_turns_claims_to_differs(outcome, runs):
    wrong = QUICK.claims(runs | {"objects": with_rule("objects", {"kind": "j", "threshold": 3})})
    before = {claim.claim for claim in outcome.claims if claim.verdict == "agrees"}
    turned = before & {claim.claim for claim in wrong if claim.verdict == "differs"}
    assert "Fig. 6: RMS STOP/MIN, mean (%)" in turned
    assert not any("Ĵ" in name for name in turned)


def test_it_says_so_when_the_rule_is_never_met(runs):
    with pytest.warns(UserWarning, match="never met"):
        never = runs | {"objects": with_rule("objects", {"kind": "j", "threshold": 0.01})}
    for results, verdict, words in (
        (runs, "agrees", "J reached 1 in all 16"),
        (never, "differs", "J never reached 1 in 16 of 16"),
    ):
        (claim,) = [c for c in QUICK.claims(results) if c.claim.startswith("J always")]
        assert claim.verdict == verdict
        assert words in layout.unmet_sentence("objects", [Protocol(results).one("objects", STOP)])
