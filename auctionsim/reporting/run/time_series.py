"""The figures of a run: its metrics over the rounds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from auctionsim.reporting.content import NOISE, Chart, percent
from auctionsim.reporting.render.style import (
    GROUP_COLOURS,
    PALETTE,
    REFERENCE,
    group_colours,
    legend_below,
    mechanism_colour,
    round_axis,
)
from auctionsim.reporting.wording import capital, groups_in, rules_in, words_for

from .findings import REGRET_WITH_ENTRY

_MEANINGS = {
    "revenue": "What the bidders paid, and the most that an equitable seller could have earned had "
    "it known their values.",
    "spending": "The price of a unit awarded, and what the suppliers received. Work that goes "
    "unawarded lowers spending.",
    "regret": "Regret is the money forgone against an equitable rule that knew all values.",
    "equity_share": "The part of what was allocated that went to {favoured}.",
    "unit_prices": "Each group's payments over its allocation.",
}


def time_series_charts(series: pd.DataFrame, summary: dict[str, Any]) -> dict[str, Chart]:
    """The charts that every run has."""
    purchase = summary["procurement"]
    drawings = {
        "spending" if purchase else "revenue": _spending if purchase else _revenue,
        "regret": _regret,
        "equity_share": _equity_share,
        "unit_prices": _unit_prices,
    }
    words = words_for(summary)
    meanings = {name: text.format(favoured=words.favoured) for name, text in _MEANINGS.items()}
    if "groups" in summary:
        meanings["equity_share"] = (
            "The part of what was allocated that went to each group with a goal, and to those "
            "within it. These lines have no band."
        )
    if "genuine_share" in series:
        meanings["equity_share"] += " That includes fronts."
    if "potential_regret" in series:
        meanings["revenue"] += " It is shown for all potential bidders, and for the entrants alone."
        meanings["regret"] = REGRET_WITH_ENTRY
    elif summary["rounds_without_minority"]:
        meanings["revenue"] += f" That is 0 in a round with {words.no_bid}."
        meanings["regret"] += f" Rounds with {words.no_bid} pull the line for all rounds down."
    if "promised_share" in series:
        meanings["regret"] += " It is taken at the rule's chances, before the lottery."
    if any(map(_whole_run_regret, summary.get("periods") or [summary])):
        meanings["regret"] += (
            " That rule meets the goal in every round. The mean against the best whole run is for "
            "one that need meet it only in total."
        )
    return {
        name: Chart(
            f"{meanings[name]} {basis_of(series, summary)}.", partial(framed, draw, series, summary)
        )
        for name, draw in drawings.items()
    }


def utility_chart(series: pd.DataFrame, summary: dict[str, Any]) -> dict[str, Chart]:
    """Results saved by the first release have no utilities, and so no such chart."""
    if any(f"{group}_utility" not in series for group in groups_in(summary)):
        return {}
    basis = "payments less costs" if summary["procurement"] else "the value won less payments"
    basis += " and entry costs" * ("entry_costs" in series) + " and fines" * ("fines" in series)
    caption = (
        f"Each group's utility: {basis}, summed over its bidders. {basis_of(series, summary)}."
    )
    return {"utility": Chart(caption, partial(framed, _utility, series, summary))}


def basis_of(series: pd.DataFrame, summary: dict[str, Any]) -> str:
    """What a point of the series stands for, to end a caption with."""
    width = round(summary["rounds"] / len(series))
    basis = "Each point is one round" if width == 1 else f"Each point pools about {width:,} rounds"
    if summary["replications"] > 1:
        basis += f" of all replications, and the band holds the middle 90% of them ({NOISE})"
    return basis


def mark_changes(ax: Any, summary: dict[str, Any]) -> None:
    for at, period in enumerate(summary.get("periods", [])[1:]):
        label = None if at else "Change of policy"
        ax.axvline(period["first_round"] - 0.5, color="black", lw=0.8, ls="-.", label=label)


def _level(ax: Any, summary: dict[str, Any], read: Callable[[Any], Any], **look: Any) -> None:
    """Draw a level line across each period for which `read` gives a number."""
    spans = [
        (level, period.get("first_round", 1) - 1, period.get("last_round", summary["rounds"]))
        for period in summary.get("periods") or [summary]
        if isinstance(level := read(period), int | float)
    ]
    if spans:
        ax.hlines(*zip(*spans, strict=True), **{"color": REFERENCE, "lw": 1.3} | look)


def framed(draw: Any, series: pd.DataFrame, summary: dict[str, Any], ax: Any) -> None:
    """Call `draw`, and add the axis of rounds, the changes of policy and the legend."""
    draw(ax, series, summary)
    mark_changes(ax, summary)
    ax.set_title(f"{ax.get_title('left')} (mechanism: {rules_in(summary)})", loc="left")
    round_axis(ax, summary["rounds"])
    width = round(summary["rounds"] / len(series))
    detail = [f"bins of {width:,}"] * (width > 1)
    detail += ["band: middle 90% of replications"] * (summary["replications"] > 1)
    if detail:
        ax.set_xlabel(f"Round ({'; '.join(detail)})")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 0), max(high + 0.05 * abs(high), 0))
    labels = ax.get_legend_handles_labels()[1]
    legend_below(ax, 4 if len("".join(labels[:4])) < 60 else 2)


def draw_line(
    ax: Any, series: pd.DataFrame, name: str, colour: str, label: str, **look: Any
) -> None:
    middle = (series["first_round"] + series["last_round"]) / 2
    # A line needs two neighbours, and a ratio is undefined in some bins.
    marker = "." if len(series) < 50 or series[name].isna().any() else ""
    ax.plot(middle, series[name], color=colour, label=label, marker=marker, lw=1.3, **look)
    if f"{name}_p05" in series:
        low, high = series[f"{name}_p05"], series[f"{name}_p95"]
        ax.fill_between(middle, low, high, color=colour, alpha=0.18, lw=0)


def _running(
    ax: Any, series: pd.DataFrame, summary: dict[str, Any], name: str, label: str = "Mean so far"
) -> None:
    """Draw the mean so far, unless it would blend the periods of several policies."""
    if len(summary.get("periods", ())) < 2:
        ax.plot(series["last_round"], series[f"{name}_running"], color="black", lw=0.9, label=label)


def _revenue(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    draw_line(ax, series, "revenue", mechanism_colour(summary["mechanism"]), "Revenue")
    _running(ax, series, summary, "revenue")
    label = "With hindsight"
    if (potential := "potential_hindsight_revenue") in series:
        draw_line(ax, series, potential, REFERENCE, "Hindsight, all potential bidders", ls="--")
        label = "Hindsight, entrants only"
    draw_line(ax, series, "hindsight_revenue", REFERENCE, label, ls=":")
    ax.set_title("Revenue", loc="left")
    ax.set_ylabel("Revenue per round")


def _spending(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    draw_line(ax, series, "spending", mechanism_colour(summary["mechanism"]), "Spending")
    priced = series.assign(unit_price=series["spending"] / series["awarded"])
    label = "Price of a contract awarded" if "size" in series else "Price of a unit awarded"
    draw_line(ax, priced, "unit_price", "black", label, ls=":")
    shares = [percent(1 - period["unsold_share"]) for period in summary.get("periods", [summary])]
    awarded = f", {', then '.join(shares)} awarded" if len(shares) <= 2 else ""
    ax.set_title(f"Price and spending{awarded}", loc="left")
    ax.set_ylabel("Money")


def _regret(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    colour = mechanism_colour(summary["mechanism"])
    if "potential_regret" in series:
        draw_line(ax, series, "potential_regret", colour, "Against all potential bidders")
        draw_line(ax, series, "regret", REFERENCE, "Among entrants", ls=":")
        label = "Guarantee among truthful entrants"
    else:
        _regret_without_entry(ax, series, summary, colour)
        label = "Guarantee if truthful"
    _level(ax, summary, lambda period: period["regret_guarantee"], ls="--", label=label)
    label = "Mean against the best whole run"
    _level(ax, summary, _whole_run_regret, color=PALETTE[1], label=label)
    ax.set_title("Regret", loc="left")
    ax.set_ylabel(f"{'Savings' if summary['procurement'] else 'Revenue'} forgone per round")


def _whole_run_regret(period: dict[str, Any]) -> float | None:
    estimate = period.get("whole_run", {}).get("regret")
    return estimate and estimate["mean"]


def _regret_without_entry(
    ax: Any, series: pd.DataFrame, summary: dict[str, Any], colour: str
) -> None:
    blended = summary["rounds_without_minority"]
    draw_line(ax, series, "regret", colour, "All rounds" if blended else "Regret")
    if blended and "mean_regret" in summary:
        label = f"Mean with {words_for(summary).a_bid}"
        _level(
            ax,
            summary,
            lambda p: p["mean_regret"]["with_minority"]["mean"],
            color="black",
            label=label,
        )
    else:
        _running(ax, series, summary, "regret")
    _level(ax, summary, lambda period: period["worst_regret"], ls=":", label="Worst single round")


def _equity_share(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    from matplotlib.ticker import PercentFormatter

    name = "First target" if summary.get("rule_may_have_changed") else "Target"
    if "groups" in summary:
        _goals(ax, series, summary, name)
    else:
        draw_line(ax, series, "equity_share", GROUP_COLOURS["minority"], "Minority's share")
        _running(ax, series, summary, "equity_share", "Share so far")
        if "money_share" in series:
            draw_line(ax, series, "money_share", GROUP_COLOURS["minority"], "Of the money", ls=":")
        if "promised_share" in series:
            draw_line(ax, series, "promised_share", PALETTE[0], "Of the chances", ls="-.")
        if "genuine_share" in series:
            draw_line(ax, series, "genuine_share", PALETTE[2], "True minority firms")
        if len({period["target_share"] for period in summary.get("periods", [summary])}) == 1:
            name += f", {percent(summary['target_share'])}"
        _level(ax, summary, lambda period: period["target_share"], ls="--", label=name)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_title("Equity share", loc="left")
    ax.set_ylabel(f"Share of what was {'awarded' if summary['procurement'] else 'sold'}")


def _goals(ax: Any, series: pd.DataFrame, summary: dict[str, Any], name: str) -> None:
    """Draw the share and the goal of each group that has a goal in any period."""
    groups, periods = summary["groups"], summary.get("periods", [summary])
    colours = group_colours(groups_in(summary))
    allocated = sum(series[f"{g['name']}_allocation"] for g in groups if not g["within"])
    for at, (group, colour) in enumerate(colours.items()):
        if any(period["groups"][at]["share"] for period in periods):
            shares = series.assign(share=series[f"{group}_allocation"] / allocated)
            draw_line(ax, shares, "share", colour, capital(group))
            _level(ax, summary, lambda p, at=at: p["groups"][at]["share"], color=colour, ls="--")  # type: ignore[misc]
    ax.plot([], [], color=REFERENCE, ls="--", label=name)


def _utility(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    for group, colour in group_colours(groups_in(summary)).items():
        draw_line(ax, series, f"{group}_utility", colour, capital(group))
    ax.set_title("Utility", loc="left")
    ax.set_ylabel("Group's utility per round")


def _unit_prices(ax: Any, series: pd.DataFrame, summary: dict[str, Any]) -> None:
    for group, colour in group_colours(groups_in(summary)).items():
        draw_line(ax, series, f"{group}_unit_price", colour, capital(group))
    ax.set_title("Unit prices", loc="left")
    whole = "Price of the whole contract" if summary["procurement"] else "Price of the whole item"
    ax.set_ylabel("Price per unit of size" if "size" in series else whole)
