"""How the data came about: scanner, physics, model and replicates."""

from collections.abc import Iterable, Sequence
from typing import Any

from tomostudy.studies.results.paragraph.words import counted, listed
from tomostudy.studies.results.setting import Setting
from tomostudy.studies.store.manifest import (
    Manifest,
    StoredHead,
    StoredRing,
    StoredSetup,
)

_HANDLING = {
    "known": "modelled by their known mean",
    "delayed": "modelled by noisy delayed coincidences",
    "smoothed": "modelled by smoothed delayed coincidences",
    "precorrected": "subtracted as noisy delayed coincidences",
    "precorrected-smoothed": "subtracted as smoothed delayed coincidences",
    "shifted-poisson": "subtracted and treated as shifted Poisson data (Yavuz and Fessler 1998)",
}
_WINDOWS = {
    "known": "modelled by its known mean",
    "dual-window": "modelled as {} times a noisy lower energy window",
    "dual-window-smoothed": "modelled as {} times a smoothed lower energy window",
    "dual-window-subtracted": "subtracted as {} times a noisy lower energy window",
}
_EFFECTS = {
    "positron_fwhm_mm": "a positron range of {} mm FWHM",
    "detector_fwhm_mm": "a detector blur of {} mm FWHM",
    "efficiency_sd": "detector efficiencies with a relative SD of {}",
    "scatter_fraction": "{} scattered events per true",
    "randoms_fraction": "{} uniform randoms per true",
}
_TRANSMISSION = {
    "ratio": "its ratio to a blank scan {m.blank_ratio:g} times as long",
    "reconstructed": "a penalised reconstruction (Erdoğan and Fessler 1999; beta "
    "{m.transmission_beta:g}) against a blank scan {m.blank_ratio:g} times as long",
}
_SWITCHES = {
    "attenuation": "attenuation",
    "efficiencies": "efficiency_sd",
    "scatter": "scatter_fraction",
    "dead_time": "dead_time_us",
}
"""For each switch of the model, the key of the physics that it leaves out."""


def sentences(design: Manifest, settings: Sequence[Setting]) -> list[str]:
    setups = list(design.setups.values())
    return [
        *(_scans(design, setups) if setups[0].scans else ()),
        *(_geometry(list(alike)) for alike in _by_kind(setups)),
        *_timing(setups),
        *_cameras(setups),
        *_physics(setups),
        *_model(setups),
        *_estimates(setups),
        *_replicates(design, settings),
    ]


def _scans(design: Manifest, setups: list[StoredSetup]) -> Iterable[str]:
    scans = [setup.scans for setup in setups if setup.scans]
    events = listed((counted(each.events) for each in scans), "or")
    if scans[0].how == "split":
        yield (
            f"One scan was split by binomial thinning (seed {design.seed}) into "
            f"{listed((each.parts for each in scans), 'or')} independent parts of {events} counts "
            "on average."
        )
    else:
        yield f"The replicates were repeated scans of {events} counts on average."
    given = [name for name in ("background", "efficiency") if any(getattr(s, name) for s in scans)]
    yield f"The model had {f'a supplied {listed(given)}' if given else 'no background'}."
    if any(each.calibrated for each in scans):
        yield "Its sensitivity was scaled to make the phantom's total counts the measured ones."


def _by_kind(setups: list[StoredSetup]) -> Iterable[list[StoredSetup]]:
    def kind(setup: StoredSetup) -> Any:
        return (
            type(setup.scanner),
            setup.grid.is_volume,
            bool(getattr(setup.scanner, "rings", None)),
        )

    for alike in dict.fromkeys(map(kind, setups)):
        yield [setup for setup in setups if kind(setup) == alike]


def _timing(setups: list[StoredSetup]) -> Iterable[str]:
    rings = [s.scanner for s in setups if isinstance(s.scanner, StoredRing)]
    if presets := [ring.preset for ring in rings if ring.preset]:
        part = "" if any(ring.rings for ring in rings) else "one ring of "
        yield f"The geometry was based on {part}the {listed(presets, 'or')} scanner."
    if timed := [ring for ring in rings if ring.tof_fwhm_ps]:
        ways = (
            f"{r.tof_fwhm_ps:g} ps FWHM in {r.tof_bins} bins of {r.tof_bin_mm:.3g} mm"
            for r in timed
        )
        where = "" if len(timed) == len(setups) else ", in some scenarios,"
        yield f"Time of flight was{where} a Gaussian of {listed(ways, 'or')}."


