"""What the review says of Figs. 8 and 9, of convergence in its section 4, and of rebinning."""

from collections.abc import Iterator

from tomostudy import Results
from tomostudy.metrics import Estimate
from tomostudy.papers.base import Runs
from tomostudy.papers.claims import (
    Basis,
    Claim,
    above,
    average,
    below,
    between,
    least,
    near,
    resting_on,
)
from tomostudy.papers.pet_review import lesions, rebinning, systems, variance
from tomostudy.papers.pet_review.convergence import MILD, ML, STRONG, climbs, summit

_ORDERING = "An ordering, so no tolerance."
_LONGER, _HUBER = {"OSEM": "OSEM, run longer"}, {"MAP": "MAP, Huber"}
_READINGS = {
    "24 iterations of OSEM for 6": _LONGER,
    "a Huber prior": _HUBER,
    "24 iterations of OSEM and a Huber prior": _LONGER | _HUBER,
}
"""Other ways to smooth the methods, which the review leaves unsaid."""


def every(runs: Runs, brain: Basis) -> list[Claim]:
    on_brain = [*_variance(runs), *_speed(runs["solvers"]), *_limits(runs)]
    drawn = [*_contrast(runs), *_detection(runs), *rebinning.claims(runs["rebinning"])]
    return [
        *resting_on("stand-in", drawn),
        *resting_on(brain, on_brain),
        *resting_on("stand-in", systems.claims(runs)),
    ]


def _contrast(runs: Runs) -> Iterator[Claim]:
    curves = lesions.sweeps(runs, "thorax", "thorax-fine")

    def lead(ours: str, theirs: str, lesion: str) -> Estimate:
        rivals = ["FBP", "FBP, fine"] if theirs == "FBP" else [theirs]
        return lesions.least_lead(curves[ours], [curves[name] for name in rivals], lesion)

    for ours in ("OSEM", "MAP"):
        yield above(
            f"the contrast recovery of {ours} less that of FBP",
            0,
            least(lead(ours, "FBP", lesion) for lesion in lesions.LESIONS),
            note=f"{_ORDERING} The least over the lesions, noise levels and pixel sizes.",
        ).concluding(f"{ours} recovers more contrast than FBP at equal noise", "fig-8")
    many = lesions.sweeps(runs, "thorax-many")
    fbp, osem, map_ = (lesions.averaged(many[n], "contrast") for n in ("FBP", "OSEM", "MAP"))
    yield below(
        "the gap between MAP and OSEM in contrast recovery, over their mean lead on FBP",
        1,
        abs(map_ - osem) / (average([map_, osem]) - fbp),
        note=f"{_ORDERING} Averaged over the lesions, at a noise of {lesions.LEVELS[1]}.",
    ).concluding("The statistical methods differ less from each other than from FBP", "fig-8")
    for ours, theirs in (("OSEM", "FBP"), ("MAP", "FBP"), ("MAP", "OSEM")):
        for lesion in lesions.LESIONS:
            readings = {
                name: lead(swap.get(ours, ours), swap.get(theirs, theirs), lesion)
                for name, swap in _READINGS.items()
            }
            yield above(
                f"Fig. 8, {lesion}: contrast recovery of {ours} less that of {theirs}",
                0,
                lead(ours, theirs, lesion),
                note=f"{_ORDERING} The least over the three noise levels and the pixel sizes.",
            ).trying(readings)


def _detection(runs: Runs) -> Iterator[Claim]:
    curves = lesions.sweeps(runs, "detection")
    for ours in ("OSEM", "MAP"):
        yield above(
            f"Section 6: higher contrast means better detection. AUC of {ours} less that of FBP",
            0,
            lesions.averaged(curves[ours], "auc_cho") - lesions.averaged(curves["FBP"], "auc_cho"),
            note=f"{_ORDERING} The Hotelling observer's mean over the four lesions, at a noise of "
            f"{lesions.LEVELS[1]}.",
        )


