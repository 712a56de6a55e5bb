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
    """Who bids, up to how much, and how much equity is required. A market never changes.

    The constructor is for a minority and a majority; see `of_groups` for other groups. In every
    array of bids, the minority's columns come first. Give the equity level in exactly one of its
    three spellings.

    Parameters
    ----------
    minority, majority : list of float
        The `max_value` of each bidder in the group.
    gamma : float, optional
        The minority gets at least `gamma` times the majority's allocation.
    share : float, optional
        The minority gets at least this fraction of all that is allocated.
    per_capita : float, optional
        A minority bidder gets, on average, at least this times what a majority bidder gets.
    ceiling : float, optional
        Marks a procurement, in which a value or bid `v` stands for the cost `ceiling - v`.

    Attributes
    ----------
    n_bidders : int
        The number of columns in an array of bids.
    max_values : array
        Each column's `max_value`. The attribute `max_value` is the largest of them.
    goals : Goals
        The groups' names and goals.
    gamma, share, n_minority, minority_max, majority_max
        The equity level, the number of minority bidders and each group's largest `max_value`.
        Only a market of a minority and a majority has these.

    Examples
    --------
    >>> import auctionsim as au
    >>> market = au.Market(minority=[1], majority=[1, 2], share=0.2)
    >>> market.gamma, market.groups
    (0.25, ('minority', 'majority', 'majority'))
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
        self._set_up(Goals.pair(gamma), bounds, ceiling)

    @classmethod
    def of_groups(
        cls,
        groups: Goals | Sequence[Mapping[str, Any]],
        max_values: Sequence[Bounds],
        ceiling: float | None = None,
    ) -> "Market":
        """Make a market of any groups, with disjoint or nested goals.

        Parameters
        ----------
        groups : list of dict
            A scenario's `[[groups]]` tables, each with a `name` and perhaps `share` and `within`.
        max_values : list of lists of float
            For each group, the `max_value` of each of its own bidders. Columns follow this order.
            A group needs no bidder of its own if other groups lie within it.
        ceiling : float, optional
            Marks a procurement.

        Returns
        -------
        Market

        Examples
        --------
        >>> import auctionsim as au
        >>> groups = [{"name": "small", "share": 0.2}, {"name": "large"}]
        >>> au.Market.of_groups(groups, [[1], [1, 1]]).groups
        ('small', 'large', 'large')
        """
        goals = groups if isinstance(groups, Goals) else _goals(groups)
        if not isinstance(max_values, Sequence) or len(max_values) != len(goals.names):
            raise AuctionError(
                f"max_values is {shown(max_values)}; give a list for each of the "
                f"{len(goals.names)} groups"
            )
        holds_others = goals.members.sum(axis=1) > 1
        market = cls.__new__(cls)
        market._set_up(goals, tuple(map(_bounds, goals.names, max_values, holds_others)), ceiling)
        return market

    def like(
        self, max_values: Sequence[Bounds], goals: Goals | None = None, spare: Sequence[int] = ()
    ) -> "Market":
        """This market with other bidders, and perhaps other goals.

        Parameters
        ----------
        max_values : list of lists of float
            For each group, the `max_value` of each of its own bidders.
        goals : Goals, optional
            By default, this market's.
        spare : list of int, optional
            The columns that are kept for firms that may arrive or graduate.

        Returns
        -------
        Market

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.like([[3], [4]])
        Market(minority=[3.0], majority=[4.0], gamma=0.25)
        """
        market = Market.of_groups(goals or self.goals, max_values, self.ceiling)
        vars(market)["spare"] = tuple(spare)
        return market

    def with_seats(self, count: int) -> "Market":
        """This market with equally many bidders in every group.

        Parameters
        ----------
        count : int
            The number of bidders per group. All get their group's largest `max_value`.

        Returns
        -------
        Market

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.with_seats(2)
        Market(minority=[1.0, 1.0], majority=[2.0, 2.0], gamma=0.25)
        """
        # A group with no bidder of its own gets some too, which must not widen any range.
        tops = [max(each, default=min(self.max_values)) for each in self.bounds]
        return self.like([[top] * count for top in tops])

    def stated(self, by_column: Sequence[Any]) -> list[list[Any]]:
        """Sort entries by group, leaving out those of the `spare` columns.

        Parameters
        ----------
        by_column : sequence
            One entry per column, such as the priors.

        Returns
        -------
        list of lists
            For each group, the entries of the bidders that the scenario states.

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.stated("abc")
        [['a'], ['b', 'c']]
        """
        spare, edges = set(self.spare), pairwise(self.edges.tolist())
        return [[by_column[at] for at in range(*ends) if at not in spare] for ends in edges]

    def _set_up(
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
        #: For each column, its group's position among `goals.names`.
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
        """Raise `AuctionError` unless the market is one minority and one majority.

        Parameters
        ----------
        what : str
            What needs two groups, for the message.
        remedy : str
            What the user can do instead.

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.require_pair("my rule", "use regret")
        """
        if not self.goals.shares.any():
            raise AuctionError(f"{what} needs a goal, but the last one has ended; {remedy}")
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
        """Split an array into the columns of each group's own bidders.

        Parameters
        ----------
        block : array
            Any array whose last axis has one entry per bidder, such as bids or shares.

        Returns
        -------
        list of arrays
            One view per group, in the order of `goals.names`.

        Examples
        --------
        >>> import auctionsim as au
        >>> import numpy as np
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> [own.tolist() for own in market.by_group(np.array([0.2, 0.5, 1.5]))]
        [[0.2], [0.5, 1.5]]
        """
        return [block[..., start:stop] for start, stop in pairwise(self.edges.tolist())]

    def split(self, block: Floats) -> tuple[Floats, Floats]:
        """Split an array into the minority's columns and the majority's.

        Parameters
        ----------
        block : array
            Any array whose last axis has one entry per bidder, such as bids or shares.

        Returns
        -------
        minority, majority : array
            Views of `block`.

        Examples
        --------
        >>> import auctionsim as au
        >>> import numpy as np
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.split(np.array([0.2, 0.5, 1.5]))[1].tolist()
        [0.5, 1.5]
        """
        self.require_pair("market.split", "use market.by_group")
        return block[..., : self.n_minority], block[..., self.n_minority :]

    def hindsight_revenue(self, best_minority: Floats, best_majority: Floats) -> Floats:
        """The most that an equitable seller could earn if it knew the values.

        Parameters
        ----------
        best_minority, best_majority : float or array
            The highest value in each group.

        Returns
        -------
        float or array
            `(max(best_minority, best_majority) + gamma * best_minority) / (1 + gamma)`.

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> round(float(market.hindsight_revenue(0.5, 1.0)), 6)
        0.9
        """
        self.require_pair("market.hindsight_revenue", "use market.goals.hindsight_revenue")
        best = np.array(np.broadcast_arrays(best_minority, best_majority))
        return self.goals.worth(self.goals.best_by_lot(best))

    def meets_equity(self, minority_allocation: Floats, majority_allocation: Floats) -> Bools:
        """Whether the minority gets at least `gamma` times the majority's allocation.

        Parameters
        ----------
        minority_allocation, majority_allocation : float or array
            Each group's total share.

        Returns
        -------
        bool or array of bool
            A shortfall that is only rounding counts as meeting equity.

        Examples
        --------
        >>> import auctionsim as au
        >>> market = au.Market([1], [1, 2], gamma=0.25)
        >>> market.meets_equity(0.2, 0.8), market.meets_equity(0.1, 0.9)
        (True, False)
        """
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
    """Hindsight revenue for two groups, in a form that kernels can call."""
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
