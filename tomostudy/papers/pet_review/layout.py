"""Figs. 8 and 9 as the review has them, with detectability and convergence beside them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy import Array, Curve, Results, Setting
from tomostudy.papers.added import Added
from tomostudy.papers.base import Runs
from tomostudy.papers.pet_review import convergence, lesions, rebinning, systems, variance
from tomostudy.reports.document import Picture, Section, Table
from tomostudy.reports.figures import panels, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = ("MAP", "OSEM", "FBP", "FBP, fine")
_MARKERS = dict(zip(_METHODS, "+ox^", strict=True))
"""The review's own."""
_FLOOR = 0.01
"""Single-precision images blur differences of the objective that are far below this."""
_VARIANCE = "variance (activity²)"


def sections(runs: Runs, added: Added) -> list[Section]:
    def sweeps(*studies: str) -> dict[str, Curve]:
        found = lesions.sweeps(runs, *studies).items()
        return {name: curve for name, curve in found if all(s.n > 1 for s in curve.settings)}

    return [
        _contrast_section(sweeps("thorax", "thorax-fine"), added),
        _detection_section(sweeps("detection"), added),
        _variance_section(runs["brain"].one(method="MAP"), variance.predictions(runs), added),
        _convergence_section(runs["solvers"], added),
        *([rebinning.section(runs["rebinning"], added)] if "rebinning" in runs else []),
        *([systems.section(runs)] if "bound" in runs else []),
    ]


def _contrast_section(curves: dict[str, Curve], added: Added) -> Section:
    rows = [
        [lesion, level, *(lesions.matched(c, lesion, "contrast", level) for c in curves.values())]
        for lesion in lesions.LESIONS
        for level in lesions.LEVELS
    ]
    items: list[Any] = [
        Picture(
            "fig-8",
            "Fig. 8, on a simulated stand-in for the measured thorax phantom. Each curve runs from "
            "much smoothing to little, and its ends are marked with β or the filter's FWHM in mm. "
            "“FBP, fine” has pixels half as wide. Bars are ± 1 standard error. Methods are "
            "compared at the grey lines.",
            lambda: _against_noise(curves, "contrast", "contrast recovery", added),
        ),
        Picture(
            "thorax",
            "The stand-in, and one replicate by each method at its setting nearest to a noise of "
            f"{lesions.LEVELS[1]}. Lesions grow from top to bottom. The ring is the background.",
            lambda: _examples(curves),
        ),
        Table(
            "matched-contrast",
            "Contrast recovery at matched noise in the stand-in, with other ways to smooth OSEM "
            "and MAP. A cell is empty where a sweep does not reach that noise.",
            ["lesion", "noise", *curves],
            rows,
        ),
    ]
    return Section("Contrast against noise", items)


def _detection_section(curves: dict[str, Curve], added: Added) -> Section:
    labels = {
        "auc_cho": "AUC, Hotelling",
        "auc_npw": "AUC, non-prewhitening",
        "contrast": "contrast recovery",
    }
    rows = []
    for metric, label in labels.items():
        fbp, osem, map_ = (lesions.averaged(curves[n], metric) for n in ("FBP", "OSEM", "MAP"))
        rows.append([label, fbp, osem, map_, osem - fbp, map_ - osem])
    items: list[Any] = [
        Picture(
            "detectability",
            "The channelised Hotelling observer on faint lesions in the stand-in. Each size has "
            "its own contrast. Bars are ± 1 standard error, most of which the methods share.",
            lambda: _against_noise(curves, "auc_cho", "area under the ROC curve", added),
        ),
        Table(
            "matched-auc",
            f"At a noise of {lesions.LEVELS[1]}, averaged over the stand-in's four faint lesions. "
            "Differences are paired.",
            ["measure", "FBP", "OSEM", "MAP", "OSEM − FBP", "MAP − OSEM"],
            rows,
        ),
    ]
    return Section("Detectability", items)


def _against_noise(curves: dict[str, Curve], metric: str, label: str, added: Added) -> "Figure":
    figure = style.figure(style.PAGE, 5.4)
    axes = figure.subplots(2, 2, sharex=True)
    looks = {
        name: style.look(name, _METHODS) | {"marker": _MARKERS[name]}
        for name in _METHODS
        if name in curves
    }
    for name, curve in curves.items():
        if (method := curve.settings[0].method) in added.methods:
            looks[name] = added.look(method)
    drawn = {}
    for ax, letter, lesion in zip(axes.flat, "abcd", lesions.LESIONS, strict=True):
        for level in lesions.LEVELS:
            ax.axvline(level, color="0.88", linewidth=0.6, zorder=0)
        for name, look in looks.items():
            curve = curves[name]
            x = [setting.estimates[lesions.NOISE] for setting in curve.settings]
            y = lesions.along(curve, lesion, metric)
            drawn[name] = panels.errorline(ax, x, y, fillstyle="none", markersize=4.5, **look)
            if name == "FBP, fine" or not curve.along:
                continue
            for end, offset in ((0, (5, -2)), (-1, (-11, -2))):
                ax.annotate(
                    f"{curve.settings[end].swept[str(curve.along)]:g}",
                    (x[end].value, y[end].value),
                    offset,
                    textcoords="offset points",
                    color=look["color"],
                    fontsize=6,
                )
        ax.set(title=f"({letter}) {lesion} lesion, stand-in", ylabel=label, xmargin=0.07)
    for ax in axes[1]:
        ax.set_xlabel("background SD / background activity")
    panels.legend(figure, drawn, loc="outside upper center", ncols=len(drawn))
    return figure


