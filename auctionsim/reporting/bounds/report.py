"""The report on the bounds on worst-case regret."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import pandas as pd

from auctionsim.reporting.content import Chart, Report, number
from auctionsim.reporting.render.style import PALETTE, legend_below
from auctionsim.results.table import ResultTable


def report_on(table: ResultTable) -> Report:
    summary = table.summary
    chart = Chart(
        "The regret mechanism's guarantee over the paper's lower bound, for five pairs of largest "
        "values.",
        partial(_draw, table, summary),
    )
    return replace(
        report_without_figure(summary), charts={"factor": chart}, command=summary.get("command", "")
    )


def report_without_figure(summary: dict[str, Any]) -> Report:
    """The words and the table, which need no folder."""
    lower, upper, factor = (number(summary[key]) for key in ("lower", "upper", "factor"))
    rows = [(f"{key.capitalize()} bound", summary[key]) for key in ("lower", "upper")]
    rows.append(("Factor", summary["factor"]))
    least = summary.get("min_allocation")
    bounds = [
        f"No truthful, individually rational and equitable mechanism has a worst-case regret "
        f"below {lower}.",
        f"With truthful bids, the regret mechanism's is at most {upper}, which is {factor} times "
        "that.",
    ]
    answer, findings, warnings = " ".join(bounds), [], []
    notes = [
        "Regret is what an equitable seller who knew the values could earn in one auction, less "
        "the revenue. A worst case says nothing of average revenue."
    ]
    if name := summary.get("mechanism"):
        rows.append((f"Worst regret found for {name}", summary["worst_regret"]))
        answer = (
            f"The worst regret found for {name} is {number(summary['worst_regret'])}, when the "
            f"minority values the item at {_listed(summary['minority_values'])} and the "
            f"majority at {_listed(summary['majority_values'])}.{_against_guarantee(summary)}"
        )
        findings, warnings = [*_contested(summary), *bounds], list(_warnings(summary))
        notes = _notes(summary) + notes
    if least:
        warnings.append(
            f"The upper bound assumes that any part may go unsold. This does not hold with a "
            f"min_allocation, here {number(least)}."
        )
    if certificate := summary.get("certificate"):
        rows.append(("Certificate: grid optimum", certificate["grid_optimum"]))
        rows.append(("Certificate: own worst case", certificate["worst_case"]))
        findings.append(_certificate(summary))
    return Report(
        title=f"Worst-case regret at γ = {number(summary['gamma'])}, with values up to "
        f"{number(summary['minority_max'])} (minority) and {number(summary['majority_max'])} "
        "(majority)",
        answer=answer,
        warnings=warnings,
        tables={"Bounds": pd.DataFrame(rows, columns=["Measure", "Value"])},
        findings=findings,
        notes=notes,
    )


def _certificate(summary: dict[str, Any]) -> str:
    certificate, least = summary["certificate"], summary.get("min_allocation")
    gap = certificate["worst_case"] - certificate["least_possible"]
    scope = f", for rules that sell at least {number(least)} and auctions in which both groups bid"
    return (
        f"Certificate at step {certificate['step']:g}{scope * bool(least)}: the least worst case "
        "for one bidder per group, with values on the grid, is "
        f"{number(certificate['grid_optimum'])}. At any truthful bids, the regret of "
        f"{summary['mechanism']} never exceeds {number(certificate['worst_case'])}. No truthful, "
        "individually rational and equitable mechanism for this market has a worst case over "
        f"{number(gap)} below that."
    )


def _listed(values: list[float]) -> str:
    runs = [(text, len(list(run))) for text, run in groupby(map(number, values))]
    return ", ".join(text if count == 1 else f"{text} ({count} bidders)" for text, count in runs)


def _scale(summary: dict[str, Any]) -> float:
    return max(summary["minority_max"], summary["majority_max"])


def _against_guarantee(summary: dict[str, Any]) -> str:
    if (guarantee := summary["regret_guarantee"]) is None:
        return ""
    broken = summary["worst_regret"] > guarantee + 1e-9 * _scale(summary)
    return (
        f" That {'breaks' if broken else 'is within'} the guarantee of {number(guarantee)} that "
        f"{summary['mechanism']} declares."
    )


def _contested(summary: dict[str, Any]) -> Iterator[str]:
    contested = summary.get("contested_guarantee")
    if contested is not None and contested < summary["regret_guarantee"]:
        yield (
            f"When both groups bid, its regret is at most {number(contested)}. More is possible "
            "only without a majority bid, as the minority must then take the min_allocation alone."
        )


def _warnings(summary: dict[str, Any]) -> Iterator[str]:
    name = summary["mechanism"]
    if summary["worst_regret"] < summary["lower"] - 1e-6 * _scale(summary):
        yield (
            f"It is below the lower bound, so {name} lacks a property that it claims, or the "
            "search missed its worst case; try `auctionsim audit`."
            if summary["sound"]
            else f"It is below the lower bound, but {name} does not claim what the bound assumes."
        )
    if not summary["truthful"]:
        yield f"Bids are taken to equal values, although {name} is not declared truthful."


def _notes(summary: dict[str, Any]) -> list[str]:
    name = summary["mechanism"]
    unstated = f", and {name} states no guarantee" * (summary["regret_guarantee"] is None)
    notes = []
    if not summary["sound"]:
        notes.append(
            f"{name} does not claim to be at once truthful, individually rational and equitable, "
            "so the lower bound may not apply to it."
        )
    notes.append(f"The search has everybody take part. It can miss a narrow peak{unstated}.")
    if summary["needs_priors"]:
        notes.append("The priors are uniform, unless --set gave others.")
    return notes


def _draw(factors: pd.DataFrame, summary: dict[str, Any], ax: Any) -> None:
    curves = factors.groupby(["minority_max", "majority_max"], sort=False)
    for ((minority, majority), curve), colour in zip(curves, PALETTE, strict=False):
        label = f"minority {minority:g}, majority {majority:g}"
        ax.plot(curve["gamma"], curve["factor"], color=colour, label=label)
    ax.plot(summary["gamma"], summary["factor"], "o", color="black", label="this market")
    ax.set(xscale="log", xlabel="Equity level γ", ylabel="Factor (upper over lower bound)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.set_title("The regret mechanism's guarantee, by each group's largest value")
    legend_below(ax, columns=3)
