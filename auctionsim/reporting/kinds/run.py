"""The report on a run."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...simulation.result import Overview, load_overview
from ..behaviour import behaviour_charts
from ..content import Report, number, percent
from ..time_series import time_series_charts

_INTERVALS = {
    "replications": "Somebody learns, so rounds are not independent: the intervals come from the "
    "spread of the replications.",
    "batches": "Somebody learns, so rounds are not independent: the intervals come from batches of "
    "rounds and are rough. Set replications above 1 for sound ones.",
    "none": "Rounds depend on each other, so one run gives no interval. Set replications above 1.",
}
_WITHOUT_MINORITY = {
    "no_sale": " Equity then allows no allocation; to allocate the open lot all the same, set "
    "mechanism.absent_minority to withhold.",
    "withhold": " Only the open lot was offered then, and allocating it counts as breaking equity.",
}
_HIDDEN = ("minority_payment", "majority_payment")


def present(folder: Path) -> Report:
    return report_on(load_overview(folder))


def report_on(run: Overview) -> Report:
    summary = run.summary
    times = f", {summary['replications']:,} replications" if summary["replications"] > 1 else ""
    title = (
        f"{summary['mechanism']}: {summary['rounds']:,} rounds{times}, "
        f"{summary['minority_bidders']:,} minority and {summary['majority_bidders']:,} majority "
        f"bidders, seed {summary['seed']}"
    )
    quantiles = {f"{float(p):.0%}": r for p, r in summary["regret_quantiles"].items()}
    quantiles |= {"Worst": summary["worst_regret"], "Guarantee": summary["regret_guarantee"]}
    tables = {"Means a round": _means(summary), "Quantiles of regret": pd.DataFrame([quantiles])}
    charts = time_series_charts(run.series, summary)
    notes = _notes(summary, str(run.scenario.mechanism.parameters.get("absent_minority")))
    if run.learning is not None:
        tables["Bidders who are not simply truthful"] = strategic = _strategic(run.learning)
        charts |= behaviour_charts(run.learning, run.bid_functions)
        if len(strategic) < summary["strategic_bidders"]:
            notes.append(
                f"Gaps and regrets follow {len(strategic)} of the {summary['strategic_bidders']:,} "
                "bidders who are not simply truthful: the first few of each block."
            )
    return Report(
        title=title,
        findings=_findings(summary),
        notes=notes,
        tables=tables,
        charts=charts,
        command="auctionsim run scenario.toml",
    )


def _means(summary: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for name, estimate in summary["means"].items():
        if name not in _HIDDEN:
            row = {"Measure": name.replace("_", " ").capitalize(), "Mean": estimate["mean"]}
            row["95% interval"] = _interval(estimate)
            if summary["intervals_from"] != "rounds":
                row["Last tenth"] = summary["last_tenth"][name]["mean"]
            rows.append(row)
    return pd.DataFrame(rows)


def _strategic(learning: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for bidder, bins in learning.groupby("bidder"):
        last = bins.iloc[-1]
        rows.append(
            {
                "Bidder": bidder,
                "Group": last["group"],
                "Strategy": last["strategy"],
                "Bid gap, last tenth": bins["bid_gap"].tail(max(len(bins) // 10, 1)).mean(),
                "Regret against truth, a round": last["truthful_regret_total"] / last["last_round"],
            }
        )
    return pd.DataFrame(rows)


def _interval(estimate: dict[str, Any]) -> str:
    if estimate["low"] is None:
        return "–"
    return f"{number(estimate['low'])} to {number(estimate['high'])}"


def _findings(summary: dict[str, Any]) -> list[str]:
    mean = {name: estimate["mean"] for name, estimate in summary["means"].items()}
    unsold = summary["unsold_share"]
    played = summary["rounds"] * summary["replications"]
    if summary["procurement"]:
        done = "awarded"
        headline = (
            f"Spending averaged {number(mean['spending'])} a round for {percent(1 - unsold)} of "
            f"the work; {percent(unsold)} went unawarded."
        )
    else:
        done = "sold"
        headline = (
            f"Revenue averaged {number(mean['revenue'])} a round, against "
            f"{number(mean['hindsight_revenue'])} for an equitable seller with hindsight; "
            f"{percent(unsold)} of the item went unsold."
        )
    regret = (
        f"Regret averaged {number(mean['regret'])}, and {number(summary['worst_regret'])} in the "
        "worst round"
    )
    if summary["regret_guarantee"] is not None:
        regret += f"; the guarantee with truthful bidders is {number(summary['regret_guarantee'])}"
    findings = [headline, f"{regret}."]
    if mean["equity_share"] is None:
        return [*findings, f"Nothing was {done}, so there is no equity share or unit price."]
    broken = summary["rounds_breaking_equity"]
    findings.append(
        f"The minority got {percent(mean['equity_share'])} of what was {done}, against a target "
        f"of {percent(summary['target_share'])}. "
        + (f"{broken:,} of {played:,} rounds broke equity." if broken else "No round broke equity.")
    )
    if None not in (mean["minority_unit_price"], mean["majority_unit_price"]):
        findings.append(
            f"The unit price was {number(mean['minority_unit_price'])} for the minority and "
            f"{number(mean['majority_unit_price'])} for the majority."
        )
    return findings


def _notes(summary: dict[str, Any], policy: str) -> list[str]:
    notes = []
    if absent := summary["rounds_without_minority"]:
        notes.append(f"{absent:,} rounds had no minority bid.{_WITHOUT_MINORITY.get(policy, '')}")
    if summary["all_truthful"] and not summary["mechanism_truthful"]:
        notes.append(
            f"Everybody bid truthfully, though {summary['mechanism']} does not promise that this "
            "is in their interest. Real bidders would respond, so these figures may flatter it."
        )
    if summary["intervals_from"] in _INTERVALS:
        notes.append(_INTERVALS[summary["intervals_from"]])
    if error := summary["regret_quantile_error"]:
        notes.append(f"The quantiles of regret are within {number(error)} of the exact ones.")
    said: dict[str, list[int]] = {}
    for report in summary["strategy_reports"]:
        figures = ", ".join(
            f"{key.replace('_', ' ')} {number(value)}"
            for key, value in report.items()
            if key not in ("bidder", "strategy")
        )
        said.setdefault(f"({report['strategy']}): {figures}.", []).append(report["bidder"])
    for text, bidders in list(said.items())[:10]:
        others = f" and {len(bidders) - 1} more" if len(bidders) > 1 else ""
        notes.append(f"Bidder {bidders[0]}{others} {text}")
    return notes
