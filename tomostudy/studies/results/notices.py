"""What a reader must know before trusting the numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tomostudy.recon.measured import SUBSETS_CAUSE, negative_bins_notice
from tomostudy.studies.design import labels
from tomostudy.studies.results import comparison
from tomostudy.studies.results.setting import Setting
from tomostudy.studies.store.manifest import Manifest

_EXAMPLES = 4
_BETA = "Lower beta. A paper's value may be for a sensitivity of 1: see beta_relative."


@dataclass(frozen=True)
class Notice:
    kind: str
    """One of those in docs/metrics.md."""
    text: str

    def __str__(self) -> str:
        return self.text


def gathered(settings: Sequence[Setting], design: Manifest) -> list[Notice]:
    found = []
    done, wanted = sum(s.computed for s in settings), design.replicates * len(settings)
    if done < wanted or not all(setting.analysed for setting in settings):
        text = f"This run is partial: {done:,} of {wanted:,} reconstructions are done."
        found.append(Notice("partial", f"{text} Run the same command again to go on."))
    methods: dict[str, list[Setting]] = {}
    for setting in settings:
        methods.setdefault(setting.method, []).append(setting)
    found += [notice for own in methods.values() for notice in _failures(own)]
    found += [Notice(design.notice_kinds.get(text, "support"), text) for text in design.notices]
    for check in (_remarks, _strays, _spoilt, _cautions, _sweep_ends):
        found += [notice for own in methods.values() for notice in check(own)]
    return found + list(_unmeasured(settings, design))


def _unmeasured(settings: Sequence[Setting], design: Manifest) -> Iterator[Notice]:
    measured = {metric for setting in settings if setting.n for _, metric in setting.estimates}
    for kind in [metric["kind"] for metric in design.measures.metrics if "code" not in metric]:
        if measured and kind not in measured:
            needs = "a contrast" if kind in ("cnr", "recovery_a50") else "activity"
            yield Notice("analysis", f"{kind} has no value: it needs a region with {needs}.")


def _remarks(own: Sequence[Setting]) -> Iterator[Notice]:
    """Those that differ in a number alone are said once."""
    alike: dict[str, list[tuple[Setting, str]]] = {}
    for setting in own:
        for text in setting.remarks:
            alike.setdefault(re.sub(r"[-+\d.e]*\d", "", text), []).append((setting, text))
    for (setting, text), *others in alike.values():
        more = f", and {len(others)} more" if others else ""
        yield Notice("images", f"Of the images of {_named(setting, more)}: {text}")


def _named(setting: Setting, more: str = "") -> str:
    simulated = setting.scene.setup.scanner is not None
    return (
        f"{setting.method} ({labels.text(setting.labels)}{more})" if simulated else setting.method
    )


def _strays(own: Sequence[Setting]) -> Iterator[Notice]:
    """One wrong file among the right ones stands out by its error."""
    for setting in own:
        scene, kind = setting.scene, setting.details.parameters.get("kind", "images")
        alike = not scene.setup.random and scene.counts[0] == scene.counts[1]
        if kind in ("images", "command") and alike and setting.n > 4:
            errors = setting.distances()
            usual = np.nanmedian(errors)
            far = errors - usual > max(12 * np.nanmedian(abs(errors - usual)), 0.4 * usual)
            if far.any():
                yield Notice(
                    "images",
                    f"Of the images of {_named(setting)}: replicate {np.nanargmax(errors)} is "
                    f"{np.nanmax(errors) / usual:.2g} times as far off as most.",
                )
                return


def _failures(own: Sequence[Setting]) -> Iterator[Notice]:
    if broken := [setting for setting in own if setting.failures]:
        first, count = broken[0].failures[0], sum(len(setting.failures) for setting in broken)
        replay = (
            f" To debug it, call study.replay({first['replicate']}, setting={broken[0].number})."
        )
        yield Notice(
            "failure",
            f"{own[0].method} failed in {count:,} of {sum(s.computed for s in own):,} "
            "reconstructions, which its figures leave out (see n). The first was replicate "
            f"{first['replicate']} of {labels.text(broken[0].labels)}: "
            f"{first['error'].rstrip('.')}." + (replay if broken[0].scene.setup.scanner else ""),
        )


def _spoilt(own: Sequence[Setting]) -> Iterator[Notice]:
    """Images that subsets have wiped out, or that a penalty has flattened."""
    wiped, flat = {}, {}
    for setting in (setting for setting in own if setting.n and setting.scene.has_truth):
        if "code" in str((parameters := setting.details.parameters).get("post")):
            continue  # the zeros or the flatness may be the function's
        if isinstance(subsets := parameters.get("subsets"), int) and subsets > 1:
            wiped[setting] = _wiped_share(setting)
        if isinstance(beta := parameters.get("beta"), float) and beta > 0:
            flat[setting] = 1 - _kept_contrast(setting)
    for kind, shares, least, what, mend in (
        ("subsets", wiped, 0.25, "gives zero for up to {:.0f} % of the activity", SUBSETS_CAUSE),
        ("units", flat, 0.85, "flattens the image, losing up to {:.0f} % of its contrast", _BETA),
    ):
        if bad := [setting for setting, share in shares.items() if share > least]:
            worst = max(bad, key=shares.__getitem__)
            more = f", and {len(bad) - 1} more" if len(bad) > 1 else ""
            seen = what.format(100 * min(shares[worst], 1))
            yield Notice(kind, f"{worst.method} {seen} ({labels.text(worst.labels)}{more}). {mend}")


def _wiped_share(setting: Setting) -> float:
    """Of the replicates that are blank, or of the truth under the example's zeros."""
    scene, example = setting.scene, setting.example
    under = 0 if example is None else scene.truth[scene.support & (example == 0)].sum()
    return max(under / scene.truth.sum(), float((setting.values("mean") == 0).any()))


