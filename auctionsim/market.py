"""Who bids, up to how much, and how much equity is required."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .compiled import inline, on_arrays
from .errors import AuctionError, shown

GROUPS = ("minority", "majority")
MAX_BIDDERS = 100_000
GAMMA_RANGE = (1e-12, 1e12)
MONEY_RANGE = (1e-12, 1e18)
# Relative slack for rounding when shares are compared with the item or with the equity level.
SHARE_TOLERANCE = 1e-9


class Market:
    """Two groups of bidders and an equity level.

    `minority` and `majority` list each bidder's `max_value`. In every array of bids the minority's
    columns come first. Give the equity level in one of three spellings:

    - `gamma`: the minority gets at least `gamma` times the majority's allocation;
    - `share`: it gets at least this fraction of all that is allocated;
    - `per_capita`: a minority bidder gets, on average, at least this times a majority bidder's.

    A `ceiling` marks a purchase, in which a value or bid `v` stands for the cost `ceiling - v`.
    A market never changes.
    """

    def __init__(
        self,
        minority: Sequence[float] | Floats,
        majority: Sequence[float] | Floats,
        gamma: float | None = None,
        *,
        share: float | None = None,
        per_capita: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        self.minority = _bounds("minority", minority)
        self.majority = _bounds("majority", majority)
        self.n_minority = len(self.minority)
        self.n_bidders = self.n_minority + len(self.majority)
        if self.n_bidders > MAX_BIDDERS:
            raise AuctionError(
                f"the market has {self.n_bidders:,} bidders; give at most {MAX_BIDDERS:,}"
            )
        self.gamma = equity_gamma(gamma, share, per_capita, self.n_minority / len(self.majority))
        self.share = self.gamma / (1 + self.gamma)
        self.max_values: Floats = np.array(self.minority + self.majority)
        self.max_values.flags.writeable = False
        #: The column at which each group starts, and the one past the last.
        self.edges: Ints = np.array([0, self.n_minority, self.n_bidders])
        self.edges.flags.writeable = False
        self.minority_max = max(self.minority)
        self.majority_max = max(self.majority)
        self.max_value = max(self.minority_max, self.majority_max)
        if ceiling is not None and not (_is_number(ceiling) and ceiling >= self.max_value):
            raise AuctionError(
                f"ceiling is {shown(ceiling)}; give at least the largest max_value, "
                f"{self.max_value:g}"
            )
        self.ceiling = ceiling

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) or (name == "per_capita"):
            raise AuctionError(
                f"market.{name} cannot be set to {shown(value)}, as a market never changes; for "
                "a model's equity level from the next round on, set model.gamma"
            )
        super().__setattr__(name, value)

    @property
    def groups(self) -> tuple[str, ...]:
        """The group of each column."""
        return ("minority",) * self.n_minority + ("majority",) * len(self.majority)

    def split(self, block: Floats) -> tuple[Floats, Floats]:
        """The minority's columns and the majority's."""
        return block[..., : self.n_minority], block[..., self.n_minority :]

    def hindsight_revenue(self, best_minority: Floats, best_majority: Floats) -> Floats:
        """The most that an equitable seller could earn if it knew the best value in each group."""
        return on_arrays(hindsight)(best_minority, best_majority, self.gamma)

    def meets_equity(self, minority_allocation: Floats, majority_allocation: Floats) -> Bools:
        """Whether each pair of group allocations is equitable, up to rounding."""
        return on_arrays(is_equitable)(minority_allocation, majority_allocation, self.gamma)

    def __deepcopy__(self, memo: object) -> "Market":
        return self

    def _key(self) -> tuple[object, ...]:
        return self.minority, self.majority, self.gamma, self.ceiling

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        purchase = "" if self.ceiling is None else f", ceiling={self.ceiling}"
        return (
            f"Market(minority={list(self.minority)}, majority={list(self.majority)}, "
            f"gamma={self.gamma}{purchase})"
        )


@inline
def hindsight(best_minority: Any, best_majority: Any, gamma: float) -> Any:
    best = np.maximum(best_minority, best_majority)
    return best * (1 / (1 + gamma)) + gamma / (1 + gamma) * best_minority


@inline
def is_equitable(minority_allocation: Any, majority_allocation: Any, gamma: float) -> Any:
    return minority_allocation >= (gamma * (1 - SHARE_TOLERANCE)) * majority_allocation


def in_money(market: Market, amounts: Any) -> Any:
    """Values or bids as users know them: costs and prices in a purchase. It is its own inverse."""
    return amounts if market.ceiling is None else market.ceiling - amounts


def equity_gamma(
    gamma: float | None = None,
    share: float | None = None,
    per_capita: float | None = None,
    size_ratio: float = 1.0,
) -> float:
    """The equity level as γ. `size_ratio` is the number of minority over majority bidders."""
    spellings = {"gamma": gamma, "share": share, "per_capita": per_capita}
    given = {name: level for name, level in spellings.items() if level is not None}
    if not given:
        raise AuctionError(
            "gamma is missing; give gamma, share or per_capita, such as gamma = 0.25"
        )
    if len(given) > 1:
        both = " and ".join(f"{name} = {shown(level)}" for name, level in given.items())
        raise AuctionError(f"{both} are spellings of one equity level; keep only one")
    [(name, level)] = given.items()
    if name == "share" and not (_is_number(level) and 0 < level < 1):
        raise AuctionError(
            f"share is {shown(level)}; give a fraction between 0 and 1, such as 0.15"
        )
    if not (_is_number(level) and level > 0):
        raise AuctionError(f"{name} is {shown(level)}; give a number above 0, such as 0.25")
    if name == "share":
        result = level / (1 - level)
    else:
        result = level * size_ratio if name == "per_capita" else level
    if not GAMMA_RANGE[0] <= result <= GAMMA_RANGE[1]:
        raise AuctionError(
            f"{name} is {shown(level)}; give a level whose gamma is between "
            f"{GAMMA_RANGE[0]:g} and {GAMMA_RANGE[1]:g}"
        )
    return float(result)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _bounds(group: str, max_values: Sequence[float] | Floats) -> tuple[float, ...]:
    if not isinstance(max_values, Sequence | np.ndarray) or len(max_values) == 0:
        raise AuctionError(
            f"{group} is {shown(max_values)}; list the max_value of at least one bidder, "
            "such as [1.0]"
        )
    for index, bound in enumerate(max_values):
        if not (
            (type(bound) is float or _is_number(bound))
            and MONEY_RANGE[0] <= bound <= MONEY_RANGE[1]
        ):
            raise AuctionError(
                f"{group}[{index}] has max_value {shown(bound)}; give a number between "
                f"{MONEY_RANGE[0]:g} and {MONEY_RANGE[1]:g}"
            )
    return tuple(float(bound) for bound in max_values)
