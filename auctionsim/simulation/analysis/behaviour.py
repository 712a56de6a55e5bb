"""How far bidders stray from the truth over a run, and what that earns or costs them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Ints, ratio
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market, in_money
from auctionsim.mechanisms.awards import part_of
from auctionsim.results.intervals import band
from auctionsim.simulation.batch import RoundBatch, merged
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.engine.what_if import if_bid
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.simulation.recording.store import Columns
from auctionsim.strategies.base import utility

from .summary import bin_edges

#: Following a bidder costs one more clearing of every round.
MOST_FOLLOWED = 24
_VALUE_BINS = 20
_WAITING_ROWS = 16_000
# What is summed for each bidder in each bin of rounds.
_BIDS_MADE, _GAP, _ABSOLUTE_GAP, _REGRET = range(4)


class Followed(NamedTuple):
    """A bidder whose bids are compared with its values."""

    number: int
    group: str
    strategy_name: str
    max_value: float


def worth_following(founders: Sequence[BidderSlot], blocks: Sequence[int]) -> list[Followed]:
    """The founders who are not simply truthful; if there are too many, the first of each block."""
    seen: Counter[int] = Counter()
    ranked = []
    for slot, block in zip(founders, blocks, strict=True):
        if slot.number and (slot.user_class or not slot.truthful):
            seen[block] += 1
            bidder = Followed(slot.number, slot.group, slot.strategy_name, slot.traits.max_value)
            ranked.append((seen[block], bidder))
    return sorted(bidder for _, bidder in sorted(ranked)[:MOST_FOLLOWED])


class Behaviour:
    """Replays each round with a followed bidder's bid replaced by its value.

    Regret here is within the round: the rivals' bids and the rule stay as they were. It is
    taken before any lottery or fine. Where auctions differ, amounts are multiples of each auction's
    scale.
    """

    def __init__(
        self, bidders: list[Followed], market: Market, rounds: int, replications: int
    ) -> None:
        self._bidders, self._market, self._replications = bidders, market, replications
        self._edges = bin_edges(rounds)
        self._last_tenth_from = self._edges[-1 - max((len(self._edges) - 1) // 10, 1)] + 1
        # By bidder, kind of sum, bin of rounds and replication.
        self._sums = np.zeros((len(bidders), 4, len(self._edges) - 1, replications))
        # In the last tenth, by bidder and bin of values: bids made, and sums of values and bids.
        self._last_tenth = np.zeros((len(bidders), 3, _VALUE_BINS))
        self._queues: list[_ReplayQueue] = []

    def watch(self, engine: Engine, only: int | None, rule_may_change: bool) -> None:
        """Follow a model that plays all replications, or `only` one.

        A rule that learns, or that the user's code may edit, changes without notice. Its rounds
        are replayed at once. Any other rule's rounds are replayed many at a time.
        """
        self._queues.append(
            _ReplayQueue(self, engine, only, 0 if rule_may_change else _WAITING_ROWS)
        )

    def add(self, batch: RoundBatch, engine: Engine, only: int | None) -> None:
        """Replay rounds that were played under the engine's present rule and columns."""
        rounds = np.arange(batch.first_round, batch.last_round + 1)
        bins = np.searchsorted(self._edges, rounds) - 1
        late_from = self._last_tenth_from - batch.first_round
        for bidder, sums, late in zip(self._bidders, self._sums, self._last_tenth, strict=True):
            found = batch.numbers == bidder.number
            if not found.any():
                continue
            columns = found.argmax(axis=1)
            own: Any = (
                (slice(None), columns[0]) if len(found) == 1 else (np.arange(len(found)), columns)
            )
            values, columns = batch.values[own], np.broadcast_to(columns, len(batch.values))
            if len(found) > 1:
                values[~found.any(axis=1)] = np.nan
            honest = if_bid(engine.state.rule, batch.bids, columns, values[None], batch.rule_terms)
            regrets = utility(values, honest.allocation[0], honest.payment[0])
            regrets -= utility(values, *part_of(batch.awards, columns))
            values, bids = np.ascontiguousarray(values), np.ascontiguousarray(batch.bids[own])
            bound = bidder.max_value
            _add_rounds(values, bids, regrets, bins, late_from, bound, only or 0, sums, late)

    def over_time(self) -> pd.DataFrame:
        """One row for each followed bidder in each bin of rounds."""
        self._replay_all()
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
        """Each followed bidder's mean bid by bin of values, over the last tenth of the run."""
        self._replay_all()
        market = self._market
        tables = []
        for bidder, (made, *sums) in zip(self._bidders, self._last_tenth, strict=True):
            value, bid = (in_money(market, total[made > 0] / made[made > 0]) for total in sums)
            columns = {"value" if market.ceiling is None else "cost": value, "bid": bid}
            counts = {"bids_made": made[made > 0].astype(int)}
            tables.append(pd.DataFrame(_identity(bidder) | columns | counts))
        return self._stacked(tables)

    def _replay_all(self) -> None:
        for queue in self._queues:
            queue.replay()

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        groups = pd.CategoricalDtype(self._market.goals.names)
        return pd.concat(tables, ignore_index=True).astype({"group": groups})


