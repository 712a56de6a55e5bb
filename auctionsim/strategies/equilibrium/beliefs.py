"""What a model's bidders know of the auctions under way, and which rules they plan for."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.market.market import Market
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.auction_info import AuctionInfo, per_auction_rule

from .cache import EquilibriumCache, Situation, outlook_of
from .game import excess_gain

#: For a market, the rules that entry and bids are planned for; None is the one in force.
Planned = Callable[[Market], list[Mechanism | None]]


class Beliefs:
    def __init__(self, planned: Planned | None = None) -> None:
        self._planned = planned
        self._made: tuple[Market, list[Mechanism | None]] | None = None
        #: The situations met since the rules last changed, and each row's place among them.
        self.situations: tuple[Situation, ...] = ()
        self._rows: Ints | None = None
        self._seen: Counter[Situation] = Counter()
        self._about: list[str] = []
        #: The money that a bid of 1 stands for, in the last row.
        self.scale = 1.0

    def rules(self, mechanism: Mechanism) -> tuple[Mechanism, Mechanism]:
        """Those that entry and bids are planned for, while `mechanism` is in force."""
        if self._planned is None:
            return mechanism, mechanism
        if self._made is None or self._made[0] != mechanism.market:
            self._made = mechanism.market, self._planned(mechanism.market)
        entry, bids = self._made[1]
        return entry or bids or mechanism, bids or mechanism

    def outlook(self, world: World, mechanism: Mechanism) -> EquilibriumCache:
        return outlook_of(world, *self.rules(mechanism))

    def announce(
        self, world: World, mechanism: Mechanism, classes: Ints, auction_info: AuctionInfo
    ) -> None:
        """The auctions about to be held, a row each."""
        rules = self.rules(mechanism)
        about = [rule.name for rule in rules]
        if about != self._about:
            self._about, self.situations, self._seen = about, (), Counter()
        for_bids = _clauses(world, rules[1], classes, auction_info)
        for_entry = (
            for_bids if rules[0] is rules[1] else _clauses(world, rules[0], classes, auction_info)
        )
        # Complex numbers sort as pairs, far faster than rows do.
        pairs, pair = np.unique(for_entry + 1j * for_bids, return_inverse=True)
        codes, rows, counts = np.unique(
            classes * len(pairs) + pair, return_inverse=True, return_counts=True
        )
        own = pairs[codes % len(pairs)]
        met = list(
            map(Situation, (codes // len(pairs)).tolist(), own.real.tolist(), own.imag.tolist())
        )
        self._seen.update(dict(zip(met, counts.tolist(), strict=True)))
        self.situations, self.scale = tuple(met), float(auction_info.scale[-1])
        self._rows = rows

    def forget(self) -> None:
        """Every auction is now like any other."""
        self._rows, self.situations, self._seen, self._about = None, (), Counter(), []

    def of_rows(
        self, world: World, mechanism: Mechanism, rows: int
    ) -> tuple[Sequence[Situation], Ints]:
        """The situations, and each row's place among them."""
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

    def weights(self) -> dict[Situation, int]:
        """How often each situation has come up."""
        return dict(sorted(self._seen.items())) or {Situation(): 1}

    def entry_report(self, world: World, mechanism: Mechanism) -> dict[str, float | bool]:
        """Means for the kind of firm that is farthest from its best choice, in units of scale."""
        if not self._seen:
            return {}
        outlook = self.outlook(world, mechanism)
        sums = np.zeros((len(outlook.kinds), 3))
        for situation, weight in self.weights().items():
            for at, decision in enumerate(outlook.entry(situation)):
                if decision:
                    firms = weight * outlook.kinds[at].in_class(situation.auction_class).count
                    sums[at] += firms * np.array([decision.gain, decision.spent, 1])
        gain, spent, firms = sums[np.argmax(sums[:, 0] / np.maximum(sums[:, 2], 1))]
        if not firms:
            return {}
        gain, spent = gain / firms, spent / firms
        close = excess_gain(gain, spent, world.market.max_value) <= 0
        return {"gain": gain, "cost": spent, "in_equilibrium": bool(close)}


def _clauses(
    world: World, mechanism: Mechanism, classes: Ints, auction_info: AuctionInfo
) -> Floats:
    if (rule := per_auction_rule(mechanism)) is None:
        return np.zeros(len(classes))
    rule_terms = rule.rule_terms(auction_info)
    for at in np.unique(classes).tolist() if world.classes else ():
        rule_terms[classes == at] = rule._rounded(
            rule_terms[classes == at], world.classes[at].scales
        )
    return rule_terms
