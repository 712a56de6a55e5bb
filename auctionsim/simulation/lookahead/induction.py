"""The best reply in an estimated model of the auctions, by backward induction.

With X the expected share that a bid wins, P its expected payment, and s' the next state,

    V_t(s) = E_value[ max over bids, or staying out, of  X·value − P + discount·E V_{t+1}(s') ].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel

from .grid import StateGrid, corner
from .plans import Knowledge

#: A node with fewer samples is not trusted. It takes the place of the nearest node with enough.
_LEAST_SAMPLES = 25


class Options(NamedTuple):
    """What a bidder chooses among: evenly spaced bids, and then staying out."""

    bids: Floats
    #: The values at which the next state is found. One is enough, unless that state depends on the
    #: round's utility, as cash does. Between them, the worth of the next state is interpolated.
    values: Floats

    @property
    def size(self) -> int:
        return len(self.bids) + 1

    def value_positions(self, values: Floats) -> Floats:
        """Like `StateGrid.positions`, on the axis of `values`."""
        return np.fmax(np.interp(values, self.values, np.arange(len(self.values))), 0.0)


@dataclass
class Tally:
    """Sums over the sampled auctions of some rounds. Every array has one row per node."""

    samples: Floats
    #: By option, in money.
    shares: Floats
    payments: Floats
    #: By bin of the bidder's values: how often one fell there, and their sum.
    value_counts: Floats
    value_sums: Floats
    #: A sparse matrix of the weights with which each node was reached next. Its rows run through
    #: nodes, then `Options.values`, then options. A firm that leaves reaches none.
    moves: Any

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(
                ours + theirs
                for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def times(self, weights: Floats) -> "Tally":
        """With the sums of each node multiplied by its weight."""
        by_row = sparse.diags_array(np.repeat(weights, self.moves.shape[0] // len(weights)))
        dense = self.shares, self.payments, self.value_counts, self.value_sums
        scaled = (each * weights[:, None] for each in dense)
        return Tally(self.samples * weights, *scaled, (by_row @ self.moves).tocsr())  # type: ignore[call-arg]


class _PhaseModel:
    """The auctions of one phase of the run, as means per node."""

    def __init__(
        self, own: Tally, pooled: Tally, borrowed: int, grid: StateGrid, options: Options
    ) -> None:
        """`pooled` has the sums of all phases with the same policy.

        At each node they count as up to `borrowed` samples of this phase.
        """
        sums = own + pooled.times(borrowed / np.maximum(pooled.samples, borrowed))
        self._means = means = sums.times(1 / np.maximum(sums.samples, 1e-12))
        trusted = pooled.samples >= min(_LEAST_SAMPLES, pooled.samples.max())
        self._stand_ins = stand_ins = grid.nearest_among(trusted)
        self._chances = means.value_counts[stand_ins]
        self._values = (means.value_sums / np.maximum(means.value_counts, 1e-300))[stand_ins]
        self._positions = options.value_positions(self._values)
        #: By node and option, the expected share.
        self.shares = means.shares[stand_ins]

    def rest(self, later: Floats) -> Floats:
        """By node, value and option: what the next state is worth, less the payment.

        `later` has the worth of each node in the next round.
        """
        payments = self._means.payments
        future = (self._means.moves @ later).reshape(len(later), -1, payments.shape[1])
        return (future - payments[:, None])[self._stand_ins]

    def worth(self, later: Floats) -> Floats:
        """By node, the expected utility from this round on, with the best option at each value."""
        worth = np.empty(len(later))
        values = self._values, self._positions, self._chances
        _expect_best(self.shares, self.rest(later), *values, worth)
        return worth


class BestReply:
    """The plan that is best in the estimated model."""

    def __init__(
        self,
        grid: StateGrid,
        options: Options,
        tallies: Sequence[Tally],
        policy_of: Sequence[object],
        phase_of: Ints,
        discount: float,
        borrowed: int,
    ) -> None:
        """`tallies` and `policy_of` are by phase, and `phase_of` is by round, from round 1."""
        self.grid, self._options, self._phase_of = grid, options, phase_of
        pooled: dict[object, Tally] = {}
        for policy, tally in zip(policy_of, tallies, strict=True):
            pooled[policy] = pooled[policy] + tally if policy in pooled else tally
        self._phases = [
            _PhaseModel(tally, pooled[policy], borrowed, grid, options)
            for policy, tally in zip(policy_of, tallies, strict=True)
        ]
        # Row t has the discounted worth of each node after round t + 1. The last row is 0.
        self._later = np.zeros((len(phase_of), grid.size))
        for at in range(len(phase_of) - 1, 0, -1):
            self._later[at - 1] = discount * self._phases[phase_of[at]].worth(self._later[at])
        self._table_of = _rounds_with_tables(phase_of, policy_of)
        self._last_table: tuple[int, Floats] | None = None

    def __call__(self, known: Knowledge) -> Floats:
        """After the scenario's last round it bids as it does in that round."""
        at = self._table_of[min(known.round, len(self._later)) - 1]
        grid, options, phase = self.grid, self._options, self._phases[self._phase_of[at]]
        if (table := self._last_table) is None or table[0] != at:
            self._last_table = table = at, phase.rest(self._later[at])
        values = np.ascontiguousarray(known.values)
        positions = grid.positions([known.state(name) for name in grid.names], len(values))
        where = positions, grid.strides, values, options.value_positions(values)
        bids, worth = np.empty(len(values)), np.empty(options.size)
        _choose(phase.shares, table[1], options.bids, *where, worth, bids)
        return np.minimum(bids, known.max_value, out=bids)


