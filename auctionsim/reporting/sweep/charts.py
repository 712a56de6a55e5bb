"""The figures of a sweep's means."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Chart
from auctionsim.reporting.render.point_labels import LabelledPoint, label_points
from auctionsim.reporting.render.style import legend_below
from auctionsim.reporting.wording import capital, groups_in, words_for

from .lines import MOST_LINES, Lines, legend_columns, legend_under_panels

_BARS = f"Any bars are 95% intervals ({NOISE})."
#: A narrower span, as a part of the figures themselves, is rounding.
_FLAT = 1e-9


def splits_regret(cells: pd.DataFrame) -> bool:
    """Whether some rounds had no minority bid, and their regret was kept apart."""
    return "regret_without_minority" in cells and cells["regret_without_minority"].notna().any()


def metrics_of(cells: pd.DataFrame, summary: dict[str, Any], split: bool) -> dict[str, str]:
    """Six columns with their labels, the first of them money."""
    regrets = {"regret": "Regret a round"}
    if split:
        regrets = {"regret_with_minority": f"Regret with {words_for(summary).a_bid}"}
    if "savings" in cells:
        metrics = {"unit_price": "Price of a unit awarded", "awarded": "Share awarded"}
        metrics |= {"equity_share": "Equity share"} | regrets
    else:
        metrics = {"revenue": "Revenue a round"} | regrets
        metrics |= {"equity_share": "Equity share", "unsold_share": "Share unsold"}
    groups = groups_in(summary)
    return metrics | {
        f"{g}_unit_price": f"{capital(g)}'s unit price" for g in (groups[0], groups[-1])
    }


def sweep_charts(cells: pd.DataFrame, summary: dict[str, Any]) -> dict[str, Chart]:
    """`summary` is that of any one setting, or empty."""
    lines = Lines(cells, summary.get("mechanism", "mean"))
    if not lines.keys:
        return {}
    metrics = metrics_of(cells, summary, splits_regret(cells))
    money = next(iter(metrics))
    axes = [key for key in lines.keys if key != lines.rule_key] or lines.keys
    charts = {}
    for key in axes:
        numeric = cells[key].dtype.kind in "iuf" and np.isfinite(cells[key]).all()
        charts[f"by_{re.sub(r'[^0-9A-Za-z]+', '_', key).strip('_')}"] = Chart(
            f"Each metric by {lines.names[key]}. {_BARS}{lines.limit(key)}",
            partial(_against if numeric else _by_row, lines, key, metrics),
            panels=(2, 3),
        )
    along = axes[0] if axes[0] != lines.rule_key else None
    reading = (
        "Lower is cheaper only for the same share of the work; a label gives the share awarded "
        "where it is not all."
        if money == "unit_price"
        else "Up and to the right is more of both."
    )
    charts["frontier"] = Chart(
        f"{metrics[money]} against the equity share. {reading} Points are labelled by "
        f"{lines.names[axes[0]]}, where there is room. {_BARS}{lines.limit(along)}",
        partial(_frontier, lines, along, money, metrics[money]),
    )
    return charts


def scale_axis(ax: Any, which: str, name: str) -> None:
    """Call it after drawing. A figure that only rounding moves is shown flat, and not magnified."""
    share = name.endswith(("share", "awarded"))
    low, high = getattr(ax.dataLim, f"interval{which}")
    if 0 <= high - low <= _FLAT * max(abs(high), share, _FLAT):
        room = 0.05 if share or abs(high) < _FLAT**1.5 else 0.05 * abs(high)
        ends = low - room, high + room
        ax.set(**{f"{which}lim": np.clip(ends, -0.002, 1.002) if share else ends})
    if share:
        getattr(ax, f"{which}axis").set_major_formatter(
            lambda part, _: f"{100 * round(part, 9) + 0.0:g}%"
        )


def _errors(rows: pd.DataFrame, name: str) -> Any:
    return ((rows[f"{name}_high"] - rows[f"{name}_low"]) / 2).fillna(0).to_numpy()


def _against(lines: Lines, key: str, metrics: dict[str, str], axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    values = lines.cells[key]
    for ax, (name, label) in zip(axes.flat, metrics.items(), strict=True):
        for unsorted, look in lines.each(lines.cells, key):
            rows = unsorted.sort_values(key)
            ax.errorbar(rows[key].tolist(), rows[name], _errors(rows, name), **look)
        if values.min() > 0 and values.max() >= 20 * values.min():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        else:
            whole = values.dtype.kind != "f"
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole))
        scale_axis(ax, "y", name)
        ax.set(xlabel=capital(lines.names[key]), ylabel=label)
    legend_under_panels(ax, 150)


def _by_row(lines: Lines, key: str, metrics: dict[str, str], axes: Any) -> None:
    """Names are written across, and once for a row of panels, which leaves those their room."""
    words, count = lines.values[key], min(lines.count(key), MOST_LINES)
    places = {value: at for at, value in enumerate(words)}
    for at, (ax, (name, label)) in enumerate(zip(axes.flat, metrics.items(), strict=True)):
        for line, (rows, look) in enumerate(lines.each(lines.cells, key)):
            heights = rows[key].map(places).to_numpy() + 0.6 * (line - (count - 1) / 2) / count
            look |= {"ls": "", "ms": 5}
            ax.errorbar(rows[name], heights, xerr=_errors(rows, name), **look)
            if key == lines.rule_key:
                ax.scatter(rows[name], heights, 40, [*map(lines.colour, rows[key])], zorder=3)
        ax.set_yticks(range(len(words)), list(words.values()))
        ax.set(ylim=(len(words) - 0.5, -0.5), xlabel=label)
        ax.tick_params(labelleft=at % 3 == 0)
        if at % 3 == 0:
            ax.set_ylabel(capital(lines.names[key]))
        ax.locator_params("x", nbins=4)
        scale_axis(ax, "x", name)
    legend_under_panels(ax, 150)


def _frontier(lines: Lines, along: str | None, money: str, label: str, ax: Any) -> None:
    key = along or lines.keys[0]
    numeric = along is not None and lines.cells[along].dtype.kind in "iuf"
    points = []
    for unsorted, look in lines.each(lines.cells, along):
        rows = unsorted.sort_values(key) if numeric else unsorted
        errors = _errors(rows, money), _errors(rows, "equity_share")
        ax.errorbar(
            rows["equity_share"], rows[money], *errors, **look | ({} if numeric else {"ls": ""})
        )
        for row in rows.iloc[:: len(rows) // MOST_LINES + 1].to_dict("records"):
            text = lines.values[key][row[key]]
            if money == "unit_price" and row["awarded"] < 0.995:
                text += f" ({row['awarded']:.0%} awarded)"
            points.append(LabelledPoint(row["equity_share"], row[money], text, look["color"]))
    ax.margins(0.12)
    scale_axis(ax, "x", "equity_share")
    scale_axis(ax, "y", money)
    label_points(ax, points)
    subject = "Revenue" if money == "revenue" else "Price"
    ax.set_title(f"{subject} against equity, by {lines.names[key]}", loc="left")
    ax.set(xlabel="Equity share", ylabel=label)
    legend_below(ax, legend_columns(ax.get_legend_handles_labels()[1], 90))
