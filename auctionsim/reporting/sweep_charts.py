"""The figures of a sweep."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from typing import Any

import pandas as pd

from ..scenario.overrides import mechanism_key
from .content import NOISE, Chart
from .style import PALETTE, REFERENCE, legend_below, mechanism_colour
from .wording import capital, groups_in, words_for

_MOST_LINES = 12
_SHAPES = [("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "-"), ("P", "--")]


def setting(row: Any, keys: list[str]) -> str:
    return ", ".join(str(row[k]) if mechanism_key([k]) else f"{k} = {_plain(row[k])}" for k in keys)


def _plain(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def varied_keys(cells: pd.DataFrame) -> list[str]:
    return list(cells.columns[: cells.columns.get_loc("runs")])


def splits_regret(cells: pd.DataFrame) -> bool:
    """Whether some rounds had no minority bid, and their regret was kept apart."""
    return "regret_without_minority" in cells and cells["regret_without_minority"].notna().any()


def sweep_charts(cells: pd.DataFrame, summary: dict[str, Any]) -> dict[str, Chart]:
    """`summary` is that of any one setting, or empty."""
    keys, purchase = varied_keys(cells), "savings" in cells
    mechanism = summary.get("mechanism", "mean")
    if not keys:
        return {}
    regrets = {"regret": "Regret a round"}
    if splits_regret(cells):
        regrets = {"regret_with_minority": f"Regret with {words_for(summary).a_bid}"}
    if purchase:
        metrics = {"unit_price": "Price of a unit awarded", "awarded": "Share awarded"}
        metrics |= {"equity_share": "Equity share"} | regrets
    else:
        metrics = {"revenue": "Revenue a round"} | regrets
        metrics |= {"equity_share": "Equity share", "unsold_share": "Share unsold"}
    money = next(iter(metrics))
    groups = groups_in(summary)
    metrics |= {f"{g}_unit_price": f"{capital(g)}'s unit price" for g in (groups[0], groups[-1])}
    axes = [key for key in keys if key != mechanism_key(keys)] or keys
    charts = {}
    for key in axes:
        lines = partial(_lines, cells, keys, key, mechanism)
        cut = len(cells) // cells[key].nunique() > _MOST_LINES
        limit = f" Only the first {_MOST_LINES} lines are drawn." * cut
        charts[f"by_{re.sub(r'[^0-9A-Za-z]+', '_', key).strip('_')}"] = Chart(
            f"Each metric against {key}, with any 95% intervals ({NOISE}).{limit}",
            partial(_against, lines, key, metrics),
            panels=(2, 3),
        )
    along = axes[0] if axes[0] != mechanism_key(keys) else None
    reading = (
        "Lower is cheaper only for the same share of the work; a label gives the share awarded "
        "where it is not all."
        if purchase
        else "Up and to the right is more of both."
    )
    lines_drawn = len(cells) // (cells[along].nunique() if along else 1)
    charts["frontier"] = Chart(
        f"{metrics[money]} against the equity share. {reading} "
        + f"Any bars are 95% intervals ({NOISE})."
        + (f" Lines follow {along}." if along else "")
        + f" Only the first {_MOST_LINES} are drawn." * (lines_drawn > _MOST_LINES),
        partial(_frontier, partial(_lines, cells, keys, along, mechanism), money, metrics[money]),
    )
    return charts


def _lines(
    cells: pd.DataFrame, keys: list[str], along: str | None, mechanism: str
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """A line for each setting of the other keys. Its colour tells the mechanism, if that varies."""
    others, varied = [key for key in keys if key != along], mechanism_key(keys)
    numeric = along is not None and pd.api.types.is_numeric_dtype(cells[along])
    shapes: dict[str, Iterator[tuple[str, str]]] = {}
    groups = cells.groupby(others, sort=False) if others else [((), cells)]
    for colour, (_, rows) in zip(cycle(PALETTE), islice(groups, _MOST_LINES), strict=False):
        if varied in others:
            colour = mechanism_colour(str(rows[varied].iloc[0]).partition("(")[0])
        elif not others:
            colour = REFERENCE if varied else mechanism_colour(mechanism)
        marker, dashes = next(shapes.setdefault(colour, cycle(_SHAPES)))
        label = setting(rows.iloc[0], others) or ("" if varied else mechanism)
        look = {"color": colour, "marker": marker, "ms": 4, "lw": 1.3, "label": label}
        yield rows.sort_values(along) if numeric else rows, look | {"ls": dashes if numeric else ""}


def _errors(rows: pd.DataFrame, name: str) -> Any:
    return ((rows[f"{name}_high"] - rows[f"{name}_low"]) / 2).fillna(0).to_numpy()


def _against(lines: Any, key: str, metrics: dict[str, str], axes: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    for ax, (name, label) in zip(axes.flat, metrics.items(), strict=True):
        for rows, look in lines():
            ax.errorbar(rows[key].tolist(), rows[name], _errors(rows, name), **look)
        if not pd.api.types.is_numeric_dtype(rows[key]):
            for tick in ax.get_xticklabels():
                tick.set(rotation=25, ha="right", rotation_mode="anchor")
            ax.margins(x=0.15)
        elif rows[key].min() > 0 and rows[key].max() >= 20 * rows[key].min():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        if name.endswith(("share", "awarded")):
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.set(xlabel=key, ylabel=label)
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        ax.figure.legend(handles, labels, loc="outside lower center", ncols=3)


def _frontier(lines: Any, money: str, label: str, ax: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    for rows, look in lines():
        errors = _errors(rows, money), _errors(rows, "equity_share")
        ax.errorbar(rows["equity_share"], rows[money], *errors, **look)
        if money == "unit_price":
            _label_shares(ax, rows.iloc[:: len(rows) // _MOST_LINES + 1], look["color"])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title(f"{'Revenue' if money == 'revenue' else 'Price'} against equity", loc="left")
    ax.set(xlabel="Equity share", ylabel=label)
    legend_below(ax, 2)


def _label_shares(ax: Any, rows: pd.DataFrame, colour: str) -> None:
    look = {"xytext": (5, 5), "textcoords": "offset points", "fontsize": 8, "color": colour}
    for _, row in rows[rows["awarded"] < 0.995].iterrows():
        ax.annotate(
            f"{row['awarded']:.0%} awarded", (row["equity_share"], row["unit_price"]), **look
        )
    ax.margins(0.12)
