"""The report on a run."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from auctionsim._util.text import counted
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
from auctionsim.results.migrations import with_unit_price
from auctionsim.simulation.recording.layout import layout_for
from auctionsim.simulation.result import Overview

from .answer import answer_on
from .behaviour import behaviour_charts
from .findings import findings_of, means_of, told
from .firm_charts import firm_charts
from .lottery import risk_chart, risk_table
from .time_series import time_series_charts, utility_chart

_MOST_REPORTS = 10
#: With more periods than this, the table of periods has a row for each and not a column.
_PERIODS_ABREAST = 3
_TURNOVER = ("entries", "exits", "graduations")


def report_on(run: Overview) -> Report:
    case = Case(run.scenario, run.summary)
    tables, notes = _tables(case) | risk_table(case), _strategy_reports(case.periods[-1])
    charts = time_series_charts(run.series, run.summary) | utility_chart(run.series, run.summary)
    charts |= risk_chart(case) | firm_charts(run)
    if (error := run.summary["regret_quantile_error"]) and len(case.periods) == 1:
        notes.append(f"The quantiles of regret are within {number(error)} of the exact ones.")
    if run.learning is not None:
        strategic = _strategic(run.learning)
        tables[f"Bidders who are not simply truthful{case.in_scale}"] = strategic
        charts |= behaviour_charts(run.learning, run.bid_functions, case)
        if len(strategic) < (count := run.summary["strategic_bidders"]):
            notes.append(
                f"Gaps and regrets follow {len(strategic)} of the {count:,} bidders who are not "
                "simply truthful: the first few of each block, and no newcomer."
            )
    report = Report(
        _title(case),
        answer=answer_on(case),
        tables=tables,
        charts=charts,
        notes=notes,
        command="auctionsim run scenario.toml",
    )
    return report.with_findings(findings_of(case), caveats_of(case))


def _title(case: Case) -> str:
    summary = case.summary
    times = f", {summary['replications']:,} replications" if summary["replications"] > 1 else ""
    favoured, others = summary["minority_bidders"], summary["majority_bidders"]
    bidders = f"{favoured:,} minority and {others:,} majority bidders"
    if "groups" in summary:
        bidders = f"{favoured + others:,} bidders in {len(summary['groups'])} groups"
    bidders += " at the start" * case.has_turnover
    size = f"{counted(summary['rounds'], 'round')}{times}"
    return f"{rules_in(summary)}: {size}, {bidders}, seed {summary['seed']}"


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    """The main table comes first."""
    main, means = _main_metrics(case), means_of(case)
    if len(case.periods) > 1:
        intervals = f", with 95% intervals ({NOISE})" * case.has_intervals
        return {
            f"Means by period{intervals}": _periods(case),
            "Means over all periods together": _means(case, _worth_showing(case, means)),
        }
    others = (name for name in _worth_showing(case, means) if name not in main)
    whose = " among entrants" * case.scenario.has_entry
    return {
        "Means": _means(case, main),
        "Other means": _means(case, others),
        f"Quantiles of regret{whose}, over all rounds": _quantiles(case),
    }


def _main_metrics(case: Case) -> list[str]:
    """The metrics of the table that the terminal shows, where any period has them."""
    groups = groups_in(case.summary)
    known = {name for period in case.periods for name in means_of(period)}
    regrets = "potential_regret", "regret_with_minority", "regret"
    names = [
        *(["unit_price", "awarded", "spending"] if case.purchase else ["revenue"]),
        "whole_run_regret",
        next(name for name in regrets if name in known),
        "equity_share",
        "promised_share",
        "genuine_share",
        "money_share",
        "fines",
        *(f"{group}_utility" for group in groups),
        *(f"{group}_entry" for group in groups),
        *(f"{group}_bidders" for group in groups if case.has_turnover),
    ]
    return [name for name in names if name in known]


def _worth_showing(case: Case, means: dict[str, Any]) -> list[str]:
    """All metrics but the payments, which the unit prices cover, and those that played no part."""
    groups = groups_in(case.summary)
    optional = {*_TURNOVER, *(f"{group}_edge" for group in groups)}
    payments = {f"{group}_payment" for group in groups}
    return [n for n in means if n not in payments and (means[n]["mean"] or n not in optional)]


def _label(case: Case, metric: str) -> str:
    regret = "Regret among entrants" if case.scenario.has_entry else "Regret"
    money = "savings" if case.purchase else "revenue"
    labels = {
        "unit_price": "Price of a unit",
        "awarded": "Share awarded",
        "price_by_size": "Price of a unit, weighted by size",
        "money_share": "Equity share of the money",
        "promised_share": "Equity share of the chances",
        "genuine_share": "Equity share of true members",
        "size": "Size of an auction",
        "common": "Common factor",
        "savings": "Savings against the ceiling",
        "regret": f"{regret} over all rounds"
        if case.summary["rounds_without_minority"]
        else regret,
        "regret_with_minority": f"{regret} with {case.words.a_bid}",
        "regret_without_minority": f"{regret} with {case.words.no_bid}",
        "potential_regret": "Regret against all potential bidders",
        f"potential_hindsight_{money}": f"Hindsight {money} from all potential bidders",
        "whole_run_regret": "Regret against the best whole run",
        "whole_run_hindsight": f"Hindsight {money} with equity over the run",
        **{name: f"{capital(name)} per round" for name in _TURNOVER},
    }
    if case.scenario.has_entry:
        labels[f"hindsight_{money}"] = f"Hindsight {money} from entrants"
    if "whole_run" in case.summary and not case.scenario.has_entry:
        labels["regret"] = "Regret against equity in every round"
    by_group = {
        "entry": "rate of entry",
        "potential": "potential bidders",
        "bidders": "firms",
        "chance": "chance of winning",
        "genuine_allocation": "allocation, by true group",
        **{name: name.replace("_", " ") for name in ("utility", "allocation", "unit_price")},
    }
    for group in groups_in(case.summary):
        labels |= {f"{group}_{key}": f"{capital(group)} {text}" for key, text in by_group.items()}
    return labels.get(metric, capital(metric.replace("_", " ")))


def _style(case: Case, metric: str) -> Callable[[Any], str]:
    known = layout_for(case.scenario).metrics.get(metric)
    return percent if known and known.unit == "share" and metric != "concentration" else number


def _means(case: Case, metrics: Iterable[str]) -> pd.DataFrame:
    means, late, rows = means_of(case), with_unit_price(case.summary["last_tenth"]), []
    for name in metrics:
        last = [late[name]["mean"] if name in late else None] * case.carries_over
        mean, ends, *lately = with_interval(means[name], _style(case, name), last)
        row = {"Measure": _label(case, name), "Mean": mean}
        if case.has_intervals:
            row[f"95% interval ({NOISE})"] = ends
        if case.carries_over:
            row["Last tenth"] = lately[0]
        rows.append(row)
    return pd.DataFrame(rows)


def _periods(case: Case) -> pd.DataFrame:
    metrics, rows = _main_metrics(case), []
    for period in case.periods:
        means, summary = means_of(period), period.summary
        means.setdefault("regret_with_minority", means["regret"])  # all of its rounds had a bid
        row = {"Rounds": period.span, "Rule": period.rule}
        for name in metrics:
            shown = told(means[name], _style(case, name), "{}") if name in means else "–"
            row[_label(case, name)] = shown
            if name == "revenue":
                row["Unsold"] = percent(summary["unsold_share"])
            elif name == "equity_share":
                row["Equity share, last tenth"] = percent(summary["last_tenth"][name]["mean"])
                row["Target"] = percent(summary["target_share"])
        rows.append(row)
    table = pd.DataFrame(rows)
    if len(rows) > _PERIODS_ABREAST:
        return table
    return table.set_index("Rounds").T.rename_axis("Rounds").reset_index()


def _quantiles(case: Case) -> pd.DataFrame:
    summary = case.summary
    regrets = {f"{float(level):.0%}": r for level, r in summary["regret_quantiles"].items()}
    regrets |= {"Worst": summary["worst_regret"], "Guarantee if truthful": case.guarantee}
    row = alike(denoised(regret, case.scale) for regret in regrets.values())
    return pd.DataFrame([row], columns=list(regrets))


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
                "Regret against the truth, per round": last["truthful_regret_total"]
                / last["last_round"],
            }
        )
    return pd.DataFrame(rows)


def _strategy_reports(case: Case) -> list[str]:
    """What the strategies' `report` methods returned. Their warnings are among the caveats."""
    said: dict[str, list[int]] = {}
    for report in case.summary["strategy_reports"]:
        if report["strategy"] == "lookahead":  # a caveat says what it reports
            continue
        solved = report["strategy"] == "equilibrium"
        values = ", ".join(
            f"{key.replace('_', ' ')} {number(value)}"
            for key, value in report.items()
            if key not in ("bidder", "strategy", "warning") and not (solved and key == "against")
        )
        if values and solved:
            values += f" per round of taking part{case.in_scale}, " + (
                "if all bidders played the equilibrium, which they do not"
                if assumes_rivals(case, report)
                else "against its rivals as they bid"
            )
        if values:
            values += f", in rounds {case.span}" if "first_round" in case.summary else ""
            said.setdefault(f"({report['strategy']}): {values}.", []).append(report["bidder"])
    notes = [
        f"Bidder {bidders[0]}{f' and {len(bidders) - 1} more' * (len(bidders) > 1)} {text}"
        for text, bidders in said.items()
    ]
    more = ["The other strategies' reports are in summary.json."] * (len(notes) > _MOST_REPORTS)
    return notes[:_MOST_REPORTS] + more
