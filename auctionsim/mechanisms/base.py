"""The contract that every mechanism keeps."""

import copy
import inspect
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, ClassVar, Self

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, users_code
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.streams import Purpose, stream
from auctionsim.plugins.parts import Part

from .awards import Awards, Outcome, outcome_of
from .checks import checked_bids, checked_outcome, require_feasible
from .randomness import branch_off, generators_in, warn_unless_repeatable
from .refitting import carry_attributes


class _SeededGenerator:
    """`Mechanism.rng`, made on first use. Unlike a property, it lets a subclass set its own."""

    def __get__(self, mechanism: Any, owner: type) -> np.random.Generator:
        if mechanism is None:
            return self  # type: ignore[return-value]
        if mechanism._rng is None:
            seed, *key = mechanism._stream
            vars(mechanism)["_rng"] = stream(seed, Purpose.MECHANISM, *key)
        return mechanism._rng


class _ConstructorSignature:
    """Makes `help` and `inspect.signature` show the arguments of `__init__`, not of `__new__`."""

    def __get__(self, mechanism: Any, owner: Any) -> inspect.Signature | None:
        if mechanism is not None:
            return None
        signature = inspect.signature(owner.__init__)
        parameters = list(signature.parameters.values())[1:]
        return signature.replace(parameters=parameters, return_annotation=signature.empty)


class Mechanism(Part):
    """A rule that turns bids into shares of the item and payments.

    Subclass it, write `clear`, and declare what the rule promises. `audit` tests those promises.
    The constructor's keyword arguments, after `market`, become the rule's keys in a scenario.
    To have truthful payments derived from the shares, subclass `AllocationRule` instead.

    Parameters
    ----------
    market : Market
        The bidders, their groups and the equity goals.

    Attributes
    ----------
    truthful : bool, default False
        No bidder gains by misreporting within a round, whatever the others bid.
    individually_rational : bool, default True
        A truthful bidder's utility is never negative.
    equitable : bool, default False
        Every auction meets every goal: the minority gets at least gamma times the majority's share.
    equitable_over_run : bool, default False
        After every round, the allocations summed over the rounds so far meet every goal. A single
        auction need not.
    price_protection : bool, default False
        No group that counts toward a goal pays more per unit than bidders who count toward none.
    regret_guarantee : float or None, default None
        The most regret that truthful bidders can cause in one round, if that is known.
    needs_priors : bool, default False
        Set it to be given `priors`.
    learns : bool, default False
        Set it to have `learn` called after each round. Each replication learns on its own.
    two_groups_only : bool, default False
        The rule needs one minority and one majority, and is refused for any other groups.
    priors : sequence of distributions
        The seller's belief about each bidder's value, if the rule `needs_priors`.
    rng : numpy.random.Generator
        Random numbers for `learn`. A model seeds it from the scenario's seed, with a separate
        stream for each replication.

    Examples
    --------
    >>> import auctionsim as au
    >>> class PostedPrice(au.Mechanism):
    ...     truthful = True
    ...     def clear(self, bids):
    ...         shares = (bids >= 0.5) / self.market.n_bidders
    ...         return au.Outcome(allocation=shares, payment=0.5 * shares)
    >>> PostedPrice(au.Market([1], [1], gamma=0.25)).clear([0.7, 0.2]).payment.tolist()
    [0.25, 0.0]
    """

    name = "mechanism"
    truthful = False
    individually_rational = True
    equitable = False
    equitable_over_run = False
    price_protection = False
    needs_priors = False
    learns = False
    two_groups_only = False
    regret_guarantee: float | None = None
    priors: Sequence[Distribution] = ()
    rng = _SeededGenerator()

    __signature__ = _ConstructorSignature()
    _fixed: ClassVar[tuple[str, ...]] = ("market", "priors")
    #: The outcome does not depend on gamma, so the user need not give one.
    _ignores_equity = False
    #: The constructor's arguments, with which the rule is made again when the market changes.
    _made_with: tuple[tuple[Any, ...], dict[str, Any]]
    #: The copies that play the other replications. An edit to this mechanism reaches them too.
    _copies: Sequence["Mechanism"] = ()
    #: The seed and key of `rng`, and the generator itself once it has been used.
    _stream: tuple[int, ...] = (0,)
    _rng: np.random.Generator | None = None
    #: A user's `clear` has been tested for giving the same outcome twice.
    _tried_twice = False

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        mechanism = super().__new__(cls)
        vars(mechanism)["_made_with"] = arguments, keywords
        return mechanism

    def __init__(self, market: Market) -> None:
        self.market = market

    def clear(self, bids: Floats) -> Outcome:
        """Decide each bidder's share and payment.

        Studies call this with hypothetical bids, so it must not change the mechanism or draw
        random numbers. The bids are checked before a subclass's `clear` runs, and the outcome
        after it. A subclass always receives two dimensions.

        Parameters
        ----------
        bids : array of shape (auctions, bidders) or (bidders,)
            One row per auction and one column per bidder, in the order of `market.groups`.
            NaN stands for no bid.

        Returns
        -------
        Outcome
            The shares and the payments, both shaped like `bids`.

        Examples
        --------
        >>> import auctionsim as au
        >>> rule = au.make_mechanism("second_price", au.Market([1], [1, 1], gamma=0.25))
        >>> rule.clear([0.4, 0.9, 0.6]).payment.tolist()
        [0.0, 0.6, 0.0]
        """
        raise AuctionError(f"mechanism {self.name!r} has no rule; give it a method clear(bids)")

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        """Update the rule from the round just played. A model calls this if `learns` is set.

        Parameters
        ----------
        bids : array of shape (bidders,)
            The round's bids, with NaN for no bid.
        outcome : Outcome
            Each bidder's share and payment in that round.

        Examples
        --------
        >>> import auctionsim as au
        >>> rule = au.make_mechanism("running_quota", au.Market([1], [1], gamma=0.25))
        >>> rule.learn([0.4, 0.9], rule.clear([0.4, 0.9]))
        >>> rule.state()
        {'credit': 1.0}
        """

    def state(self) -> dict[str, float]:
        """Say what the rule has learned so far, as far as bidders can see it.

        Strategies read it as `seat.rule_state`, and `lookahead` plans with it. In a model with
        several replications, `model.mechanism.state()` describes the first.

        Returns
        -------
        dict of str to float
            Finite numbers, under the same keys in every round. By default there are none.

        Examples
        --------
        >>> import auctionsim as au
        >>> au.make_mechanism("running_quota", au.Market([1], [1], gamma=0.25)).state()
        {'credit': 0.0}
        """
        return {}

    def resume(self, earlier: Self, columns: Ints) -> None:
        """Take over from an earlier mechanism, after a bidder joins or the equity level changes.

        This mechanism has just been made for the new market, with the same arguments. By default
        it keeps whatever `earlier` learned or was told, and attributes with one entry per bidder
        follow their bidders. Write this method where that is not enough.

        Parameters
        ----------
        earlier : Mechanism
            The mechanism as it was in the earlier market.
        columns : array of int
            For each column of this market, the same bidder's earlier column, or -1 for a newcomer.

        Examples
        --------
        >>> import numpy as np
        >>> import auctionsim as au
        >>> earlier = au.make_mechanism("second_price", au.Market([1], [1], gamma=0.25))
        >>> earlier.reserve = 0.3
        >>> later = au.make_mechanism("second_price", au.Market([1], [1, 1], gamma=0.25))
        >>> later.resume(earlier, np.array([0, 1, -1]))
        >>> later.reserve
        0.3
        """
        arguments, keywords = earlier._made_with
        carry_attributes(type(self)(*arguments, **keywords), earlier, self, columns)

    def _variant(self, **attributes: Any) -> Self:
        """A shallow copy with some attributes replaced, unchecked. It has no copies of its own."""
        variant = object.__new__(type(self))
        vars(variant).update(vars(self), _copies=(), **attributes)
        return variant

    def _for_audit(self) -> Self:
        """This rule without any refusals of its own faults, which an audit is to report."""
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        for replication, other in enumerate(self._copies, start=1):
            own = copy.deepcopy(value)
            branch_off(generators_in([own]), replication)
            setattr(other, name, own)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not hasattr(cls.clear, "_unchecked"):
            cls.clear = _with_checks(cls.clear)  # type: ignore[method-assign]


