"""The chart of a comparison: each rule's change in price or revenue against its share."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from auctionsim.reporting.content import Chart, percent, warnings_in
from auctionsim.reporting.render.point_labels import LabelledPoint, label_points
from auctionsim.reporting.render.style import PALETTE, REFERENCE, legend_below, mechanism_colour
from auctionsim.reporting.wording import capital
from auctionsim.studies.compare.metrics import SHARES

from .view import ComparisonView, ends_of

#: For the responses that hold something fixed.
_MARKERS = ("s", "^")


def cost_against_share(view: ComparisonView) -> Chart:
    against = "the share" if view.has_groups else "the part awarded"
    caption = view.with_intervals(f"The change in {view.noun} against {against}") + "."
    if view.curve is not None:
        caption += f" A line follows the {view.key} through the values tried."
    warning = warnings_in([caveat for own in view.caveats for caveat in own])
    return Chart(caption, partial(_draw, view), warning=warning)


def _horizontal(view: ComparisonView) -> tuple[str, str]:
    """The metric on the horizontal axis, and its label. A goal for a share decides it."""
    if not view.has_groups:
        return "awarded", f"Part of the {view.things} {'awarded' if view.purchase else 'sold'}"
    metric = (
        view.goal["figure"] if view.goal and view.goal["figure"] in SHARES else "share_on_offer"
    )
    what = "money" if metric.startswith("money") else view.things
    on_offer = " on offer" * metric.endswith("on_offer")
    return metric, f"Share of the {what}{on_offer} that goes to {view.favoured}"


def _draw(view: ComparisonView, ax: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    (metric, label), labels = _horizontal(view), []
    used, spare = set(), cycle(PALETTE)
    for index, rule in enumerate(view.rules):
        colour = mechanism_colour(rule["mechanism"]["name"]) if index else REFERENCE
        used.add(colour := next(spare) if colour in used else colour)
        _draw_rule(view, index, metric, colour, ax)
        if rule["setting"]:
            labels += _draw_search(view, index, metric, colour, ax)
    for marker, name in zip(_MARKERS, view.responses[:-1], strict=False):
        ax.plot([], [], marker, color=REFERENCE, mfc="white", ms=5, label=capital(name))
    if view.goal and view.goal["figure"] == metric:
        ax.axvline(view.goal["wanted"], color=REFERENCE, ls="--", lw=1, label="Goal")
    ax.margins(0.1)
    label_points(ax, labels)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=label, ylabel=f"Change in {view.noun}")
    legend_below(ax, 1 if max(map(len, ax.get_legend_handles_labels()[1])) > 50 else 2)


def _draw_rule(view: ComparisonView, rule: int, metric: str, colour: str, ax: Any) -> None:
    """The forecast with its intervals, and a hollow point for each partial response."""
    row, (change, low, high) = view.row(rule), view.change(rule)
    share, least, most = ends_of(row, metric)
    across = np.nan_to_num([[share - least], [most - share]]).clip(0)
    name = capital(view.name(rule)) + f", {percent(row['awarded'])} awarded" * view.other_work(rule)
    ax.errorbar(
        share, change, np.nan_to_num((high - low) / 2), across, "o", c=colour, lw=1, label=name
    )
    for response in range(len(view.responses) - 1) if rule else ():
        point = view.row(rule, response)[metric], view.change(rule, response)[0]
        ax.plot(*point, _MARKERS[response], color=colour, mfc="white", ms=5)


def _draw_search(
    view: ComparisonView, rule: int, metric: str, colour: str, ax: Any
) -> list[LabelledPoint]:
    """A line through the settings tried. Returns the labels of its two ends."""
    tried = view.tried(rule)
    line = tried[metric], tried[view.money] / (view.row(0)[view.money] or np.nan) - 1
    ax.plot(*line, ".-", color=colour, lw=1, ms=3, alpha=0.6)
    labelled = list(zip(*line, view.setting(tried["setting"].tolist()), strict=True))
    return [LabelledPoint(*each, colour) for each in (labelled[0], labelled[-1])]
