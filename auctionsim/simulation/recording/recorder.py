"""The record of the rounds played, from which the `rounds` and `bidders` tables are made."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.batch import RoundBatch, merged

from .layout import layout_for
from .metrics import Rounds, bidder_metrics
from .store import ArrayPool, Columns, ColumnStore

#: Called with every batch of rounds, even those that `record_every` leaves out of the tables.
Listener = Callable[[Rounds], None]

# Small batches wait until this many cells, or this many batches, can be tabulated together.
_WAITING_CELLS = 64_000
_WAITING_BATCHES = 500


class Recorder:
    """Keeps one round in every `record_every`, and always the last."""

    def __init__(self, setup: Setup, replications: int, record_bidders: bool) -> None:
        self.layout, self.record_bidders = layout_for(setup.scenario), record_bidders
        self._market, self._states, self._replications = setup.market, setup.states, replications
        self._every, self._last_round = setup.scenario.record_every, setup.scenario.rounds
        self.listeners: list[Listener] = []
        self._keys = ["round", "replication"] if replications > 1 else ["round"]
        #: The columns of the `rounds` table.
        self.names = [*self._keys, *self.layout.shown]
        self._rounds = ColumnStore(dict.fromkeys(self._keys, np.arange(0)) | self.layout.blank(0))
        # The `bidders` table is made from the batches when it is asked for.
        self._batches: list[RoundBatch] = []
        self._pool = ArrayPool()
        self._waiting: list[RoundBatch] = []
        self._waiting_cells = 0

    def record(self, batch: RoundBatch) -> None:
        self._waiting.append(batch)
        self._waiting_cells += batch.values.size
        if self._waiting_cells >= _WAITING_CELLS or len(self._waiting) == _WAITING_BATCHES:
            self.flush()

    def flush(self) -> None:
        """Tabulate the waiting rounds, and pass them to the listeners."""
        waiting, self._waiting, self._waiting_cells = self._waiting, [], 0
        for batch in merged(waiting):
            numbers = np.arange(batch.first_round, batch.last_round + 1)
            rounds = Rounds(batch, self.layout.metrics)
            if self._every == 1:
                self._keep(numbers, rounds)
            elif (kept := self.is_kept(numbers)).any():
                rows = np.flatnonzero(np.repeat(kept, batch.replications))
                self._keep(numbers[kept], Rounds(batch.only(rows), self.layout.metrics))
            for listener in self.listeners:
                listener(rounds)

    def is_kept(self, rounds: Any) -> Any:
        return (rounds % self._every == 0) | (rounds == self._last_round)

    def end_with(self, batch: RoundBatch) -> bool:
        """Keep the last round of a run that stops early. Return whether it had been left out."""
        self.flush()
        if missing := not self.is_kept(batch.last_round):
            self._last_round = batch.last_round
            final = Rounds(batch.final_round(), self.layout.metrics)
            self._keep(np.array([batch.last_round]), final)
        return missing

    def expect(self, rounds: int) -> None:
        """Reserve memory for so many more rounds."""
        self._rounds.reserve((rounds // self._every + 1) * self._replications)

    def keep_untabled(self) -> None:
        """Also store the metrics that only a summary needs. Call this before the first round."""
        self._rounds = ColumnStore(
            dict.fromkeys(self.layout.untabled, np.empty(0)) | self.columns()
        )

    def columns(self) -> Columns:
        """Views of the `rounds` table's columns, and of the metrics that are stored with them."""
        self.flush()
        return {name: self._rounds.view(name) for name in self._rounds.names}

    def rounds_table(self, take: bool = False) -> pd.DataFrame:
        """With `take`, the recorder then forgets the rows of both tables."""
        self.flush()
        if take:
            self._batches = []
        return self._rounds.take(self.names) if take else self._rounds.frame(self.names)

    def forget(self) -> None:
        self._rounds.clear()
        self._batches = []

    def bidder_names(self) -> list[str]:
        """The columns of the `bidders` table that follow its keys."""
        return [*self.layout.of_bidders, *self._states]

    def bidder_table(self) -> pd.DataFrame:
        """One row for each bidder in the market in each round, in the order of their numbers."""
        if not self.record_bidders:
            raise AuctionError("the bidders table was not recorded; pass record_bidders=True")
        self.flush()
        self._batches = list(merged(self._batches))
        parts = list(self._bidder_columns())
        columns = parts[0]
        if len(parts) > 1:
            columns = {name: np.concatenate([part[name] for part in parts]) for name in columns}
        columns["group"] = pd.Categorical.from_codes(columns["group"], self._market.goals.names)
        return pd.DataFrame(columns, copy=False)

    def _bidder_columns(self) -> Iterator[Columns]:
        """The columns of the `bidders` table, for one batch after another."""
        start = 0
        # A bidder who joined by hand can have state that the scenario does not mention.
        kept = (name for batch in self._batches for name in batch.states)
        states = dict.fromkeys([*self._states, *kept])
        for batch in self._batches or [self._empty_batch()]:
            rows, width = shape = batch.values.shape
            cells: Columns = {
                key: self._rounds.view(key)[start : start + rows, None] for key in self._keys
            }
            groups = np.array(batch.true_groups or batch.market.group_codes, np.int8)
            cells |= {"bidder": batch.numbers, "group": groups}
            names = self.layout.of_bidders
            cells |= zip(
                names, bidder_metrics(batch, names) if rows else repeat(np.nan), strict=False
            )
            cells |= {name: batch.states.get(name, np.nan) for name in states}
            columns = {name: np.broadcast_to(each, shape).flatten() for name, each in cells.items()}
            if (np.diff(batch.numbers, prepend=0) <= 0).any():  # out of order, or with gaps
                order = (np.argsort(batch.numbers) + width * np.arange(rows)[:, None]).ravel()
                order = order[columns["bidder"][order] > 0]
                columns = {name: column[order] for name, column in columns.items()}
            start += rows
            yield columns

    def _empty_batch(self) -> RoundBatch:
        none = np.empty((0, self._market.n_bidders))
        return RoundBatch(
            1, 1, self._market, none.astype(int), none, none, np.empty((1, 3, 0)), {}, {}
        )

    def _keep(self, numbers: np.ndarray, rounds: Rounds) -> None:
        batch = rounds.batch
        space = self._rounds.extend(len(batch.values))
        keys = numbers[:, None], np.arange(1, self._replications + 1)
        for name, key in zip(self._keys, keys, strict=False):
            space.pop(name).reshape(-1, self._replications)[:] = key
        for name, column in space.items():
            column[:] = rounds[name]
        if self.record_bidders:
            values, awards = self._pool.copy(batch.values.T).T, self._pool.copy(batch.awards)
            bids = values if batch.bids is batch.values else self._pool.copy(batch.bids.T).T
            scale = {} if batch.scale is None else {"scale": batch.scale}
            self._batches.append(
                batch._replace(values=values, bids=bids, awards=awards, per_round=scale)
            )

    def __len__(self) -> int:
        """The number of rows of the `rounds` table that have been tabulated."""
        return len(self._rounds)
