"""The record of the rounds played, from which the `rounds` and `bidders` tables are made."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.market.market import Market
from auctionsim.simulation.engine.batch import RoundBatch, merged

from .layout import ColumnLayout
from .metrics import Columns, bidder_metrics, entry_costs, round_metrics
from .store import ColumnStore, Shelf

#: Told of every block and its round metrics, thinned out or not. It must not keep those arrays.
Listener = Callable[[RoundBatch, Columns], None]

# Single rounds wait until this many cells, or rounds, can be tabulated together.
_BATCH_CELLS = 32_000
_BATCH_ROUNDS = 500
_NOT_WORTH_JOINING = 8000


class Recorder:
    def __init__(
        self,
        market: Market,
        layout: ColumnLayout,
        states: Sequence[str],
        replications: int,
        every: int,
        last_round: int,
        record_bidders: bool,
    ) -> None:
        """It keeps one round in `every`, and the `last_round`."""
        self._market, self.layout, self._replications = market, layout, replications
        self._states = states
        self._every, self._last_round = every, last_round
        self.record_bidders = record_bidders
        self.listeners: list[Listener] = []
        self._keys = ["round", "replication"][: 1 + (replications > 1)]
        self._lanes = np.arange(1, replications + 1)
        #: The columns of the `rounds` table.
        self.names = [*self._keys, *layout.shown]
        self._rounds = ColumnStore(dict.fromkeys(self._keys, np.arange(0)) | layout.blank(0))
        self._blocks: list[RoundBatch] = []
        self._shelf = Shelf()
        self._waiting: list[RoundBatch] = []
        self._waiting_cells = 0

    def keep_tallies(self) -> None:
        """Before the first round: let `columns` give all that listeners are told."""
        blank = dict.fromkeys(self.layout.untabled, np.empty(0))
        self._rounds = ColumnStore(blank | self.columns())

    def record(self, block: RoundBatch) -> None:
        self._waiting.append(block)
        self._waiting_cells += (cells := block.values.size)
        full = self._waiting_cells >= _BATCH_CELLS or len(self._waiting) == _BATCH_ROUNDS
        if full or (cells >= _NOT_WORTH_JOINING and not self.listeners):
            self.flush()

    def flush(self) -> None:
        """Tabulate the waiting rounds, and tell the listeners of them."""
        waiting, self._waiting, self._waiting_cells = self._waiting, [], 0
        for block in merged(waiting):
            rounds = np.arange(block.first_round, block.last_round + 1)
            if self._every == 1:
                metrics = self._keep(rounds, block)
            else:
                metrics = round_metrics(block, self.layout) if self.listeners else {}
                kept = self.is_kept(rounds)
                rows = np.flatnonzero(np.repeat(kept, block.replications))
                self._keep(rounds[kept], block.only(rows))
            for listener in self.listeners:
                listener(block, metrics)

    def is_kept(self, rounds: Any) -> Any:
        return (rounds % self._every == 0) | (rounds == self._last_round)

    def end_with(self, block: RoundBatch) -> bool:
        """Keep the last round of a run that stops early, and say whether it was missing."""
        self.flush()
        if missing := not self.is_kept(block.last_round):
            self._last_round = block.last_round
            self._keep(np.array([block.last_round]), block.final_round())
        return missing

    def expect(self, rounds: int) -> None:
        """Make room at once for so many more rounds."""
        self._rounds.reserve((rounds // self._every + 1) * self._replications)

    def columns(self) -> Columns:
        """Views of the `rounds` table, and of what else is stored with it."""
        self.flush()
        return {name: self._rounds.view(name) for name in self._rounds.names}

    def rounds_table(self, take: bool = False) -> pd.DataFrame:
        """With `take`, the ledger forgets the rounds of both tables."""
        self.flush()
        if take:
            self._blocks = []
        return self._rounds.take(self.names) if take else self._rounds.frame(self.names)

    def forget(self) -> None:
        self._rounds.clear()
        self._blocks = []

    def bidder_names(self) -> list[str]:
        """The figures of the `bidders` table that the scenario provides for."""
        return [*self.layout.of_bidders, *["entry_cost"] * self.layout.with_entry, *self._states]

    def bidder_table(self) -> pd.DataFrame:
        """A row for each bidder in the market in each round, by number."""
        if not self.record_bidders:
            raise AuctionError("the bidders table was not recorded; pass record_bidders=True")
        self.flush()
        self._blocks = list(merged(self._blocks))
        parts = list(self._bidder_columns())
        columns = parts[0]
        if len(parts) > 1:
            columns = {name: np.concatenate([part[name] for part in parts]) for name in columns}
        columns["group"] = pd.Categorical.from_codes(columns["group"], self._market.goals.names)
        return pd.DataFrame(columns, copy=False)

    def _bidder_columns(self) -> Iterator[Columns]:
        start = 0
        kept = (name for block in self._blocks for name in block.states or ())
        states = dict.fromkeys([*self._states, *kept])
        for block in self._blocks or [self._no_rounds()]:
            (rows, width), market = block.values.shape, block.market
            groups = market.group_codes.astype(np.int8)
            columns = {
                key: np.repeat(self._rounds.view(key)[start : start + rows], width)
                for key in self._keys
            }
            columns["bidder"] = np.broadcast_to(block.numbers, (rows, width)).flatten()
            columns["group"] = np.tile(groups, rows)
            figures = bidder_metrics(block).reshape(5, -1)
            columns |= zip(self.layout.of_bidders, figures, strict=True)
            if self.layout.with_entry:
                columns["entry_cost"] = entry_costs(block).ravel()
            for name in states:
                state = (block.states or {}).get(name, np.nan)
                columns[name] = np.broadcast_to(state, (rows, width)).flatten()
            if (np.diff(block.numbers, prepend=0) <= 0).any():
                cells = (np.argsort(block.numbers) + width * np.arange(rows)[:, None]).ravel()
                cells = cells[columns["bidder"][cells] > 0]
                columns = {name: column[cells] for name, column in columns.items()}
            start += rows
            yield columns

    def _no_rounds(self) -> RoundBatch:
        nothing = np.empty((0, self._market.n_bidders))
        return RoundBatch(
            1, 1, self._market, nothing.astype(int), nothing, nothing, np.empty((1, 3, 0))
        )

    def _keep(self, rounds: np.ndarray, block: RoundBatch) -> Columns:
        space = self._rounds.extend(len(block.values))
        for name, key in zip(self._keys, (rounds[:, None], self._lanes), strict=False):
            space.columns.pop(name).reshape(-1, self._replications)[:] = key
        if self.record_bidders and len(rounds):
            values, awards = self._shelf.put(block.values.T).T, self._shelf.put(block.awards)
            bids = values if block.bids is block.values else self._shelf.put(block.bids.T).T
            kept = block._replace(values=values, bids=bids, awards=awards, tallies=None)
            self._blocks.append(kept)
        return round_metrics(block, self.layout, into=space)

    def __len__(self) -> int:
        """The rows of the `rounds` table that are tabulated."""
        return len(self._rounds)
