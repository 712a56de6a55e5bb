"""What a model's bidders know of the auctions under way, and which rules they plan for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.market.market import Market
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.auction_info import AuctionInfo, per_auction_rule

from .cache import EquilibriumCache, Situation, equilibria_of
from .game import excess_gain

#: Makes, for a market, the rules that firms plan their entry and their bids for. None stands for
#: the rule in force.
Planned = Callable[[Market], list[Mechanism | None]]
#: Where a rule's term was rounded, gains are averaged over `_EXACT_POINTS` quantiles of the exact
#: terms in the first `_EXACT_SAMPLE` auctions of each situation.
_EXACT_SAMPLE, _EXACT_POINTS = 2000, 6


class Beliefs:
    """The common knowledge of one model's bidders. The engine announces each batch of auctions.

    Auctions that are alike in all that bears on entry and bids share a `Situation`, and are solved
    once.
    """

    def __init__(self, planned: Planned | None = None) -> None:
        self._make_planned_rules = planned
        self._planned_rules: tuple[Market, list[Mechanism | None]] | None = None
        #: The situations in the current batch, and for each of its rows an index into them.
        self.situations: tuple[Situation, ...] = ()
        self._rows: Ints | None = None
        #: How many auctions have been in each situation since the rules last changed.
        self._counts: Counter[Situation] = Counter()
        self._rule_names: list[str] = []
        #: By situation, a sample of its auctions' exact terms, for entry and for bids.
        self._exact: dict[Situation, Floats] = {}
        #: By situation, the least and the greatest of those terms in all its auctions.
        self._extremes: dict[Situation, Floats] = {}
        #: The money that a bid of 1 stands for, in the last row.
        self.scale = 1.0

    def rules(self, mechanism: Mechanism) -> tuple[Mechanism, Mechanism]:
        """The rules that firms plan their entry and bids for, while `mechanism` is in force."""
        if self._make_planned_rules is None:
            return mechanism, mechanism
        if self._planned_rules is None or self._planned_rules[0] != mechanism.market:
            self._planned_rules = mechanism.market, self._make_planned_rules(mechanism.market)
        entry, bids = self._planned_rules[1]
        return entry or bids or mechanism, bids or mechanism

    def equilibria(self, world: World, mechanism: Mechanism) -> EquilibriumCache:
        """The equilibria of the rules that firms plan for."""
        return equilibria_of(world, *self.rules(mechanism))

    def announce(
        self, world: World, mechanism: Mechanism, classes: Ints, auction_info: AuctionInfo
    ) -> None:
        """Describe the auctions about to be held. Each array has one entry per auction."""
        rules = self.rules(mechanism)
        names = [rule.name for rule in rules]
        if names != self._rule_names:
            self.forget()
            self._rule_names = names
        exact_bids, for_bids = _rule_terms(world, rules[1], classes, auction_info)
        exact_entry, for_entry = exact_bids, for_bids
        if rules[0] is not rules[1]:
            exact_entry, for_entry = _rule_terms(world, rules[0], classes, auction_info)
        # Finding distinct complex numbers is far faster than finding distinct rows of two columns.
        pairs, pair = np.unique(for_entry + 1j * for_bids, return_inverse=True)
        codes, rows, counts = np.unique(
            classes * len(pairs) + pair, return_inverse=True, return_counts=True
        )
        terms = pairs[codes % len(pairs)]
        met = list(
            map(Situation, (codes // len(pairs)).tolist(), terms.real.tolist(), terms.imag.tolist())
        )
        self._counts.update(dict(zip(met, counts.tolist(), strict=True)))
        self.situations, self.scale = tuple(met), float(auction_info.scale[-1])
        self._rows = rows
        if any(map(per_auction_rule, rules)):
            exact = np.column_stack([exact_entry, exact_bids])
            for at, situation in enumerate(met):
                self._note_exact_terms(situation, exact[rows == at])

    def _note_exact_terms(self, situation: Situation, terms: Floats) -> None:
        sample = self._exact.get(situation, terms[:0])
        if len(sample) < _EXACT_SAMPLE:
            self._exact[situation] = np.concatenate([sample, terms])[:_EXACT_SAMPLE]
        terms = np.concatenate([self._extremes.get(situation, terms[:0]), terms])
        self._extremes[situation] = np.array([terms.min(axis=0), terms.max(axis=0)])

    def forget(self) -> None:
        """Drop what was announced, so that all auctions count as alike."""
        self._rows, self.situations, self._rule_names = None, (), []
        self._counts, self._exact, self._extremes = Counter(), {}, {}

    def of_rows(
        self, world: World, mechanism: Mechanism, rows: int
    ) -> tuple[Sequence[Situation], Ints]:
        """The situations of a batch with this many rows, and each row's index into them."""
        if self._rows is not None and len(self._rows) == rows:
            return self.situations, self._rows
        if len(self.situations) == 1:
            return self.situations, np.zeros(rows, np.intp)
        if len(world.classes) > 1 or any(map(per_auction_rule, self.rules(mechanism))):
            raise AuctionError(
                "an equilibrium bid depends on the auction here, so it can be asked for only in a "
                "round; read it from the bidders table"
            )
        return (Situation(),), np.zeros(rows, np.intp)

    def auctions_held(self) -> Iterator[tuple[Situation, Situation, float]]:
        """The auctions so far: a situation that firms solved for, an exact one, and how often.

        The two differ where a rule's term, such as a cap, was rounded for solving.
        """
        for solved, count in sorted(self._counts.items()) or [(Situation(), 1)]:
            sample = self._exact.get(solved, np.array([solved[1:]]))
            ranks = (np.arange(_EXACT_POINTS) + 0.5) / _EXACT_POINTS
            points = np.quantile(sample, ranks, axis=0, method="nearest")
            for terms, repeats in Counter(map(tuple, points.tolist())).items():
                exact = Situation(solved.auction_class, *terms)
                yield solved, exact, count * repeats / _EXACT_POINTS

    def entry_report(self, world: World, mechanism: Mechanism) -> dict[str, float | bool]:
        """The mean gain from entering otherwise, and the mean entry cost, per firm and auction.

        They are for the kind of firm that could gain the most, in multiples of size × common.
        `largest_gain` is the most that any firm could gain in any one of the auctions.
        """
        if not self._counts:
            return {}
        equilibria = self.equilibria(world, mechanism)
        sums = np.zeros((len(equilibria.kinds), 3))
        for situation, exact, weight in self.auctions_held():
            for at, decision in enumerate(equilibria.entry_judged(situation, exact)):
                if decision:
                    firms = weight * equilibria.kinds[at].in_class(situation.auction_class).count
                    sums[at] += firms * np.array([decision.gain, decision.spent, 1])
        gain, spent, firms = sums[np.argmax(sums[:, 0] / np.maximum(sums[:, 2], 1))]
        if not firms:
            return {}
        gain, spent = gain / firms, spent / firms
        close = excess_gain(gain, spent, world.market.max_value) <= 0
        largest = max(gain, *self._extreme_gains(equilibria))
        return {"gain": gain, "largest_gain": largest, "cost": spent, "in_equilibrium": bool(close)}

    def _extreme_gains(self, equilibria: EquilibriumCache) -> Iterator[float]:
        """Each kind's gain at each situation's extreme terms, where rounding costs the most."""
        for solved in self._counts:
            for terms in np.unique(self._extremes.get(solved, np.array([solved[1:]])), axis=0):
                exact = Situation(solved.auction_class, *terms.tolist())
                yield from (each.gain for each in equilibria.entry_judged(solved, exact) if each)


def _rule_terms(
    world: World, mechanism: Mechanism, classes: Ints, auction_info: AuctionInfo
) -> tuple[Floats, Floats]:
    """Each auction's exact term, and the rounded one for which firms solve."""
    if (rule := per_auction_rule(mechanism)) is None:
        return np.zeros(len(classes)), np.zeros(len(classes))
    exact = rule.rule_terms(auction_info)
    rounded = exact.copy()
    for at in np.unique(classes).tolist() if world.classes else ():
        rounded[classes == at] = rule._rounded(exact[classes == at], world.classes[at].scales)
    return exact, rounded