class _ReplayQueue:
    """One model's rounds that wait to be replayed. It is emptied before the market changes."""

    def __init__(self, behaviour: Behaviour, engine: Engine, only: int | None, rows: int) -> None:
        self._behaviour, self._engine, self._only, self._most_rows = behaviour, engine, only, rows
        self._batches: list[RoundBatch] = []
        self._rows = 0
        engine.observers.append(self._add)
        engine.state.before_change.append(self.replay)

    def replay(self) -> None:
        waiting, self._batches, self._rows = self._batches, [], 0
        for batch in merged(waiting):
            self._behaviour.add(batch, self._engine, self._only)

    def _add(self, batch: RoundBatch) -> None:
        terms = {} if batch.rule_terms is None else {"rule_terms": batch.rule_terms}
        self._batches.append(batch.before_lottery()._replace(per_round=terms, per_bidder={}))
        self._rows += len(batch.values)
        if self._rows >= self._most_rows:
            self.replay()


@kernel
def _add_rounds(
    values: Packed,
    bids: Packed,
    regrets: Packed,
    bins: Ints,
    late_from: int,
    max_value: float,
    first_replication: int,
    sums: Written,
    late: Written,
) -> None:
    """Add one bidder's rows to its `sums`, and from round `late_from` on to its `late` sums."""
    replications = len(values) // len(bins)
    for round in range(len(bins)):
        rows = slice(round * replications, (round + 1) * replications)
        value, bid, regret = values[rows], bids[rows], regrets[rows]
        own = bins[round], slice(first_replication, first_replication + replications)
        made, gaps = sums[_BIDS_MADE][own], sums[_GAP][own]
        absolute_gaps, regret_sums = sums[_ABSOLUTE_GAP][own], sums[_REGRET][own]
        for at in range(replications):
            gap = bid[at] - value[at]
            regret_sums[at] += 0.0 if np.isnan(value[at]) else regret[at]
            made[at] += 0.0 if np.isnan(gap) else 1.0
            gaps[at] += 0.0 if np.isnan(gap) else gap
            absolute_gaps[at] += 0.0 if np.isnan(gap) else abs(gap)
        for at in range(replications if round >= late_from else 0):
            if not np.isnan(bid[at] - value[at]):
                value_bin = min(int(value[at] / max_value * _VALUE_BINS), _VALUE_BINS - 1)
                late[0, value_bin] += 1
                late[1, value_bin] += value[at]
                late[2, value_bin] += bid[at]


def _identity(bidder: Followed) -> Columns:
    return {"bidder": bidder.number, "group": bidder.group, "strategy": bidder.strategy_name}
