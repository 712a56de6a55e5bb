"""The report on a sweep."""

from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case, across, caveats_of
from auctionsim.reporting.caveats.measures import FROM_REPLICATIONS
from auctionsim.reporting.content import (
    NOISE,
    Caveat,
    Chart,
    Report,
    alike,
    denoised,
    number,
    percent,
    warnings_in,
    with_interval,
)
from auctionsim.studies.sweep.result import Sweep, varied_keys

from .charts import splits_regret, sweep_charts
from .differences import difference_findings, difference_table, pairs_in
from .findings import estimate_in, findings_of, setting
from .periods import period_charts, period_findings, period_table
from .series import series_chart

_FAILURES_SHOWN = 5
_INTERVALS = f"with any 95% intervals ({NOISE})"


def report_on(sweep: Sweep) -> Report:
    notes = sweep._record.get("notes", [])
    command = sweep._record.get("command") or "auctionsim sweep scenario.toml"
    cells, runs = sweep.summary, sweep.runs
    keys = varied_keys(cells)
    title = sweep._title()
    failures = _failures(runs, keys)
    if not cells["runs"].any():
        return Report(title, failures, notes, command=command)

    cases = {at: Case(*each) for at, each in enumerate(sweep.settings) if each}
    caveats = [caveats_of(cases[at]) if at in cases else [] for at in range(len(cells))]
    if len(runs) > len(cells):  # the intervals then come from the runs
        caveats = [[c for c in own if c.brief != FROM_REPLICATIONS] for own in caveats]
    first = next(iter(cases.values()))
    split = splits_regret(cells)
    tables = {"Means": _means(cells, keys, first, split, caveats)}
    pairs = pairs_in(sweep.differences, cells[keys], caveats)
    findings = findings_of(cells, keys, first, split, difference_findings(pairs, keys, first))
    if sweep.periods is not None:
        tables = {f"By period, {_INTERVALS}": period_table(sweep.periods, keys, first.purchase)}
        findings = period_findings(sweep.periods, pairs, keys, first)
        notes = [*notes, "The table `summary` blends the periods; `periods` has each apart."]
    if pairs:
        tables[f"Differences on the same draws, {_INTERVALS}"] = difference_table(
            pairs, keys, first
        )
    notes = [*notes, *_without_series(sweep, len(cases)), *_basis(len(runs) // len(cells))]
    report = Report(title, failures, notes, tables, _charts(sweep, first.summary), command)
    named = {setting(cells.iloc[at], keys): each for at, each in enumerate(caveats) if at in cases}
    return report.with_findings(findings, across(named))


def charts_of(sweep: Sweep) -> dict[str, Chart]:
    """They need only `summary`, of which a caller may have kept some rows."""
    cases = [Case(*each) for each in sweep.settings if each]
    charts = _charts(sweep, cases[0].summary if cases else {})
    caveats = [caveat for case in cases for caveat in caveats_of(case)]
    return Report("", [], charts=charts).with_findings([], caveats).charts


def _charts(sweep: Sweep, summary: dict[str, Any]) -> dict[str, Chart]:
    if sweep.periods is None:
        return sweep_charts(sweep.summary, summary) | series_chart(sweep, summary)
    keys = varied_keys(sweep.summary)
    return series_chart(sweep, summary) | period_charts(sweep.periods, keys, summary)


def _without_series(sweep: Sweep, settings: int) -> list[str]:
    lacking = settings - (0 if sweep.series is None else (sweep.series["first_round"] == 1).sum())
    return [
        f"There is no time series for {lacking:,} of the {settings:,} settings, whose runs were "
        "saved without one. For those, run the sweep afresh."
    ] * int(lacking > 0)


def _basis(count: int) -> list[str]:
    return [
        f"Intervals come from the spread of {count:,} runs of each setting, on the same seeds "
        "throughout. Each is for one figure alone: among many, about 1 in 20 misses."
        if count > 1
        else "Each setting ran once, so any interval is that run's own, and differences have none. "
        "For those, pass --replications."
    ]


def _means(
    cells: pd.DataFrame,
    keys: list[str],
    case: Case,
    split: bool,
    caveats: list[list[Caveat]],
) -> pd.DataFrame:
    shown = {key: cells[key] for key in keys} | _headline(cells, case.purchase)
    if not case.purchase:
        shown["Unsold"] = cells["unsold_share"].map(percent)
    shown["Equity share"] = cells["equity_share"].map(percent)
    if "money_share" in cells:
        shown["Share of money"] = cells["money_share"].map(percent)
    regrets = {"regret": "Regret"}
    if split:
        regrets = {
            "regret_with_minority": f"Regret with {case.words.a_bid}",
            "regret_without_minority": "Regret without",
        }
    rows = map(alike, denoised(cells[list(regrets)].to_numpy(), case.scale))
    shown |= dict(zip(regrets.values(), zip(*rows, strict=True), strict=True))
    return pd.DataFrame(shown | _warnings(caveats))


def _warnings(by_row: list[list[Caveat]]) -> dict[str, list[str]]:
    """A column, if any row has one."""
    briefs = [warnings_in(caveats) for caveats in by_row]
    return {"Warning": briefs} if any(briefs) else {}


def _headline(cells: pd.DataFrame, purchase: bool) -> dict[str, Any]:
    """Spending and savings would both mislead where rules award different shares."""
    figures = (
        [("unit_price", "Price of a unit", number), ("awarded", "Share awarded", percent)]
        if purchase
        else [("revenue", "Revenue", number)]
    )
    shown: dict[str, Any] = {}
    for name, label, style in figures:
        texts = [with_interval(estimate_in(row, name), style) for _, row in cells.iterrows()]
        shown[label] = [mean for mean, _ in texts]
        if cells[f"{name}_low"].notna().any():
            heading = f"95% interval of {label.split()[0].lower()}" if purchase else "95% interval"
            shown[f"{heading} ({NOISE})"] = [ends for _, ends in texts]
    return shown


def _failures(runs: pd.DataFrame, keys: list[str]) -> list[str]:
    failed = runs[runs["status"] == "failed"]
    if failed.empty:
        return []
    causes = [
        f"Run {row['run']} ({setting(row, [*keys, 'seed'])}) failed: {row['error']}."
        for _, row in failed.drop_duplicates("error").head(_FAILURES_SHOWN).iterrows()
    ]
    return [
        f"INCOMPLETE: {len(failed):,} of {len(runs):,} runs failed. Any figures cover only the "
        "others, which may not be typical. The table `runs` has each cause, and --resume tries "
        "them again.",
        *causes,
    ]
