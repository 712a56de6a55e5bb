"""The figures of the last round, which the model and its bidders show as attributes."""

from typing import Any

import numpy as np

from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.slot import BidderSlot

from .layout import ColumnLayout
from .metrics import Columns, bidder_metrics, round_metrics


class Latest:
    """Figures are worked out when they are first read."""

    block: RoundBatch | None = None
    seating: ColumnMap

    def __init__(self, layout: ColumnLayout, replications: int) -> None:
        self._layout = layout
        self._bidder_names = {name: at for at, name in enumerate(layout.of_bidders)}
        self._replications = replications
        #: Where each bidder sat, and by seat the columns of the bidders table that were read.
        self.seats: dict[BidderSlot, int] = {}
        self.columns: dict[str, list[float]] = {}
        self._of_bidders: Any = None
        self._of_round: Columns | None = None

    def show(self, block: RoundBatch, seating: ColumnMap) -> None:
        self.block, self.seating, self.columns = block, seating, {}
        self.seats = seating.seats if block.tallies is None else {}
        self._of_bidders = self._of_round = None

    def of_round(self, name: str) -> Any:
        if name not in self._layout.shown:
            raise AttributeError(f"the model has no {name!r}")
        if self.block is None:
            return self._for_each(False if name == "equity_met" else np.nan)
        if self._of_round is None:
            self._of_round = round_metrics(self.block.final_round(), self._layout)
        figure = self._of_round[name]
        return figure.item() if self._replications == 1 else figure.copy()

    def of_bidder(self, name: str, place: BidderSlot, blank: float) -> Any:
        """`blank` is the figure of a bidder who was not in the market."""
        if name not in self._bidder_names:
            raise AttributeError(f"a bidder has no {name!r}")
        if self.block is None:
            return self._for_each(np.nan)
        if self._of_bidders is None:
            self._of_bidders = bidder_metrics(self.block.final_round())
        if self._replications == 1 and place in self.seats:
            self.columns[name] = column = self._of_bidders[self._bidder_names[name], 0].tolist()
            return column[self.seats[place]]
        figures = self._of_bidders[self._bidder_names[name]]
        found = self.block.numbers == (place.number or -1)
        own = np.where(found.any(axis=1), np.where(found, figures, 0.0).sum(axis=1), blank)
        return own.item() if self._replications == 1 else own

    def _for_each(self, figure: float) -> Any:
        return figure if self._replications == 1 else np.full(self._replications, figure)
