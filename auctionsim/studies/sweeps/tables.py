"""A sweep's two tables: a row a run, and a row a cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...scenario.overrides import mechanism_key
from ...simulation.summary import RATIOS, half_width
from .plan import Plan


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
    return table[[*table.columns.drop("error"), "error"]]


def _metrics(summary: dict[str, Any]) -> dict[str, float]:
    played = summary["rounds"] * summary["replications"]
    money = "spending" if summary["procurement"] else "revenue"
    figures = {name: estimate["mean"] for name, estimate in summary["means"].items()} | {
        "unsold_share": summary["unsold_share"],
        "equity_broken_share": summary["rounds_breaking_equity"] / played,
        "regret_q75": summary["regret_quantiles"]["0.75"],
        "worst_regret": summary["worst_regret"],
        f"last_tenth_{money}": summary["last_tenth"][money]["mean"],
    }
    return {name: np.nan if value is None else float(value) for name, value in figures.items()}


def summary_table(
    plan: Plan, runs: pd.DataFrame, answers: Mapping[int, dict[str, Any] | str]
) -> pd.DataFrame:
    """Means and 95% intervals over the replications, and differences from the first mechanism.

    A cell with one run takes that run's own intervals, which come from its rounds.
    """
    metrics = list(runs.loc[:, "status":"error"].columns[1:-1])
    size = len(plan.seeds)
    cells = [runs.iloc[start : start + size] for start in range(0, plan.size, size)]
    compared = mechanism_key(plan.keys)
    others = [key for key in plan.keys if key != compared]
    baselines: dict[tuple[Any, ...], pd.DataFrame] = {}
    rows = []
    for cell in cells:
        labels, ok = cell.iloc[0], cell["status"].to_numpy() == "ok"
        row = {key: labels[key] for key in plan.keys} | {"runs": int(ok.sum())}
        own: Any = answers[cell["run"][ok].item() - 1] if ok.sum() == 1 else {"means": {}}
        for name in metrics:
            row |= _estimate(name, _terms(cell, ok, name), own["means"].get(name))
        if compared:
            baseline = baselines.setdefault(tuple(labels[others]), cell)
            both = ok & (baseline["status"].to_numpy() == "ok") & (baseline is not cell)
            row["compared_with"] = baseline[compared].iloc[0]
            for name in metrics:
                differences = _terms(cell, both, name) - _terms(baseline, both, name)
                row |= _estimate(f"{name}_difference", differences)
        rows.append(row)
    return pd.DataFrame(rows)


def _terms(cell: pd.DataFrame, rows: np.ndarray, name: str) -> np.ndarray:
    """One term a run, whose mean is the estimate. A ratio of sums is linearised about its value."""
    if name not in RATIOS:
        return cell[name].to_numpy()[rows]
    above = cell[RATIOS[name][0]].to_numpy()[rows]
    below = sum(cell[part].to_numpy()[rows] for part in RATIOS[name][1])
    if not np.sum(below):
        return np.full(len(above), np.nan)
    pooled = above.sum() / np.sum(below)
    return pooled + (above - pooled * below) / np.mean(below)


def _estimate(name: str, terms: np.ndarray, own: dict[str, Any] | None = None) -> dict[str, float]:
    mean = terms.mean() if len(terms) else np.nan
    half = half_width(terms.var(ddof=1), len(terms)) if len(terms) > 1 else np.nan
    low, high = (
        (own["low"], own["high"]) if own and own["low"] is not None else (mean - half, mean + half)
    )
    return {name: mean, f"{name}_low": low, f"{name}_high": high}
