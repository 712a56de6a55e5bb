"""A sweep's two tables: a row a run, and a row a cell."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats, ratio
from ...scenario.overrides import mechanism_key
from ...scenario.schema import Scenario
from ...simulation.layout import Ratio, layout_of
from ...simulation.summary import half_width
from .plan import Plan

_SPLIT = ("regret_with_minority", "regret_without_minority")


def runs_table(plan: Plan, answers: Mapping[int, dict[str, Any] | str]) -> pd.DataFrame:
    rows = []
    for run in range(plan.size):
        cell, seed = plan.locate(run)
        row = {
            "run": run + 1,
            **cell.labels,
            "replication": run % len(plan.seeds) + 1,
            "seed": seed,
        }
        answer = answers[run]
        if isinstance(answer, str):
            rows.append(row | {"status": "failed", "error": answer})
        else:
            rows.append(row | {"status": "ok", **_metrics(answer), "error": ""})
    table = pd.DataFrame(rows)
    for key in plan.keys:
        if table[key].dtype == object:  # numbers among names
            table[key] = table[key].astype(str)
    return add_unit_price(table)


def periods_table(plan: Plan, answers: Mapping[int, dict[str, Any] | str]) -> pd.DataFrame | None:
    """Like `summary_table`, with a row for each period of each cell; None if no policy changes."""
    by_run = {run: _periods_of(answer) for run, answer in answers.items()}
    if (most := max(map(len, by_run.values()))) < 2:
        return None
    tables, size = [], len(plan.seeds)
    for at in range(most):
        own: dict[int, Any] = {run: p[at] if at < len(p) else "" for run, p in by_run.items()}
        table = summary_table(runs_table(plan, own), plan.keys, plan.scenarios, own)
        # Any run of a cell that has this period tells of it.
        known = {run // size: period for run, period in own.items() if period}
        about = pd.DataFrame.from_dict(known, "index")[["first_round", "last_round", "mechanism"]]
        table = table.loc[sorted(known)]
        for name, column in reversed([("period", at + 1), *about.items()]):
            table.insert(len(plan.keys), "rule" if name == "mechanism" else name, column)
        tables.append(_without_unlike_pairs(table, plan.keys))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _periods_of(answer: dict[str, Any] | str) -> list[dict[str, Any]]:
    """Each as a run's summary."""
    if isinstance(answer, str):
        return []
    periods = answer.get("periods") or [{"first_round": 1, "last_round": answer["rounds"]}]
    return [answer | p | {"rounds": p["last_round"] - p["first_round"] + 1} for p in periods]


