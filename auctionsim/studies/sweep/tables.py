"""A sweep's tables: a row a run, a row a cell, and a row a pair of cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.results.intervals import ratio_terms, sample_estimate
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.layout import Ratio, layout_for

from .plan import SweepPlan, plain
from .ratios import poolable, sides

_SPLIT = ("regret_with_minority", "regret_without_minority")


def runs_table(plan: SweepPlan, answers: Mapping[int, dict[str, Any] | str]) -> pd.DataFrame:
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
    means = {name: estimate["mean"] for name, estimate in summary["means"].items()}
    split = _estimates_of(summary)
    figures = {name: mean for name, mean in means.items() if name != "unit_price"} | {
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
        figures |= {f"last_tenth_{name}": summary["last_tenth"][name]["mean"] for name in late}
    figures["unit_price"] = means.get("unit_price")
    return {name: np.nan if value is None else float(value) for name, value in figures.items()}


def _estimates_of(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's own estimates, by the name of their column."""
    split = {f"regret_{name}": each for name, each in summary["mean_regret"].items()}
    return summary["means"] | split


def compared_key(keys: list[str]) -> str | None:
    """The key whose differences stand in the summary."""
    return mechanism_key(keys) or next(iter(keys), None)


def summary_table(
    runs: pd.DataFrame, keys: list[str], scenarios: Sequence[Scenario], answers: Mapping[int, Any]
) -> pd.DataFrame:
    """Means and 95% intervals over the replications, and differences along the `compared_key`.

    There is a scenario a cell. A cell with one run takes that run's intervals, if any.
    """
    grid, compared = _Grid(runs, keys, scenarios), compared_key(keys)
    baselines = baselines_of(grid.labels, compared) if compared else []
    rows = []
    for at, labels in enumerate(grid.labels.to_dict("records") or [{}]):
        ok = grid.ok[at]
        row = labels | {"runs": int(ok.sum())}
        only = answers.get(grid.columns["run"][at][ok].item() - 1) if ok.sum() == 1 else None
        own = _estimates_of(only) if only else {}
        for name in grid.metrics:
            row |= _estimate(name, grid.terms(at, ok, name), own.get(name))
        if compared:
            row["compared_with"] = grid.labels[compared].iloc[baselines[at]]
            row |= grid.differences(at, baselines[at])
        rows.append(row)
    return pd.DataFrame(rows)


def differences_table(
    runs: pd.DataFrame, keys: list[str], scenarios: Sequence[Scenario]
) -> pd.DataFrame | None:
    """For each key, each cell less the one with that key's first value. None if there is no pair.

    The index is that of the cells.
    """
    grid, rows, cells = _Grid(runs, keys, scenarios), [], []
    labels = grid.labels.to_dict("records")
    for key in sorted(keys, key=lambda key: key != compared_key(keys)):
        for at, baseline in enumerate(baselines_of(grid.labels, key)):
            if pairs := int(grid.both(at, baseline).sum()):
                about = {"key": key, "compared_with": plain(labels[baseline][key]), "pairs": pairs}
                rows.append(labels[at] | about | grid.differences(at, baseline))
                cells.append(at)
    return pd.DataFrame(rows, cells) if rows else None


def baselines_of(labels: pd.DataFrame, key: str) -> list[int]:
    """For each row of varied keys, the place of the first that is like it but for `key`."""
    first: dict[tuple[Any, ...], int] = {}
    others = labels.drop(columns=key).to_numpy(object)
    return [first.setdefault(tuple(row), at) for at, row in enumerate(others)]


class _Grid:
    """The table of runs, with each column as cells by replications."""

    def __init__(self, runs: pd.DataFrame, keys: list[str], scenarios: Sequence[Scenario]) -> None:
        shape = len(scenarios), len(runs) // len(scenarios)
        self.metrics = list(runs.loc[:, "status":"error"].columns[1:-1])
        self.labels = runs[keys].iloc[:: shape[1]]
        self.columns = {n: runs[n].to_numpy().reshape(shape) for n in ("run", *self.metrics)}
        self.ok = (runs["status"] == "ok").to_numpy().reshape(shape)
        self._ratios = [poolable(layout_for(scenario), self.metrics) for scenario in scenarios]

    def both(self, at: int, baseline: int) -> np.ndarray:
        """The replications that give a pair."""
        return self.ok[at] & self.ok[baseline] & (at != baseline)

    def differences(self, at: int, baseline: int) -> dict[str, float]:
        both, row = self.both(at, baseline), dict[str, float]()
        for name in self.metrics:
            ours, theirs = (self.terms(cell, both, name) for cell in (at, baseline))
            row |= _estimate(f"{name}_difference", ours - theirs)
        return row

    def terms(self, at: int, rows: np.ndarray, name: str) -> np.ndarray:
        """One a run, whose mean is the estimate. A ratio of sums is linearised about its value."""
        if name not in (*self._ratios[at], *_SPLIT, "unit_price"):
            return self.columns[name][at, rows]
        cell = {key: column[at] for key, column in self.columns.items()}
        above, below = (part[rows] for part in _parts_of(cell, name, self._ratios[at]))
        return ratio_terms(above, below)


def _parts_of(runs: Any, name: str, ratios: dict[str, Ratio]) -> tuple[Floats, Floats]:
    """Each run's numerator and denominator of a ratio."""

    def column(name: str) -> Floats:
        return np.asarray(runs[name], float)

    if name == "unit_price":  # with sizes it is per unit of size, and so not spending over this
        allocated = 1 - column("unsold_share")
        return np.where(allocated == 0, 0, column(name) * allocated), allocated
    if name in _SPLIT:
        absent = column("no_minority_share")
        rounds = 1 - absent if name == "regret_with_minority" else absent
        return np.where(rounds > 0, column(name) * rounds, 0), rounds
    return sides(runs, name, ratios[name])


def _estimate(name: str, terms: np.ndarray, own: dict[str, Any] | None = None) -> dict[str, float]:
    estimate = sample_estimate(terms)
    if own and own["low"] is not None:
        estimate = estimate._replace(low=own["low"], high=own["high"])
    return estimate.as_columns(name)
