"""The base class of all histories, and how a scenario's histories are made."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.plugins.parts import as_made
from auctionsim.plugins.registry import Registry, checked_parameters

from .firms import RESERVED_NAMES, Firms

#: The built-in histories, in the order in which they act. Each is a key of a `[[bidders]]` block.
KEYS = ("experience", "backlog", "budget", "cash", "arrivals", "graduation")

#: Columns of the `bidders` and `firms` tables, whose names a history cannot use for its state.
_COLUMNS = ("replication", "bidder", "group", "value", "cost", "bid", "left", "reason")

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e18)]
NotNegative = Annotated[float, Field(ge=0, le=1e18)]


class History:
    """State that a firm carries from round to round, and the way in which it affects the firm.

    Subclass it and write any of the methods below, which are called in the order shown. Each reads
    and assigns arrays of `firms`, with one row per firm and one column per replication. Keep all
    state in those arrays, because one instance serves many firms and models. Entries for an empty
    slot, where `firms.present` is false, are ignored. An assignment in a method where it would
    have no effect raises `AuctionError`.

    The arguments of a subclass's constructor are its parameters in a scenario.

    Attributes
    ----------
    keeps : tuple of str
        The names of the history's own state. Each becomes an array of `firms`, and a column of the
        `bidders` and `firms` tables.
    room : int
        For a history that admits firms: the largest number of firms in its block.
    moves_to : str or None
        For a history that lets firms graduate: the group that they move to.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Retirement(au.History):
    ...     keeps = ("wins",)
    ...     def start(self, firms):
    ...         firms.wins = 0
    ...     def settle(self, firms):
    ...         firms.wins += firms.allocation > 0
    ...     def review(self, firms):
    ...         firms.leaves |= firms.wins >= 3
    >>> changes = {"rounds": 100, "bidders.majority.histories": [Retirement]}
    >>> firms = au.simulate(au.load_scenario("baseline", changes)).firms
    >>> firms.loc[firms["reason"] == "Retirement", "wins"].tolist()
    [3.0, 3.0, 3.0]
    """

    name = "history"
    keeps: ClassVar[tuple[str, ...]] = ()
    room = 0
    moves_to: str | None = None
    # No firm is expected to graduate before this round, so none needs a second column until then.
    earliest_move = 1

    def admit(self, firms: Firms) -> None:
        """Before a round, let new firms join the block.

        Parameters
        ----------
        firms : Firms
            The block's slots. Set `firms.joins` where `firms.present` is false.
        """

    def start(self, firms: Firms) -> None:
        """Give the firms that have just joined their first state.

        Parameters
        ----------
        firms : Firms
            Only those firms, with one entry each. Set every array that the history `keeps`.
        """

    def prepare(self, firms: Firms) -> None:
        """Before values are formed, make firms stronger or weaker, or keep them out of the round.

        Parameters
        ----------
        firms : Firms
            Add to `firms.edge`, or set `firms.stays_out`.
        """

    def limit(self, firms: Firms) -> None:
        """After the bids are placed, cap them. This is for a sale only.

        Parameters
        ----------
        firms : Firms
            Lower `firms.most_bid`, the highest bid allowed.
        """

    def settle(self, firms: Firms) -> None:
        """After the auction, update the history's state.

        Parameters
        ----------
        firms : Firms
            Its `allocation`, `payment` and `utility` are the round's outcome, and are read-only.
            Where auctions differ, `allocation` is weighted by the auction's size over the mean.
        """

    def review(self, firms: Firms) -> None:
        """After the agents' `step`, decide which firms leave or graduate.

        Parameters
        ----------
        firms : Firms
            Set `firms.leaves` or `firms.graduates`.
        """

    def __repr__(self) -> str:
        return f"<History {as_made(self)}>"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__


HISTORIES = Registry("history", History, "auctionsim.histories")


def make_history(cls: type[History], parameters: dict[str, Any]) -> History:
    """Make a history from a scenario's parameters, after checking the names that it keeps."""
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
