"""Estimating from training runs what each bid wins, pays and leads to, in each state."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.values.circumstances import mean_size
from auctionsim.mechanisms.awards import by_lottery, part_of
from auctionsim.simulation.batch import RoundBatch, settle
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.engine.what_if import with_other_bids

from .grid import StateGrid, corner
from .induction import Options, Tally
from .own_state import OwnState, States
from .plans import RULE

_VALUE_BINS = 24


class BidderSample(NamedTuple):
    """One bidder's view of a round in some replications. Arrays have an entry for each of them."""

    #: Their rows in the round's batch.
    rows: Ints
    columns: Ints
    values: Floats
    #: The firm's whole state, and the rule's under names that start with `RULE`.
    states: States


def sample_of(engine: Engine, batch: RoundBatch, slots: Ints, wanted: np.ndarray) -> BidderSample:
    """BidderSample the slot `slots[row]` in each row that is `wanted`, if a firm has it there."""
    column_map, dynamics = engine.latest.columns, engine.admissions.dynamics
    columns = column_map.column_of[slots]
    for index in column_map.second_columns:
        own = column_map.columns_by_replication(column_map.slots[index])
        columns = np.where(slots == index, own, columns)
    numbers = np.broadcast_to(batch.numbers, batch.values.shape)[np.arange(len(slots)), columns]
    rows = np.flatnonzero(wanted & (numbers > 0))
    states = {RULE + name: each[rows] for name, each in engine.state.rule.state().items()}
    if dynamics:
        states |= {name: each[slots[rows], rows] for name, each in dynamics.firms.arrays.items()}
        states["graduated"] = np.sign(states["graduated"])
    return BidderSample(rows, columns[rows], batch.values[rows, columns[rows]], states)


class Visits:
    """The states and values that some bidders met in a training run."""

    def __init__(self) -> None:
        self._parts: list[States] = []
        self.least_value, self.top_value, self.top_bid = np.inf, 0.0, 0.0
        self.top_scale, self.count = 1.0, 0

    def add(self, sample: BidderSample, batch: RoundBatch) -> None:
        self._parts.append(sample.states)
        self.count += len(sample.rows)
        self.least_value = np.fmin.reduce(sample.values, initial=self.least_value)
        self.top_value = np.fmax.reduce(sample.values, initial=self.top_value)
        self.top_bid = np.fmax.reduce(batch.values, axis=None, initial=self.top_bid)
        if batch.scale is not None:
            self.top_scale = max(self.top_scale, batch.scale.max())

    def states(self) -> States:
        """A rule's variable has entries only for the rounds in which the rule showed it."""
        parts = defaultdict(list)
        for part in self._parts:
            for name, entries in part.items():
                parts[name].append(entries)
        return {name: np.concatenate(each) for name, each in parts.items()}


