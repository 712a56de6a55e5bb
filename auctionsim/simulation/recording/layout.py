"""The names of a market's figures. A purchase speaks of spending and savings."""

from functools import lru_cache

import numpy as np

from auctionsim.market.goals import Goals
from auctionsim.scenario.schema import Scenario

#: Over many rounds a ratio is one of sums: the columns above the line, and those below it.
Ratio = tuple[tuple[str, ...], tuple[str, ...]]

_OF_A_SALE = ("revenue", "hindsight_revenue")
_OF_A_PURCHASE = ("spending", "awarded", "savings", "hindsight_savings")
_FLAGS = ("equity_met", "minority_bid")
TURNOVER = ("entries", "exits", "graduations")


class ColumnLayout:
    """A group's figures include those of the groups within it."""

    def __init__(
        self,
        goals: Goals,
        purchase: bool,
        with_firms: bool,
        scaled: bool = False,
        with_entry: bool = False,
    ) -> None:
        """A market `with_firms` has histories, and counts who is in it.

        In one that is `scaled` auctions differ in size, and a unit price is one per unit of size.
        """
        self.scaled, self.with_entry = scaled, with_entry
        #: Whose share `equity_share` is. A goal that begins or ends in play does not change that.
        self.favoured = goals.favoured

        def each(figure: str) -> tuple[str, ...]:
            return tuple(f"{name}_{figure}" for name in goals.names)

        self.money = _OF_A_PURCHASE if purchase else _OF_A_SALE
        won, paid, prices = each("allocation"), each("payment"), each("unit_price")
        self.of_groups = tuple(zip(won, paid, prices, strict=True))
        counts, edges = (each("bidders"), each("edge")) if with_firms else ((), ())
        self.potential, self.entrants = (each(n) * with_entry for n in ("potential", "entrants"))
        #: The metrics of the `rounds` table, in its order.
        self.shown = (
            *(*self.money, "regret", "welfare", *won, *paid),
            *("equity_share", "equity_met", *prices, *counts),
            *("auction_class", "size", "common", "money_share") * scaled,
            *(*self.potential, *self.entrants, *("entry_costs",) * with_entry),
        )
        #: What the firms' histories count in each round, in the order in which they give it.
        self.tallies: tuple[str, ...] = ()
        if with_firms:
            self.tallies = (*counts, *each("edge_sum"), *TURNOVER, "same_firm", "any_firms")
        #: What each group paid or was paid, per unit of size.
        self.per_size = each("payment_per_size") * scaled
        #: All that listeners are told besides what is `stored`.
        self.untabled = (*self.tallies, *self.per_size, *("size_allocated",) * scaled)
        #: In the order in which `round_metrics` takes them.
        self.worked_out = (
            *(*self.money[-2:], "regret", "welfare", "equity_share", "awarded"),
            *(name for names in self.of_groups for name in names),
        )
        #: `minority_bid` says that every goal had a bid.
        self.stored = (*self.shown, "minority_bid")

        def outermost(among: np.ndarray, names: tuple[str, ...] = won) -> tuple[str, ...]:
            inner = goals.members[among].sum(axis=0) > 1
            return tuple(names[at] for at in np.flatnonzero(among & ~inner))

        #: Together these make up all that was allocated.
        self.allocated = outermost(everybody := np.ones(len(won), bool))
        self.paid_out = outermost(everybody, paid)
        self.ratios: dict[str, Ratio] = {
            "equity_share": (outermost(goals.shares > 0), self.allocated),
            **_ratios(prices, self.per_size or paid, won),
            **_ratios(each("entry") * with_entry, self.entrants, self.potential),
        }
        self.unit_price: Ratio = self.money[:1], self.allocated
        #: The part of the money that is of firms with a goal.
        self.money_share: Ratio = outermost(goals.shares > 0, paid), self.paid_out
        if scaled:
            self.unit_price = outermost(everybody, self.per_size), self.allocated
            self.ratios |= {
                "money_share": self.money_share,
                **{
                    s: ((p,), self.paid_out) for s, p in zip(each("money_share"), paid, strict=True)
                },
                "price_by_size": (self.money[:1], ("size_allocated",)),
            }
        if with_firms:
            self.ratios |= _ratios(edges, each("edge_sum"), counts)
            self.ratios["concentration"] = ("same_firm",), ("any_firms",)
        #: The figures that a summary gives the means of.
        self.averaged = tuple(
            name
            for name in (*self.shown, *(TURNOVER if with_firms else ()))
            if name not in (*self.ratios, *_FLAGS, "auction_class")
        )
        self.of_bidders = "cost" if purchase else "value", "bid", "allocation", "payment", "utility"

    def blank(self, rows: int) -> dict[str, np.ndarray]:
        """Room for all that is stored of so many rounds."""
        return {name: np.empty(rows, self._type(name)) for name in self.stored}

    def _type(self, name: str) -> type:
        if name in _FLAGS:
            return bool
        counts = "auction_class", *self.tallies, *self.potential, *self.entrants
        return np.int64 if name in self.shown and name in counts else float


def _ratios(*columns: tuple[str, ...]) -> dict[str, Ratio]:
    return {name: ((above,), (below,)) for name, above, below in zip(*columns, strict=True)}


_layout = lru_cache(maxsize=64)(ColumnLayout)


def layout_for(scenario: Scenario) -> ColumnLayout:
    market, with_firms = scenario.market, any(block.has_history for block in scenario.bidders)
    differ = scenario.auctions is not None, scenario.has_entry
    return _layout(market.goals, market.ceiling is not None, with_firms, *differ)


ALL_ROUND_NAMES = {
    name
    for purchase in (False, True)
    for name in ColumnLayout(Goals.pair(1), purchase, False).shown
}
