"""How each setting of a sweep is named and drawn, alike in all its figures."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.render.style import (
    PALETTE,
    REFERENCE,
    legend_below,
    legend_columns,
    mechanism_colour,
)
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.keys import POINT, axes_of, point_keys_of, varied_keys

from .key_words import key_words, value_words

MOST_LINES = 12
_POINTS_PER_LETTER = 3.9
_SHAPES = [
    *(("o", "-"), ("s", "--"), ("^", ":"), ("D", "-.")),
    *(("v", (0, (7, 2))), ("P", (0, (4, 1, 1, 1, 1, 1)))),
]


class Lines:
    """The names, colours and markers of a sweep's settings, as lines in a figure."""

    def __init__(self, cells: pd.DataFrame, mechanism: str) -> None:
        """`cells` is a sweep's summary. `mechanism` is every setting's, unless that varies."""
        keys = varied_keys(cells)
        self.cells, self._mechanism = cells, mechanism
        self.axes, self.point_keys = axes_of(keys), point_keys_of(keys)
        self.rule_key = mechanism_key(keys)
        self.names = key_words(keys)
        self.values = {key: value_words(cells[key].dropna().unique().tolist()) for key in keys}

    def colour(self, rule: Any) -> str:
        return mechanism_colour(str(rule).partition("(")[0])

    def label(self, rows: pd.DataFrame, keys: list[str]) -> str:
        return ", ".join(
            f"{self.names[key]} " * (key != self.rule_key) + self.values[key][rows[key].iloc[0]]
            for key in keys
        )

    def count(self, along: str | None) -> int:
        """The number of lines in a figure that has the key `along` on its axis."""
        others = self._told_apart_by([along])
        return self.cells.groupby(others).ngroups if others else 1

    def _told_apart_by(self, along: Sequence[str | None]) -> list[str]:
        """The keys that tell the lines apart. Points that lie on one line still differ by rule."""
        if POINT in along or any(key in self.point_keys for key in along):
            rule = [key for key in self.point_keys if key == self.rule_key]
            return [key for key in (*self.axes, *rule) if key not in (*along, POINT)]
        return [key for key in self.axes if key not in along]

    def limit(self, along: str | None) -> str:
        """A sentence for a caption, if some lines are left out."""
        return f" Only the first {MOST_LINES} lines are drawn." * (self.count(along) > MOST_LINES)

    def each(
        self, table: pd.DataFrame, *along: str | None
    ) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """The rows and the style of each line. Colour shows the mechanism, if that varies."""
        others = self._told_apart_by(along)
        shapes: dict[str, Iterator[Any]] = {}
        groups = table.groupby(others, sort=False) if others else [((), table)]
        for colour, (_, rows) in zip(cycle(PALETTE), islice(groups, MOST_LINES), strict=False):
            if self.rule_key in others:
                colour = self.colour(rows[self.rule_key].iloc[0])
            elif not others:
                colour = REFERENCE if self.rule_key else self.colour(self._mechanism)
            marker, dashes = next(shapes.setdefault(colour, cycle(_SHAPES)))
            label = self.label(rows, others)
            if not others and not self.rule_key:
                (label,) = value_words([self._mechanism]).values()
            style = {"color": colour, "marker": marker, "ls": dashes, "label": label}
            yield rows, style | {"ms": 4, "lw": 1.3}


def add_legend(axes: Any, letters: int) -> None:
    """One legend under an array of panels, so many `letters` wide, or under a single axis."""
    ax = np.ravel(axes)[0]
    handles, labels = ax.get_legend_handles_labels()
    if isinstance(axes, np.ndarray):
        if handles:
            columns = legend_columns(labels, letters)
            ax.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    elif len(handles) > 1:
        points = ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi
        gap = 3.5 * ax.xaxis.label.get_size()
        legend_below(ax, legend_columns(labels, int(points / _POINTS_PER_LETTER)), gap)
