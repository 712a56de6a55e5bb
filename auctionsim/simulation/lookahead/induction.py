"""The best reply in an estimated model of the auctions, by backward induction.

With X the expected share that a bid wins, P its expected payment, and s' the next state,

    V_t(s) = E_value[ max over bids, or staying out, of  X·value − P + discount·E V_{t+1}(s') ].

The bracket is linear in the value, so each option is a line with a slope and an intercept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, kernel

from .grid import StateGrid, corner
from .plans import Knowledge

#: A node with fewer samples is not trusted. It takes the place of the nearest node with enough.
_LEAST_SAMPLES = 25


class Options(NamedTuple):
    """What a bidder chooses among: evenly spaced bids, and then staying out."""

    bids: Floats
    #: If the next state depends on the utility, as cash does, it is found at the values this far
    #: below and above each bid, and taken to be linear in the value. Otherwise this is 0.
    value_step: float

    @property
    def size(self) -> int:
        return len(self.bids) + 1

    @property
    def value_offsets(self) -> tuple[float, ...]:
        return (-self.value_step, self.value_step) if self.value_step else (0.0,)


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
    #: nodes, then value offsets, then options. A firm that leaves reaches none.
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
        self._stand_ins, self._options = grid.nearest_among(trusted), options
        self._chances = means.value_counts[self._stand_ins]
        self._values = (means.value_sums / np.maximum(means.value_counts, 1e-300))[self._stand_ins]

    def lines(self, later: Floats) -> tuple[Floats, Floats]:
        """By node and option, the slope and intercept, if the next state is worth `later`."""
        means, options = self._means, self._options
        future = (means.moves @ later).reshape(len(later), -1, options.size)
        slopes, intercepts = means.shares, future[:, 0] - means.payments
        if step := options.value_step:
            rise = (future[:, 1] - future[:, 0]) / (2 * step)
            slopes, intercepts = (
                slopes + rise,
                intercepts - rise * (np.append(options.bids, 0) - step),
            )
        return slopes[self._stand_ins], intercepts[self._stand_ins]

    def worth(self, later: Floats) -> Floats:
        """By node, the expected utility from this round on, with the best option at each value."""
        worth = np.empty(len(later))
        _expect_best(*self.lines(later), self._values, self._chances, worth)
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
        self._last_lines: tuple[int, tuple[Floats, Floats]] | None = None

    def __call__(self, known: Knowledge) -> Floats:
        """After the scenario's last round it bids as it does in that round."""
        at = min(known.round, len(self._later)) - 1
        if (last := self._last_lines) is None or last[0] != at:  # a block's firms all ask for it
            self._last_lines = last = at, self._phases[self._phase_of[at]].lines(self._later[at])
        grid, values = self.grid, np.ascontiguousarray(known.values)
        states = [known.state(name) for name in grid.names]
        bids, worth = np.empty(len(values)), np.empty(self._options.size)
        positions = grid.positions(states, len(values))
        _choose(*last[1], self._options.bids, positions, grid.strides, values, worth, bids)
        return np.minimum(bids, known.max_value, out=bids)


@kernel
def _expect_best(
    slopes: Packed, intercepts: Packed, values: Packed, chances: Packed, worth: Written
) -> None:
    for node in range(len(worth)):
        without_value = 1.0
        worth[node] = 0.0
        for at in range(values.shape[1]):
            if chances[node, at] > 0:
                best = -np.inf
                for option in range(slopes.shape[1]):
                    best = max(
                        best, slopes[node, option] * values[node, at] + intercepts[node, option]
                    )
                worth[node] += chances[node, at] * best
                without_value -= chances[node, at]
        worth[node] += without_value * intercepts[node, -1]  # without a value it must stay out


@kernel
def _choose(
    slopes: Packed,
    intercepts: Packed,
    grid_bids: Packed,
    positions: Packed,
    strides: Ints,
    values: Packed,
    worth: Written,
    bids: Written,
) -> None:
    """The best bid at each state and value, or NaN to stay out. `worth` is scratch space."""
    last, step = len(grid_bids) - 1, grid_bids[1] - grid_bids[0]
    tie = 1e-9 * step * abs(slopes[0, last]) + 1e-12 * abs(intercepts[0, last]) + 1e-15 * step
    for row in range(len(values)):
        value, bids[row] = values[row], np.nan
        if np.isnan(value):
            continue
        for option in range(len(worth)):
            worth[option] = 0.0
        for which in range(1 << len(strides)):
            node, weight = corner(positions, strides, row, which)
            if weight > 0:
                for option in range(len(worth)):
                    worth[option] += weight * (
                        slopes[node, option] * value + intercepts[node, option]
                    )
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
