"""The report on a sweep."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case, across, caveats_of
from auctionsim.reporting.caveats.measures import ENTRANTS_ONLY, FROM_REPLICATIONS
from auctionsim.reporting.content import (
    NOISE,
    NOISE_MEANS,
    Caveat,
    Chart,
    Finding,
    Report,
    alike,
    denoised,
    number,
    percent,
    warnings_in,
    with_interval,
)
from auctionsim.reporting.run.findings import told
from auctionsim.reporting.wording import capital, listed
from auctionsim.studies.sweep.keys import axes_of, varied_keys
from auctionsim.studies.sweep.result import Sweep

from .charts import drawn_metrics, splits_regret, sweep_charts
from .differences import chance_remark, difference_findings, difference_table, pairs_in
from .findings import answer_on, estimate_in, findings_of, groups_with_utility, setting
from .periods import period_answer, period_charts, period_findings, period_tables
from .sensitivity import (
    sensitivity_charts,
    sensitivity_findings,
    sensitivity_notes,
    sensitivity_rows,
)
from .series import series_chart

_FAILURES_SHOWN = 5
_INTERVALS = f"with any 95% intervals ({NOISE})"
#: The answer, findings, tables by caption, and notes.
_Content = tuple[str, Iterable[Finding], dict[str, pd.DataFrame], list[str]]

#: Shown beside the equity share, where the scenario has them.
_OTHER_SHARES = {
    "promised_share": "Share of chances",
    "genuine_share": "Genuine share",
    "money_share": "Share of money",
}


def report_on(sweep: Sweep) -> Report:
    cells, runs, record = sweep.summary, sweep.runs, sweep._record
    keys, notes = varied_keys(cells), record.get("notes", [])
    command = record.get("command") or "auctionsim sweep scenario.toml"
    report = Report(sweep._title(), warnings=_failures(runs, keys), notes=notes, command=command)
    if not cells["runs"].any():
        return replace(report, answer="Every run failed, so there are no results.")

    cases = {at: Case(*each) for at, each in enumerate(sweep.settings) if each}
    caveats = [caveats_of(cases[at]) if at in cases else [] for at in range(len(cells))]
    if len(runs) > len(cells) or sweep.sensitivity is not None:  # no interval is a run's own
        caveats = [[c for c in own if c.brief != FROM_REPLICATIONS] for own in caveats]
    if "potential_regret" not in cells:
        for at in (at for at, case in cases.items() if case.scenario.has_entry):
            caveats[at].append(ENTRANTS_ONLY)
    case = next(iter(cases.values()))
    if sweep.sensitivity is None:
        answer, findings, tables, more_notes = _on_settings(sweep, case, caveats)
    else:
        answer, findings, tables, more_notes = _on_sensitivity(sweep, case)
        # The intervals of indices are not for simulation noise.
        caveats = [[c for c in own if NOISE_MEANS not in c.text] for own in caveats]
    if kept := [f"{name}.parquet" for name in record.get("kept", {})]:
        more_notes.append(f"In a saved folder, every run's rows are in {listed(kept)}.")
    charts = _charts(sweep, case.summary)
    notes = [*notes, *more_notes]
    report = replace(report, answer=answer, notes=notes, tables=tables, charts=charts)
    named = {setting(cells.iloc[at], axes_of(keys)): caveats[at] for at in cases}
    return report.with_findings(findings, across(named))


def _on_settings(sweep: Sweep, case: Case, caveats: list[list[Caveat]]) -> _Content:
    """For a grid or chosen points: the settings' means, and their differences."""
    cells, notes = sweep.summary, []
    keys, split = varied_keys(cells), splits_regret(cells)
    axes = axes_of(keys)
    pairs = pairs_in(sweep.differences, cells[axes], caveats)
    if sweep.periods is None:
        tables = {"Means": _means(cells, keys, case, split, caveats)}
        answer = answer_on(cells, keys, case) + chance_remark(pairs, case)
        findings = findings_of(cells, keys, case, split, difference_findings(pairs, axes, case))
    else:
        by_period = period_tables(sweep.periods, keys, case.purchase)
        tables = {f"{caption}, {_INTERVALS}": table for caption, table in by_period.items()}
        answer = period_answer(sweep.periods, pairs, keys, case)
        findings = period_findings(sweep.periods, pairs, keys, case)
        notes.append("The table `summary` blends the periods; `periods` has each apart.")
    if pairs:
        tables[f"Differences on the same draws, {_INTERVALS}"] = difference_table(pairs, axes, case)
    if sweep.periods is None and (utility := _utility(cells, case)):
        tables[f"Utility per round, {_INTERVALS}"] = pd.DataFrame({**cells[keys], **utility})
    notes += [*_without_series(sweep), *_basis(len(sweep.runs) // len(cells))]
    return answer, findings, tables, notes


def _utility(cells: pd.DataFrame, case: Case) -> dict[str, list[str]]:
    rows = cells.to_dict("records")
    return {
        capital(group): [told(estimate_in(row, f"{group}_utility"), frame="{}") for row in rows]
        for group in groups_with_utility(cells, case)
    }


def _on_sensitivity(sweep: Sweep, case: Case) -> _Content:
    """For a Sobol design, whose single points are of no interest."""
    indices, metrics = sweep.sensitivity, drawn_metrics(sweep.summary, case.summary, None)
    notes = sensitivity_notes(indices, metrics, sweep._record)
    if sweep.periods is not None:
        notes.append("The policy changes during a run, and the indices are of whole runs' means.")
    tables = {"Sobol indices, with 95% intervals": sensitivity_rows(indices, metrics)}
    findings = list(sensitivity_findings(indices, metrics))
    return findings[0].text, findings, tables, notes


def charts_of(sweep: Sweep, only: str | None = None) -> dict[str, Chart]:
    """The figures without the rest of the report: of the usual metrics, or of `only` one.

    A caller may have kept only some rows of the sweep's `summary`.
    """
    cases = [Case(*each) for each in sweep.settings if each]
    charts = _charts(sweep, cases[0].summary if cases else {}, only)
    caveats = [caveat for case in cases for caveat in caveats_of(case)]
    return Report("", [], charts=charts).with_findings([], caveats).charts


def _charts(sweep: Sweep, summary: dict[str, Any], only: str | None = None) -> dict[str, Chart]:
    metrics = drawn_metrics(sweep.summary, summary, only)
    if sweep.sensitivity is not None:
        scatters = sweep_charts(sweep.summary, summary, metrics, sampled=True)
        return sensitivity_charts(sweep.sensitivity, metrics) | scatters
    over_time = series_chart(sweep, summary, only)
    if sweep.periods is None:
        return sweep_charts(sweep.summary, summary, metrics) | over_time
    return over_time | period_charts(sweep.periods, summary, only)


def _without_series(sweep: Sweep) -> list[str]:
    settings = sum(map(bool, sweep.settings))
    lacking = settings - (0 if sweep.series is None else (sweep.series["first_round"] == 1).sum())
    return [
        f"There is no time series for {lacking:,} of the {settings:,} settings, whose runs were "
        "saved without one. For those, run the sweep afresh."
    ] * int(lacking > 0)


def _basis(count: int) -> list[str]:
    return [
        f"Intervals come from the spread of {count:,} runs of each setting, on the same seeds "
        "throughout. Each is for one value alone: among many, about 1 in 20 misses."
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
    for name, label in _OTHER_SHARES.items():
        if name in cells:
            shown[label] = cells[name].map(percent)
    regrets = {"regret": "Regret"}
    if "potential_regret" in cells:
        regrets = {
            "potential_regret": "Regret against all potential bidders",
            "regret": "Regret among entrants",
        }
    elif split:
        regrets = {
            "regret_with_minority": f"Regret with {case.words.a_bid}",
            "regret_without_minority": "Regret without",
        }
    if "whole_run_regret" in cells:
        regrets["whole_run_regret"] = "Regret against the best whole run"
    rows = map(alike, denoised(cells[list(regrets)].to_numpy(), case.scale))
    shown |= dict(zip(regrets.values(), zip(*rows, strict=True), strict=True))
    if any("strategy" in key for key in keys):
        for group in groups_with_utility(cells, case):
            shown[f"{capital(group)} utility"] = alike(cells[f"{group}_utility"])
    return pd.DataFrame(shown | _warnings(caveats))


def _warnings(by_row: list[list[Caveat]]) -> dict[str, list[str]]:
    """A column of warnings, if any row has one."""
    briefs = [warnings_in(caveats) for caveats in by_row]
    return {"Warning": briefs} if any(briefs) else {}


def _headline(cells: pd.DataFrame, purchase: bool) -> dict[str, Any]:
    """Spending and savings would both mislead where rules award different shares."""
    metrics = (
        [("unit_price", "Price of a unit", number), ("awarded", "Share awarded", percent)]
        if purchase
        else [("revenue", "Revenue", number)]
    )
    shown: dict[str, Any] = {}
    for name, label, style in metrics:
        texts = [with_interval(estimate_in(row, name), style) for _, row in cells.iterrows()]
        shown[label] = [mean for mean, _ in texts]
        if cells[f"{name}_low"].notna().any():
            heading = f"95% interval of {label.split()[0].lower()}" if purchase else "95% interval"
            shown[f"{heading} ({NOISE})"] = [ends for _, ends in texts]
    return shown


def _run_name(row: Any, keys: list[str]) -> str:
    return ", ".join(filter(None, [setting(row, keys), setting(row, ["seed"])]))


def _failures(runs: pd.DataFrame, keys: list[str]) -> list[str]:
    failed = runs[runs["status"] == "failed"]
    if failed.empty:
        return []
    causes = [
        f"Run {row['run']} ({_run_name(row, keys)}) failed: {row['error']}."
        for _, row in failed.drop_duplicates("error").head(_FAILURES_SHOWN).iterrows()
    ]
    return [
        f"{len(failed):,} of {len(runs):,} runs failed. Any results cover only the "
        "others, which may not be typical. The table `runs` has each cause, and --resume tries "
        "them again.",
        *causes,
    ]
