"""What every mechanism is, and the checks around its `clear`."""

import copy
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, ClassVar, Self

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.market import SHARE_TOLERANCE, Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.plugins.parts import Part
from auctionsim.plugins.registry import is_built_in

from .awards import Awards, Outcome, outcome_of
from .resuming import carry_attributes


class Mechanism(Part):
    """A rule from bids to shares and payments.

    Subclass it, write `clear`, and declare what the rule promises; `audit` tests those promises.
    Keyword arguments of the constructor, after `market`, are the rule's scenario parameters.
    """

    name = "mechanism"
    #: No bidder gains by misreporting, whatever the others bid.
    truthful = False
    #: A truthful bidder's utility is never negative.
    individually_rational = True
    #: Every auction meets every goal: the minority gets gamma times the majority's allocation.
    equitable = False
    #: No group that counts toward a goal pays more a unit than the bidders who count toward none.
    price_protection = False
    #: `self.priors` is to hold the seller's belief about each bidder.
    needs_priors = False
    #: `learn` is to be called after each round.
    learns = False
    #: It needs a minority and a majority, and is refused for any other groups.
    two_groups_only = False
    #: The most regret that truthful bidders can cause in one round, if that is known.
    regret_guarantee: float | None = None

    priors: Sequence[Distribution] = ()
    # Set where the outcome does not depend on gamma, so that the user need not give one.
    _ignores_equity = False

    _fixed: ClassVar[tuple[str, ...]] = ("market", "priors")
    # The copies that play the further replications, and take on every edit made to this one.
    _copies: Sequence["Mechanism"] = ()
    _made_with: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        mechanism = super().__new__(cls)
        vars(mechanism)["_made_with"] = arguments, keywords
        return mechanism

    def __init__(self, market: Market) -> None:
        self.market = market

    def clear(self, bids: Floats) -> Outcome:
        """Shares and payments for bids of shape (auctions, bidders), in which NaN is no bid.

        Rows are separate auctions. Studies call this with hypothetical bids, so it must not
        change the mechanism. Bids and outcome are checked around whatever a subclass writes here.
        """
        raise AuctionError(f"mechanism {self.name!r} has no rule; give it a method clear(bids)")

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        """Take note of the round just played: one bid, share and payment a bidder."""

    def resume(self, earlier: Self, columns: Ints) -> None:
        """Take over from `earlier`, now that a bidder has joined or the equity level has changed.

        This mechanism has just been made for the new market, with the same arguments. `columns`
        gives each of its columns' place in the earlier market, or -1 for a newcomer's.

        By default whatever was learned or edited is kept, and entries that stand one a bidder
        follow their bidders. Write this method where that is not enough.
        """
        arguments, keywords = earlier._made_with
        carry_attributes(type(self)(*arguments, **keywords), earlier, self, columns)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        for other in self._copies:
            setattr(other, name, copy.deepcopy(value))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not hasattr(cls.clear, "_rule"):
            cls.clear = _with_checks(cls.clear)  # type: ignore[method-assign]


def _with_checks(rule: Callable[..., Outcome]) -> Callable[..., Outcome]:
    @wraps(rule)
    def clear(self: Mechanism, bids: Any) -> Outcome:
        given = checked_bids(bids, self.market)
        block = np.atleast_2d(given)
        if is_built_in(type(self)):
            outcome = rule(self, block)
        else:
            outcome = _well_formed(self, rule, block)
            _require_feasible(self, block, outcome)
        return Outcome(outcome[0][0], outcome[1][0]) if given.ndim == 1 else outcome

    clear._rule = rule  # type: ignore[attr-defined]
    return clear


class AwardingRule(Mechanism):
    """A rule with a few winners, found from each group's best bids. A subclass writes `_awards`."""

    def clear(self, bids: Floats) -> Outcome:
        return outcome_of(self._awards(bids), self.market.n_bidders)

    def _awards(self, bids: Floats) -> Awards:
        raise NotImplementedError

    def _among(self, market: Market) -> Self | None:
        """This rule for fewer bidders, if a group's bids below its best two never matter."""
        narrow = copy.copy(self)
        vars(narrow).update(market=market, _copies=())
        return narrow


