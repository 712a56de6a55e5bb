"""The metrics by which rules are compared, and how they follow from a run's summary."""

import math
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.layout import layout_for

#: By name. NaN is undefined, as a price is where nothing was awarded.
Metrics = dict[str, float]
#: Each share of what was awarded, with the same share of all that was on offer.
ON_OFFER = {"equity_share": "share_on_offer", "money_share": "money_share_on_offer"}
SHARES = (*ON_OFFER, *ON_OFFER.values())


def is_fraction(metric: str) -> bool:
    return metric.endswith(("share", "on_offer", "entry", "awarded"))


def metric_names(scenario: Scenario) -> list[str]:
    """The columns of a comparison's tables."""
    layout = layout_for(scenario)
    return [
        *("awarded", "unit_price", "equity_share", "money_share", layout.money[0]),
        *["price_by_size"] * layout.scaled,
        *["genuine_share"] * layout.features.fronts,
        *(f"{name}_entry" for name in scenario.market.goals.names * layout.with_entry),
        *_group_columns(scenario).values(),
        *ON_OFFER.values(),
    ]


def _group_columns(scenario: Scenario) -> dict[str, str]:
    """The column of each named group's share. A group called `equity` gets `equity_group_share`."""
    names = [group.name for group in scenario.groups or []]
    taken = [*ON_OFFER, *["genuine_share"] * layout_for(scenario).features.fronts]
    columns = {}
    for name in names:
        stem = name
        while f"{stem}_share" in taken or (stem != name and stem in names):
            stem += "_group"
        columns[name] = f"{stem}_share"
    return columns


def metrics_of(summary: dict[str, Any], scenario: Scenario) -> Metrics:
    """Those of `metric_names`, and always also `price_by_size` and `size_awarded`."""
    layout = layout_for(scenario)
    means = {name: _number(estimate["mean"]) for name, estimate in summary["means"].items()}
    theirs, whole = (sum(means[name] for name in side) for side in layout.money_share)
    price, awarded = means.get("price_by_size", means["unit_price"]), 1 - summary["unsold_share"]
    weigh_by_size = layout.scaled and price > 0
    means |= {
        "awarded": awarded,
        "money_share": theirs / (whole or math.nan),
        "price_by_size": price,
        "size_awarded": whole / price / means["size"] if weigh_by_size else awarded,
    }
    columns = _group_columns(scenario)
    for group in summary.get("groups", []):
        means[columns[group["name"]]] = _number(group["allocated_share"]["mean"])
    means = with_shares_on_offer(means)
    return {
        name: means[name] for name in (*metric_names(scenario), "price_by_size", "size_awarded")
    }


def with_shares_on_offer(metrics: Metrics) -> Metrics:
    """Add the shares that count unawarded work too, so that awarding little cannot raise them."""
    awarded, size_awarded = metrics["awarded"], metrics["size_awarded"]
    return metrics | {
        "share_on_offer": metrics["equity_share"] * awarded if awarded else 0.0,
        "money_share_on_offer": metrics["money_share"] * size_awarded if awarded else 0.0,
    }


def as_array(rows: list[Metrics], names: list[str]) -> Floats:
    return np.array([[row.get(name) for name in names] for row in rows], float)


def _number(mean: float | None) -> float:
    return math.nan if mean is None else mean
