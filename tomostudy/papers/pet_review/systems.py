"""What the review says of its other methods and corrections, each from a small study."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy import Results, reports
from tomostudy.metrics import Estimate
from tomostudy.papers.base import Runs
from tomostudy.papers.claims import Claim, above, below, least, near
from tomostudy.reports.document import Picture, Section, Table
from tomostudy.reports.figures import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDERING = "An ordering, so no tolerance."


def _row_action(results: Results) -> Iterator[Claim]:
    noisy, exact = (scene.labels["counts"] for scene in results.scenes)

    def apart(counts: float) -> float:
        a, b = (
            results.one(method="ART", counts=counts, order=order).image("example")
            for order in ("spread", "sequential")
        )
        return float(np.linalg.norm(a - b) / np.linalg.norm(results.scenes[0].truth))

    yield below(
        "Section 4: on consistent data ART converges. Its two orders' images differ by",
        0.01,
        apart(exact),
        note="Over the truth's norm, after 2,000 sweeps. We read “converges” as 1 %.",
    )
    yield above(
        "Section 4: on noisy data ART's image depends on the order. The two differ by",
        0.1,
        apart(noisy),
        note="Over the truth's norm, after 2,000 sweeps. We read “depends” as 10 %.",
    )


def _em_family(results: Results) -> Iterator[Claim]:
    gem, sage, gamma = (results.one(method=name) for name in ("GEM", "SAGE", "gamma"))
    for setting in (gem, sage):
        yield above(
            f"Section 4.2: {setting.method} is monotone. Its objective's least rise",
            0,
            float(setting.traces()["objective"]["mean"].diff().min()),
            0.01,
            note="The mean over replicates. The tolerance is single precision's rounding.",
        )
    cost = "projections_to_converge"
    known = all(("image", cost) in setting.estimates for setting in (gem, sage))
    yield above(
        "Section 4.2: SAGE converges faster. GEM's projections to converge over SAGE's",
        1,
        gem.estimate(cost) / sage.estimate(cost) if known else float("nan"),
        note=f"{_ORDERING} Converged is as in the PETRIC challenge.",
    )
    yield below(
        "Section 4.2: the gamma prior has a direct M-step. Its distance from the maximum",
        1,
        gamma.estimate("distance"),
        note="In the PETRIC challenge's thresholds, after 1,500 iterations.",
    )


def _regularisers(results: Results) -> Iterator[Claim]:
    def error(method: str, **labels: Any) -> Estimate:
        return min((s.estimate("rms") for s in results.select(method=method, **labels)), key=float)

    yield below(
        "Section 4.1: sieves avoid EM's instability. RMS error over MLEM's, at 400 iterations",
        1,
        error("sieves", iterations=400) / error("MLEM", iterations=400),
        note=_ORDERING,
    )
    for method, says in (
        ("weak membrane", "line sites keep edges sharp"),
        ("Bowsher", "anatomy can place the edges"),
    ):
        yield below(
            f"Section 3.2: {says}. RMS error with the {method} prior over that with the quadratic",
            1,
            error(method) / error("quadratic"),
            note=f"{_ORDERING} Each is at its best β, on discs with sharp edges.",
        )


def _beta(results: Results) -> Iterator[Claim]:
    best, gcv, corner, ml = (
        results.one(method=name).estimate("rms")
        for name in ("MAP", "MAP by gcv", "MAP by l-curve", "MAP by ml")
    )
    for name, error in (("cross-validation", gcv), ("approximate ML", ml), ("the L-curve", corner)):
        yield below(
            f"Section 4.3: {name} chooses a good β. Its RMS error over that at the best",
            1.1,
            error / best,
            note="We read “good” as a tenth more at most.",
        )
    yield near(
        "Section 4.3: the L-curve performs like cross-validation. Its RMS error over the other's",
        1,
        corner / gcv,
        0.1,
        note="We read “similar” as within a tenth.",
    )


def _bound(results: Results) -> Iterator[Claim]:
    own = [s for s in results.settings if s.method in ("FBP", "MLEM", "MAP")]
    (point,) = own[0].bounds()
    ratios = [s.estimate("point_sd", point) / s.estimate("sd_bound", point).value for s in own]
    yield above(
        "Section 5: the uniform bound marks what no estimator achieves. The least SD over it",
        1,
        least(ratios),
        3 / np.sqrt(2 * (own[0].n - 1)),
        note="Of nine settings. The tolerance is three standard errors of an SD.",
    )


def _transmission(results: Results) -> Iterator[Claim]:
    def figure(metric: str, way: str, counts: float) -> Estimate:
        labels = {"model_transmission": way, "model_transmission_counts": counts}
        return results.one(method="FBP", **labels).estimate(metric, "object")

    few, many = 5e4, 1e6
    yield above(
        "Section 2.3: the ratio to a blank scan has a high variance. SD over the true map's",
        2,
        figure("sd", "ratio", few) / figure("sd", "known", few),
        note="With 50,000 transmission counts. We read “high” as twofold.",
    )
    shift = {n: figure("mean", "ratio", n) / figure("mean", "known", n) - 1 for n in (few, many)}
    yield above(
        "Section 2.3: it is biased, most at low counts. Its shift of the mean, less that at many",
        0,
        shift[few] - shift[many],
        note=f"{_ORDERING} Shifts are shares of the mean with the true map.",
    )
    yield below(
        "Section 2.3: a statistical map does better. RMS error with it over that with the ratio",
        1,
        figure("rms", "reconstructed", few) / figure("rms", "ratio", few),
        note=_ORDERING,
    )


def _scatter(results: Results) -> Iterator[Claim]:
    known, estimated, ignored = (
        results.one(method="OSEM", model_scatter=used, model_scatter_estimate=way).estimate(
            "mean", "object"
        )
        for used, way in ((True, "known"), (True, "compton"), (False, "known"))
    )
    yield above(
        "Section 2.4: quantitation needs a scatter model. With none, the mean is too high by",
        0.05,
        ignored / known - 1,
        note="Over the mean with the true scatter. We read “needs” as 5 %.",
    )
    yield near(
        "Section 2.4: a coarse first image gives accurate scatter. With it, the mean is off by",
        0,
        estimated / known - 1,
        0.02,
        note="We read “accurate” as 2 %. The data are single scatter too, from twice the points.",
    )


def _dead_time(results: Results) -> Iterator[Claim]:
    low, high = (
        results.one(method="FBP", counts=counts, model_dead_time=False).estimate("mean", "object")
        for counts in (2e4, 2e6)
    )
    yield below(
        "Section 2.2: dead time is not linear. Uncorrected mean at a high rate over a low one's",
        1,
        high / low,
        note=f"{_ORDERING} It follows from the model of dead time, and checks only that.",
    )


_CLAIMS: dict[str, Callable[[Results], Iterator[Claim]]] = {
    "row-action": _row_action,
    "em-family": _em_family,
    "regularisers": _regularisers,
    "beta": _beta,
    "bound": _bound,
    "transmission": _transmission,
    "scatter": _scatter,
    "dead-time": _dead_time,
}
STUDIES = tuple(_CLAIMS)


def claims(runs: Runs) -> list[Claim]:
    return [claim for name, judge in _CLAIMS.items() for claim in judge(runs[name])]


def section(runs: Runs) -> Section:
    items: list[Any] = [
        Picture(
            "other-systems",
            "Sections 4.2 and 5. Left: distance from the maximum, in the PETRIC challenge's "
            "thresholds. Right: one pixel's SD against the norm of its bias gradient.",
            lambda: _drawn(runs),
        )
    ]
    for name in STUDIES:
        settings = [setting for setting in runs[name].settings if setting.n > 1]
        labels = [key for key in runs[name].columns if _varies(key, settings) or key == "method"]
        figures = [("rms", "image"), ("sd", "image"), ("mean_bias", "object")]
        rows = [
            [*map(s.labels.get, labels), *(s.estimate(*figure) for figure in figures)]
            for s in settings
        ]
        heads = [*labels, "RMS error", "SD", "bias of the object's mean"]
        items.append(Table(name, f"The study “{name}”, in activity units.", heads, rows))
    return Section("Other methods and corrections", items)


def _varies(key: str, settings: Sequence[Any]) -> bool:
    return len({setting.labels.get(key) for setting in settings}) > 1


def _drawn(runs: Runs) -> "Figure":
    figure = style.figure(style.PAGE, 3.4)
    left, right = figure.subplots(1, 2)
    reports.convergence(runs["em-family"], left)
    reports.bound(runs["bound"], right)
    return figure