def trusted_clear(mechanism: Mechanism) -> Callable[[Floats], Outcome]:
    """`clear` for a block of bids already known to be valid. A plug-in stays fully checked."""
    if is_built_in(type(mechanism)):
        return partial(type(mechanism).clear._rule, mechanism)  # type: ignore[attr-defined]
    return mechanism.clear


def unjudged_clear(mechanism: Mechanism, bids: Floats) -> Outcome:
    """`clear` that lets an infeasible outcome through, for an audit to report."""
    return _well_formed(mechanism, type(mechanism).clear._rule, bids)  # type: ignore[attr-defined]


def checked_bids(bids: Any, market: Market) -> Floats:
    """`bids` as floats, if they fit the market."""
    try:
        block = np.asarray(bids, dtype=float)
    except (TypeError, ValueError):
        raise AuctionError(
            f"bids are {shown(bids)}; give rows of numbers of equal length, with NaN for no bid"
        ) from None
    if block.ndim not in (1, 2) or block.shape[-1] != market.n_bidders:
        raise AuctionError(
            f"bids have shape {block.shape}; give one row an auction and one column for each of "
            f"the {market.n_bidders} bidders, {market.goals.names[0]} first"
        )
    wrong = (block < 0) | (block > market.max_values)
    if wrong.any():
        at = tuple(int(index) for index in np.argwhere(wrong)[0])
        raise AuctionError(
            f"bids{list(at)} is {block[at]}; give a bid between 0 and that bidder's max_value, "
            f"{market.max_values[at[-1]]}, or NaN for no bid"
        )
    return block


def _well_formed(mechanism: Mechanism, rule: Callable[..., Outcome], bids: Floats) -> Outcome:
    owner = f"mechanism {mechanism.name!r}"
    with users_code(owner):
        returned = rule(mechanism, bids.copy(order="K"))
    try:
        # Copies, in case the rule fills the same arrays again for the next auction.
        outcome = Outcome(*(np.array(part, dtype=float, order="F") for part in returned))
    except (TypeError, ValueError):
        raise AuctionError(
            f"{owner} returned {shown(returned)}; return Outcome(allocation, payment), two arrays"
        ) from None
    for label, part in outcome._asdict().items():
        if part.shape != bids.shape:
            raise AuctionError(
                f"{owner} returned {label} of shape {part.shape}; return the shape of the bids, "
                f"{bids.shape}: one row an auction and one column a bidder"
            )
        if not np.isfinite(part).all():
            row, column = np.argwhere(~np.isfinite(part))[0]
            raise AuctionError(
                f"{owner} returned {label} {part[row, column]} in column {column} for the bids "
                f"{shown(bids[row].tolist())}; return finite numbers, and 0 where there is no bid"
            )
    return outcome


def _require_feasible(mechanism: Mechanism, bids: Floats, outcome: Outcome) -> None:
    shares, payments = outcome
    faults = {
        "allocates more than the item; make each row's shares add up to at most 1": (
            shares.sum(axis=1) > 1 + SHARE_TOLERANCE
        ),
        "has a negative share; make every share at least 0": (shares < -SHARE_TOLERANCE).any(
            axis=1
        ),
        "involves a bidder who did not bid; give it a share and a payment of 0": (
            np.isnan(bids) & ((shares != 0) | (payments != 0))
        ).any(axis=1),
    }
    for fault, rows in faults.items():
        if rows.any():
            row = rows.argmax()
            raise AuctionError(
                f"mechanism {mechanism.name!r} answered the bids {shown(bids[row].tolist())} with "
                f"shares {shown(shares[row].tolist())} ({shares[row].sum():.10g} in all), "
                f"which {fault}"
            )
