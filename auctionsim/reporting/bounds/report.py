"""The report on the bounds on worst-case regret."""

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
    findings = [
        f"No truthful, individually rational and equitable mechanism has a worst-case regret "
        f"below {lower}.",
        f"With truthful bids, the regret mechanism's is at most {upper}, which is {factor} times "
        "that." + f" This does not hold with a min_allocation, here {number(least)}." * bool(least),
    ]
    notes = [
        "Regret is what an equitable seller who knew the values could earn in one auction, less "
        "the revenue. A worst case says nothing of average revenue."
    ]
    if name := summary.get("mechanism"):
        rows.append((f"Worst regret found for {name}", summary["worst_regret"]))
        findings.append(
            f"The worst regret found for {name} is {number(summary['worst_regret'])}, when the "
            f"minority values the item at {_listed(summary['minority_values'])} and the "
            f"majority at {_listed(summary['majority_values'])}."
        )
        findings += _verdicts(summary)
        notes = _notes(summary) + notes
    if certificate := summary.get("certificate"):
        gap = certificate["worst_case"] - certificate["least_possible"]
        rows.append(("Certificate: grid optimum", certificate["grid_optimum"]))
        rows.append(("Certificate: own worst case", certificate["worst_case"]))
        scope = (
            f", for rules that sell at least {number(least)} and auctions in which both groups bid"
        )
        findings.append(
            f"Certificate at step {certificate['step']:g}{scope * bool(least)}: the least worst "
            "case for one bidder a group, with values on the grid, is "
            f"{number(certificate['grid_optimum'])}. At any "
            f"truthful bids, the regret of {name} never exceeds "
            f"{number(certificate['worst_case'])}. No truthful, individually rational and "
            f"equitable mechanism for this market has a worst case over {number(gap)} below that."
        )
    return Report(
        title=f"Worst-case regret at γ = {number(summary['gamma'])}, with values up to "
        f"{number(summary['minority_max'])} (minority) and {number(summary['majority_max'])} "
        "(majority)",
        findings=findings,
        notes=notes,
        tables={"Bounds": pd.DataFrame(rows, columns=["Figure", "Value"])},
    )


def _listed(values: list[float]) -> str:
    runs = [(text, len(list(run))) for text, run in groupby(map(number, values))]
    return ", ".join(text if count == 1 else f"{text} ({count} bidders)" for text, count in runs)


def _verdicts(summary: dict[str, Any]) -> list[str]:
    """The worst case found, set against what the mechanism claims."""
    name, worst, guarantee = (summary[k] for k in ("mechanism", "worst_regret", "regret_guarantee"))
    scale = max(summary["minority_max"], summary["majority_max"])
    verdicts = []
    if guarantee is not None:
        broken = worst > guarantee + 1e-9 * scale
        verdicts.append(
            f"That {'breaks' if broken else 'is within'} the guarantee of {number(guarantee)} that "
            f"{name} declares."
        )
    if (contested := summary.get("contested_guarantee")) is not None and contested < guarantee:
        verdicts.append(
            f"When both groups bid, its regret is at most {number(contested)}. More is possible "
            "only without a majority bid, as the minority must then take the min_allocation alone."
        )
    if worst < summary["lower"] - 1e-6 * scale:
        verdicts.append(
            f"It is below the lower bound, so {name} lacks a property that it claims, or the "
            "search missed its worst case; try `auctionsim audit`."
            if summary["sound"]
            else f"It is below the lower bound, but {name} does not claim what the bound assumes."
        )
    return verdicts


def _notes(summary: dict[str, Any]) -> list[str]:
    name = summary["mechanism"]
    unstated = f", and {name} states no guarantee" * (summary["regret_guarantee"] is None)
    notes = []
    if not summary["sound"]:
        notes.append(
            f"{name} does not claim to be at once truthful, individually rational and equitable, "
            "so the lower bound may not apply to it."
        )
    if not summary["truthful"]:
        notes.append(f"Bids are taken to equal values, although {name} is not declared truthful.")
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