def _cameras(setups: list[StoredSetup]) -> Iterable[str]:
    def blur(head: StoredHead) -> str:
        if not (holes := head.collimator):
            return "no collimator blur"
        named = f"{holes.name} " if holes.name else ""
        near, far = head.fwhm_mm(0), head.fwhm_mm(100)
        return (
            f"{named}collimator blur of {near:.3g} mm FWHM at the face and {far:.3g} mm at 100 mm"
        )

    if heads := [s.scanner for s in setups if isinstance(s.scanner, StoredHead)]:
        radii = listed(
            (
                listed([min(h.radii_mm), max(h.radii_mm)], "to")
                for h in heads
                if h.radius_mm or h.orbit_mm
            ),
            "or",
        )
        yield (
            f"The camera turned through {listed((h.arc_deg for h in heads), 'or')}°"
            f"{f' at a radius of {radii} mm' if radii else ''}, for photons of "
            f"{listed((h.energy_kev for h in heads), 'or')} keV, with "
            f"{listed(map(blur, heads), 'or')}."
        )


def _geometry(setups: list[StoredSetup]) -> str:
    def each(key: str) -> str:
        return listed((getattr(setup.scanner, key) for setup in setups), "or")

    sizes = f"Two-dimensional sinograms of {each('angles')} angles and {each('bins')} bins"
    verb = "modelled" if setups[0].scans else "computed"
    if setups[0].scanner.own_matrix:
        return f"{sizes} were {verb} with a supplied system matrix, which the methods used too."
    start = f", from {each('start_deg')}°," if any(s.scanner.start_deg for s in setups) else ""
    spect = " for SPECT" if isinstance(setups[0].scanner, StoredHead) else ""
    if getattr(setups[0].scanner, "rings", None):
        return (
            f"Fully three-dimensional data came from {each('rings')} rings, {each('ring_mm')} mm "
            f"apart at a radius of {each('radius_mm')} mm, with ring differences up to "
            f"{each('steepest')}. Their {each('angles')} angles and {each('bins')} bins of "
            f"{each('bin_mm')} mm{start} were line integrals, averaged over tubes one bin wide and "
            "one ring thick."
        )
    whole = ""
    if setups[0].grid.is_volume:
        whole = ", one for each slice"
        if any(getattr(s.scanner, "collimator", None) for s in setups):
            whole += ", and blurred along z as well as across"
    return (
        f"{sizes} of {each('bin_mm')} mm{start} were {verb}{spect} as exact "
        f"parallel strip integrals{whole}."
    )


def _physics(setups: list[StoredSetup]) -> Iterable[str]:
    own = setups[0].scanner.own_matrix
    values = {key: [getattr(s.physics, key) for s in setups] for key, _ in setups[0].physics}
    parts = [text.format(listed(values[k], "or")) for k, text in _EFFECTS.items() if any(values[k])]
    if any(values["attenuation"]):
        along = " along parallel strips" if own else ""
        if all(isinstance(s.scanner, StoredHead) for s in setups):
            along = " from each pixel to the camera"
        parts.insert(
            0, f"attenuation{along}{'' if all(values['attenuation']) else ' in some scenarios'}"
        )
    if setups[0].scans:
        yield from [f"The model included {listed(parts)}."] if parts else []
    elif own:
        added = f"the data included {listed(parts)}" if parts else "no effect was added"
        yield f"On top of what that matrix holds, {added}."
    elif parts:
        yield f"The data included {listed(parts)}."
    elif any(isinstance(s.scanner, StoredHead) for s in setups):
        yield "No attenuation or scatter was simulated."
    else:
        yield "No attenuation, blur, scatter or randoms were simulated."
    if finer := [factor for factor in values["oversample"] if factor > 1]:
        which = "Data" if len(finer) == len(setups) else "In some scenarios, data"
        yield f"{which} were simulated on a grid {listed(finer, 'or')} times finer and rebinned."
    if ways := [
        _HANDLING[s.physics.randoms_handling] for s in setups if s.physics.randoms_fraction
    ]:
        yield f"Randoms were {listed(ways, 'or')}."
    scattering = [s.physics for s in setups if s.physics.scatter_fraction and s.model.scatter]
    if any(physics.scatter_handling != "known" for physics in scattering):
        ways = [_WINDOWS[p.scatter_handling].format(f"{p.window_k:g}") for p in scattering]
        yield f"Scatter was {listed(ways, 'or')} (Jaszczak et al. 1984)."


