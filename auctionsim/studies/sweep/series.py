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
from .ratios import poolable, sides

_SPAN = ("first_round", "last_round")


def packed(series: pd.DataFrame, scenario: Scenario) -> dict[str, Any]:
    """For JSON, less what can be worked out again: a sweep holds this for every run."""
    layout = layout_for(scenario)
    ratios = poolable(layout, layout.averaged)
    derived = {name for name, (above, _) in ratios.items() if {*above} <= {*layout.averaged}}
    derived |= {f"{name}_running" for name in (*layout.averaged, *ratios)}
    kept = [name for name in series if name not in derived]
    numbers = series[kept].to_numpy("<f8").T.tobytes()
    return {"columns": kept, "numbers": base64.b64encode(numbers).decode()}


def series_table(
    plan: SweepPlan, labels: pd.DataFrame, answers: Mapping[int, dict[str, Any] | str]
) -> pd.DataFrame | None:
    """A row a bin of each setting, after its `labels`."""
    tables, size = [], len(plan.seeds)
    for at, keys in enumerate(labels.to_dict("records") or [{}]):
        own = (answers[run] for run in range(at * size, (at + 1) * size))
        runs = [answer["series"] for answer in own if not isinstance(answer, str)]
        if runs:
            tables.append(pd.DataFrame(keys | _pooled(runs, layout_for(plan.scenarios[at]))))
    return pd.concat(tables, ignore_index=True) if tables else None


def _pooled(runs: Sequence[Any], layout: ColumnLayout) -> dict[str, Any]:
    names = runs[0]["columns"]
    numbers = np.array([np.frombuffer(base64.b64decode(run["numbers"]), "<f8") for run in runs])
    # Each is bins by runs.
    apart = dict(zip(names, numbers.T.reshape(len(names), -1, len(runs)), strict=True))
    first, last = (apart[name][:, 0].astype(np.int64) for name in _SPAN)
    sizes = last - first + 1
    means = {
        name: ratio(np.nansum(each, axis=1), np.isfinite(each).sum(axis=1).astype(float))
        for name, each in apart.items()
    }
    means |= {f"{name}_running": np.cumsum(means[name] * sizes) / last for name in layout.averaged}
    ratios = poolable(layout, layout.averaged) | {"unit_price": layout.unit_price}
    for name, parts in ratios.items():
        above, below = sides(apart, name, parts)
        # The unit price of all is made of the groups' numerators.
        apart |= {name: ratio(above, below)} | ({parts[0][0]: above} if len(parts[0]) == 1 else {})
        above, below = above.sum(axis=1), below.sum(axis=1)
        means[name] = ratio(above, below)
        means[f"{name}_running"] = ratio(np.cumsum(above * sizes), np.cumsum(below * sizes))

    columns: dict[str, Any] = dict(zip(_SPAN, (first, last), strict=True))
    for name in (*layout.averaged, *layout.ratios, "unit_price"):
        own = (name + ending for ending in ("", "_running", "_p05", "_p95"))
        columns |= {key: means[key] for key in own if key in means}
        if len(runs) > 1:
            columns |= band(name, apart[name])
    allocated = np.sum([means[name] for name in layout.allocated], axis=0)
    return columns | {"unsold_share": np.maximum(1 - allocated, 0)}
