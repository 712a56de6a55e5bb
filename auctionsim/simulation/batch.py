"""Rounds that have been played, and what each bidder or group got from them."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints, by_column
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import (
    COLUMN,
    PAYMENT,
    SHARE,
    Awards,
    Outcome,
    awards_in,
    outcome_of,
)

#: Entries of `RoundBatch.per_bidder` that a bidder pays apart from the auction's price.
SIDE_COSTS = ("entry_cost", "fine")
#: Marks the entries that histories keep, whose names users choose.
STATE = "state."


class RoundBatch(NamedTuple):
    """Consecutive rounds that were played in one market. A recorded batch never changes.

    Arrays have one row for each replication of each round, and one column per column of the
    mechanism. Amounts are as the mechanism saw them: multiples of each auction's `scale`, and in
    a procurement measured down from the ceiling. `settle` turns them into money.
    """

    first_round: int
    replications: int
    market: Market
    #: The number of the bidder in each column, or 0 for nobody. One row may serve for all rows.
    numbers: Ints
    values: Floats
    #: The same object as `values` if everybody bid truthfully.
    bids: Floats
    awards: Awards
    #: What the round's stages add, by name, with one entry per row: the auction's size, say.
    per_round: dict[str, np.ndarray]
    #: The same with one entry per row and column: a bidder's entry cost, say.
    per_bidder: dict[str, np.ndarray]
    #: By column, the group to which its bidder really belongs. None if there can be no fronts.
    true_groups: tuple[int, ...] | None = None

    @property
    def states(self) -> dict[str, Floats]:
        """The part of `per_bidder` that is the firms' state after the round, by its own names."""
        own = (name for name in self.per_bidder if name.startswith(STATE))
        return {name.removeprefix(STATE): self.per_bidder[name] for name in own}

    @property
    def last_round(self) -> int:
        return self.first_round + len(self.values) // self.replications - 1

    @property
    def scale(self) -> Floats | None:
        """By row, the money that an amount of 1 stands for. None if that is always 1."""
        return self.per_round.get("scale")

    @property
    def rule_terms(self) -> Floats | None:
        """By row, how a `PerAuctionRule` applied. None for any other rule."""
        return self.per_round.get("rule_terms")

    def outcome(self) -> Outcome:
        return outcome_of(self.awards, self.market.n_bidders)

    def before_lottery(self) -> "RoundBatch":
        """The batch with the mechanism's own awards, in which a share may be a chance."""
        if "chance" not in self.per_bidder:
            return self
        promised = Outcome(self.per_bidder["chance"], self.per_bidder["expected_payment"])
        return self._replace(awards=awards_in(promised))

    def final_round(self) -> "RoundBatch":
        if len(self.values) <= self.replications:
            return self
        return self.only(slice(-self.replications, None))._replace(first_round=self.last_round)

    def only(self, rows: slice | Ints) -> "RoundBatch":
        """The batch with just these rows."""
        values = self.values[rows]
        return self._replace(
            numbers=self.numbers if len(self.numbers) == 1 else self.numbers[rows],
            values=values,
            bids=values if self.bids is self.values else self.bids[rows],
            awards=np.ascontiguousarray(self.awards[..., rows]),
            per_round={name: array[rows] for name, array in self.per_round.items()},
            per_bidder={name: array[rows] for name, array in self.per_bidder.items()},
        )


class Settlement(NamedTuple):
    """What the rounds brought to some owners of columns. Arrays are indexed by owner and row."""

    allocation: Floats
    #: What the owner paid in a sale, or received in a procurement.
    payment: Floats
    #: What the seller gained from the owner: the payment, or in a procurement the savings.
    revenue: Floats
    #: What the owner's shares were worth to it, less its side costs.
    welfare: Floats

    @property
    def utility(self) -> Floats:
        return self.welfare - self.revenue


def settle(batch: RoundBatch, owners: Ints, count: int) -> Settlement:
    """Add up the awards by owner, in money.

    `owners` assigns each column to one of `count` owners, which may be groups, slots or the
    columns themselves. The tables and the firms' histories all take their amounts from here.
    """
    sums = np.zeros((3, count, len(batch.values)))
    _add_awards(by_column(batch.values), np.ascontiguousarray(batch.awards), owners, sums)
    allocation, revenue, welfare = sums[0], sums[1], sums[2]
    for name in SIDE_COSTS:
        if name in batch.per_bidder:
            for owner, costs in zip(owners.tolist(), batch.per_bidder[name].T, strict=True):
                welfare[owner] -= costs
    ceiling, scale = batch.market.ceiling, batch.scale
    payment = revenue if ceiling is None else ceiling * allocation - revenue
    if scale is None:
        return Settlement(allocation, payment, revenue, welfare)
    return Settlement(allocation, payment * scale, revenue * scale, welfare * scale)


@kernel
def _add_awards(values: Packed, awards: Packed, owners: Ints, sums: Written) -> None:
    for award in range(len(awards)):
        for row in range(awards.shape[2]):
            column = np.uint32(awards[award, COLUMN, row])
            share, payment = awards[award, SHARE, row], awards[award, PAYMENT, row]
            value = values[column, row]
            owner = np.uint32(owners[column])
            sums[0, owner, row] += share
            sums[1, owner, row] += payment
            sums[2, owner, row] += share * value if value > 0 else 0.0


def merged(batches: Sequence[RoundBatch]) -> Iterator[RoundBatch]:
    """Join consecutive batches, as far as they have the same market and the same kinds of data."""
    for _, alike in groupby(batches, _kind):
        yield _joined(list(alike))


def _kind(batch: RoundBatch) -> tuple[Any, ...]:
    names = *batch.per_round, *batch.per_bidder
    return id(batch.market), batch.true_groups, len(batch.awards), names


def _joined(batches: list[RoundBatch]) -> RoundBatch:
    first = batches[0]
    if len(batches) == 1:
        return first
    numbers = first.numbers
    if len(numbers) > 1 or any(batch.numbers is not numbers for batch in batches):
        numbers = np.concatenate([np.broadcast_to(b.numbers, b.values.shape) for b in batches])
    values = bids = _stacked([batch.values for batch in batches])
    if any(batch.bids is not batch.values for batch in batches):
        bids = _stacked([batch.bids for batch in batches])
    return first._replace(
        numbers=numbers,
        values=values,
        bids=bids,
        awards=np.concatenate([batch.awards for batch in batches], axis=2),
        per_round={n: np.concatenate([b.per_round[n] for b in batches]) for n in first.per_round},
        per_bidder={n: _stacked([b.per_bidder[n] for b in batches]) for n in first.per_bidder},
    )


def _stacked(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of all parts, stored column by column."""
    if len(parts[0]) == 1:  # for single rows this is twice as fast
        return np.asfortranarray(np.concatenate(parts))
    shape = sum(map(len, parts)), parts[0].shape[1]
    return np.concatenate(parts, out=np.empty(shape, parts[0].dtype, order="F"))
