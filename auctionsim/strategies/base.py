"""What every strategy is, and what it is told."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim._util.compiled import inline
from auctionsim.errors import AuctionError, located, users_code
from auctionsim.histories import Firms, History
from auctionsim.market.market import Market
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism, Outcome
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.plugins.parts import Part, call
from auctionsim.plugins.registry import Registry, Subclass, checked_parameters


@dataclass
class Seat:
    """What a bidder knows before a round. The model keeps it up to date as the market changes."""

    #: The bidder's column in the mechanism's arrays of bids.
    column: int
    #: The group in which it bids.
    group: str
    #: The largest value that it can have, and the largest bid that it may place.
    max_value: float
    #: All bidders' bounds, and the goals.
    market: Market
    #: The number of independent markets in which this bidder plays at once.
    replications: int
    #: The bidder's own random stream.
    rng: np.random.Generator
    #: The distributions of values, by column, which are common knowledge. The draws are not.
    world: World
    #: For reports, and not for bidding: by column, the strategy that alone decides the bids there.
    #: It is None for an empty column, and for a `Bidder` subclass.
    lineup: Callable[[], list["Strategy | None"]] = field(repr=False)
    #: The `Beliefs` that equilibrium bidders share about the auctions under way.
    plans: Any = field(repr=False)
    _rule: ActiveRule = field(repr=False)
    #: The bidder's histories.
    histories: tuple[History, ...] = ()
    #: Its own state, with one entry per replication. None if it has no history.
    firm: Firms | None = field(repr=False, default=None)
    #: For the `lookahead` strategy: the model's `Planner`, and the bidder's slot in the model.
    _planner: Any = field(repr=False, default=None)
    _slot: int = field(repr=False, default=0)
    #: Whether the strategy is a user's, and the rule has learned apart in several replications.
    _may_mislead: Callable[[], bool] = field(repr=False, default=bool)

    @property
    def mechanism(self) -> Mechanism:
        """The rule in force. If it learns, this is the first replication's: see `rule_state`."""
        if self._may_mislead():
            warnings.warn(
                f"seat.mechanism shows what {self._rule.mechanism.name} has learned in the first "
                f"of {self.replications} replications only; read seat.rule_state, which has one "
                "entry per replication",
                stacklevel=2,
            )
        return self._rule.mechanism

    @property
    def rule_state(self) -> dict[str, Floats]:
        """The rule's public `state()`, with one entry per replication under each key."""
        return self._rule.state()


class Feedback:
    """What a learning strategy is told after a round. It says nothing about the rivals.

    Parameters
    ----------
    value, bid, allocation, payment : numpy.ndarray
        The bidder's own, with one entry per replication. They become attributes. Where the bidder
        stayed away, `value` and `bid` are NaN.
    what_if : callable
        Gives the `Outcome` of other bids, for `utility_of`.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Bookkeeper(au.Strategy):
    ...     learns, earned = True, 0.0
    ...     def bid(self, values):
    ...         return values
    ...     def learn(self, feedback):
    ...         self.earned += feedback.utility.item()
    >>> model = au.AuctionModel("baseline")
    >>> model.bidders[0].strategy = Bookkeeper()
    >>> model.run_rounds(50)
    >>> model.bidders[0].strategy.earned > 0
    True
    """

    __slots__ = ("_what_if", "allocation", "bid", "payment", "value")

    def __init__(
        self,
        value: Floats,
        bid: Floats,
        allocation: Floats,
        payment: Floats,
        what_if: Callable[[Floats], Outcome],
    ) -> None:
        self.value, self.bid, self.allocation, self.payment = value, bid, allocation, payment
        self._what_if = what_if

    def __repr__(self) -> str:
        names = "value", "bid", "allocation", "payment"
        return call("Feedback", {name: getattr(self, name) for name in names})

    @property
    def utility(self) -> Floats:
        """What the bidder earned, with one entry per replication. It is 0 where it stayed away."""
        return utility(self.value, self.allocation, self.payment)

    def utility_of(self, bids: Floats) -> Floats:
        """What other bids would have earned against the same rivals.

        Parameters
        ----------
        bids : numpy.ndarray
            The bids to try, in shape (options, replications).

        Returns
        -------
        numpy.ndarray
            The utility of each, in the same shape.
        """
        return utility(self.value, *self._what_if(bids))


