"""The contract of every part of a firm's history."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.plugins.parts import as_made
from auctionsim.plugins.registry import Registry, checked_parameters

from .firms import RESERVED_NAMES, Firms

#: The built-in parts. Each is a key of a block of bidders.
KEYS = ("experience", "backlog", "budget", "cash", "arrivals", "graduation")

_COLUMNS = ("replication", "bidder", "group", "value", "cost", "bid", "left", "reason")

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e18)]
NotNegative = Annotated[float, Field(ge=0, le=1e18)]


class History:
    """One way in which a round changes a firm. Constructor arguments are scenario parameters.

    Write any of the methods, which are called in this order in every round. Each reads and assigns
    arrays of `firms`, with a row a firm and a column a replication. Keep all state there: one
    instance serves many firms and models. What it works out for an empty place is ignored.
    """

    name = "history"
    #: The state that it adds to `firms`, and to the `bidders` and `firms` tables.
    keeps: ClassVar[tuple[str, ...]] = ()
    #: If it admits firms, the most that their block holds.
    room = 0
    #: If it lets firms graduate: their new group, and the fewest rounds after which one can.
    moves_to: str | None = None
    earliest_move = 1

    def admit(self, firms: Firms) -> None:
        """Set `firms.joins` where a new firm takes a place that is not `firms.present`."""

    def start(self, firms: Firms) -> None:
        """Give the firms that have just joined their state. Here arrays have an entry for each."""

    def prepare(self, firms: Firms) -> None:
        """Before values are formed: add to `firms.edge`, or set `firms.stays_out`."""

    def limit(self, firms: Firms) -> None:
        """After bids are placed: lower `firms.most_bid`. Only a sale has such limits."""

    def settle(self, firms: Firms) -> None:
        """After the sale: take account of `firms.allocation`, `payment` and `utility`."""

    def review(self, firms: Firms) -> None:
        """After the agents' `step`: set `firms.leaves` or `firms.graduates`."""

    def __repr__(self) -> str:
        return f"<History {as_made(self)}>"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__


HISTORIES = Registry("history", History, "auctionsim.histories")


def make_history(cls: type[History], parameters: dict[str, Any]) -> History:
    if not isinstance(cls.keeps, tuple | list) or not all(
        isinstance(name, str) and name.isidentifier() and name not in (*RESERVED_NAMES, *_COLUMNS)
        for name in cls.keeps
    ):
        raise AuctionError(
            f"name is {cls.name!r}, which keeps {shown(cls.keeps)}; give a tuple of new names, "
            'such as ("reputation",)'
        )
    arguments = checked_parameters(cls, parameters)
    with users_code(f"name is {cls.name!r}, which"):
        return cls(**arguments)
