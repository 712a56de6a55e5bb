"""Who bids, up to how much, and how much equity is required."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim._util.compiled import inline
from auctionsim.errors import AuctionError, shown

from .goals import GAMMA_RANGE as GAMMA_RANGE
from .goals import GROUPS as GROUPS
from .goals import SHARE_TOLERANCE as SHARE_TOLERANCE
from .goals import Goals, Group, is_equitable, is_number
from .goals import equity_gamma as equity_gamma

MAX_BIDDERS = 100_000
MONEY_RANGE = (1e-12, 1e18)

Bounds = Sequence[float] | Floats
_OF_A_PAIR = (
    "minority",
    "majority",
    "n_minority",
    "minority_max",
    "majority_max",
    "gamma",
    "share",
)


class Market:
    """Groups of bidders and their goals. The constructor is for two; see `of_groups` for more.

    `minority` and `majority` list each bidder's `max_value`. In every array of bids the minority's
    columns come first. Give the equity level in one of three spellings:

    - `gamma`: the minority gets at least `gamma` times the majority's allocation;
    - `share`: it gets at least this fraction of all that is allocated;
    - `per_capita`: a minority bidder gets, on average, at least this times a majority bidder's.

    A `ceiling` marks a purchase, in which a value or bid `v` stands for the cost `ceiling - v`.
    A market never changes.
    """

    # Only a market of two groups, of which the first has the goal, has these.
    minority: tuple[float, ...]
    majority: tuple[float, ...]
    n_minority: int
    minority_max: float
    majority_max: float
    gamma: float
    share: float
    #: The columns kept for firms that may arrive or graduate. A rule does not count on them.
    spare: tuple[int, ...] = ()

    def __init__(
        self,
        minority: Bounds,
        majority: Bounds,
        gamma: float | None = None,
        *,
        share: float | None = None,
        per_capita: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        bounds = _bounds("minority", minority), _bounds("majority", majority)
        gamma = equity_gamma(gamma, share, per_capita, len(bounds[0]) / len(bounds[1]))
        self._settle(Goals.pair(gamma), bounds, ceiling)

    @classmethod
    def of_groups(
        cls,
        groups: Goals | Sequence[Mapping[str, Any]],
        max_values: Sequence[Bounds],
        ceiling: float | None = None,
    ) -> "Market":
        """`groups` are a scenario's `[[groups]]` tables, and `max_values` has a list for each.

        Columns follow that order. A group needs no bidder of its own if others lie within it.
        """
        goals = groups if isinstance(groups, Goals) else _goals(groups)
        if not isinstance(max_values, Sequence) or len(max_values) != len(goals.names):
            raise AuctionError(
                f"max_values is {shown(max_values)}; give a list for each of the "
                f"{len(goals.names)} groups"
            )
        holds_others = goals.members.sum(axis=1) > 1
        market = cls.__new__(cls)
        market._settle(goals, tuple(map(_bounds, goals.names, max_values, holds_others)), ceiling)
        return market

    def like(
        self, max_values: Sequence[Bounds], goals: Goals | None = None, spare: Sequence[int] = ()
    ) -> "Market":
        """This market with other bidders, listed by group, and perhaps other goals."""
        market = Market.of_groups(goals or self.goals, max_values, self.ceiling)
        vars(market)["spare"] = tuple(spare)
        return market

    def with_seats(self, count: int) -> "Market":
        """This market with so many bidders in each group, all with the group's largest bound."""
        # A group with no bidder of its own gets seats too, so they must not widen any range.
        tops = [max(each, default=min(self.max_values)) for each in self.bounds]
        return self.like([[top] * count for top in tops])

    def stated(self, by_column: Sequence[Any]) -> list[list[Any]]:
        """By group, the entries of the columns that are not `spare`."""
        spare, edges = set(self.spare), pairwise(self.edges.tolist())
        return [[by_column[at] for at in range(*ends) if at not in spare] for ends in edges]

    def _settle(
        self, goals: Goals, bounds: tuple[tuple[float, ...], ...], ceiling: float | None
    ) -> None:
        self.goals = goals
        #: By group, the `max_value` of each of its own bidders.
        self.bounds = bounds
        sizes = [len(each) for each in bounds]
        self.n_bidders = sum(sizes)
        if self.n_bidders > MAX_BIDDERS:
            raise AuctionError(
                f"the market has {self.n_bidders:,} bidders; give at most {MAX_BIDDERS:,}"
            )
        self.max_values: Floats = np.array([bound for each in bounds for bound in each])
        #: The column at which each group starts, and the one past the last.
        self.edges: Ints = np.cumsum([0, *sizes])
        #: For each column, its group's place among `goals.names`.
        self.group_codes: Ints = np.repeat(np.arange(len(sizes)), sizes)
        for array in (self.max_values, self.edges, self.group_codes):
            array.flags.writeable = False
        self.max_value = float(self.max_values.max())
        #: The largest `max_value` of the bidders for each lot.
        self.lot_bounds = goals.best_by_lot(np.array([max(each, default=0.0) for each in bounds]))
        self.lot_bounds.flags.writeable = False
        if goals.is_pair:
            self.minority, self.majority = bounds
            self.n_minority = sizes[0]
            self.minority_max, self.majority_max = map(max, bounds)
            self.gamma, self.share = float(goals.odds[0]), float(goals.shares[0])
        if ceiling is not None and not (is_number(ceiling) and ceiling >= self.max_value):
            raise AuctionError(
                f"ceiling is {shown(ceiling)}; give at least the largest max_value, "
                f"{self.max_value:g}"
            )
        self.ceiling = ceiling

    def __setattr__(self, name: str, value: Any) -> None:
        if "ceiling" in vars(self) and (name in vars(self) or name in (*_OF_A_PAIR, "per_capita")):
            raise AuctionError(
                f"market.{name} cannot be set to {shown(value)}, as a market never changes; for "
                "a model's equity level from the next round on, set model.gamma"
            )
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_A_PAIR and "goals" in vars(self):
            self.require_pair(f"market.{name}", "use market.groups and market.goals")
        raise AttributeError(f"'Market' object has no attribute {name!r}")

    def require_pair(self, what: str, remedy: str) -> None:
        if not self.goals.is_pair:
            names = self.goals.names
            if self.goals.favoured.tolist() == [False, True]:
                remedy = f"list {names[1]!r} first, or {remedy}"
            raise AuctionError(
                f"{what} is for two groups only, of which the first has the goal, but this market "
                f"has {', '.join(map(repr, names))}; {remedy}"
            )

    @property
    def groups(self) -> tuple[str, ...]:
        """The group of each column."""
        return tuple(self.goals.names[code] for code in self.group_codes.tolist())

    def by_group(self, block: Any) -> list[Any]:
        """The columns of each group's own bidders."""
        return [block[..., start:stop] for start, stop in pairwise(self.edges.tolist())]

    def split(self, block: Floats) -> tuple[Floats, Floats]:
        """The minority's columns and the majority's."""
        self.require_pair("market.split", "use market.by_group")
        return block[..., : self.n_minority], block[..., self.n_minority :]

    def hindsight_revenue(self, best_minority: Floats, best_majority: Floats) -> Floats:
        """The most that an equitable seller could earn if it knew the best value in each group."""
        self.require_pair("market.hindsight_revenue", "use market.goals.hindsight_revenue")
        best = np.array(np.broadcast_arrays(best_minority, best_majority))
        return self.goals.worth(self.goals.best_by_lot(best))

    def meets_equity(self, minority_allocation: Floats, majority_allocation: Floats) -> Bools:
        """Whether each pair of group allocations is equitable, up to rounding."""
        return is_equitable(minority_allocation, majority_allocation, self.gamma)

    def __deepcopy__(self, memo: object) -> "Market":
        return self

    def _key(self) -> tuple[object, ...]:
        return self.bounds, self.goals, self.ceiling, self.spare

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        purchase = "" if self.ceiling is None else f", ceiling={self.ceiling}"
        if not self.goals.is_usual:
            return f"Market.of_groups({self.goals}, {list(map(list, self.bounds))}{purchase})"
        return (
            f"Market(minority={list(self.minority)}, majority={list(self.majority)}, "
            f"gamma={self.gamma}{purchase})"
        )


