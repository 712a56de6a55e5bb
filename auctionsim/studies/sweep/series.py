"""The time series of each setting, pooled over its runs."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import ratio
from auctionsim.results.intervals import band
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.layout import ColumnLayout, layout_for

from .plan import SweepPlan
from .tables import poolable_ratios, ratio_sides

_SPAN = ("first_round", "last_round")


def packed(series: pd.DataFrame, scenario: Scenario) -> dict[str, Any]:
    """A run's series for JSON. A sweep holds one per run, so derived columns are left out."""
    layout = layout_for(scenario)
    ratios = poolable_ratios(layout, layout.averaged)
    derived = {name for name, (above, _) in ratios.items() if {*above} <= {*layout.averaged}}
    derived |= {f"{name}_running" for name in (*layout.averaged, *ratios)}
    kept = [name for name in series if name not in derived]
    numbers = series[kept].to_numpy("<f8").T.tobytes()
    return {"columns": kept, "numbers": base64.b64encode(numbers).decode()}


def series_table(plan: SweepPlan, answers: Mapping[int, Any]) -> pd.DataFrame | None:
    """One row per bin of rounds of each setting, after the setting's keys."""
    tables = []
    for at, labels in enumerate(plan.labels.to_dict("records") or [{}]):
        if runs := [summary["series"] for summary in plan.summaries_of(at, answers)]:
            tables.append(pd.DataFrame(labels | _pooled(runs, layout_for(plan.scenarios[at]))))
    return pd.concat(tables, ignore_index=True) if tables else None


def _pooled(runs: Sequence[Any], layout: ColumnLayout) -> dict[str, Any]:
    names = runs[0]["columns"]
    numbers = np.array([np.frombuffer(base64.b64decode(run["numbers"]), "<f8") for run in runs])
    # By column, an array of bins by runs.
    by_run = dict(zip(names, numbers.T.reshape(len(names), -1, len(runs)), strict=True))
    first, last = (by_run[name][:, 0].astype(np.int64) for name in _SPAN)
    sizes = last - first + 1
    means = {
        name: ratio(np.nansum(each, axis=1), np.isfinite(each).sum(axis=1).astype(float))
        for name, each in by_run.items()
    }
    means |= {f"{name}_running": np.cumsum(means[name] * sizes) / last for name in layout.averaged}
    ratios = poolable_ratios(layout, layout.averaged) | {"unit_price": layout.unit_price}
    for name, parts in ratios.items():
        above, below = ratio_sides(by_run, name, parts)
        # The overall unit price comes last, and needs the groups' numerators.
        by_run |= {name: ratio(above, below)} | ({parts[0][0]: above} if len(parts[0]) == 1 else {})
        above, below = above.sum(axis=1), below.sum(axis=1)
        means[name] = ratio(above, below)
        means[f"{name}_running"] = ratio(np.cumsum(above * sizes), np.cumsum(below * sizes))

    columns: dict[str, Any] = dict(zip(_SPAN, (first, last), strict=True))
    for name in (*layout.averaged, *layout.ratios, "unit_price"):
        own = (name + ending for ending in ("", "_running", "_p05", "_p95"))
        columns |= {key: means[key] for key in own if key in means}
        if len(runs) > 1:
            columns |= band(name, by_run[name])
    allocated = np.sum([means[name] for name in layout.allocated], axis=0)
    return columns | {"unsold_share": np.maximum(1 - allocated, 0)}
