"""The last round's metrics, which the model and its bidders show as attributes."""

from typing import Any

import numpy as np

from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.slot import BidderSlot

from .layout import ColumnLayout
from .metrics import Rounds, bidder_metrics


class LatestRound:
    """Computes a metric of the last round when it is first read."""

    batch: RoundBatch | None = None
    columns: ColumnMap

    def __init__(self, layout: ColumnLayout, replications: int) -> None:
        self._layout, self._replications = layout, replications
        #: With one replication: by name and bidder's number, the metrics that have been read.
        self.known: dict[str, dict[int, float]] = {}
        self._rounds: Rounds | None = None
        self._of_bidders: dict[str, np.ndarray] = {}

    def show(self, batch: RoundBatch, columns: ColumnMap) -> None:
        self.batch, self.columns, self.known = batch, columns, {}
        self._rounds, self._of_bidders = None, {}

    def of_round(self, name: str) -> Any:
        if name not in self._layout.shown:
            raise AttributeError(f"the model has no {name!r}")
        if self.batch is None:
            return self._for_each(False if name == "equity_met" else np.nan)
        self._rounds = self._rounds or Rounds(self.batch.final_round(), self._layout.metrics)
        entries: np.ndarray = self._rounds[name].astype(self._layout.type_of(name))
        return entries.item() if self._replications == 1 else entries

    def of_bidder(self, name: str, slot: BidderSlot, absent: float) -> Any:
        """`absent` is the answer for a bidder who was not in the market."""
        if name not in self._layout.of_bidders:
            raise AttributeError(f"a bidder has no {name!r}")
        if self.batch is None:
            return self._for_each(np.nan)
        if name not in self._of_bidders:
            [self._of_bidders[name]] = bidder_metrics(self.batch.final_round(), (name,))
        entries, numbers, number = self._of_bidders[name], self.batch.numbers, slot.number or -1
        if self._replications == 1:
            self.known[name] = known = dict(zip(numbers.tolist()[0], entries.tolist()[0]))  # noqa: B905
            known.pop(0, None)  # the columns that nobody had
            return known.get(number, absent)
        own = numbers == number
        return np.where(own.any(axis=1), np.where(own, entries, 0.0).sum(axis=1), absent)

    def _for_each(self, value: float) -> Any:
        return value if self._replications == 1 else np.full(self._replications, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rounds": None}  # the metrics' formulas cannot be pickled
