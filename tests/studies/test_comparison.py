"""A fair answer: paired differences, ties, matched figures, and what a reader is told."""

import numpy as np
import pytest
from scipy import stats
from study_kit import run, study

import tomostudy as ts


@pytest.fixture(scope="module")
def results():
    methods = [
        {"kind": "mlem", "iterations": [2, 4, 8, 16]},
        {"kind": "osem", "iterations": 16, "subsets": 1},
        {"kind": "fbp", "cutoff": [0.4, 0.7, 1.0]},
    ]
    return run(study(methods=methods, replicates=37))


def test_differences_are_those_of_a_paired_t_test(results):
    row = results.differences("mlem", best=True).set_index("method").loc["fbp"]
    fbp, mlem = (
        min(results.select(method=name), key=lambda s: s.values("rms").mean())
        for name in ("fbp", "mlem")
    )
    test = stats.ttest_rel(fbp.values("rms"), mlem.values("rms"))
    assert (row["low"], row["high"]) == pytest.approx(tuple(test.confidence_interval()))
    assert row["verdict"] == ("worse" if test.statistic > 0 else "better")
    assert row["reference"] == mlem.name


@pytest.mark.parametrize("metric", ["rms", "bias", "sd"])
def test_the_same_method_under_another_name_ties(metric):
    same = [{"kind": "mlem", "iterations": 9}, {"kind": "osem", "iterations": 9, "subsets": 1}]
    assert run(study(methods=same)).differences(metric=metric)["verdict"].tolist() == ["tie"]


def test_methods_that_differ_by_chance_alone_mostly_tie():
    def noisy(y, model, draw=0):
        own = (np.random.default_rng([r.integers(2**32), draw]) for r in model.random(len(y)))
        yield np.array([r.random(model.image_shape) for r in own])

    sweep = {"kind": noisy, "iterations": 1, "draw": list(range(120))}
    settings = run(study(methods=sweep, replicates=21)).settings
    for metric in ("rms", "sd", "bias"):
        pairs = zip(settings[::2], settings[1::2], strict=True)
        gaps = [(b.estimate(metric) - a.estimate(metric)).interval() for a, b in pairs]
        assert sum(low < 0 < high for low, high in gaps) >= 53  # of 60: 57 ± 1.7 are expected


def test_missing_the_truth_by_as_much_on_the_other_side_is_not_better():
    truth = study().replay(0).truth

    def off(sinogram, model, by=0.0):
        return truth + by + 1e-4 * (sinogram.sum() - 1e4)

    methods = [{"kind": off, "name": str(by), "by": by} for by in (0.2, -0.2, -0.1, 0.3)]
    table = run(study(methods=methods)).differences(metric="mean_bias")
    assert table["verdict"].tolist() == ["lower", "better", "worse"]


def test_matched_figures_are_interpolated_and_never_extrapolated(results):
    sweeps = {
        name: [[s.estimate(m).value for s in results.select(method=name)] for m in ("sd", "bias")]
        for name in ("mlem", "fbp")
    }
    levels = np.linspace(0.01, 0.4, 14).tolist()
    table = results.matched("bias", "sd", at=levels)
    for name, (sd, bias) in sweeps.items():
        own = table[table["method"] == name]
        wanted = np.interp(levels, sd, bias, left=np.nan, right=np.nan)
        assert 0 < np.isnan(wanted).sum() < len(wanted)
        assert own["value"].to_numpy() == pytest.approx(wanted, nan_ok=True)
        assert ((own["verdict"] == "out of range") == np.isnan(wanted)).all()
    assert set(table[table["method"] == "osem"]["verdict"]) == {"out of range"}
    assert results.matched().query("method != 'osem'")["value"].notna().all()


def test_a_best_setting_at_the_end_of_its_sweep_is_pointed_out(results):
    assert any("mlem" in n.text and "iterations = 16" in n.text for n in results.notices)
    inside = run(study(methods={"kind": "mlem", "iterations": [1, 10, 300]}, counts=1e3))
    assert inside.best()[0].labels["iterations"] == 10
    assert inside.notices == []


@pytest.mark.parametrize("widest, warned", [(0.9, True), (1.0, False)])
def test_a_sweep_that_cannot_be_extended_is_not_pointed_out(widest, warned):
    sharp = run(study(methods={"kind": "fbp", "cutoff": [0.2, 0.4, widest]}, counts=1e7))
    assert sharp.best()[0].labels["cutoff"] == widest
    assert [notice.kind for notice in sharp.notices] == ["sweep-end"] * warned


def fragile(sinogram, model, cutoff=1.0, share=0.0):
    """FBP, which fails on about this share of sinograms unless it smooths hard."""
    if cutoff > 0.5 and sinogram.sum() > 1e4 + 100 * stats.norm.isf(share):
        raise ArithmeticError
    return ts.reconstruct(sinogram, model, ts.recon.FBP(cutoff=cutoff))


@pytest.mark.parametrize("share, cutoff", [(0.04, 0.8), (0.5, 0.1)])
def test_a_setting_is_passed_over_only_if_it_fails_often(share, cutoff):
    methods = {"kind": fragile, "cutoff": [0.1, 0.8], "share": share}
    results = run(study(methods=methods, replicates=128))
    assert results.one(cutoff=0.8).failures
    assert results.best()[0].labels["cutoff"] == cutoff


def test_fewer_replicates_do_not_make_the_same_method_worse():
    sweep = {"cutoff": [0.6, 1.0]}
    methods = [{"kind": "fbp"} | sweep, {"kind": fragile, "share": 0.5} | sweep]
    results = run(study(methods=methods, replicates=64))
    for metric, verdict in (("rms", "tie"), ("bias", "unequal n")):
        assert results.differences("fbp", metric, best=True)["verdict"].tolist() == [verdict]
    matched = results.matched("bias", "sd", reference="fbp").query("method == 'fragile'")
    assert set(matched["verdict"]) == {"unequal n"}


def test_the_replicates_needed_give_the_precision():
    needed = int(run(study(replicates=64)).replicates_needed(0.002)["needed"].item())
    rms = run(study(replicates=needed)).settings[0].estimate("rms")
    assert needed > 100
    assert rms.se / rms.value == pytest.approx(0.002, rel=0.25)


def test_the_methods_paragraph_says_what_was_done(results):
    text = results.methods_paragraph()
    for part in ("16 × 16", "12 angles", "10,000", "37 Poisson", "2, 4, 8 and 16", "Vardi"):
        assert part in text


def test_the_methods_paragraph_tells_one_model_from_a_sweep_of_them():
    def text(blur):
        model = {"attenuation": False, "detector_fwhm_mm": blur}
        return run(study(physics={"attenuation": True}, model=model)).methods_paragraph()

    assert "assumed a detector blur of 8 mm FWHM and no attenuation." in text(8)
    assert "8 mm FWHM and no attenuation, or a detector blur of 9 mm" in text([8, 9])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda r: r.differences("mlme"), "no method is called 'mlme'"),
        (lambda r: r.differences(metric="rsm"), "Did you mean 'rms'"),
        (lambda r: r.differences(level=95), "level"),
        (lambda r: r.matched(region="hott"), "Did you mean 'hot'"),
        (lambda r: r.one(method="mlem"), "4 settings"),
        (lambda r: r.select(iteration=2), "Did you mean 'iterations'"),
        (lambda r: r.replicates_needed(0), "precision"),
        (lambda r: r.settings[0].image("men"), "Did you mean 'mean'"),
    ],
)
def test_a_mistaken_question_is_explained(results, call, message):
    with pytest.raises(ts.InputError, match=message):
        call(results)
