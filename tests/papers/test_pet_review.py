import math

import numpy as np
import pytest

import tomostudy as ts
from tomostudy.papers.pet_review import PetReview, convergence, lesions, rebinning
from tomostudy.recon.em import smoothed

QUICK = PetReview("quick")
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def run(quick_run):
    return quick_run("pet-review", "thorax", "detection", "brain", "solvers", "rebinning")


@slow
def test_every_figure_and_table_is_written(run):
    others = {"thorax", "detectability", "convergence", "rebinning", "other-systems"}
    assert run.figures == {"fig-8", "fig-9", *others}
    assert {"matched-contrast", "matched-auc", "predicted-sd"} <= run.tables
    assert not run.lacking_mine(["fig-8", "detectability", "fig-9", "convergence", "rebinning"])
    assert [claim.claim for claim in run.claims if not math.isfinite(claim.ours)] == []


@slow
def test_opening_a_papers_folder_points_to_its_studies(run):
    with pytest.raises(ts.InputError, match=r"Name one, such as .*studies.beta"):
        ts.Results.open(run.folder)


@slow
def test_the_plug_in_sd_is_that_of_the_first_replicate(run):
    study = ts.Study(**QUICK.designs()["brain"])
    one, method = study.replay(0), study.methods[0].first
    sd = ts.metrics.predicted_sd(method, one.model, sinogram=one.sinogram, form="fourier")
    assert run.runs["plug-in"].one().image("example") == pytest.approx(sd, rel=1e-3)


@slow
def test_contrast_is_relative_to_the_phantoms_and_read_at_equal_noise(run):
    curve = lesions.sweeps(run.runs, "thorax")["MAP"]
    noise = [s.estimate("sd", "background").value for s in curve.settings]
    recovered = [
        np.mean(s.values("mean", "0.2 ml") / s.values("mean", "background") - 1) / 4
        for s in curve.settings
    ]
    expected = np.interp(0.15, noise[::-1], recovered[::-1])
    assert lesions.matched(curve, "0.2 ml", "contrast", 0.15).value == pytest.approx(expected)
    assert math.isnan(lesions.matched(curve, "0.2 ml", "contrast", 10).value)


def test_a_speed_up_counts_projections_and_not_iterations():
    slow = convergence.Climb({}, np.array([2, 4, 6, 8]), np.array([1, 2, 3, 4]))
    fast = convergence.Climb({}, np.array([3, 6]), np.array([3, 9]))
    assert fast.speed_up(slow, 3) == 2
    assert slow.speed_up(fast, 2) == 0


def test_full_has_the_reviews_fig_9_and_the_default_says_how_it_falls_short():
    default, full = (PetReview(size).designs()["brain"] for size in ("default", "full"))
    assert (full["replicates"], full["counts"], full["phantom"]["size"]) == (8000, 2e5, 128)
    assert [key for key in full if default[key] != full[key]] == ["replicates"]
    assert f"{default['replicates']:,} replicates in place of 8,000" in PetReview().reductions()[0]
    assert not PetReview("full").reductions()


class Blunt(ts.recon.OSEM):
    """OSEM with its lesions smoothed away, and a pattern of noise put back."""

    def iterate(self, y, model):
        noise = np.random.default_rng(0).normal(0, 0.3, (len(y), *model.image_shape))
        for x in super().iterate(y, model):
            yield smoothed(x, 40.0, model) + noise.astype(np.float32)


@slow
def test_wrong_methods_turn_their_claims_to_differs(run, rerun):
    designs = QUICK.designs()
    wrong = {
        "thorax": rerun(designs["thorax"], OSEM={"kind": Blunt}),
        "solvers": rerun(designs["solvers"], PCG={"solver": "depierro"}),
    }
    pairs = zip(run.claims, QUICK.claims(run.runs | wrong), strict=True)
    turned = [b for a, b in pairs if (a.verdict, b.verdict) == ("agrees", "differs")]
    assert all(math.isfinite(claim.ours) for claim in turned)
    assert sum("OSEM less that of FBP" in claim.claim for claim in turned) == 4
    assert sum("speed-up of PCG" in claim.claim for claim in turned) == 3
    assert any(claim.claim.startswith("OSEM recovers more contrast") for claim in turned)
    assert all("OSEM" in c.claim or "PCG" in c.claim for c in turned if c.rank == "detail")


@slow
def test_swapped_rebinnings_turn_their_claims(run, rerun):
    swapped = rerun(QUICK.designs()["rebinning"], FORE={"rebin": "ssrb"}, SSRB={"rebin": "none"})
    right, wrong = (list(rebinning.claims(r))[:2] for r in (run.runs["rebinning"], swapped))
    assert right[0].ours > wrong[0].ours and right[1].ours < wrong[1].ours
    assert [claim.verdict for claim in wrong] == ["differs", "differs"]
