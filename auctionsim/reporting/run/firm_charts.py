"""The figures of a market whose firms have histories."""

from functools import partial
from typing import Any

import pandas as pd

from auctionsim.reporting.content import NOISE, Chart
from auctionsim.reporting.render.style import (
    PALETTE,
    REFERENCE,
    group_colours,
    legend_below,
    round_axis,
)
from auctionsim.reporting.wording import capital, groups_in
from auctionsim.simulation.result import Overview

from .time_series import basis_of, draw_line, framed, mark_changes

_ENDS = {"graduated": ("^", "Graduated"), "left": ("x", "Left")}


def firm_charts(run: Overview) -> dict[str, Chart]:
    """The charts of a run with histories, leaving out those that would be empty."""
    series, summary = run.series, run.summary
    if run.lifelines is None or run.survival is None:
        return {}
    colours = group_colours(groups_in(summary))
    turnover = [name for name in ("entries", "exits", "graduations") if series[name].any()]
    drawings: dict[str, tuple[str, Any]] = {
        "concentration": (
            "The chance that a unit won now and one won in about the last hundred rounds went to "
            "the same firm: 1 for a monopoly, and 1/n for n equal firms.",
            _concentration,
        )
    }
    if any(series[f"{group}_edge"].fillna(0).any() for group in colours):
        meaning = "cost falls" if summary["procurement"] else "value rises"
        drawings["edge"] = (
            f"The fraction by which a firm's {meaning} through experience, less backlog: the mean "
            "over the firms then in the market.",
            partial(_by_group, "edge", "Edge", "Mean edge"),
        )
    if turnover:
        drawings["firms"] = (
            "The firms in the market, whether or not they bid.",
            partial(_by_group, "bidders", "Firms", "Firms in the market"),
        )
        drawings["turnover"] = "Firms that join, leave or graduate.", partial(_turnover, turnover)
    charts = {
        name: Chart(f"{text} {basis_of(series, summary)}.", partial(framed, draw, series, summary))
        for name, (text, draw) in drawings.items()
    }
    several = summary["replications"] > 1
    which = " of the first replication" * several
    cut = ", the first hundred," if len(run.lifelines) == 100 else ""
    charts["lifelines"] = Chart(
        f"A line for each firm{which}{cut} from joining to leaving, in the colour of the group "
        "that it joined.",
        partial(_lifelines, run.lifelines, colours, summary),
    )
    charts["survival"] = Chart(
        "By the group that firms joined, the share still in the market after so many rounds in it "
        "(Kaplan and Meier's estimate). It pools founders and newcomers, under whatever rules they "
        "met." + f" The band holds the middle 90% of replications ({NOISE})." * several,
        partial(_survival, run.survival, colours, summary),
    )
    return charts


def _by_group(
    metric: str, title: str, label: str, ax: Any, series: pd.DataFrame, summary: dict[str, Any]
) -> None:
    for group, colour in group_colours(groups_in(summary)).items():
        draw_line(ax, series, f"{group}_{metric}", colour, capital(group))
    if metric == "edge":
        ax.yaxis.set_major_formatter(lambda edge, _: f"{100 * edge:.3g}%")
    ax.set_title(title, loc="left")
    ax.set_ylabel(label)


def _concentration(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    draw_line(ax, series, "concentration", PALETTE[0], "Concentration")
    ax.set_title("Concentration", loc="left")
    ax.set_ylabel("Chance of the same winner")


def _turnover(names: list[str], ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    for name, colour in zip(names, (PALETTE[2], PALETTE[1], PALETTE[0]), strict=False):
        draw_line(ax, series, name, colour, capital(name))
    ax.set_title("Turnover", loc="left")
    ax.set_ylabel("Firms per round")


def _lifelines(
    firms: pd.DataFrame, colours: dict[str, str], summary: dict[str, Any], ax: Any
) -> None:
    from matplotlib.ticker import MaxNLocator

    ends, width = firms["left"].fillna(summary["rounds"]), min(120 / len(firms), 4)
    for group, colour in colours.items():
        if (own := firms["group"] == group).any():
            span = firms["bidder"][own], firms["joined"][own] - 1, ends[own]
            ax.hlines(*span, color=colour, lw=width, label=capital(group))
    for column, (marker, label) in _ENDS.items():
        if firms[column].notna().any():
            ax.plot(
                firms[column], firms["bidder"], marker, color="black", ms=2 + width, label=label
            )
    mark_changes(ax, summary)
    round_axis(ax, summary["rounds"])
    ax.invert_yaxis()
    ax.yaxis.set_major_locator(MaxNLocator(8, integer=True))
    ax.grid(axis="y", visible=False)
    ax.set_title("Lifelines" + " (first replication)" * (summary["replications"] > 1), loc="left")
    ax.set_ylabel("Firm's number")
    legend_below(ax, 5)


def _survival(
    survival: pd.DataFrame, colours: dict[str, str], summary: dict[str, Any], ax: Any
) -> None:
    from matplotlib.ticker import PercentFormatter

    for at, (group, rows) in enumerate(survival.groupby("group", observed=True)):
        look: dict[str, Any] = {"color": colours.get(str(group), REFERENCE)}
        # Dashes keep a line in sight where another covers it, as at 100%.
        dashes = "--" if at % 2 else "-"
        ax.plot(rows["rounds"], rows["survival"], dashes, label=capital(str(group)), **look)
        if "survival_p05" in rows:
            band = rows["survival_p05"], rows["survival_p95"]
            ax.fill_between(rows["rounds"], *band, alpha=0.18, lw=0, **look)
    round_axis(ax, summary["rounds"])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title("Survival", loc="left")
    ax.set(xlabel="Rounds since joining", ylabel="Share still in the market", ylim=(0, 1.04))
    legend_below(ax, 4)