def _without_unlike_pairs(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A difference between periods of other rounds is not one on the same draws."""
    if compared := mechanism_key(keys):
        alike = table.groupby([key for key in (*keys, "period") if key != compared])
        spans = ["first_round", "last_round"]
        unlike = (table[spans] != alike[spans].transform("first")).any(axis=1)
        table.loc[unlike, [name for name in table if "_difference" in name]] = np.nan
    return table


def add_unit_price(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of version 0.1.0 lack it. `error` stays the last column."""
    if "unsold_share" in runs:
        money, allocated = _parts_of(runs, "unit_price", {})
        runs = runs.assign(unit_price=ratio(money, allocated))
    return runs[[*runs.columns.drop("error"), "error"]]


def _metrics(summary: dict[str, Any]) -> dict[str, float]:
    played = summary["rounds"] * summary["replications"]
    money = "spending" if summary["procurement"] else "revenue"
    means = {name: estimate["mean"] for name, estimate in summary["means"].items()}
    split = _estimates_of(summary)
    figures = {name: mean for name, mean in means.items() if name != "unit_price"} | {
        "unsold_share": summary["unsold_share"],
        "equity_broken_share": summary["rounds_breaking_equity"] / played,
        "regret_q75": summary["regret_quantiles"]["0.75"],
        "worst_regret": summary["worst_regret"],
        f"last_tenth_{money}": summary["last_tenth"][money]["mean"],
        "no_minority_share": summary["rounds_without_minority"] / played,
        **{name: split[name]["mean"] if name in split else None for name in _SPLIT},
    }
    if "concentration" in means:  # firms have histories, so where a run ends matters
        late = ["equity_share", *(name for name in means if name.endswith("_bidders"))]
        figures |= {f"last_tenth_{name}": summary["last_tenth"][name]["mean"] for name in late}
    return {name: np.nan if value is None else float(value) for name, value in figures.items()}


def _estimates_of(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's own, by column. A resumed sweep may hold runs of version 0.1.0."""
    split = {f"regret_{name}": each for name, each in summary.get("mean_regret", {}).items()}
    if not split and not summary["rounds_without_minority"]:
        split = {"regret_with_minority": summary["means"]["regret"]}
    estimates = summary["means"] | split
    if summary["intervals_from"] == "batches":
        return {name: each | {"low": None, "high": None} for name, each in estimates.items()}
    return estimates


def summary_table(
    runs: pd.DataFrame, keys: list[str], scenarios: Sequence[Scenario], answers: Mapping[int, Any]
) -> pd.DataFrame:
    """Means and 95% intervals over the replications, and differences from the first mechanism.

    There is a scenario a cell. A cell with one run takes that run's intervals, if any.
    """
    metrics = list(runs.loc[:, "status":"error"].columns[1:-1])
    size = len(runs) // len(scenarios)
    compared = mechanism_key(keys)
    others = [key for key in keys if key != compared]
    baselines: dict[tuple[Any, ...], pd.DataFrame] = {}
    rows = []
    for at, scenario in enumerate(scenarios):
        cell, ratios = runs.iloc[at * size : (at + 1) * size], layout_of(scenario.market).ratios
        labels, ok = cell.iloc[0], cell["status"].to_numpy() == "ok"
        row = {key: labels[key] for key in keys} | {"runs": int(ok.sum())}
        only = answers.get(cell["run"][ok].item() - 1) if ok.sum() == 1 else None
        own = _estimates_of(only) if only else {}
        for name in metrics:
            row |= _estimate(name, _terms(cell, ok, name, ratios), own.get(name))
        if compared:
            baseline = baselines.setdefault(tuple(labels[others]), cell)
            both = ok & (baseline["status"].to_numpy() == "ok") & (baseline is not cell)
            row["compared_with"] = baseline[compared].iloc[0]
            for name in metrics:
                ours, theirs = (_terms(each, both, name, ratios) for each in (cell, baseline))
                row |= _estimate(f"{name}_difference", ours - theirs)
        rows.append(row)
    return pd.DataFrame(rows)


def _terms(cell: pd.DataFrame, rows: np.ndarray, name: str, ratios: dict[str, Ratio]) -> np.ndarray:
    """One term a run, whose mean is the estimate. A ratio of sums is linearised about its value."""
    if name not in (*ratios, *_SPLIT, "unit_price"):
        return cell[name].to_numpy()[rows]
    above, below = (part[rows] for part in _parts_of(cell, name, ratios))
    if not np.sum(below):
        return np.full(len(above), np.nan)
    pooled = above.sum() / np.sum(below)
    return pooled + (above - pooled * below) / np.mean(below)


def _parts_of(runs: pd.DataFrame, name: str, ratios: dict[str, Ratio]) -> tuple[Floats, Floats]:
    """Each run's numerator and denominator of a ratio."""

    def column(name: str) -> Floats:
        return runs[name].to_numpy(float)

    if name == "unit_price":
        return column("spending" if "spending" in runs else "revenue"), 1 - column("unsold_share")
    if name in _SPLIT:
        absent = column("no_minority_share")
        rounds = 1 - absent if name == "regret_with_minority" else absent
        return np.where(rounds > 0, column(name) * rounds, 0), rounds
    above, below = (np.sum([column(each) for each in side], axis=0) for side in ratios[name])
    return above, below


def _estimate(name: str, terms: np.ndarray, own: dict[str, Any] | None = None) -> dict[str, float]:
    mean = terms.mean() if len(terms) else np.nan
    half = half_width(terms.var(ddof=1), len(terms)) if len(terms) > 1 else np.nan
    low, high = (
        (own["low"], own["high"]) if own and own["low"] is not None else (mean - half, mean + half)
    )
    return {name: mean, f"{name}_low": low, f"{name}_high": high}
