"""The equilibrium of entry: every firm enters if its expected profit covers its cost.

The unknowns are the kinds' rates of entry. Kinds that are alike, and that the rule treats alike,
share one rate. Rates start low and are moved by Newton's method, except that a step toward an
unstable equilibrium is reversed. So if there are several equilibria, a stable one is found.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.progress import task
from auctionsim.mechanisms import Mechanism

from .game import Kind, Terms, excess_gain
from .profits import Chances, PayAsBid, TruthfulProfits
from .selection import cells_of, chances_at, forgone

Profits = Callable[[Chances], list[Floats]]
#: Profits that differ by less than this fraction are taken to be equal.
_ALIKE = 2e-3
_MOST_STEPS, _MOST_STEPS_WITH_BIDS = 60, 25
_MOST_CORRECTIONS = 12


class Decision(NamedTuple):
    """When the firms of one kind enter. Amounts are means per potential bidder."""

    #: The chance of entering on each signal.
    chances: Floats
    #: What it would gain by the best choice of when to enter.
    gain: float
    #: What it spends on entry.
    spent: float


def solve_entry(mechanism: Mechanism, kinds: Sequence[Kind], fine: bool) -> list[Decision | None]:
    """Each kind's decision, or None for a kind that has no entry cost or never takes part."""
    if not any(kind.entry and kind.participation for kind in kinds):
        return [None] * len(kinds)
    with task("Solving for entry") as advance:
        steps = count(1)
        return _solve(mechanism, kinds, fine, lambda: advance(next(steps)))


def judged_under(
    actual: Mechanism,
    planned: Mechanism,
    kinds: Sequence[Kind],
    decisions: list[Decision | None],
    fine: bool,
) -> list[Decision | None]:
    """Decisions made for the `planned` rule, with their gains under the `actual` one.

    Everybody's bids stay as planned.
    """
    chances = [each.chances if each else None for each in decisions]
    if (terms := Terms.of(actual)) is None:
        profits = TruthfulProfits(actual, kinds, fine, sample=1)(chances)
    else:
        profits = PayAsBid(terms, kinds, fine)(chances, Terms.of(planned))
    return _decisions(kinds, chances, profits)


def _solve(
    mechanism: Mechanism, kinds: Sequence[Kind], fine: bool, on_step: Callable[[], None]
) -> list[Decision | None]:
    tolerance = 5e-5 if fine else 1e-3
    if (terms := Terms.of(mechanism)) is None:
        sampled = TruthfulProfits(mechanism, kinds, fine)
        search = _EntrySearch(kinds, sampled, on_step)
        search.settle(sampled, tolerance)
        # Another sample, so that the first one's error counts against the solution.
        profits = TruthfulProfits(mechanism, kinds, fine, sample=1)(search.chances)
    else:
        bidding = PayAsBid(terms, kinds, fine)
        search = _EntrySearch(kinds, bidding.roughly, on_step)
        profits = _settle_by_proxy(search, bidding, tolerance)
        found = _decisions(kinds, search.chances, profits)
        excess = partial(_excess, mechanism.market.max_value)
        if excess(found) <= 0:
            return found
        # With hardly any rivalry, the rough profits are too far off to be corrected.
        search.settle(bidding, 10 * tolerance, _MOST_STEPS_WITH_BIDS)
        return min(found, _decisions(kinds, search.chances, bidding(search.chances)), key=excess)
    return _decisions(kinds, search.chances, profits)


def _decisions(
    kinds: Sequence[Kind], chances: Chances, profits: list[Floats]
) -> list[Decision | None]:
    return [
        Decision(own, *forgone(kind.entry, cells_of(kind).expected(profit), own))
        if own is not None and kind.entry
        else None
        for kind, own, profit in zip(kinds, chances, profits, strict=True)
    ]


def _excess(max_value: float, decisions: list[Decision | None]) -> float:
    return max(excess_gain(each.gain, each.spent, max_value) for each in decisions if each)


def _settle_by_proxy(search: "_EntrySearch", bidding: PayAsBid, tolerance: float) -> list[Floats]:
    """Search on rough profits, and correct them a few times by the slow solution for bids."""
    search.settle(bidding.roughly, tolerance / 3)
    ratios: list[Floats] = []
    for turn in range(_MOST_CORRECTIONS):
        rates, chances = search.rates, search.chances
        profits, rough = bidding(chances), bidding.roughly(chances)
        floors = [1e-4 * each.mean() + 1e-300 for each in rough]
        found = [(p + f) / (r + f) for p, r, f in zip(profits, rough, floors, strict=True)]
        # After a few turns, move only halfway, in case the corrections oscillate.
        ratios = found if turn < 4 else [(a + b) / 2 for a, b in zip(ratios, found, strict=True)]
        search.settle(partial(_corrected, bidding, ratios, floors), tolerance / 3)
        if np.abs(search.rates - rates).max() < tolerance:
            break
    search.rates, search.chances = rates, chances
    return profits


def _corrected(
    bidding: PayAsBid, ratios: list[Floats], floors: list[float], chances: Chances
) -> list[Floats]:
    parts = zip(bidding.roughly(chances), ratios, floors, strict=True)
    return [(rough + floor) * ratio - floor for rough, ratio, floor in parts]