def _variance(runs: Runs) -> Iterator[Claim]:
    setting, forms = runs["brain"].one(method="MAP"), variance.predictions(runs)
    for form, predicted in forms.items():
        claim = near(
            f"Fig. 9, {form}: median of predicted over simulated SD in active pixels",
            1,
            variance.median_ratio(setting, predicted, *variance.ACTIVE),
            0.05,
            note="We read “generally good agreement” as 5 % in the median.",
        )
        words = "Theory gives the variance of a MAP image accurately"
        yield claim.concluding(words, "fig-9") if form == "Fourier" else claim
        yield above(
            f"Fig. 9, {form}: share of active pixels within {variance.CLOSE:.0%}",
            0.9,
            variance.share_close(setting, predicted, *variance.ACTIVE),
            note="We read “generally” as nine pixels in ten.",
        )
    if "csf" not in setting.scene.regions:  # a user's brain may have no fluid
        return
    active, cold = (
        abs(variance.median_ratio(setting, forms["fixed-point"], *regions) - 1)
        for regions in (variance.ACTIVE, ["csf"])
    )
    yield above(
        "Section 5.2, fixed-point: the median ratio's distance from 1 in cold fluid, "
        "less that in active pixels",
        0,
        cold - active,
        note=_ORDERING,
    )


def _speed(results: Results) -> Iterator[Claim]:
    likelihood, posterior = climbs(results, ML), climbs(results, MILD)
    races = [
        ("4.1", likelihood, "OSEM", "MLEM", 30),
        *(("4.1", likelihood, fast, "MLEM", 100) for fast in ("PCG", "ICA")),
        *(
            ("4.2", posterior, fast, slow, 100)
            for slow in ("De Pierro", "OSL")
            for fast in ("PCG", "ICA")
        ),
    ]
    for section, solvers, fast, slow, iterations in races:
        yield above(
            f"Section {section}: speed-up of {fast} over {iterations} iterations of {slow}",
            2,
            solvers[fast].speed_up(solvers[slow], iterations),
            note="In projections to the same objective. We read “substantial” as twofold.",
        )
    pcg, ica = (posterior[fast].speed_up(posterior["De Pierro"], 100) for fast in ("PCG", "ICA"))
    yield between(
        "Section 4.2: speed of ICA over that of PCG",
        0.5,
        2,
        ica / pcg if pcg else float("inf"),
        note="In projections to match 100 of De Pierro's iterations. We read “similar” as within "
        "a factor of two.",
    )


def _limits(runs: Runs) -> Iterator[Claim]:
    results, longer = runs["solvers"], climbs(runs["longer"], ML)
    likelihood, mild, strong = (climbs(results, beta) for beta in (ML, MILD, STRONG))
    yield above(
        "Section 4.1: RAMLA converges where OSEM does not. Its final log-likelihood less OSEM's",
        0,
        likelihood["RAMLA"].last - likelihood["OSEM"].last,
        note=_ORDERING,
    ).trying(
        {
            "four times the iterations, and a tenth of RAMLA's decay": longer["RAMLA"].last
            - longer["OSEM"].last
        }
    )
    unit = "We take a solver within 1 of the highest log-posterior to have converged."
    for bounded, solvers, name, beta, what in (
        (below, strong, "De Pierro", STRONG, "converges"),
        (below, mild, "OSL", MILD, "can converge"),
        (above, strong, "OSL", STRONG, "can fail to"),
    ):
        yield bounded(
            f"Section 4.2: {name} {what}. Its final shortfall with β = {beta}",
            1,
            summit(solvers) - solvers[name].last,
            note=unit,
        )
    stable = "We read “stable” as a change of under 1 %."
    for name in ("PCG", "ICA"):
        yield near(
            f"Section 4.2: MAP by {name} is stable. Change in RMS error from iteration 30 to 100",
            0,
            mild[name].error_growth(30, 100),
            0.01,
            note=stable,
        )
    yield above(
        "Section 4.2: OSEM is not stable. Change in RMS error from iteration 30 to 100",
        0.01,
        likelihood["OSEM"].error_growth(30, 100),
        note=stable,
    )
