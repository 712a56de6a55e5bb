"""The report on a sweep."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...scenario.overrides import mechanism_key
from ...studies.sweeps.saved import load_sweep
from ...studies.sweeps.sweep import Sweep
from ..caveats import Case, across, caveats_of
from ..caveats.measures import FROM_REPLICATIONS
from ..content import NOISE, Caveat, Chart, Report, number, percent, warnings_in, with_interval
from ..sweep_charts import setting, splits_regret, sweep_charts, varied_keys
from ..sweep_findings import estimate_in, findings_of
from ..sweep_periods import period_charts, period_findings, period_table

_FAILURES_SHOWN = 5


def present(folder: Path) -> Report:
    sweep, summary = load_sweep(folder)
    return report_on(
        sweep, summary["notes"], summary["command"] or "auctionsim sweep scenario.toml"
    )


def report_on(sweep: Sweep, notes: list[str], command: str) -> Report:
    cells, runs = sweep.summary, sweep.runs
    keys = varied_keys(cells)
    title = f"Sweep of {', '.join(keys) or 'seeds'}: {len(runs):,} runs"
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
    if "compared_with" in cells and (cells["regret_difference"].notna()).any():
        tables["Differences on the same draws"] = _differences(cells, keys, first.purchase, caveats)
    findings = findings_of(cells, keys, first, split, caveats)
    charts = sweep_charts(cells, first.summary)
    if sweep.periods is not None:
        tables = {
            f"By period, with any 95% intervals ({NOISE})": period_table(
                sweep.periods, keys, first.purchase
            )
        }
        findings = period_findings(sweep.periods, keys, first)
        charts = period_charts(sweep.periods, keys, first.summary)
        notes = [*notes, "summary.csv blends the periods; periods.csv has each apart."]
    report = Report(
        title, failures, [*notes, *_basis(len(runs) // len(cells))], tables, charts, command
    )
    named = {setting(cells.iloc[at], keys): each for at, each in enumerate(caveats) if at in cases}
    return report.with_findings(findings, across(named))


def charts_of(sweep: Sweep) -> dict[str, Chart]:
    """They need only `summary`, of which a caller may have kept some rows."""
    cases = [Case(*each) for each in sweep.settings if each]
    summary = cases[0].summary if cases else {}
    charts = sweep_charts(sweep.summary, summary)
    if sweep.periods is not None:
        charts = period_charts(sweep.periods, varied_keys(sweep.summary), summary)
    caveats = [caveat for case in cases for caveat in caveats_of(case)]
    return Report("", [], charts=charts).with_findings([], caveats).charts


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
    shown = {key: cells[key] for key in keys} | _headline(cells, case.purchase, "")
    if not case.purchase:
        shown["Unsold"] = cells["unsold_share"].map(percent)
    shown["Equity share"] = cells["equity_share"].map(percent)
    if split:
        shown[f"Regret with {case.words.a_bid}"] = cells["regret_with_minority"]
        shown["Regret without"] = cells["regret_without_minority"]
    else:
        shown["Regret"] = cells["regret"]
    return pd.DataFrame(shown | _warnings(caveats))


def _warnings(by_row: list[list[Caveat]]) -> dict[str, list[str]]:
    """A column, if any row has one."""
    briefs = [warnings_in(caveats) for caveats in by_row]
    return {"Warning": briefs} if any(briefs) else {}


def _differences(
    cells: pd.DataFrame, keys: list[str], purchase: bool, caveats: list[list[Caveat]]
) -> pd.DataFrame:
    rows = cells.dropna(subset="regret_difference")
    shown = {key: rows[key] for key in keys} | {"Compared with": rows["compared_with"]}
    others = [key for key in keys if key != mechanism_key(keys)]
    baselines: dict[tuple[Any, ...], list[Caveat]] = {}
    both = [
        own + baselines.setdefault(tuple(labels), own)
        for own, labels in zip(caveats, cells[others].to_numpy(), strict=True)
    ]
    warnings = _warnings([both[at] for at in rows.index])
    return pd.DataFrame(shown | _headline(rows, purchase, "_difference") | warnings)


def _headline(cells: pd.DataFrame, purchase: bool, ending: str) -> dict[str, Any]:
    """Spending and savings would both mislead where rules award different shares."""
    share = number if ending else percent
    figures = (
        [("unit_price", "Price of a unit", number), ("awarded", "Share awarded", share)]
        if purchase
        else [("revenue", "Revenue", number)]
    )
    shown: dict[str, Any] = {}
    for name, label, style in figures:
        column = name + ending
        texts = [with_interval(estimate_in(row, column), style) for _, row in cells.iterrows()]
        shown[label] = [mean for mean, _ in texts]
        if cells[f"{column}_low"].notna().any():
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
        "others, which may not be typical. runs.csv has each cause, and --resume tries them again.",
        *causes,
    ]
