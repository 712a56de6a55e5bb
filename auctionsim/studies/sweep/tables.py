"""A sweep's tables: one row per run, per setting, and per pair of settings."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.results.intervals import Estimate, ratio_terms, sample_estimate
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.analysis.summary import counts_of_firms
from auctionsim.simulation.recording.layout import ColumnLayout, Ratio, layout_for
from auctionsim.studies.runner.resumable import Answer

from .keys import baselines_of, label_text
from .plan import SweepPlan

_SPLIT = ("regret_with_minority", "regret_without_minority")


def run_labels(plan: SweepPlan) -> pd.DataFrame:
    """One row per run: its number, its setting's keys, its replication and its seed."""
    cell, replication = np.divmod(np.arange(plan.size), len(plan.seeds))
    table = plan.labels.iloc[cell].reset_index(drop=True)
    table.insert(0, "run", np.arange(1, plan.size + 1))
    return table.assign(replication=replication + 1, seed=plan.seeds * len(plan.cells))


def runs_table(plan: SweepPlan, answers: Mapping[int, Answer]) -> pd.DataFrame:
    ordered = [answers[run] for run in range(plan.size)]
    rows = [
        {"status": "failed"} if isinstance(answer, str) else {"status": "ok", **_metrics(answer)}
        for answer in ordered
    ]
    errors = [answer if isinstance(answer, str) else "" for answer in ordered]
    table = pd.DataFrame(rows)
    if "potential_regret" in table:  # in a setting without entry, every potential bidder bids
        table["potential_regret"] = table["potential_regret"].fillna(table["regret"])
    return run_labels(plan).join(table).assign(error=errors)


def metric_names(runs: pd.DataFrame) -> list[str]:
    return list(runs.loc[:, "status":"error"].columns[1:-1])


def _metrics(summary: dict[str, Any]) -> dict[str, float]:
    played = summary["rounds"] * summary["replications"]
    money = "spending" if summary["procurement"] else "revenue"
    means = {name: estimate["mean"] for name, estimate in summary["means"].items()}
    split = _estimates_of(summary)
    metrics = {name: mean for name, mean in means.items() if name != "unit_price"} | {
        "unsold_share": summary["unsold_share"],
        "equity_broken_share": summary["rounds_breaking_equity"] / played,
        "regret_q75": summary["regret_quantiles"]["0.75"],
        "worst_regret": summary["worst_regret"],
        f"last_tenth_{money}": summary["last_tenth"][money]["mean"],
        "no_minority_share": summary["rounds_without_minority"] / played,
        **{name: split[name]["mean"] for name in _SPLIT},
    }
    if "concentration" in means:  # firms have histories, so where a run ends matters
        late = ["equity_share", *(name for name in means if name.endswith("_bidders"))]
        metrics |= {f"last_tenth_{name}": summary["last_tenth"][name]["mean"] for name in late}
    if "whole_run_regret" in split:
        metrics["whole_run_regret"] = split["whole_run_regret"]["mean"]
    metrics["unit_price"] = means.get("unit_price")
    return {name: np.nan if value is None else float(value) for name, value in metrics.items()}


