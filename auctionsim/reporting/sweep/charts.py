"""The figures of a sweep's means."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Chart
from auctionsim.reporting.render.point_labels import LabelledPoint, label_points
from auctionsim.reporting.render.style import legend_below, legend_columns
from auctionsim.reporting.wording import capital, groups_in, words_for
from auctionsim.studies.sweep.keys import POINT

from .lines import MOST_LINES, Lines, add_legend

_BARS = f"Any bars are 95% intervals ({NOISE})."
#: With more points than this, error bars would hide the points.
_MOST_BARS = 60
_PER_ROUND = ("spending", "savings", "welfare", "hindsight_revenue", "hindsight_savings")
#: Values that differ by less than this part of themselves differ only by rounding.
_FLAT = 1e-9


def splits_regret(cells: pd.DataFrame) -> bool:
    """Whether some rounds had no minority bid, and their regret was kept apart."""
    return "regret_without_minority" in cells and cells["regret_without_minority"].notna().any()


def metrics_of(cells: pd.DataFrame, summary: dict[str, Any], split: bool) -> dict[str, str]:
    """The six columns that a report draws, with their labels. The first is money."""
    regrets = {"regret": "Regret per round"}
    if "potential_regret" in cells:
        regrets = {"potential_regret": "Regret, all potential bidders"}
    elif split:
        regrets = {"regret_with_minority": f"Regret with {words_for(summary).a_bid}"}
    if "savings" in cells:
        metrics = {"unit_price": "Price of a unit awarded", "awarded": "Share awarded"}
        metrics |= {"equity_share": "Equity share"} | regrets
    else:
        metrics = {"revenue": "Revenue per round"} | regrets
        metrics |= {"equity_share": "Equity share", "unsold_share": "Share unsold"}
    groups = groups_in(summary)
    return metrics | {
        f"{g}_unit_price": f"{capital(g)}'s unit price" for g in (groups[0], groups[-1])
    }


def metric_label(name: str, cells: pd.DataFrame, summary: dict[str, Any]) -> str:
    """An axis label for any metric."""
    known = metrics_of(cells, summary, split=True) | metrics_of(cells, summary, split=False)
    if "potential_regret" in cells:
        known["regret"] = "Regret among entrants"
    per_round = name in _PER_ROUND or name.endswith(("_payment", "_allocation", "_utility"))
    return known.get(name, capital(name.replace("_", " ")) + " per round" * per_round)


def drawn_metrics(cells: pd.DataFrame, summary: dict[str, Any], only: str | None) -> dict[str, str]:
    """The usual six metrics with their labels, or `only` one."""
    if only:
        return {only: metric_label(only, cells, summary)}
    return metrics_of(cells, summary, splits_regret(cells))


def panels_for(metrics: dict[str, str]) -> tuple[int, int]:
    return (1, 1) if len(metrics) == 1 else (2, 3)


def sweep_charts(
    cells: pd.DataFrame, summary: dict[str, Any], metrics: dict[str, str], sampled: bool = False
) -> dict[str, Chart]:
    """The `metrics` against each varied key, and the first of them against the equity share.

    `summary` is that of any one setting, or empty. A `sampled` design has too many points for
    lines, so it is drawn only against its ranged keys.
    """
    lines = Lines(cells, summary.get("mechanism", "mean"))
    if not lines.axes:
        return {}
    keys = [key for key in (*lines.point_keys, *lines.axes * (not sampled)) if key != POINT]
    keys = [key for key in keys if key != lines.rule_key] or keys
    charts = {}
    for key in keys:
        values = cells[key].dropna()
        numeric = values.dtype.kind in "iuf" and np.isfinite(values).all()
        bars = f" {_BARS}" * (len(cells) <= _MOST_BARS or key in lines.axes)
        others_move = key in lines.point_keys and len(lines.point_keys) > 1
        charts[f"by_{re.sub(r'[^0-9A-Za-z]+', '_', key).strip('_')}"] = Chart(
            f"Each metric by {lines.names[key]}.{bars}{lines.limit(key)}"
            + " Regret counts the firms that stayed out too." * ("potential_regret" in metrics)
            + " The points differ in other keys too." * others_move,
            partial(_against if numeric else _by_row, lines, key, metrics),
            panels_for(metrics),
        )
    if sampled:
        return charts
    money = next(iter(metrics))
    labelled_by = POINT if lines.point_keys else keys[0]
    along = labelled_by if labelled_by != lines.rule_key else None
    reading = (
        "Lower is cheaper only for the same share of the work; a label gives the share awarded "
        "where it is not all."
        if money == "unit_price"
        else "Up and to the right is more of both."
    )
    charts["frontier"] = Chart(
        f"{metrics[money]} against the equity share. {reading} Points are labelled by "
        f"{lines.names[labelled_by]}, where there is room. {_BARS}{lines.limit(along)}",
        partial(_frontier, lines, along, money, metrics[money]),
    )
    return charts


def scale_axis(ax: Any, which: str, name: str) -> None:
    """Call this after drawing. It shows shares in percent, and does not magnify rounding noise."""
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
    """Each metric against a key whose values are numbers."""
    from matplotlib.ticker import MaxNLocator

    values = lines.cells[key]
    scattered = key in lines.point_keys
    crowded = scattered and len(values) > _MOST_BARS
    for ax, (name, label) in zip(np.ravel(axes), metrics.items(), strict=True):
        for unsorted, style in lines.each(lines.cells, key):
            rows = unsorted.sort_values(key)
            style |= {"ls": ""} if scattered else {}
            style |= {"ms": 2.5, "alpha": 0.6, "mew": 0} if crowded else {}
            errors = None if crowded else _errors(rows, name)
            ax.errorbar(rows[key].tolist(), rows[name], errors, **style)
        if not crowded and values.min() > 0 and values.max() >= 20 * values.min():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        else:
            whole = values.dtype.kind != "f"
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole))
        scale_axis(ax, "y", name)
        ax.set(xlabel=capital(lines.names[key]), ylabel=label)
    add_legend(axes, 150)


def _by_row(lines: Lines, key: str, metrics: dict[str, str], axes: Any) -> None:
    """Each metric for a key whose values are names, with one row per name."""
    words, count = lines.values[key], min(lines.count(key), MOST_LINES)
    rows_by_value = {value: at for at, value in enumerate(words)}
    for at, (ax, (name, label)) in enumerate(zip(np.ravel(axes), metrics.items(), strict=True)):
        for line, (rows, style) in enumerate(lines.each(lines.cells, key)):
            heights = (
                rows[key].map(rows_by_value).to_numpy() + 0.6 * (line - (count - 1) / 2) / count
            )
            style |= {"ls": "", "ms": 5}
            ax.errorbar(rows[name], heights, xerr=_errors(rows, name), **style)
            if key == lines.rule_key:
                ax.scatter(rows[name], heights, 40, [*map(lines.colour, rows[key])], zorder=3)
        ax.set_yticks(range(len(words)), list(words.values()))
        ax.set(ylim=(len(words) - 0.5, -0.5), xlabel=label)
        ax.tick_params(labelleft=at % 3 == 0)
        if at % 3 == 0:
            ax.set_ylabel(capital(lines.names[key]))
        ax.locator_params("x", nbins=4)
        scale_axis(ax, "x", name)
    add_legend(axes, 150)


def _frontier(lines: Lines, along: str | None, money: str, label: str, ax: Any) -> None:
    key = along or lines.axes[0]
    numeric = along not in (None, POINT) and lines.cells[along].dtype.kind in "iuf"
    points = []
    for unsorted, style in lines.each(lines.cells, along):
        rows = unsorted.sort_values(key) if numeric else unsorted
        errors = _errors(rows, money), _errors(rows, "equity_share")
        ax.errorbar(
            rows["equity_share"], rows[money], *errors, **style | ({} if numeric else {"ls": ""})
        )
        for row in rows.iloc[:: len(rows) // MOST_LINES + 1].to_dict("records"):
            text = lines.values[key][row[key]]
            if money == "unit_price" and row["awarded"] < 0.995:
                text += f" ({row['awarded']:.0%} awarded)"
            points.append(LabelledPoint(row["equity_share"], row[money], text, style["color"]))
    ax.margins(0.12)
    scale_axis(ax, "x", "equity_share")
    scale_axis(ax, "y", money)
    label_points(ax, points)
    subject = {"revenue": "Revenue against", "unit_price": "Price against"}.get(money, "Against")
    ax.set_title(f"{subject} equity, by {lines.names[key]}", loc="left")
    ax.set(xlabel="Equity share", ylabel=label)
    labels = ax.get_legend_handles_labels()[1]
    legend_below(ax, legend_columns(labels, min(90, int(12.5 * ax.figure.get_figwidth()))))