def _examples(curves: dict[str, Curve]) -> "Figure":
    chosen = [
        min(
            curves[name].settings,
            key=lambda s: abs(s.estimates[lesions.NOISE].value - lesions.LEVELS[1]),
        )
        for name in ("FBP", "OSEM", "MAP")
    ]
    scene, figure = chosen[0].scene, style.figure(style.PAGE, 2.0)
    axes = panels.image_grid(
        figure,
        [[scene.truth, *(setting.image("example") for setting in chosen)]],
        ["stand-in", *(setting.method for setting in chosen)],
        limits=(0, 0.5 * scene.truth.max()),
        unit="activity",
    )
    axes[0, 0].contour(scene.regions[lesions.NOISE[0]], [0.5], colors="w", linewidths=0.5)
    return figure


def _variance_section(setting: Setting, forms: dict[str, Array], added: Added) -> Section:
    rows = [
        [
            form,
            region,
            variance.median_ratio(setting, predicted, region),
            *np.percentile(variance.ratios(setting, predicted, region), [5, 95]),
            variance.share_close(setting, predicted, region),
        ]
        for form, predicted in forms.items()
        for region in (*variance.ACTIVE, "csf")
        if region in setting.scene.regions
    ]
    items: list[Any] = [
        Picture(
            "fig-9",
            "Fig. 9, with two more forms of the "
            "theory in (e) and (f). The profiles follow the line in (a). Bars are ± 1 standard "
            "error under normal theory. The variance images share one scale.",
            lambda: _variances(setting, forms, added),
        ),
        Table(
            "predicted-sd",
            "Predicted over simulated SD in the brain's pixels. The fluid (csf) is cold.",
            ["form", "region", "median", "5th centile", "95th centile", "share within 10 %"],
            rows,
        ),
    ]
    return Section("Predicted variance", items)


def _variances(setting: Setting, forms: dict[str, Array], added: Added) -> "Figure":
    scene, simulated = setting.scene, setting.image("sd") ** 2
    figure = style.figure(style.PAGE, 4.7)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.35, 1))[:, 0]
    phantom, ax = top.subplots(1, 2, width_ratios=(1, 2.1))
    row = len(simulated) // 2
    panels.show(phantom, scene.truth, scene.truth, title=f"(a) {scene.labels['phantom']}")
    phantom.axhline(row, color=style.COLOURS[4], linewidth=0.6)
    cut: dict[str, Any] = {"row": row, "pixel_mm": scene.pixel_mm}
    entries = {
        form: panels.profile(ax, sd**2, ls=dashes, **cut)
        for (form, sd), dashes in zip(forms.items(), style.DASHES, strict=False)
    }
    error = simulated[row] * np.sqrt(2 / (setting.n - 1))
    look = {"color": "k", "markeredgewidth": 0.6, "elinewidth": 0.5}
    x = entries["Fourier"].get_xdata()
    entries["Monte Carlo"] = ax.errorbar(x, simulated[row], error, fmt="x", **look)
    for other in added.best("brain"):
        own = cut | added.look(other.method)
        entries[other.name] = panels.profile(ax, other.image("sd") ** 2, **own)
    ax.set(title="(b) profiles", ylabel=_VARIANCE)
    panels.legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    fourier, fixed_point, plug_in = (sd**2 for sd in forms.values())
    panels.image_grid(
        bottom,
        [[fourier, simulated, fixed_point, plug_in]],
        ["(c) Fourier", f"(d) {setting.n:,} replicates", "(e) fixed-point", "(f) plug-in"],
        limits=panels.robust_scale([simulated]),
        unit=_VARIANCE,
    )
    return figure


def _convergence_section(results: Results, added: Added) -> Section:
    caption = (
        "Section 4, on the brain: how far each solver's objective lies below the highest "
        "that any of them ends at, as a mean over replicates. In (a) that need not be the maximum. "
        f"A curve leaves the plot once it is within {_FLOOR}. Bars are ± 1 paired standard error."
    )
    return Section(
        "Convergence", [Picture("convergence", caption, lambda: _shortfalls(results, added))]
    )


def _shortfalls(results: Results, added: Added) -> "Figure":
    figure = style.figure(style.PAGE, 3.1)
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    betas, drawn = (convergence.ML, convergence.MILD, convergence.STRONG), {}
    for ax, letter, beta in zip(axes, "abc", betas, strict=True):
        solvers = convergence.climbs(results, beta, added.of("solvers"))
        summit = convergence.summit(solvers)
        for name, climb in solvers.items():
            own, stops = name in convergence.SOLVERS, climb.stops.values()
            look = style.look(name, convergence.SOLVERS) if own else added.look(name)
            ax.plot(climb.projections, summit.value - climb.objective, color=look["color"])
            spent = [stop.estimate("projections").value for stop in stops]
            short = [summit - stop.estimate("objective") for stop in stops]
            drawn[name] = panels.errorline(ax, spent, short, linestyle="none", **look)
        title = f"log-posterior, β = {beta}" if beta else "log-likelihood"
        ax.set(title=f"({letter}) {title}", xlabel="projections spent", xscale="log", yscale="log")
    axes[0].set(ylabel="shortfall of the objective", ylim=(_FLOOR, None))
    panels.legend(figure, drawn, loc="outside upper center", ncols=len(drawn))
    return figure
