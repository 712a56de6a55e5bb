"""How each setting of a sweep is named and drawn, alike in all its figures."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import pandas as pd

from auctionsim.reporting.render.style import PALETTE, REFERENCE, mechanism_colour
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.result import varied_keys

from .key_words import key_words, value_words

MOST_LINES = 12
_SHAPES = [
    *(("o", "-"), ("s", "--"), ("^", ":"), ("D", "-.")),
    *(("v", (0, (7, 2))), ("P", (0, (4, 1, 1, 1, 1, 1)))),
]


class Lines:
    def __init__(self, cells: pd.DataFrame, mechanism: str) -> None:
        """`mechanism` is that of every setting, unless it varies."""
        self.cells, self.keys, self._mechanism = cells, varied_keys(cells), mechanism
        self.rule_key = mechanism_key(self.keys)
        self.names = key_words(self.keys)
        self.values = {key: value_words(cells[key].unique().tolist()) for key in self.keys}

    def colour(self, rule: Any) -> str:
        return mechanism_colour(str(rule).partition("(")[0])

    def label(self, rows: pd.DataFrame, keys: list[str]) -> str:
        return ", ".join(
            f"{self.names[key]} " * (key != self.rule_key) + self.values[key][rows[key].iloc[0]]
            for key in keys
        )

    def count(self, along: str | None) -> int:
        return len(self.cells) // (self.cells[along].nunique() if along else 1)

    def limit(self, along: str | None) -> str:
        """For a caption."""
        return f" Only the first {MOST_LINES} lines are drawn." * (self.count(along) > MOST_LINES)

    def each(
        self, table: pd.DataFrame, *along: str | None
    ) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """A line for each setting of the other keys. Colour tells the mechanism, if that varies."""
        others = [key for key in self.keys if key not in along]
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
            look = {"color": colour, "marker": marker, "ls": dashes, "label": label}
            yield rows, look | {"ms": 4, "lw": 1.3}


def legend_columns(labels: list[str], letters: int) -> int:
    """As many as fit a figure that is so many `letters` wide."""
    return max(1, min(5, letters // (max(map(len, labels), default=0) + 8)))


def legend_under_panels(ax: Any, letters: int) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        columns = legend_columns(labels, letters)
        ax.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