@inline
def utility(values: Any, allocation: Any, payment: Any) -> Any:
    """Share times value, less payment; 0 for a bidder who stayed away."""
    return allocation * np.fmax(values, 0.0) - payment


class Strategy(Part):
    """A way to bid. Subclass it and write `bid`.

    The arguments of a subclass's constructor are its parameters in a scenario.

    Attributes
    ----------
    learns : bool
        Set it to have `bid` called once per round, with one value per replication, and `learn`
        after it. Otherwise `bid` may be given the values of many rounds at once.
    seat : Seat
        What the bidder knows: its `group`, `max_value`, `rng`, `firm`, `rule_state` and more.
        It is set before `start` is called.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Half(au.Strategy):
    ...     def bid(self, values):
    ...         return values / 2
    >>> model = au.AuctionModel("baseline")
    >>> bidder = model.bidders[0]
    >>> bidder.strategy = Half()
    >>> model.step()
    >>> bidder.bid == bidder.value / 2
    True
    """

    name = "strategy"
    learns = False
    seat: Seat

    def start(self) -> None:
        """Prepare to play, now that `self.seat` is known."""

    def bid(self, values: Floats) -> Floats:
        """Decide the bids.

        Parameters
        ----------
        values : numpy.ndarray
            One value per auction. NaN marks an auction that the bidder misses, and the bid for it
            is ignored.

        Returns
        -------
        numpy.ndarray
            For each value a bid between 0 and `seat.max_value`, or NaN to stay out.
        """
        raise AuctionError(f"strategy {self.name!r} has no rule; give it a method bid(values)")

    def learn(self, feedback: Feedback) -> None:
        """Take note of the round just played. It is called only if `learns` is set.

        Parameters
        ----------
        feedback : Feedback
            The bidder's own value, bid and outcome in each replication.
        """

    def restart(self, replications: Bools) -> None:
        """Forget what was learned, where a new firm has taken this bidder's place.

        If a learning strategy lacks this method, a market with arrivals is played one replication
        at a time.

        Parameters
        ----------
        replications : numpy.ndarray of bool
            True for each replication in which the firm is new.
        """

    def report(self) -> dict[str, Any]:
        """Numbers about this strategy that belong in the run's summary.

        Returns
        -------
        dict
            It appears under `strategy_reports`. By default it is empty.
        """
        return {}


STRATEGIES = Registry("strategy", Strategy, "auctionsim.strategies")


def register_strategy(name: str) -> Callable[[Subclass], Subclass]:
    """A class decorator that lets scenarios name a strategy.

    Parameters
    ----------
    name : str
        The name to use in scenarios. It must not be that of a built-in strategy.

    Returns
    -------
    callable
        The decorator, which returns the class.

    Examples
    --------
    >>> import auctionsim as au
    >>> @au.register_strategy("half")
    ... class Half(au.Strategy):
    ...     def bid(self, values):
    ...         return values / 2
    >>> au.make_strategy("half")
    <Strategy half()>
    """
    return STRATEGIES.register(name)


def make_strategy(name: str | type[Strategy], **parameters: Any) -> Strategy:
    """Make a strategy, and check its parameters.

    Parameters
    ----------
    name : str or class
        A registered name, `"my_module:MyClass"` (which imports that module), or the class itself.
    **parameters
        The strategy's parameters.

    Returns
    -------
    Strategy
        A new instance, ready to be assigned to `bidder.strategy`.

    Examples
    --------
    >>> import auctionsim as au
    >>> au.make_strategy("shade", factor=0.8)
    <Strategy shade(factor=0.8)>
    """
    with located("strategy", "."):
        cls = STRATEGIES.find(name)
        arguments = checked_parameters(cls, parameters)
        with users_code(f"name is {cls.name!r}, which"):
            return cls(**arguments)
