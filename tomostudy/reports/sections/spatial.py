"""Images, and profiles through them: as simulated, as predicted, and of a point."""

import functools

from tomostudy.reports import choosing
from tomostudy.reports.document.items import Item
from tomostudy.reports.figures import focus, images, profiles
from tomostudy.reports.sections import tables
from tomostudy.reports.sections.pictures import at_best, galleries, sheet, sweeps
from tomostudy.studies.results import Results


def _with_images(results: Results) -> choosing.Settings:
    return choosing.having(results.settings) if results.design.measures.images else []


def statistics(results: Results) -> list[Item]:
    caption = (
        f"Images {at_best(results)}. One grey scale serves all. Each other row has "
        "one scale too, and values beyond a scale take its end colour."
    )
    if any(scene.setup.random for scene in results.scenes):
        caption += " A random phantom's truth is that of replicate 0, and its SD the error's."
    if any(scene.setup.grid.is_volume for scene in results.scenes):
        caption += (
            " Of a volume they show the transaxial one of its three planes, around the object."
        )
    return galleries(results, "images", caption, _with_images(results), images.statistics)


def three_planes(results: Results) -> list[Item]:
    volumes, items = [s for s in _with_images(results) if s.scene.setup.grid.is_volume], []
    features = " or ".join(dict.fromkeys(focus.feature(s.scene) for s in volumes))
    through = "the middle of the activity" if features == "image" else features
    for kind, what in (("example", "One replicate"), ("mean", "The mean image")):
        having = [s for s in volumes if kind == "example" or images.usual_kind(s) == kind]
        caption = (
            f"{what} in three planes through {through}, {at_best(results)}. z runs up in "
            "the last two, and y to the right in the last."
        )
        items += galleries(
            results, f"planes-{kind}", caption, having, functools.partial(images.orthogonal, kind)
        )
    return items


def cuts(results: Results) -> list[Item]:
    def each(own: choosing.Settings) -> list[tuple[str, profiles.Cut]]:
        kind, scene = images.usual_kind(own[0]), own[0].scene
        along_z = [(kind, profiles.along_z(scene))] if scene.setup.grid.is_volume else []
        return [(kind, profiles.cut(scene)), *along_z]

    return sheet(
        results,
        "profiles",
        f"Profiles {at_best(results)}. Any band is ± 1 SD of one image.",
        profiles.simulated,
        each,
        choosing.by_scene(_with_images(results)),
    )


def predicted(results: Results) -> list[Item]:
    found = choosing.having(results.settings, ("image", "predicted_sd"))
    forms = dict.fromkeys(m for s in found for _, m in s.estimates if m.startswith("predicted_sd"))
    beside, best = f"Simulated and predicted SD {at_best(results)}", choosing.leaders(found)
    return [
        *galleries(results, "predicted-sd", f"{beside}.", found, images.predictions),
        *sheet(
            results,
            "predicted-sd-profile",
            f"{beside}, along a row. A band is ± 1 standard error of the simulation.",
            profiles.predicted,
            lambda own: [(profiles.cut(own[0].scene),)],
            choosing.by_scene(found),
        ),
        *tables.by_region(results, "predicted-sd", f"{beside}.", best, ["sd", *forms]),
    ]


def resolution(results: Results) -> list[Item]:
    settings = choosing.having(results.settings)
    keys = choosing.keys(settings, "resolution_mm", "resolution_z_mm")
    found = [s for s in settings if keys and s.impulse_responses() is not None]
    rows = functools.partial(images.responses, results.design.measures.resolution_at_mm)
    about = f"Local impulse responses, 17 pixels across, {at_best(results)}."
    caption = "FWHM of the local impulse response at each point, in mm, without noise."
    return [
        *sweeps(results, "resolution", [key for key in keys if key[0] == keys[0][0]]),
        *galleries(results, "impulse-responses", about, found, rows),
        *tables.by_setting(results, "resolution", caption, keys),
    ]
