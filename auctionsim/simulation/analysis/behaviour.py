"""How far bidders stray from the truth over a run, and what it earns or costs them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, Ints, ratio
from auctionsim._util.compiled import Written, kernel
from auctionsim.market.market import Market, in_money
from auctionsim.mechanisms.awards import part_of
from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.simulation.recording.metrics import Columns
from auctionsim.strategies.base import utility

from .summary import band, bin_edges
from .what_if import if_bid

#: Following a bidder costs one more clearing of every round.
MOST_FOLLOWED = 24
_VALUE_BINS = 20


class Followed(NamedTuple):
    number: int
    group: str
    strategy_name: str
    max_value: float


def worth_following(founders: Sequence[BidderSlot], blocks: Sequence[int]) -> list[Followed]:
    """Those who are not simply truthful; if there are too many, the first few of each block."""
    seen: Counter[int] = Counter()
    ranked = []
    for place, block in zip(founders, blocks, strict=True):
        if place.number and (place.user_class or not place.truthful):
            seen[block] += 1
            bidder = Followed(
                place.number, place.group, place.strategy_name, place.traits.max_value
            )
            ranked.append((seen[block], bidder))
    return sorted(bidder for _, bidder in sorted(ranked)[:MOST_FOLLOWED])


class Behaviour:
    """Listens to a run. Regret here is within the round: rivals' bids and the rule stay fixed.

    Where auctions differ, amounts are multiples of each one's scale.
    """

    def __init__(
        self, bidders: list[Followed], market: Market, rounds: int, replications: int
    ) -> None:
        self._bidders, self._market, self._replications = bidders, market, replications
        self._edges = bin_edges(rounds)
        self._late_from = self._edges[-1 - max((len(self._edges) - 1) // 10, 1)] + 1
        # By bidder: the bids made, the sums of their gaps and absolute gaps, and the regret.
        self._sums = np.zeros((len(bidders), 4, len(self._edges) - 1, replications))
        # By bidder and slice of its range, in the last tenth: bids made, sums of values and bids.
        self._late = np.zeros((len(bidders), 3, _VALUE_BINS))

    def watch(self, room: Engine, only: int | None, rule_may_change: bool) -> None:
        """A rule that may change must be asked in each round. Any other is asked in batches."""
        if rule_may_change:
            room.onlookers.append(lambda block: self._add(block, room, only))
        else:
            room.ledger.listeners.append(lambda block, _: self._add(block, room, only))

    def _add(self, block: RoundBatch, room: Engine, only: int | None) -> None:
        rounds = np.arange(block.first_round, block.last_round + 1)
        bins, late = np.searchsorted(self._edges, rounds) - 1, self._late_from - block.first_round
        for bidder, sums, late_sums in zip(self._bidders, self._sums, self._late, strict=True):
            found = block.numbers == bidder.number
            if not found.any():
                continue
            seats = found.argmax(axis=1)
            at: Any = (slice(None), seats[0]) if len(seats) == 1 else (np.arange(len(seats)), seats)
            values, seats = block.values[at], np.broadcast_to(seats, len(block.values))
            if len(found) > 1:
                values[~found.any(axis=1)] = np.nan
            honest = if_bid(room.office.rule, block.bids, seats, values[None], block.rule_terms)
            as_played = values, block.bids[at], *part_of(block.awards, seats)
            if_honest, top = (honest.allocation[0], honest.payment[0]), bidder.max_value
            _tally(*as_played, *if_honest, bins, late, top, only or 0, sums, late_sums)

    def over_time(self) -> pd.DataFrame:
        """A row for each followed bidder in each bin of rounds."""
        sign = 1 if self._market.ceiling is None else -1
        sizes = np.diff(self._edges)
        tables = []
        for bidder, (made, gap, absolute, regret) in zip(self._bidders, self._sums, strict=True):
            columns = {
                "first_round": self._edges[:-1] + 1,
                "last_round": self._edges[1:],
                **_identity(bidder),
                "bid_gap": sign * ratio(gap.sum(axis=1), made.sum(axis=1)),
                "absolute_bid_gap": ratio(absolute.sum(axis=1), made.sum(axis=1)),
                "truthful_regret": regret.mean(axis=1) / sizes,
                "truthful_regret_total": regret.mean(axis=1).cumsum(),
            }
            if self._replications > 1:
                columns |= band("bid_gap", sign * ratio(gap, made))
                columns |= band("truthful_regret_total", regret.cumsum(axis=0))
            tables.append(pd.DataFrame(columns))
        return self._stacked(tables)

    def bid_functions(self) -> pd.DataFrame:
        """Each followed bidder's mean bid by slice of its range, over the last tenth of the run."""
        market = self._market
        tables = []
        for bidder, (made, *sums) in zip(self._bidders, self._late, strict=True):
            value, bid = (in_money(market, total[made > 0] / made[made > 0]) for total in sums)
            columns = {"value" if market.ceiling is None else "cost": value, "bid": bid}
            counts = {"bids_made": made[made > 0].astype(int)}
            tables.append(pd.DataFrame(_identity(bidder) | columns | counts))
        return self._stacked(tables)

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        groups = pd.CategoricalDtype(self._market.goals.names)
        return pd.concat(tables, ignore_index=True).astype({"group": groups})


@kernel
def _tally(
    values: Floats,
    bids: Floats,
    shares: Floats,
    payments: Floats,
    honest_shares: Floats,
    honest_payments: Floats,
    bins: Ints,
    first_late: int,
    max_value: float,
    first_replication: int,
    sums: Written,
    late: Written,
) -> None:
    size = len(values) // len(bins)
    for round in range(len(bins)):
        at = bins[round]
        for lane in range(size):
            row, replication = round * size + lane, first_replication + lane
            value, bid = values[row], bids[row]
            if np.isnan(value):
                continue
            honest = utility(value, honest_shares[row], honest_payments[row])
            sums[3, at, replication] += honest - utility(value, shares[row], payments[row])
            if not np.isnan(bid):
                sums[0, at, replication] += 1
                sums[1, at, replication] += bid - value
                sums[2, at, replication] += abs(bid - value)
                if round >= first_late:
                    part = min(int(value / max_value * _VALUE_BINS), _VALUE_BINS - 1)
                    late[0, part] += 1
                    late[1, part] += value
                    late[2, part] += bid


def _identity(bidder: Followed) -> Columns:
    return {"bidder": bidder.number, "group": bidder.group, "strategy": bidder.strategy_name}
