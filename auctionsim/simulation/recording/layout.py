"""The columns of a scenario's tables, as they follow from its metrics."""

from functools import lru_cache
from typing import Any

import numpy as np

from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.tables import allows_fronts, has_histories

from .metrics import Features, Ratio, metrics_of, outermost

_TYPES: dict[str, type] = {"flag": bool, "count": np.int64, "label": np.int64}


class ColumnLayout:
    """Lists of metric names, for the tables and summaries of one kind of scenario."""

    def __init__(self, features: Features) -> None:
        self.features, goals = features, features.goals
        self.metrics = {metric.name: metric for metric in metrics_of(features)}
        every = self.metrics.values()
        self.scaled, self.with_entry = features.sizes_differ, features.entry
        #: The columns of the `rounds` table.
        self.shown = tuple(metric.name for metric in every if metric.shown_in == "rounds")
        #: Those that are kept for each recorded round.
        self.stored = (*self.shown, "minority_bid")
        #: The metrics that a summary gives as ratios of sums.
        self.ratios: dict[str, Ratio] = {m.name: m.ratio for m in every if m.ratio}
        summed = [m for m in every if not m.ratio and m.unit not in ("flag", "label")]
        #: Those that it gives as means.
        self.averaged = tuple(metric.name for metric in summed if metric.shown_in != "neither")
        #: Those that it needs although the `rounds` table lacks them.
        self.untabled = tuple(metric.name for metric in summed if metric.shown_in != "rounds")

        #: The seller's headline metrics. The first is the money that changes hands.
        self.money = self.shown[: self.shown.index("regret")]
        #: Together these make up all that was allocated.
        self.allocated = outermost(goals, "allocation")
        #: The price per unit over all groups.
        paid = outermost(goals, "payment_per_size") if self.scaled else self.money[:1]
        self.unit_price: Ratio = paid, self.allocated
        #: The part of the money that firms with a goal pay or receive.
        self.money_share: Ratio = outermost(goals, "payment", True), outermost(goals, "payment")
        first = "cost" if features.procurement else "value"
        #: The columns of the `bidders` table that `bidder_metrics` gives.
        self.of_bidders = (
            *(first, "bid", "allocation", "payment", "utility"),
            *["entry_cost"] * features.entry,
            *["chance"] * features.indivisible,
            *["fine"] * features.fronts,
        )

    def blank(self, rows: int) -> dict[str, np.ndarray]:
        """Empty arrays for all that is stored about so many rounds."""
        return {n: np.empty(rows, self.type_of(n)) for n in self.stored}

    def type_of(self, name: str) -> type:
        return _TYPES.get(self.metrics[name].unit, float)

    def __reduce__(self) -> tuple[Any, ...]:
        """The formulas cannot be pickled, so they are made again."""
        return layout_with, (self.features,)


@lru_cache(maxsize=64)
def layout_with(features: Features) -> ColumnLayout:
    return ColumnLayout(features)


def layout_for(scenario: Scenario) -> ColumnLayout:
    return layout_with(
        Features(
            scenario.market.goals,
            procurement=scenario.procurement is not None,
            histories=has_histories(scenario),
            sizes_differ=scenario.auctions is not None,
            entry=scenario.has_entry,
            indivisible=bool(scenario.indivisible),
            fronts=allows_fronts(scenario),
        )
    )
