"""The report on a run."""

import pandas as pd

from auctionsim.reporting.caveats import Case, caveats_of
from auctionsim.reporting.caveats.bidding import assumes_rivals
from auctionsim.reporting.content import (
    NOISE,
    Report,
    alike,
    denoised,
    number,
    percent,
    with_interval,
)
from auctionsim.reporting.wording import capital, groups_in, rules_in
from auctionsim.simulation.result import Overview

from .behaviour import behaviour_charts
from .findings import findings_of, means_of, told, with_unit_price
from .firm_charts import firm_charts
from .time_series import time_series_charts

_MOST_REPORTS = 10
_LABELS = {
    "unit_price": "Price of a unit",
    "awarded": "Share awarded",
    "price_by_size": "Price of a unit, weighted by size",
    "size": "Size of an auction",
    "common": "Common factor",
    "savings": "Savings against the ceiling",
}


def report_on(run: Overview) -> Report:
    summary, case = run.summary, Case(run.scenario, run.summary)
    times = f", {summary['replications']:,} replications" if summary["replications"] > 1 else ""
    favoured, others = summary["minority_bidders"], summary["majority_bidders"]
    bidders = f"{favoured:,} minority and {others:,} majority bidders"
    if "groups" in summary:
        bidders = f"{favoured + others:,} bidders in {len(summary['groups'])} groups"
    bidders += " at the start" * case.has_turnover
    size = f"{summary['rounds']:,} rounds{times}"
    title = f"{rules_in(summary)}: {size}, {bidders}, seed {summary['seed']}"
    quantiles = {f"{float(p):.0%}": r for p, r in summary["regret_quantiles"].items()}
    quantiles |= {"Worst": summary["worst_regret"], "Guarantee if truthful": case.guarantee}
    row = alike(denoised(regret, case.scale) for regret in quantiles.values())
    tables = {
        "Means": _means(case),
        "Quantiles of regret, over all rounds": pd.DataFrame([row], columns=list(quantiles)),
    }
    if len(case.periods) > 1:
        tables = {
            "By period" + f", with 95% intervals ({NOISE})" * case.has_intervals: _periods(case),
            "Means over all periods together": tables["Means"],
        }
    charts = time_series_charts(run.series, summary) | firm_charts(run)
    notes = _strategy_reports(case.periods[-1])
    if (error := summary["regret_quantile_error"]) and len(case.periods) == 1:
        notes.append(f"The quantiles of regret are within {number(error)} of the exact ones.")
    if run.learning is not None:
        tables[f"Bidders who are not simply truthful{case.in_scale}"] = strategic = _strategic(
            run.learning
        )
        charts |= behaviour_charts(run.learning, run.bid_functions, case.in_scale)
        if len(strategic) < summary["strategic_bidders"]:
            notes.append(
                f"Gaps and regrets follow {len(strategic)} of the {summary['strategic_bidders']:,} "
                "bidders who are not simply truthful: the first few of each block, and no newcomer."
            )
    report = Report(title, [], notes, tables, charts, "auctionsim run scenario.toml")
    return report.with_findings(findings_of(case), caveats_of(case))


def _periods(case: Case) -> pd.DataFrame:
    rows, split = [], case.summary["rounds_without_minority"]
    for period in case.periods:
        means, summary = means_of(period), period.summary
        money = "unit_price" if case.purchase else "revenue"
        regret = summary["mean_regret"]["with_minority"] if split else means["regret"]
        rows.append(
            {
                "Rounds": period.span,
                "Rule": period.rule,
                _LABELS.get(money, "Revenue"): told(means[money], frame="{}"),
                "Unawarded" if case.purchase else "Unsold": percent(summary["unsold_share"]),
                "Target": percent(summary["target_share"]),
                "Equity share": told(means["equity_share"], percent, "{}"),
                "In its last tenth": percent(summary["last_tenth"]["equity_share"]["mean"]),
                f"Regret with {case.words.a_bid}" if split else "Regret": denoised(
                    regret["mean"], case.scale
                ),
            }
        )
    return pd.DataFrame(rows)


def _means(case: Case) -> pd.DataFrame:
    means, rows = means_of(case), []
    split = "regret_with_minority" in means
    labels = _LABELS | {
        "regret_with_minority": f"Regret with {case.words.a_bid}",
        "regret_without_minority": f"Regret with {case.words.no_bid}",
        "regret": "Regret over all rounds" if split else "Regret",
        **{name: f"{capital(name)} a round" for name in ("entries", "exits", "graduations")},
        **{f"{g}_entry": f"{capital(g)} rate of entry" for g in groups_in(case.summary)},
        **{f"{g}_potential": f"{capital(g)} potential bidders" for g in groups_in(case.summary)},
        **{f"{g}_bidders": f"{capital(g)} firms" for g in groups_in(case.summary)},
    }
    hidden = {f"{group}_payment" for group in groups_in(case.summary)}
    idle = ["entries", "exits", "graduations", *(f"{g}_edge" for g in groups_in(case.summary))]
    hidden |= {name for name in idle if name in means and not means[name]["mean"]}
    late = with_unit_price(case.summary["last_tenth"])
    for name, estimate in means.items():
        if name not in hidden:
            label = labels.get(name, capital(name.replace("_", " ")))
            last = [late[name]["mean"] if name in late else None] * case.carries_over
            mean, ends, *lately = with_interval(estimate, number, last)
            row = {"Measure": label, "Mean": mean}
            if case.has_intervals:
                row[f"95% interval ({NOISE})"] = ends
            if case.carries_over:
                row["Last tenth"] = lately[0]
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


def _strategy_reports(case: Case) -> list[str]:
    """Their warnings are among the caveats."""
    said: dict[str, list[int]] = {}
    for report in case.summary["strategy_reports"]:
        solved = report["strategy"] == "equilibrium"
        figures = ", ".join(
            f"{key.replace('_', ' ')} {number(value)}"
            for key, value in report.items()
            if key not in ("bidder", "strategy", "warning") and not (solved and key == "against")
        )
        if figures and solved:
            figures += f" a round of taking part{case.in_scale}, " + (
                "if all bidders played the equilibrium, which they do not"
                if assumes_rivals(case, report)
                else "against its rivals as they bid"
            )
        if figures:
            figures += f", in rounds {case.span}" if "first_round" in case.summary else ""
            said.setdefault(f"({report['strategy']}): {figures}.", []).append(report["bidder"])
    notes = [
        f"Bidder {bidders[0]}{f' and {len(bidders) - 1} more' * (len(bidders) > 1)} {text}"
        for text, bidders in said.items()
    ]
    more = ["The other strategies' reports are in summary.json."] * (len(notes) > _MOST_REPORTS)
    return notes[:_MOST_REPORTS] + more
