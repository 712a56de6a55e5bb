"""Cost against share."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from auctionsim.reporting.content import Chart, percent, warnings_in
from auctionsim.reporting.render.point_labels import LabelledPoint, label_points
from auctionsim.reporting.render.style import PALETTE, REFERENCE, legend_below, mechanism_colour
from auctionsim.reporting.wording import capital

from .reading import ComparisonView

_MARKERS = {0: "s", 1: "^"}


def cost_against_share(reading: ComparisonView) -> Chart:
    caption = reading.with_intervals(f"The change in {reading.noun} against the share") + "."
    if reading.result.curve is not None:
        caption += f" A line follows the {reading.key} through the values tried."
    warning = warnings_in([caveat for own in reading.caveats for caveat in own])
    return Chart(caption, partial(_draw, reading), warning=warning)


def _draw(reading: ComparisonView, ax: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    goal, curve = reading.goal, reading.result.curve
    share = "money_share" if goal and goal["figure"] == "money_share" else "equity_share"
    base, labels, used, spare = reading.row(0)[reading.money] or np.nan, [], set(), cycle(PALETTE)
    for at, rule in enumerate(reading.rules):
        colour = mechanism_colour(rule["mechanism"]["name"]) if at else REFERENCE
        used.add(colour := next(spare) if colour in used else colour)
        row, (change, low, high) = reading.row(at), reading.change(at)
        across = np.nan_to_num(
            [[row[share] - row[f"{share}_low"]], [row[f"{share}_high"] - row[share]]]
        )
        up, name = np.nan_to_num((high - low) / 2), capital(reading.name(at))
        name += f", {percent(row['awarded'])} awarded" * reading.other_work(at)
        ax.errorbar(row[share], change, up, across.clip(0), "o", color=colour, lw=1, label=name)
        for way in range(len(reading.ways) - 1) if at else ():
            point = reading.row(at, way)[share], reading.change(at, way)[0]
            ax.plot(*point, _MARKERS[way], color=colour, mfc="white", ms=5)
        if curve is not None and rule["setting"]:
            tried = curve[curve["rule"] == rule["label"]]
            line = tried[share], tried[reading.money] / base - 1
            ax.plot(*line, ".-", color=colour, lw=1, ms=3, alpha=0.6)
            texts = reading.setting(tried["setting"].tolist())
            ends = list(zip(*line, texts, strict=True))
            labels += [LabelledPoint(*each, colour) for each in (ends[0], ends[-1])]
    for way, name in enumerate(reading.ways[:-1]):
        ax.plot([], [], _MARKERS[way], color=REFERENCE, mfc="white", ms=5, label=capital(name))
    if goal and goal["figure"] == share:
        ax.axvline(goal["wanted"], color=REFERENCE, ls="--", lw=1, label="Goal")
    ax.margins(0.1)
    label_points(ax, labels)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    what = "money" if share == "money_share" else reading.things
    ax.set_xlabel(f"Share of the {what} that goes to {reading.words.favoured}")
    ax.set_ylabel(f"Change in {reading.noun}")
    legend_below(ax, 1 if max(map(len, ax.get_legend_handles_labels()[1])) > 50 else 2)
