"""Consecutive rounds, as they were played. Once it is recorded, a block never changes."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import Awards, Outcome, outcome_of


class AuctionDraws(NamedTuple):
    """What tells auctions apart, by row. A block's amounts are multiples of their `scale`."""

    classes: Ints
    size: Floats
    common: Floats
    #: Those of a `PerAuctionRule`.
    rule_terms: Floats | None
    #: By row and column: who might have bid, and where entry costs, what each has paid for it.
    potential: Bools
    entry_costs: Floats | None

    @property
    def scale(self) -> Floats:
        return self.size * self.common


class RoundBatch(NamedTuple):
    """Arrays have a row for every replication of every round, and a column a seat."""

    first_round: int
    replications: int
    #: The seats and the equity level under which these rounds were played.
    market: Market
    #: Who sat in each seat, or 0 for nobody. It has only one row if that serves for all.
    numbers: Ints
    values: Floats
    #: The same object as `values` where everybody bids truthfully.
    bids: Floats
    awards: Awards
    #: Where firms have histories: the `Layout.tallies` of each row.
    tallies: Floats | None = None
    #: And by name, their state after the round, if bidders are recorded.
    states: dict[str, Floats] | None = None
    letting: AuctionDraws | None = None

    @property
    def rule_terms(self) -> Floats | None:
        return self.letting.rule_terms if self.letting else None

    @property
    def last_round(self) -> int:
        return self.first_round + len(self.values) // self.replications - 1

    def outcome(self) -> Outcome:
        return outcome_of(self.awards, self.market.n_bidders)

    def final_round(self) -> "RoundBatch":
        if len(self.values) <= self.replications:
            return self
        return self.only(slice(-self.replications, None))._replace(first_round=self.last_round)

    def only(self, rows: slice | Ints) -> "RoundBatch":
        values = self.values[rows]
        return self._replace(
            numbers=self.numbers if len(self.numbers) == 1 else self.numbers[rows],
            values=values,
            bids=values if self.bids is self.values else self.bids[rows],
            awards=np.ascontiguousarray(self.awards[..., rows]),
            tallies=None if self.tallies is None else self.tallies[:, rows],
            states=self.states and {name: state[rows] for name, state in self.states.items()},
            letting=self.letting and AuctionDraws(*(_rows_of(part, rows) for part in self.letting)),
        )


def _rows_of(part: Any, rows: slice | Ints) -> Any:
    return None if part is None else part[rows]


def merged(blocks: Sequence[RoundBatch]) -> Iterator[RoundBatch]:
    """Adjacent blocks as few: one for each stretch with the same market."""
    for _, alike in groupby(blocks, _kind):
        yield _joined(list(alike))


def _kind(block: RoundBatch) -> tuple[object, ...]:
    shape = (
        len(block.awards),
        block.tallies is None,
        block.letting is None,
        block.rule_terms is None,
    )
    return id(block.market), shape, tuple(block.states or ())


def _joined(blocks: list[RoundBatch]) -> RoundBatch:
    first = blocks[0]
    if len(blocks) == 1:
        return first
    numbers = first.numbers
    if len(numbers) > 1 or any(block.numbers is not numbers for block in blocks):
        numbers = np.concatenate([np.broadcast_to(b.numbers, b.values.shape) for b in blocks])
    values = bids = _stacked([block.values for block in blocks])
    if any(block.bids is not block.values for block in blocks):
        bids = _stacked([block.bids for block in blocks])
    awards = np.concatenate([block.awards for block in blocks], axis=2)
    joined = first._replace(numbers=numbers, values=values, bids=bids, awards=awards)
    if first.letting:
        parts: Any = zip(*(block.letting or () for block in blocks), strict=True)
        whole: Any = (None if each[0] is None else np.concatenate(each) for each in parts)
        joined = joined._replace(letting=AuctionDraws(*whole))
    if first.tallies is not None:
        joined = joined._replace(tallies=np.hstack([block.tallies for block in blocks]))  # type: ignore[misc]
    return joined._replace(
        states={name: _stacked([b.states[name] for b in blocks]) for name in first.states or ()},  # type: ignore[index]
    )


def _stacked(parts: Sequence[Floats]) -> Floats:
    shape = sum(map(len, parts)), parts[0].shape[1]
    return np.concatenate(parts, out=np.empty(shape, order="F"))
