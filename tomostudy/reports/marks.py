"""Values written beside the points of curves. Importing this file imports Matplotlib."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

_SIDES = ((1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))


class Marks(Artist):
    """Places each at drawing time, when sizes are known. One that finds no free place is left out.

    Marks are (x, y, text, colour), and the earlier ones have first choice.
    """

    zorder = 4

    def __init__(self, marks: Sequence[tuple[float, float, str, str]]) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.marks = marks

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        point = renderer.points_to_pixels(1.0)
        paths = [
            line.get_transform().transform(line.get_xydata())
            for line in ax.lines
            if len(line.get_xydata())
        ]
        dots = np.concatenate(paths)
        paths += [
            ax.transData.transform(segment)
            for bars in ax.collections
            if isinstance(bars, LineCollection)
            for segment in bars.get_segments()
            if len(segment)
        ]
        strokes = np.concatenate(
            [dots, *(np.linspace(p[:-1], p[1:], 40).reshape(-1, 2) for p in paths)]
        )
        taken = [ax.get_legend().get_window_extent(renderer)] if ax.get_legend() else []
        said: dict[tuple[str, str], list[Any]] = {}
        for x, y, words, colour in self.marks:
            label = Text(0, 0, words, color=colour, size=6, ha="center", va="center")
            label.set(figure=self.figure, transform=IdentityTransform())
            size = np.array(label.get_window_extent(renderer).size)
            own = ax.transData.transform((x, y))
            twins = said.setdefault((words, colour), [])
            if any(np.hypot(*(own - twin)) < 10 * point for twin in twins):
                continue
            twins.append(own)
            for side, gap in itertools.product(_SIDES, (2.8, 4.5)):
                centre = own + np.array(side) * (size / 2 + gap * point)
                box = Bbox([centre - size / 2, centre + size / 2])
                if (
                    ax.bbox.count_contains(box.corners()) == 4
                    and not box.padded(0.4 * point).count_contains(strokes)
                    and not box.padded(2.5 * point).count_contains(dots)
                    and not box.padded(point).count_overlaps(taken)
                ):
                    taken.append(box)
                    label.set_position(centre)
                    label.draw(renderer)
                    break