@inline
def hindsight(best_minority: Any, best_majority: Any, gamma: float) -> Any:
    best = np.maximum(best_minority, best_majority)
    return best * (1 / (1 + gamma)) + gamma / (1 + gamma) * best_minority


def in_money(market: Market, amounts: Any) -> Any:
    """Values or bids as users know them: costs and prices in a purchase. It is its own inverse."""
    return amounts if market.ceiling is None else market.ceiling - amounts


def _goals(tables: Sequence[Mapping[str, Any]]) -> Goals:
    try:
        groups = [Group(**table) for table in tables]
    except TypeError:
        raise AuctionError(
            f"groups is {shown(tables)}; give a list of dictionaries, each with a name and perhaps "
            "a share and within"
        ) from None
    return Goals(groups)


def _bounds(group: str, max_values: Bounds, may_be_empty: bool = False) -> tuple[float, ...]:
    if not isinstance(max_values, Sequence | np.ndarray) or not (len(max_values) or may_be_empty):
        raise AuctionError(
            f"{group} is {shown(max_values)}; list the max_value of at least one bidder, "
            "such as [1.0]"
        )
    for index, bound in enumerate(max_values):
        if not (
            (type(bound) is float or is_number(bound)) and MONEY_RANGE[0] <= bound <= MONEY_RANGE[1]
        ):
            raise AuctionError(
                f"{group}[{index}] has max_value {shown(bound)}; give a number between "
                f"{MONEY_RANGE[0]:g} and {MONEY_RANGE[1]:g}"
            )
    return tuple(float(bound) for bound in max_values)