def _kept_contrast(setting: Setting) -> float:
    """The slope of the image against the truth: over the example's pixels, or over regions."""
    if (example := setting.example) is not None:
        x, t = (image[setting.scene.support] for image in (example, setting.scene.truth))
    else:
        keys = [(r, "mean") for r, m in setting.estimates if m == "mean_bias"]
        x = np.array([setting.estimates[key].value for key in keys])
        t = x - [setting.estimates[region, "mean_bias"].value for region, _ in keys]
    if not (t.std() > 0.01 * t.mean() and x.mean() > 0):
        return 1.0
    return float(np.cov(x / x.mean(), t / t.mean(), bias=True)[0, 1] / np.var(t / t.mean()))


def _cautions(own: Sequence[Setting]) -> Iterator[Notice]:
    name = own[0].method

    def totals(metric: str) -> dict[Setting, float]:
        means = {s: s.estimates.get(("image", metric)) for s in own}
        return {s: mean.value * mean.n for s, mean in means.items() if mean and mean.value > 0}

    if negative := totals("negative_bins"):
        mean = sum(negative.values()) / sum(setting.n for setting in negative)
        count = f"{mean:,.0f}" if mean >= 100 else f"{mean:.3g}"
        yield Notice("negative-bins", negative_bins_notice(f"In each sinogram, {count}", name))
    if clamped := totals("clamped"):
        worst = max(clamped, key=lambda setting: clamped[setting] / setting.n)
        yield Notice(
            "clamped",
            f"{name} had to be held within bounds, so as not to diverge, in up to "
            f"{100 * clamped[worst] / worst.n:.2g} % of its updates ({labels.text(worst.labels)}).",
        )
    if unmet := totals("rule_unmet"):
        ruled = sum(s.n for s in own if ("image", "rule_unmet") in s.estimates)
        yield Notice(
            "rule-unmet",
            f"{name} never met its stopping rule in {sum(unmet.values()):,.0f} of {ruled:,} "
            "reconstructions. Those end at the last iteration.",
        )
    for note in dict.fromkeys(note for setting in own for note in setting.notes):
        yield Notice(
            "analysis", f"{name} lacks a resolution, predicted SD or bound in places: {note}"
        )
    if doubted := [setting for setting in own if setting.doubts]:
        first = doubted[0]
        yield Notice(
            "analysis",
            f"A noise-free figure for {name} is in doubt in {len(doubted)} of {len(own)} "
            f"settings. In the first ({labels.text(first.labels)}): {' '.join(first.doubts)}",
        )
    ends = {s: s.estimates.get(("image", "converged")) for s in own}
    if short := [s for s, share in ends.items() if share and 0 < share.value < 1]:
        more = f", and {len(short) - 1} more" if len(short) > 1 else ""
        yield Notice(
            "unconverged",
            f"{name} met the criteria of convergence in only some replicates "
            f"({labels.text(short[0].labels)}{more}), so its cost reads low. Raise iterations.",
        )
    if own[0].details.uses_truth:
        chosen = own[0].details.best
        yield Notice(
            "truth",
            f"{name} uses the truth to pick its best {' and '.join(chosen)} for each replicate. "
            "No method could do that on measured data.",
        )


def _sweep_ends(own: Sequence[Setting]) -> Iterator[Notice]:
    """An end at zero, or at a parameter's bound, is natural: there is nothing beyond it to try."""
    bounds, measure = own[0].details.bounds, " by RMS error" if own[0].details.by == "truth" else ""
    ends: dict[str, list[str]] = {}
    for group in comparison.by_method([s for s in own if s.scene.has_truth], "rms", "image"):
        best = comparison.best(group, "rms", "image")
        hits = [
            (key, best.swept[key])
            for key, values in comparison.numeric_sweeps(group).items()
            if best.swept[key] in (values[0], values[-1])
        ]
        for key, values in best.details.best.items():
            if len(values) > 1 and all(type(value) in (int, float) for value in values):
                picks = best.values(f"best_{key}")
                ordered = sorted(values)[1:-1] if best.details.by == "l-curve" else sorted(values)
                hits += [(key, v) for v in (ordered[0], ordered[-1]) if (picks == v).mean() > 0.25]
        for key, value in hits:
            if value not in (0, *bounds.get(key, ())):
                ends.setdefault(f"{key} = {value:g}", []).append(labels.text(best.scene.labels))
    for hit, scenes in ends.items():
        more = f"; and {len(scenes) - _EXAMPLES} more" if len(scenes) > _EXAMPLES else ""
        yield Notice(
            "sweep-end",
            f"The best setting of {own[0].method}{measure}, {hit}, is at the end of its sweep "
            f"({'; '.join(scenes[:_EXAMPLES])}{more}). Extend the sweep to be fair to it.",
        )