def _with_checks(unchecked: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Wrap a class's `clear`. The outcome of a built-in rule is covered by tests, not checked."""

    @wraps(unchecked)
    def clear(self: Mechanism, bids: Any) -> Outcome:
        given = checked_bids(bids, self.market)
        rows = np.atleast_2d(given)
        if self._built_in:
            outcome = unchecked(self, rows)
        else:
            outcome = _users_outcome(self, unchecked, rows)
            require_feasible(self.name, rows, outcome)
        return Outcome(outcome[0][0], outcome[1][0]) if given.ndim == 1 else outcome

    clear._unchecked = unchecked  # type: ignore[attr-defined]
    return clear


def _users_outcome(mechanism: Mechanism, clear: Callable[..., Outcome], bids: Floats) -> Outcome:
    check_repeatability(mechanism)
    with users_code(f"mechanism {mechanism.name!r}"):
        returned = clear(mechanism, bids.copy(order="K"))
    return checked_outcome(mechanism.name, returned, bids)


def _unchecked_clear(mechanism: Mechanism) -> Callable[..., Outcome]:
    return getattr(type(mechanism).clear, "_unchecked", type(mechanism).clear)


def check_repeatability(mechanism: Mechanism) -> None:
    """Warn, once per mechanism, if a user's `clear` gives different outcomes for the same bids."""
    if not (mechanism._tried_twice or mechanism._built_in):
        vars(mechanism)["_tried_twice"] = True
        warn_unless_repeatable(mechanism, _unchecked_clear(mechanism))


def trusted_clear(mechanism: Mechanism) -> Callable[[Floats], Outcome]:
    """`clear` for rows of bids that are known to be valid. A user's rule stays fully checked."""
    if mechanism._built_in:
        return partial(_unchecked_clear(mechanism), mechanism)
    return mechanism.clear


def unjudged_clear(mechanism: Mechanism, bids: Floats) -> Outcome:
    """`clear` that lets an infeasible outcome through, for an audit to report."""
    check_repeatability(mechanism)
    return _users_outcome(mechanism._for_audit(), _unchecked_clear(mechanism), bids)


class AwardingRule(Mechanism):
    """The base of the built-in rules, which have few winners. A subclass writes `_awards`."""

    def clear(self, bids: Floats) -> Outcome:
        return outcome_of(self._awards(bids), self.market.n_bidders)

    def _awards(self, bids: Floats) -> Awards:
        """Each auction's winners, with their shares and payments."""
        raise NotImplementedError

    def _among(self, market: Market) -> Self | None:
        """This rule for a market of fewer bidders, if only each group's two best bids matter."""
        return self._variant(market=market)