class Sampler:
    """Tries every option of one kind of bidder against the bids that its rivals placed."""

    def __init__(self, grid: StateGrid, options: Options, own: OwnState, phases: int) -> None:
        self.grid, self.options, self._own = grid, options, own
        self._top_value = options.bids[-1]
        by_option, by_bin = (grid.size, options.size), (grid.size, _VALUE_BINS)
        # Moves are added up here for as long as samples come from one phase.
        self._moves = np.zeros((grid.size, len(options.values), options.size, grid.size))
        self._open_phase = 0
        shapes = (grid.size,), by_option, by_option, by_bin, by_bin
        self._tallies = [
            Tally(*(np.zeros(shape) for shape in shapes), self._sparse())  # type: ignore[call-arg]
            for _ in range(phases)
        ]

    def tallies(self) -> list[Tally]:
        """The sums so far, by phase."""
        self._close_phase()
        return self._tallies

    def discount_earlier(self, weight: float) -> None:
        """Let the samples so far count for less, because the rivals' plans have changed."""
        self._tallies = [each.times(np.full(self.grid.size, weight)) for each in self.tallies()]

    def add(
        self,
        engine: Engine,
        batch: RoundBatch,
        bids: Floats,
        sample: BidderSample,
        phase: int,
        seed: int,
    ) -> None:
        """`bids` are the batch's, perhaps with some rivals' mistakes. `seed` is for histories."""
        if phase != self._open_phase:
            self._close_phase()
            self._open_phase = phase
        grid, count, round = self.grid, len(sample.rows), batch.first_round
        now = [sample.states.get(name, np.zeros(count)) for name in grid.names]
        nodes = grid.nearest(now, count)
        # The firm is moved to its nearest node. A rule's state cannot be set, so the change that
        # it would undergo is applied to the node.
        at_node = grid.states_at(nodes)
        firm = {
            name: at_node.get(name, entries).astype(float if name in at_node else entries.dtype)
            for name, entries in sample.states.items()
            if not name.startswith(RULE)
        }
        scale = np.ones(count) if batch.scale is None else batch.scale[sample.rows]
        most = self._own.most_bid(firm, round, seed) / scale if firm else np.inf
        offers = np.minimum(np.append(self.options.bids, np.nan)[:, None], most)
        shares, payments, rule_after = _outcomes(engine, batch, bids, sample, offers)
        self._add_auctions(
            self._tallies[phase], nodes, sample.values, shares * scale, payments * scale
        )

        after = {
            name: (at_node[name] - start + rule_after.get(name, start + 0 * shares)).ravel()
            for name, start in zip(grid.names, now, strict=True)
            if name.startswith(RULE)
        }
        firms = {name: np.tile(entries, self.options.size) for name, entries in firm.items()}
        for at, value in enumerate(self.options.values):
            stays = np.ones(shares.size, bool)
            if firm:
                outcome = _in_money(engine, batch, sample.rows, value, shares, payments)
                after |= self._own.after(firms, outcome, round, seed)
                stays = np.logical_not(after["leaves"])
            positions = grid.positions([after[name] for name in grid.names], shares.size)
            _add_moves(nodes, positions, grid.strides, stays, at, self._moves)

    def _add_auctions(
        self, tally: Tally, nodes: Ints, values: Floats, shares: Floats, payments: Floats
    ) -> None:
        rows = np.arange(len(nodes))
        by_node = sparse.csr_array((np.ones(len(rows)), (nodes, rows)), (self.grid.size, len(rows)))
        tally.samples += by_node.sum(axis=1)
        tally.shares += by_node @ shares.T
        tally.payments += by_node @ payments.T
        has_value = ~np.isnan(values)
        nodes, values = nodes[has_value], values[has_value]
        bins = np.minimum(values / self._top_value * _VALUE_BINS, _VALUE_BINS - 1).astype(np.intp)
        np.add.at(tally.value_counts, (nodes, bins), 1)
        np.add.at(tally.value_sums, (nodes, bins), values)

    def _close_phase(self) -> None:
        self._tallies[self._open_phase].moves += self._sparse()
        self._moves.fill(0)

    def _sparse(self) -> sparse.csr_array:
        cells, nodes = np.flatnonzero(self._moves > 0), self.grid.size
        weights = self._moves.ravel()[cells]
        return sparse.csr_array(
            (weights, np.divmod(cells, nodes)), (self._moves.size // nodes, nodes)
        )


def _outcomes(
    engine: Engine, batch: RoundBatch, bids: Floats, sample: BidderSample, offers: Floats
) -> tuple[Floats, Floats, States]:
    """By option and sampled row: the bidder's share and payment, and the rule's next state."""
    rule, rows, terms = engine.state.rule, sample.rows, batch.rule_terms
    draws = batch.per_round.get("lottery_draw")
    if rule.mechanism.learns:  # it can only clear whole sets of replications
        columns, all_offers = np.zeros(len(bids), np.intp), np.zeros((len(offers), len(bids)))
        columns[rows], all_offers[:, rows] = sample.columns, offers
        trials, own = with_other_bids(bids, columns, all_offers)
    else:
        trials, own = with_other_bids(bids[rows], sample.columns, offers)
        terms, draws = (None if each is None else each[rows] for each in (terms, draws))
        rows = np.arange(len(rows))
    awards = rule.expected(trials, None if terms is None else np.tile(terms, len(offers)))
    if draws is not None:
        awards = by_lottery(awards, bids.shape[1], np.tile(draws, len(offers)))

    def sampled(entries: Floats) -> Floats:
        return entries.reshape(len(offers), -1).take(rows, axis=1)

    shares, payments = map(sampled, part_of(awards, own))
    after = rule.states_after(trials, awards) if rule.mechanism.learns else {}
    return shares, payments, {RULE + name: sampled(entries) for name, entries in after.items()}


def _in_money(
    engine: Engine, batch: RoundBatch, rows: Ints, value: float, shares: Floats, payments: Floats
) -> Sequence[Floats]:
    """The allocation, payment and utility that histories would see, for each option and row."""
    known: dict[str, Floats] = {
        n: np.tile(batch.per_round[n][rows], len(shares))
        for n in ("size", "scale")
        if n in batch.per_round
    }
    alone = batch._replace(
        values=np.full((shares.size, 1), value),
        awards=np.array([[np.zeros(shares.size), shares.ravel(), payments.ravel()]]),
        per_round=known,
        per_bidder={},
    )
    outcome = settle(alone, np.zeros(1, np.intp), 1)
    size = known.get("size", 1.0) / mean_size(engine.setup.world.classes)
    return outcome.allocation * size, outcome.payment, outcome.utility


@kernel
def _add_moves(
    nodes: Ints, positions: Packed, strides: Ints, stays: Packed, value: int, moves: Written
) -> None:
    """`positions` and `stays` run through the options, and within each through the `nodes`."""
    for option in range(moves.shape[2]):
        for row in range(len(nodes)):
            state = option * len(nodes) + row
            if stays[state]:
                for which in range(len(strides) + 1):
                    reached, weight = corner(positions, strides, state, which)
                    if weight > 0:
                        moves[nodes[row], value, option, reached] += weight
