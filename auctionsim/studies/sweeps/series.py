"""The time series of each setting, pooled over its runs."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats, ratio
from ...scenario.schema import Scenario
from ...simulation.layout import Layout, Ratio, layout_of
from ...simulation.summary import band
from .plan import Plan

_SPAN = ("first_round", "last_round")


def packed(series: pd.DataFrame, scenario: Scenario) -> dict[str, Any]:
    """For JSON, less what can be worked out again: a sweep holds this for every run."""
    layout = _layout(scenario)
    ratios = _ratios(layout)
    derived = {*ratios, *(f"{name}_running" for name in (*layout.averaged, *ratios))}
    kept = [name for name in series if name not in derived]
    numbers = series[kept].to_numpy("<f8").T.tobytes()
    return {"columns": kept, "numbers": base64.b64encode(numbers).decode()}


def series_table(
    plan: Plan, labels: pd.DataFrame, answers: Mapping[int, dict[str, Any] | str]
) -> pd.DataFrame | None:
    """A row a bin of each setting, after its `labels`. Runs of version 0.1.0 kept no series."""
    tables, size = [], len(plan.seeds)
    for at, keys in enumerate(labels.to_dict("records") or [{}]):
        own = (answers[run] for run in range(at * size, (at + 1) * size))
        runs = [answer.get("series") for answer in own if not isinstance(answer, str)]
        if runs and None not in runs:
            tables.append(pd.DataFrame(keys | _pooled(runs, _layout(plan.scenarios[at]))))
    return pd.concat(tables, ignore_index=True) if tables else None


def _layout(scenario: Scenario) -> Layout:
    return layout_of(scenario.market, any(block.has_history for block in scenario.bidders))


def _ratios(layout: Layout) -> dict[str, Ratio]:
    """Those whose parts a run's series has. The others are averaged over the runs."""
    ratios = layout.ratios | {"unit_price": (layout.money[:1], layout.allocated)}
    return {name: r for name, r in ratios.items() if {*r[0], *r[1]} <= set(layout.averaged)}


def _pooled(runs: Sequence[Any], layout: Layout) -> dict[str, Any]:
    names, ratios = runs[0]["columns"], _ratios(layout)
    numbers = np.array([np.frombuffer(base64.b64decode(run["numbers"]), "<f8") for run in runs])
    # Each is bins by runs.
    apart = dict(zip(names, numbers.T.reshape(len(names), -1, len(runs)), strict=True))
    first, last = (apart[name][:, 0].astype(np.int64) for name in _SPAN)
    means = {
        name: ratio(np.nansum(each, axis=1), np.isfinite(each).sum(axis=1).astype(float))
        for name, each in apart.items()
    }
    running = {name: np.cumsum(means[name] * (last - first + 1)) / last for name in layout.averaged}
    for figures in (apart, means, running):
        figures |= {name: _divided(figures, parts) for name, parts in ratios.items()}

    columns: dict[str, Any] = dict(zip(_SPAN, (first, last), strict=True))
    for name in dict.fromkeys([*layout.averaged, *layout.ratios, *ratios]):
        columns[name] = means[name]
        columns[f"{name}_running"] = running.get(name, means.get(f"{name}_running"))
        if len(runs) > 1:
            columns |= band(name, apart[name])
        else:
            columns |= {end: means[end] for end in (f"{name}_p05", f"{name}_p95") if end in means}
    allocated = np.sum([means[name] for name in layout.allocated], axis=0)
    return columns | {"unsold_share": np.maximum(1 - allocated, 0)}


def _divided(figures: Mapping[str, Floats], parts: Ratio) -> Floats:
    above, below = (np.sum([figures[name] for name in side], axis=0) for side in parts)
    return ratio(above, below)