class _EntrySearch:
    """The current `rates` of entry, and each kind's `chances` of entering on each signal."""

    def __init__(
        self, kinds: Sequence[Kind], profits: Profits, on_step: Callable[[], None]
    ) -> None:
        self._kinds, self._on_step = kinds, on_step
        self._choosing = [at for at, k in enumerate(kinds) if k.entry and k.participation]
        start = min(0.5, 3 / sum(kind.count * kind.participation for kind in kinds))
        self.chances: Chances = [
            np.full(len(cells_of(kind).weights), start) if at in self._choosing else None
            for at, kind in enumerate(kinds)
        ]
        self._expected = self._given_signals(profits(self.chances))
        firsts = {
            at: next(filter(partial(self._alike, at), self._choosing)) for at in self._choosing
        }
        #: For each kind that chooses, its index into `rates`.
        self._rate_of = {at: sorted({*firsts.values()}).index(firsts[at]) for at in firsts}
        self.rates: Floats = np.full(len({*firsts.values()}), start)

    def settle(self, profits: Profits, tolerance: float, steps: int = _MOST_STEPS) -> None:
        """Move the rates toward an equilibrium, by at most this many steps."""
        rates: Floats = self.rates
        last_step: Floats = np.zeros(len(rates))
        step_limit: Floats = np.full(len(rates), 0.25)
        slopes = None
        for _ in range(steps):
            self._on_step()
            chances = self._chances(rates)
            self._expected = self._given_signals(profits(chances))
            drift = self._drift(rates, self._expected)
            self.rates, self.chances = rates, self._chances(rates)
            # Near the end the slopes hardly change.
            if slopes is None or np.abs(last_step).max() > 0.01:
                slopes = self._slopes(profits, rates, self._drift_at(profits, rates, drift))
            step = _stable_step(slopes, drift)
            if np.abs(step).max() < tolerance and self._change_in_chances(chances) < 10 * tolerance:
                self.rates = np.clip(rates + step, 0, 1)
                self.chances = self._chances(self.rates)
                return
            # Sampled profits move in small jumps, and the search can close in on one for ever.
            stalled = (
                0 < np.abs(last_step).max() < tolerance / 50 and np.abs(step).max() < 10 * tolerance
            )
            if stalled and self._change_in_chances(chances) < tolerance / 50:
                return
            # A lone firm's profit does not move with its own rate, so its step can be endless.
            step = np.clip(rates + step, 0, 1) - rates
            if np.abs(step).max() < np.abs(drift).max() / 100:
                step = drift
            step_limit = np.where(
                step * last_step < 0, step_limit / 2, np.minimum(step_limit * 1.2, 0.25)
            )
            step /= max((np.abs(step) / step_limit).max(), 1)
            rates, last_step = np.clip(rates + step, 0, 1), step

    def _alike(self, at: int, other: int) -> bool:
        """Whether two kinds have the same traits and nearly the same profits."""
        one, two = self._kinds[at], self._kinds[other]
        ours, theirs = (
            self._expected[each] @ cells_of(self._kinds[each]).weights for each in (at, other)
        )
        same = (one.signature, one.entry, one.risk_aversion) == (
            two.signature,
            two.entry,
            two.risk_aversion,
        )
        return same and bool(abs(ours - theirs) <= _ALIKE * max(ours, theirs))

    def _given_signals(self, profits: list[Floats]) -> dict[int, Floats]:
        return {at: cells_of(self._kinds[at]).expected(profits[at]) for at in self._choosing}

    def _chances(self, rates: Floats) -> Chances:
        return [
            chances_at(kind.entry, self._expected[at], rates[self._rate_of[at]])
            if at in self._rate_of and kind.entry
            else None
            for at, kind in enumerate(self._kinds)
        ]

    def _change_in_chances(self, before: Chances) -> float:
        """How far the signals on which firms enter have moved, at the same rates."""
        moves = (np.abs(self.chances[at] - before[at]) for at in self._choosing)  # type: ignore[operator]
        kinds = (self._kinds[at] for at in self._choosing)
        return max(float(m @ cells_of(k).weights) for m, k in zip(moves, kinds, strict=True))

    def _drift(self, rates: Floats, expected: dict[int, Floats]) -> Floats:
        """How each rate would move if firms went part of the way toward what pays."""
        totals, counts = np.zeros((2, len(rates)))
        for at, own in self._rate_of.items():
            kind = self._kinds[at]
            assert kind.entry
            weights = cells_of(kind).weights
            # A surplus as large as the usual cost moves the rate by its whole range.
            responsiveness = 1 / float(
                np.median(kind.entry.costs) + 1e-3 * (expected[at] @ weights) or 1.0
            )
            totals[own] += (
                kind.count
                * chances_at(kind.entry, expected[at], rates[own], responsiveness)
                @ weights
            )
            counts[own] += kind.count
        return totals / counts - rates

    def _drift_at(self, profits: Profits, rates: Floats, drift: Floats | None = None) -> Floats:
        """The drift at these rates. A known `drift` is reused unless firms have signals."""
        if drift is not None and not any(cells_of(kind).signal for kind in self._kinds):
            return drift
        return self._drift(rates, self._given_signals(profits(self._chances(rates))))

    def _slopes(self, profits: Profits, rates: Floats, drift: Floats) -> Floats:
        """The Jacobian of the drift, by finite differences."""
        nudges = np.diag(np.where(rates > 0.9, -0.004, 0.004 * np.maximum(rates, 0.05) ** 0.5))
        return np.array([(self._drift_at(profits, rates + n) - drift) / n.sum() for n in nudges]).T


def _stable_step(slopes: Floats, drift: Floats) -> Floats:
    """Newton's step, reversed along any eigenvector in which the equilibrium is unstable."""
    roots, axes = np.linalg.eig(slopes)
    if roots.real.max() < -1e-6:
        return np.linalg.solve(slopes, -drift)
    along = np.linalg.lstsq(axes, drift.astype(complex))[0]
    return (axes @ (along / (np.maximum(np.abs(roots.real), 1e-6) - 1j * roots.imag))).real
