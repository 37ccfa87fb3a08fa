"""A study's methods in the words of a paper."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tomostudy.recon.choosing import RULES
from tomostudy.recon.svrg import usual_subsets
from tomostudy.studies.results.paragraph import acquisition
from tomostudy.studies.results.paragraph.words import UNSAID, listed
from tomostudy.studies.results.setting import Setting
from tomostudy.studies.store.manifest import (
    Manifest,
    StoredMethod,
    StoredSetup,
)

_PLUMBING = ("files", "absent_files", "variable", "run", "env", "format", "output", "timeout_s")
_SILENT = {"post_fwhm_mm": 0, "stop": None, "post": None, "beta_relative": False}
_REBINNING = {
    "ssrb": "single-slice rebinning (Daube-Witherspoon and Muehllehner 1987)",
    "fore": "Fourier rebinning (Defrise et al. 1997)",
}


def written(design: Manifest, settings: Sequence[Setting]) -> str:
    setups = list(design.setups.values())
    phantoms = [_phantom(s.labels["phantom"], design.setups[s.setup]) for s in design.scenarios]
    noun = "phantoms" if len(set(phantoms)) > 1 else "phantom"
    program, first = f"tomostudy {design.versions['tomostudy']}", setups[0]
    if first.scanner is None:
        return " ".join([*_scored(design, program), *_figures(design)])
    if first.scans:
        role = "taken as the truth" if first.has_truth else "which gave the grid and regions alone"
        opening = [
            f"Reconstruction methods were compared in {program} on measured data, with the {noun} "
            f"{listed(phantoms)}, {role}.",
        ]
    else:
        opening = [
            f"Reconstruction methods were compared by Monte-Carlo simulation in {program}, on the "
            f"{noun} {listed(phantoms)}."
        ]
    sentences = [
        *opening,
        *acquisition.sentences(design, settings),
        f"The methods were {listed(_methods(design.methods), separator='; ')}.",
        *_guides(design.methods),
        *_fbp(design.methods, setups),
        *_svrg(design.methods, setups),
        *_rebinning(design.methods, setups),
        *_outside(design.methods),
        *_figures(design),
    ]
    return " ".join(sentences)


def _scored(design: Manifest, program: str) -> Iterable[str]:
    (setup,) = design.setups.values()
    names = listed(method.name for method in design.methods)
    yield (
        f"For {names}, {design.replicates:,} supplied images each ({_size(setup)}) were scored in "
        f"{program}, which neither simulated nor reconstructed them."
    )
    yield "They were taken as independent repeats of one object, paired by their order."
    if setup.has_truth:
        yield "Errors are against a supplied truth."
    else:
        yield "There was no truth, so no error or bias is given."


def _outside(methods: list[StoredMethod]) -> Iterable[str]:
    def names(kind: str) -> str:
        return listed(m.name for m in methods if m.parameters.get("kind") == kind)

    if supplied := names("images"):
        yield f"The images of {supplied} were made elsewhere, and supplied as files."
    if called := names("command"):
        yield f"For {called}, a separate program was run on each sinogram."


def _figures(design: Manifest) -> Iterable[str]:
    measures, setups = design.measures, design.setups.values()
    simulated = all(setup.scanner and not setup.scans for setup in setups)
    yield (
        f"Figures of merit are given with their {'Monte-Carlo ' if simulated else ''}standard "
        "errors, from the spread over replicates or a grouped jackknife, and differences between "
        "methods are paired."
    )
    if cited := [
        f"{m['kind']} follows {m['citation']}" for m in measures.metrics if "citation" in m
    ]:
        yield f"The metric {listed(cited)}."
    if measures.convergence:
        yield (
            "An image counted as converged when, by the criteria of the PETRIC challenge, it "
            "stayed close to the maximum that conjugate gradients gave."
        )
    if measures.bound_at_mm:
        yield "Single pixels were set against the uniform Cramér-Rao bound (Hero et al. 1996)."
    if measures.detect:
        yield (
            "Lesion detection was scored by channelised Hotelling (Yao and Barrett 1992) and "
            "non-prewhitening observers, trained on half of the replicates and tested on the rest."
        )
        if measures.search_mm:
            yield (
                f"For localisation ROC they searched within {measures.search_mm:g} mm of the "
                "lesion (Gifford et al. 2005)."
            )
        if any(setup.grid.is_volume for setup in setups):
            yield "They saw the slice through the lesion's centre."


def _size(setup: StoredSetup) -> str:
    grid, size = setup.grid, " × ".join(map(str, setup.grid.shape))
    if grid.is_volume:
        return f"{size} voxels of {' × '.join(f'{mm:g}' for mm in grid.spacing_mm)} mm"
    return f"{size} pixels of {grid.pixel_mm:g} mm"


def _phantom(name: str, setup: StoredSetup) -> str:
    facts = [_size(setup), *setup.citations]
    if setup.extruded:
        facts.append("one slice extruded along z")
    if setup.life_size < 0.995:
        facts.append(f"shrunk to {100 * setup.life_size:.0f} % of life size")
    if spots := setup.phantom.get("spots"):
        facts.append(_spots(spots, "spherical spot" if setup.grid.is_volume else "spot"))
    if setup.random:
        facts.append("drawn anew for each replicate")
    return f"{name} ({'; '.join(facts)})"


def _spots(spots: Sequence[Mapping[str, Any]], noun: str) -> str:
    sizes: dict[str, list[float]] = {}
    for spot in spots:
        if spot.get("contrast") is None:
            level = f"an activity of {spot['activity']:g}"
        else:
            level = f"{1 + spot['contrast']:g} times the surrounding activity"
        sizes.setdefault(level, []).append(spot["diameter_mm"])
    groups = (
        f"{f'{len(own)} {noun}s' if own[1:] else f'a {noun}'} of {listed(own)} mm at {level}"
        for level, own in sizes.items()
    )
    return f"with {listed(groups)}"


def _guide(method: StoredMethod) -> str:
    """In words, or "" for a method that has none."""
    tables = (method.parameters, method.parameters.get("prior"))
    guided = [t for t in tables if isinstance(t, dict) and t.get("kind") in ("kem", "bowsher")]
    if not guided:
        return ""
    guide = guided[0].get("guide", {})
    shows = "with" if guide.get("lesions", True) else "without"
    simulated = f"an MR simulated from the true tissues, {shows} any lesions"
    shifts = [f"{mm:g} mm along {axis}" for axis in "xyz" if (mm := guide.get(f"shift_{axis}_mm"))]
    return (
        ("a supplied image" if guide.get("image") else simulated)
        + (f", shifted by {listed(shifts)}" if shifts else "")
        + (f", with {100 * guide['noise']:g} % Rician noise" if guide.get("noise") else "")
    )


def _guides(methods: list[StoredMethod]) -> Iterable[str]:
    for name in dict.fromkeys(method.name for method in methods):
        if guides := dict.fromkeys(filter(None, (_guide(m) for m in methods if m.name == name))):
            yield f"The guide of {name} was {'; or '.join(guides)}."


def _fbp(methods: list[StoredMethod], setups: Sequence[StoredSetup]) -> Iterable[str]:
    if any(method.parameters.get("kind") == "fbp" for method in methods):
        if any(getattr(s.scanner, "tof_fwhm_ps", None) and s.model.tof for s in setups):
            yield "With timing bins, FBP was confidence-weighted (Tomitani 1981)."
        cameras = [s for s in setups if s.scanner.kind == "spect"]
        if any(s.physics.attenuation and s.model.attenuation for s in cameras):
            yield "Where FBP corrected a camera's attenuation, it was to first order (Chang 1978)."


def _svrg(methods: list[StoredMethod], setups: Sequence[StoredSetup]) -> Iterable[str]:
    if any(
        m.parameters.get("solver") == "svrg" and not m.parameters.get("subsets") for m in methods
    ):
        angles = sorted({setup.scanner.angles for setup in setups})
        counts = listed(f"{usual_subsets(n)} subsets of the {n} angles" for n in angles)
        yield f"By default, svrg took {counts}."


def _rebinning(methods: list[StoredMethod], setups: Sequence[StoredSetup]) -> Iterable[str]:
    ways = [
        _REBINNING[how] for m in methods if (how := str(m.parameters.get("rebin"))) in _REBINNING
    ]
    if ways and any(getattr(s.scanner, "rings", None) for s in setups):
        yield f"Where stated, oblique planes were first made direct by {listed(ways, 'or')}."


def _methods(methods: list[StoredMethod]) -> Iterable[str]:
    for name in dict.fromkeys(method.name for method in methods):
        own = [method for method in methods if method.name == name]
        facts = []
        outside = own[0].parameters.get("kind") in ("images", "command")
        unsaid = (*UNSAID, *(_PLUMBING if outside else ()), *(["guide"] if _guide(own[0]) else []))
        for key in {key: None for m in own for key in m.parameters if key not in unsaid}:
            chosen = [value for method in own for value in method.best.get(key, ())]
            tuned = [m for m in own if key == "beta" and m.target_fwhm_mm]
            values = [m.parameters.get(key) for m in own if key not in m.best and m not in tuned]
            if any(value != _SILENT.get(key, ...) for value in values):
                facts.append(f"{key} {listed(values)}")
            if chosen:
                how = f"by {RULES[own[0].by]}" if own[0].by in RULES else "using the truth"
                facts.append(f"{key} chosen for each replicate, {how}, from {listed(chosen)}")
            if tuned:
                facts.append(f"beta set for a FWHM of {listed(m.target_fwhm_mm for m in tuned)} mm")
        citations = dict.fromkeys(citation for method in own for citation in method.citations)
        inside = "; ".join([*citations, *facts])
        yield f"{name} ({inside})" if inside else name