def _rounds_with_tables(phase_of: Ints, policy_of: Sequence[object]) -> list[int]:
    """For each round, the round whose table of options it uses. Both count from 0.

    The table changes slowly while the next change of policy is far off, so it is reused there.
    """
    phases = phase_of.tolist()
    source = list(range(len(phases)))
    rounds_to_change = 0
    for at in range(len(phases) - 2, -1, -1):
        same_policy = policy_of[phases[at]] == policy_of[phases[at + 1]]
        rounds_to_change = rounds_to_change + 1 if same_policy else 0
        if phases[at] == phases[at + 1] and source[at + 1] - at <= rounds_to_change // 100:
            source[at] = source[at + 1]
    return source


@inline
def _option_worth(
    shares: Floats, rest: Floats, node: int, option: int, value: float, position: float
) -> float:
    """The bracket in the equation above."""
    below = int(position)
    above, part = min(below + 1, rest.shape[1] - 1), position - below
    future = (1 - part) * rest[node, below, option] + part * rest[node, above, option]
    return shares[node, option] * value + future


@kernel
def _expect_best(
    shares: Packed, rest: Packed, values: Packed, positions: Packed, chances: Packed, worth: Written
) -> None:
    for node in range(len(worth)):
        total, without_value = 0.0, 1.0
        for at in range(values.shape[1]):
            if chances[node, at] > 0:
                value, position, best = values[node, at], positions[node, at], -np.inf
                for option in range(shares.shape[1]):
                    best = max(best, _option_worth(shares, rest, node, option, value, position))
                total += chances[node, at] * best
                without_value -= chances[node, at]
        worth[node] = total + without_value * rest[node, 0, -1]  # without a value it stays out


@kernel
def _choose(
    shares: Packed,
    rest: Packed,
    grid_bids: Packed,
    positions: Packed,
    strides: Ints,
    values: Packed,
    value_positions: Packed,
    worth: Written,
    bids: Written,
) -> None:
    """The best bid at each state and value, or NaN to stay out. `worth` is scratch space."""
    last, step = len(grid_bids) - 1, grid_bids[1] - grid_bids[0]
    tie = 1e-9 * step * abs(shares[0, last]) + 1e-12 * abs(rest[0, 0, last]) + 1e-15 * step
    for row in range(len(values)):
        value, position, bids[row] = values[row], value_positions[row], np.nan
        if np.isnan(value):
            continue
        for option in range(len(worth)):
            worth[option] = 0.0
        for which in range(len(strides) + 1):
            node, weight = corner(positions, strides, row, which)
            if weight > 0:
                for option in range(len(worth)):
                    own = _option_worth(shares, rest, node, option, value, position)
                    worth[option] += weight * own
        # Among equally good options, prefer bidding, and the bid that is nearest to the value.
        nearest = best = min(int(value / step + 0.5), last)
        for option in range(last + 1):
            lead = worth[option] - worth[best]
            if lead > tie or (lead >= -tie and abs(option - nearest) < abs(best - nearest)):
                best = option
        if worth[-1] > worth[best] + tie:
            continue
        bids[row] = grid_bids[best]
        below, above = (
            worth[max(best - 1, 0)] - worth[best],
            worth[min(best + 1, last)] - worth[best],
        )
        if below + above >= -tie and best == nearest:
            bids[row] = value  # the bid makes no difference here
        elif 0 < best < last and below + above < -tie:  # the top of the parabola through all three
            bids[row] += step * min(max((below - above) / (below + above) / 2, -0.5), 0.5)