def _model(setups: list[StoredSetup]) -> Iterable[str]:
    """Where it differs from the simulation, and not where a key merely says so."""

    def differences(setup: StoredSetup) -> Iterable[str]:
        for key, value in setup.model:
            if key in _SWITCHES and not value and getattr(setup.physics, _SWITCHES[key]):
                words = key.replace("_", " ")
                yield f"no added {words}" if setup.scanner.own_matrix else f"no {words}"
            elif key in _EFFECTS and value not in (None, getattr(setup.physics, key)):
                yield _EFFECTS[key].format(f"{value:g}")
        model, ps = setup.model, getattr(setup.scanner, "tof_fwhm_ps", None)
        if ps and not model.tof:
            yield "no time of flight (the same events were summed over the timing bins)"
        elif ps and model.tof_fwhm_ps not in (None, ps):
            yield f"a timing resolution of {model.tof_fwhm_ps:g} ps"
        if getattr(setup.scanner, "collimator", None) and not model.collimator:
            yield "no collimator blur"
        windowed = model.scatter and setup.physics.scatter_handling != "known"
        if windowed and model.window_k not in (None, setup.physics.window_k):
            yield f"{model.window_k:g} times the lower window"

    models = [listed(differences(setup)) for setup in setups]
    if any(models):
        each = dict.fromkeys(model or "the simulated physics" for model in models)
        yield f"The reconstruction's model assumed {', or '.join(each)}."


def _estimates(setups: list[StoredSetup]) -> Iterable[str]:
    if kev := [s.physics.threshold_kev for s in setups if s.physics.scatter_model == "compton"]:
        yield (
            "Scatter had the shape of single Compton scatter through the attenuation map, above "
            f"{listed(kev, 'or')} keV (Watson 2000)."
        )
    if losses := [
        f"{p.dead_time_us:g} µs ({'' if p.paralysable else 'not '}paralysable) "
        f"in a scan of {p.duration_s:g} s"
        for p in (setup.physics for setup in setups)
        if p.dead_time_us
    ]:
        yield f"Counts are those before the loss to a dead time of {listed(losses, 'or')}."
    models = [setup.model for setup in setups]
    if scans := [m for m in models if m.attenuation and m.transmission != "known"]:
        counts = listed((counted(m.transmission_counts or 0) for m in scans), "or")
        some = "" if len(scans) == len(models) else "In some scenarios, "
        ways = [
            _TRANSMISSION[m.transmission].format(m=m)
            + (f", both filtered to {mm:g} mm" if m.transmission == "ratio" and mm else "")
            for m, mm in ((m, m.transmission_fwhm_mm) for m in scans)
        ]
        text = (
            f"{some}each replicate's attenuation came from its own transmission scan of {counts} "
            f"counts, as {listed(ways, 'or')}."
        )
        yield text[0].upper() + text[1:]
    if estimated := [m for m in models if m.scatter and m.scatter_estimate != "known"]:
        some = "" if len(estimated) == len(models) else ", in some scenarios,"
        yield (
            f"Scatter was{some} estimated as single scatter from a first image of each replicate, "
            "and scaled to the counts outside the body."
        )


def _replicates(design: Manifest, settings: Sequence[Setting]) -> Iterable[str]:
    levels = listed(
        counted(a) if a == b else f"a uniformly random {counted(a)} to {counted(b)}"
        for a, b in (scenario.counts for scenario in design.scenarios)
    )
    done, seed = [setting.computed for setting in settings], f"(seed {design.seed})"
    head = f"For {levels} expected true counts, {design.replicates:,} Poisson replicates were"
    if next(iter(design.setups.values())).scans:
        so_far = f"{min(done):,} of " if min(done) < design.replicates else ""
        yield f"Every method took the same {so_far}{design.replicates:,} replicates."
    elif min(done) < design.replicates:
        yield f"{head} planned {seed}, and settings have {min(done):,} to {max(done):,} so far."
    else:
        yield f"{head} drawn {seed}, and every method reconstructed the same replicates."
    if failed := sum(len(setting.failures) for setting in settings):
        names = listed(setting.method for setting in settings if setting.failures)
        yield f"Reconstructions that failed ({failed:,} in all, by {names}) were left out."