def _estimates_of(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's own estimates, by the name of their column."""
    split = {f"regret_{name}": each for name, each in summary["mean_regret"].items()}
    if regret := summary.get("whole_run", {}).get("regret"):
        split["whole_run_regret"] = regret
    return summary["means"] | split


def summary_table(
    runs: pd.DataFrame,
    keys: list[str],
    compared: list[str],
    scenarios: Sequence[Scenario],
    answers: Mapping[int, Any],
) -> pd.DataFrame:
    """Means and 95% intervals over the runs, with the first `compared` key's differences.

    There is one scenario per setting. A setting with one run takes that run's intervals, if any.
    """
    grid = _Grid(runs, keys, scenarios)
    baselines = baselines_of(grid.labels, compared[0]) if compared else []
    rows = []
    for at, labels in enumerate(grid.labels.to_dict("records") or [{}]):
        ok = grid.ok[at]
        row = labels | {"runs": int(ok.sum())}
        only = answers.get(grid.columns["run"][at][ok].item() - 1) if ok.sum() == 1 else None
        own = _estimates_of(only) if only else {}
        for name in grid.metrics:
            row |= grid.estimate(name, grid.terms(at, ok, name), own.get(name)).as_columns(name)
        if compared:
            row["compared_with"] = grid.labels[compared[0]].iloc[baselines[at]]
            row |= grid.differences(at, baselines[at])
        rows.append(row)
    return pd.DataFrame(rows)


def differences_table(
    runs: pd.DataFrame, keys: list[str], compared: list[str], scenarios: Sequence[Scenario]
) -> pd.DataFrame | None:
    """For each `compared` key, each setting minus the one with that key's first value.

    The index is the setting's position. None if there is no pair.
    """
    grid, rows, cells = _Grid(runs, keys, scenarios), [], []
    labels = grid.labels.to_dict("records")
    for key in compared:
        for at, baseline in enumerate(baselines_of(grid.labels, key)):
            if pairs := int(grid.both(at, baseline).sum()):
                about = {
                    "key": key,
                    "compared_with": label_text(labels[baseline][key]),
                    "pairs": pairs,
                }
                rows.append(labels[at] | about | grid.differences(at, baseline))
                cells.append(at)
    return pd.DataFrame(rows, cells) if rows else None


class _Grid:
    """The table of runs, with each column as an array of settings by replications."""

    def __init__(self, runs: pd.DataFrame, keys: list[str], scenarios: Sequence[Scenario]) -> None:
        shape = len(scenarios), len(runs) // len(scenarios)
        self.metrics = metric_names(runs)
        self.labels = runs[keys].iloc[:: shape[1]]
        self.columns = {n: runs[n].to_numpy().reshape(shape) for n in ("run", *self.metrics)}
        self.ok = (runs["status"] == "ok").to_numpy().reshape(shape)
        layouts = [layout_for(scenario) for scenario in scenarios]
        self._ratios = [poolable_ratios(layout, self.metrics) for layout in layouts]
        self._counts = {name for layout in set(layouts) for name in counts_of_firms(layout)}

    def estimate(self, name: str, terms: Floats, own: dict[str, Any] | None = None) -> Estimate:
        """A metric's mean over the runs. A single run has its `own` interval, if any."""
        estimate = sample_estimate(terms)
        if own and own["low"] is not None:
            estimate = estimate._replace(low=own["low"], high=own["high"])
        is_count = name.removeprefix("last_tenth_") in self._counts
        return estimate.unless_constant() if is_count else estimate

    def both(self, at: int, baseline: int) -> np.ndarray:
        """The replications in which both settings ran, unless they are the same setting."""
        return self.ok[at] & self.ok[baseline] & (at != baseline)

    def differences(self, at: int, baseline: int) -> dict[str, float]:
        both, row = self.both(at, baseline), dict[str, float]()
        for name in self.metrics:
            ours, theirs = (self.terms(cell, both, name) for cell in (at, baseline))
            row |= self.estimate(name, ours - theirs).as_columns(f"{name}_difference")
        return row

    def terms(self, at: int, rows: np.ndarray, name: str) -> np.ndarray:
        """One term per run, whose mean is the estimate. A ratio of sums is linearised."""
        if name not in (*self._ratios[at], *_SPLIT, "unit_price"):
            return self.columns[name][at, rows]
        cell = {key: column[at] for key, column in self.columns.items()}
        above, below = (part[rows] for part in _parts_of(cell, name, self._ratios[at]))
        return ratio_terms(above, below)


def poolable_ratios(layout: ColumnLayout, names: Collection[str]) -> dict[str, Ratio]:
    """The ratios whose denominators are among `names`. The others are averaged over the runs."""
    return {name: parts for name, parts in layout.ratios.items() if {*parts[1]} <= {*names}}


def ratio_sides(metrics: Mapping[str, Floats], name: str, parts: Ratio) -> tuple[Floats, Floats]:
    """A ratio's numerator and denominator. A numerator that runs do not keep is recomputed."""
    below = np.sum([metrics[each] for each in parts[1]], axis=0)
    if all(each in metrics for each in parts[0]):
        return sum((metrics[each] for each in parts[0]), np.zeros(below.shape)), below
    return np.where(below == 0, 0, metrics[name] * below), below


def _parts_of(runs: Any, name: str, ratios: dict[str, Ratio]) -> tuple[Floats, Floats]:
    """Each run's numerator and denominator of a ratio."""

    def column(name: str) -> Floats:
        return np.asarray(runs[name], float)

    if name == "unit_price":  # per unit of size, so it cannot be computed from spending
        allocated = 1 - column("unsold_share")
        return np.where(allocated == 0, 0, column(name) * allocated), allocated
    if name in _SPLIT:
        absent = column("no_minority_share")
        rounds = 1 - absent if name == "regret_with_minority" else absent
        return np.where(rounds > 0, column(name) * rounds, 0), rounds
    return ratio_sides(runs, name, ratios[name])
