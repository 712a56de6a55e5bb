"""What every strategy is, and what it is told."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim._util.compiled import inline
from auctionsim.errors import AuctionError, located, users_code
from auctionsim.histories import Firms, History
from auctionsim.market.market import Market
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism, Outcome
from auctionsim.plugins.display import call
from auctionsim.plugins.parts import Part
from auctionsim.plugins.registry import Registry, checked_parameters

if TYPE_CHECKING:
    from auctionsim.strategies.equilibrium.beliefs import Beliefs


@dataclass
class Seat:
    """What a bidder knows before a round. The model keeps it true as the market changes."""

    #: The bidder's column in arrays of bids.
    column: int
    group: str
    max_value: float
    market: Market
    #: The rule now in force.
    mechanism: Mechanism
    #: The number of independent markets in which this bidder plays at once.
    replications: int
    #: The bidder's own random stream.
    rng: np.random.Generator
    #: The laws of values, by column, are common knowledge; the draws are not.
    world: World
    #: For reports, and not for bidding: by column, the strategy that alone settles each bidder's
    #: bids. It is None for an empty seat, and for a `Bidder` subclass.
    lineup: Callable[[], list["Strategy | None"]] = field(repr=False)
    #: What all bidders know of the auctions under way.
    plans: "Beliefs" = field(repr=False)
    #: The parts of its history, and if it has any, its own state with an entry a replication.
    histories: tuple[History, ...] = ()
    firm: Firms | None = field(repr=False, default=None)


class Feedback:
    """What a learner is told after a round: one entry a replication, and nothing of its rivals.

    `value` and `bid` are NaN, and `utility` is 0, where the bidder stayed away.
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
        return utility(self.value, self.allocation, self.payment)

    def utility_of(self, bids: Floats) -> Floats:
        """What other bids would have earned. Both arrays have shape (options, replications)."""
        return utility(self.value, *self._what_if(bids))


@inline
def utility(values: Any, allocation: Any, payment: Any) -> Any:
    """Share times value, less payment; 0 for a bidder who stayed away."""
    return allocation * np.fmax(values, 0.0) - payment


class Strategy(Part):
    """A way to bid. Subclass it and write `bid`; constructor arguments are scenario parameters."""

    name = "strategy"
    #: `bid` is to be called once a round, with one value a replication, and `learn` after it.
    learns = False
    #: Set before `start` is called.
    seat: Seat

    def start(self) -> None:
        """Prepare to play, now that `self.seat` is known."""

    def bid(self, values: Floats) -> Floats:
        """A bid in `[0, max_value]` for each value, or NaN to stay out.

        A NaN value is a round that the bidder misses; the bid for it is ignored.
        """
        raise AuctionError(f"strategy {self.name!r} has no rule; give it a method bid(values)")

    def learn(self, feedback: Feedback) -> None:
        """Take note of the round just played."""

    def restart(self, replications: Bools) -> None:
        """Forget what was learned in these replications, where a new firm has taken the seat.

        A learner without this method plays the replications of a market with arrivals one by one.
        """

    def report(self) -> dict[str, Any]:
        """Numbers about this strategy that belong in the run's summary."""
        return {}


STRATEGIES = Registry("strategy", Strategy, "auctionsim.strategies")
register_strategy = STRATEGIES.register


def make_strategy(name: str | type[Strategy], **parameters: Any) -> Strategy:
    """A strategy from a registered name, `"my_module:MyClass"` (which imports it) or a class."""
    with located("strategy", "."):
        cls = STRATEGIES.find(name)
        arguments = checked_parameters(cls, parameters)
        with users_code(f"name is {cls.name!r}, which"):
            return cls(**arguments)
