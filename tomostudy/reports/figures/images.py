"""Figures made of images, with a column for each setting."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.reports import names
from tomostudy.reports.choosing import Settings
from tomostudy.reports.figures import focus, lettering, panels, style
from tomostudy.reports.figures.planes import VIEWS, plane
from tomostudy.studies.results import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = tuple[str, Sequence[Array | None], tuple[panels.Limits, str], str]
"""Its label, its images, their limits and colour map, and their unit."""
Rows = Callable[[Settings], list[Row]]


def usual_kind(setting: Setting) -> str:
    if "example" not in (stored := setting.images()):
        raise InputError("this study kept no images. Set images = true under [measures].")
    return "mean" if "mean" in stored else "example"


def scale(kind: str, images: Sequence[Array | None], truth: Array) -> tuple[panels.Limits, str]:
    """The limits and colour map that images of one kind share.

    A small, very hot lesion saturates, so that the rest of the object is not left black.
    """
    if kind in ("truth", "example", "mean"):
        bulk = np.percentile(truth[truth > 0], 99) if truth.max() > 0 else 0
        return panels.grey_scale(np.minimum(truth, 1.5 * bulk)), "gray"
    signed = kind == "bias"
    return panels.robust_scale(images, signed=signed), panels.DIVERGING if signed else "magma"


def _title(setting: Setting) -> str:
    swept = [names.values({key: value}) for key, value in setting.swept.items()]
    return "\n".join([names.method(setting), *swept])


def gallery(make_rows: Rows, settings: Settings, title: str = "") -> "Figure":
    """A column for each setting. One more, if the rows have it, is the truth's.

    A volume shows the slice through its feature. A row named after a plane along z is to scale.
    """
    rows, scene = make_rows(settings), settings[0].scene
    labels, images, scales, units = map(list[Any], zip(*rows, strict=True))
    if scene.setup.grid.is_volume:
        at = focus.voxel(scene)[0], *focus.box(scene)
        images = [[i[at] if np.ndim(i) == 3 else i for i in row] for row in images]
    images = images if scene.has_truth else [row[: len(settings)] for row in images]
    titles = [*map(_title, settings), "truth"][: len(images[0])]
    side = min((style.PAGE - 1) / len(titles), 1.5)
    titles = [lettering.folded(words, round(15 * side)) for words in titles]
    head = 0.15 + 0.14 * max(words.count("\n") + 1 for words in titles)
    thick = scene.setup.grid.spacing_mm[0] / scene.pixel_mm
    aspects = [thick if "z" in VIEWS.get(label.split()[0].lower(), "") else 1 for label in labels]
    shapes = (next(image for image in row if image is not None).shape for row in images)
    tall = [max(side * min(a * h / w, 1.5), 0.9) for a, (h, w) in zip(aspects, shapes, strict=True)]
    figure = style.figure(side * len(titles) + 1, sum(tall) + head)
    limits, maps = map(list[Any], zip(*scales, strict=True))
    axes = panels.image_grid(figure, images, titles, labels, limits=limits, cmap=maps, unit=units)
    axes[0, 0].get_gridspec().set_height_ratios(tall)
    for row, aspect in zip(axes, aspects, strict=True):
        for ax in row:
            ax.set_aspect(aspect if ax.images else "auto")
    for ax in axes[0]:
        ax.title.set_fontsize(7)
    if title:
        figure.suptitle(lettering.wrapped(title, round(14 * figure.get_figwidth())), fontsize=8.5)
        figure.set_figheight(figure.get_figheight() + 0.2)
    return figure


def orthogonal(kind: str, settings: Settings) -> list[Row]:
    """A volume's three planes through its feature, for each setting and the truth."""
    scene = settings[0].scene
    through, box = focus.voxel(scene), focus.box(scene)
    volumes = [image[:, *box] for image in (*(s.image(kind) for s in settings), scene.backdrop)]
    within = (through[0], *(k - part.start for k, part in zip(through[1:], box, strict=True)))
    shared, places = scale(kind, volumes, scene.backdrop), focus.heights(scene, through)
    return [
        (
            f"{view.title()}\n{places[axis]}",
            [plane(v, within, view) for v in volumes],
            shared,
            names.ACTIVITY,
        )
        for view, axis in zip(VIEWS, "zyx", strict=True)
    ]


def statistics(settings: Settings) -> list[Row]:
    """The truth, then each setting's example, mean, SD and bias, as far as they are stored."""
    truth, stored = settings[0].scene.backdrop, [setting.images() for setting in settings]
    rows: list[Row] = []
    for kind in ("example", "mean", "sd", "bias"):
        images = [own.get(kind) for own in stored]
        if any(image is not None for image in images):
            first = truth if kind in ("example", "mean") else None
            label = names.head(kind)
            rows.append((label, [*images, first], scale(kind, images, truth), names.ACTIVITY))
    return rows


def predictions(settings: Settings) -> list[Row]:
    """Simulated SD, each form of prediction, and the first form over the simulation."""
    stored = [setting.images() for setting in settings]
    forms = dict.fromkeys(kind for own in stored for kind in own if kind.startswith("predicted"))
    shared = scale("sd", [own.get("sd", own["predicted_sd"]) for own in stored], stored[0]["truth"])
    labels = {"sd": "Simulated SD"} if any("sd" in own for own in stored) else {}
    labels |= {k: k.replace("predicted_sd", "Predicted").replace("_", ":\n", 1) for k in forms}
    rows: list[Row] = [
        (label, [own.get(kind) for own in stored], shared, names.ACTIVITY)
        for kind, label in labels.items()
    ]
    if "sd" in labels:
        ratios = [
            own["predicted_sd"] / np.where((own["truth"] > 0) & (own["sd"] > 0), own["sd"], np.nan)
            if "sd" in own
            else None
            for own in stored
        ]
        rows.append(("Predicted /\nsimulated", ratios, ((0.5, 1.5), panels.DIVERGING), "ratio"))
    return rows


def responses(points: Sequence[Sequence[float]], settings: Settings) -> list[Row]:
    """Local impulse responses over their peaks, in 17 × 17 pixels around the first four points."""
    grid = settings[0].scene.setup.grid
    stacks: list[Any] = [setting.impulse_responses() for setting in settings]
    rows: list[Row] = []
    for k, point in enumerate(points[:4]):
        *_, row, col = through = grid.pixel_at(*point)
        planes = (np.pad(plane(stack[k], through), 8) for stack in stacks)
        cuts = [shown[row : row + 17, col : col + 17] for shown in planes]
        images = [cut / (np.abs(cut).max() or 1) for cut in cuts]
        name = f"({', '.join(f'{mm:g}' for mm in point)}) mm"
        rows.append((name, images, ((-1, 1), panels.DIVERGING), "of the peak"))
    return rows
