"""The bidder."""

from collections.abc import Callable
from typing import Any, NoReturn

from auctionsim.errors import AuctionError, shown
from auctionsim.plugins.parts import as_made
from auctionsim.strategies import Strategy

from .base import Participant, engine_of

#: Names that cannot be set on a plain `Bidder`: its methods, and the fixed keys of its block.
_HOOKS = ("form_value", "place_bid", "step")
_KEYS: tuple[str, ...] = ("values", "costs", "prior", "changes", "count", "agent")
_KEYS += ("arrivals", "graduation", "poses_as")


def _of_last_round(column: str, absent: float) -> property:
    """A column of the `bidders` table. `absent` is its value for a bidder who was not there."""

    def read(bidder: "Bidder") -> Any:
        latest, slot = bidder._latest, bidder._slot
        if column in latest.known:
            return latest.known[column].get(slot.number, absent)
        return latest.of_bidder(column, slot, absent)

    def refuse(bidder: "Bidder", value: Any) -> NoReturn:
        raise AuctionError(
            f"bidder.{column} cannot be set to {shown(value)}, as it is a result of the last "
            "round; write form_value or place_bid in a subclass, or rename your attribute"
        )

    return property(read, refuse, doc=f"This bidder's {column} in the last round played.")


def _key(name: str, read: Callable[[Any], Any], doc: str) -> property:
    """A key of the bidder's block that can be changed between rounds."""

    def change(bidder: "Bidder", value: Any) -> None:
        bidder._admissions.change_key(bidder._slot, name, value)

    return property(lambda bidder: read(bidder._slot), change, doc=doc)


class _State:
    """A state that a history keeps. For a bidder without that history it is a plain attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self.__doc__ = f"The firm's current {name}, if it has that history. It may be set."

    def __get__(self, bidder: Any, owner: type) -> Any:
        if bidder is None:
            return self
        if self._name in bidder._states:
            return bidder._slot.state(self._name)
        if self._name not in vars(bidder):
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")
        return vars(bidder)[self._name]

    def __set__(self, bidder: Any, value: Any) -> None:
        if self._name in bidder._states:
            bidder._slot.set_state(self._name, value)
        else:
            vars(bidder)[self._name] = value

    def __delete__(self, bidder: Any) -> None:
        if vars(bidder).pop(self._name, self) is self:
            raise AttributeError(self._name)


class _Firm:
    """The firm's whole state, as arrays with one entry per replication. None without histories."""

    def __get__(self, bidder: Any, owner: type) -> Any:
        return self if bidder is None else bidder._slot.firm


class Bidder(Participant):
    """A bidder with a private value. It is in the market from the next round until `remove()`.

    A subclass may override `form_value`, `place_bid` and `step`. They take and return plain
    numbers, which in a procurement are costs and prices.

    Parameters
    ----------
    model : AuctionModel
        The model to join.
    group : str
        Its group. The bidder has the keys of that group's first block in the scenario.
    **keys
        Keys of a block that differ for this bidder, such as `values`, `max_value`,
        `participation` or `strategy`.

    Attributes
    ----------
    value, cost, bid, allocation, payment, utility : float
        Of the last round played. With several replications each is an array with one entry per
        replication.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Cautious(au.Bidder):
    ...     def place_bid(self, value):
    ...         return value / 2
    >>> model = au.AuctionModel("baseline")
    >>> bidder = Cautious(model, "minority")
    >>> model.step()
    >>> bidder.bid == bidder.value / 2
    True
    """

    _supplied = ("self", "model", "group")

    value = _of_last_round("value", float("nan"))
    cost = _of_last_round("cost", float("nan"))
    bid = _of_last_round("bid", float("nan"))
    allocation = _of_last_round("allocation", 0.0)
    payment = _of_last_round("payment", 0.0)
    utility = _of_last_round("utility", 0.0)
    group = _key(
        "group",
        lambda slot: slot.current_group(),
        "Its group. Set it to move the bidder, which keeps its number, draws and strategy.",
    )
    participation = _key(
        "participation",
        lambda slot: slot.traits.keys.participation,
        "The chance of taking part in a round. It may be set.",
    )
    experience, backlog, budget, cash = _State(), _State(), _State(), _State()
    firm = _Firm()
    _states: tuple[str, ...] = ()

    def __init__(self, model: Any, group: str, **keys: Any) -> None:
        engine = engine_of(model)
        self._admissions, self._latest = engine.admissions, engine.latest
        with engine.state.changing():
            self._slot = self._admissions.admit(self, group, keys)
            super().__init__(model)
            self._slot.number, self._states = self.unique_id, self._slot.traits.states
            for name in vars(self).keys() & self._states:  # set before this constructor ran
                self._slot.set_state(name, self.__dict__.pop(name))

    @classmethod
    def create_agents(cls, model: Any, n: int, *args: Any, **kwargs: Any) -> Any:
        """Make several bidders, as in Mesa. Either all of them join, or none does.

        Parameters
        ----------
        model : AuctionModel
            The model to join.
        n : int
            How many to make.
        *args, **kwargs
            The constructor's other arguments. A list of length `n` gives one entry to each.

        Returns
        -------
        mesa.AgentSet
            The new bidders.

        Examples
        --------
        >>> import auctionsim as au
        >>> model = au.AuctionModel("baseline")
        >>> newcomers = au.Bidder.create_agents(model, 2, "majority", max_value=[2, 3])
        >>> newcomers.get("max_value")
        [2.0, 3.0]
        """
        with engine_of(model).state.changing():
            return super().create_agents(model, n, *args, **kwargs)

    def form_value(self, draw: float) -> float | None:
        """Decide this round's value, or in a procurement this round's cost.

        It is not called in a round that the bidder misses.

        Parameters
        ----------
        draw : float
            The draw from the bidder's distribution.

        Returns
        -------
        float or None
            The value, to which any edge from the bidder's histories is then applied. None means
            that it has no value and does not bid. By default it is `draw`.

        Examples
        --------
        >>> import auctionsim as au
        >>> class Steady(au.Bidder):
        ...     def form_value(self, draw):
        ...         return 0.5
        >>> bidder = Steady(au.AuctionModel("baseline"), "minority")
        >>> bidder.model.step()
        >>> bidder.value
        0.5
        """
        return draw

    def place_bid(self, value: float) -> float | None:
        """Decide this round's bid.

        Parameters
        ----------
        value : float
            This round's value, or in a procurement this round's cost.

        Returns
        -------
        float or None
            The bid, or None to stay out. By default the bidder's strategy decides.

        Examples
        --------
        >>> import auctionsim as au
        >>> class Capped(au.Bidder):
        ...     def place_bid(self, value):
        ...         return min(value, 0.01)
        >>> bidder = Capped(au.AuctionModel("baseline"), "minority")
        >>> bidder.model.step()
        >>> bidder.bid
        0.01
        """
        return self._slot.bid_in_money(value)

    def step(self) -> None:
        """Called once per round, after the sale and before the round is recorded.

        Examples
        --------
        >>> import auctionsim as au
        >>> class OneWin(au.Bidder):
        ...     def step(self):
        ...         if self.allocation > 0:
        ...             self.remove()
        >>> model = au.AuctionModel("baseline")
        >>> bidder = OneWin(model, "minority")
        >>> model.run_rounds(100)
        >>> bidder in model.bidders
        False
        """

    @property
    def strategy(self) -> Strategy:
        """How it bids. To change that, assign a strategy, its name or its class."""
        return self._slot.strategy

    @strategy.setter
    def strategy(self, strategy: Strategy | type[Strategy] | str) -> None:
        self._admissions.change_strategy(self._slot, strategy)

    @property
    def max_value(self) -> float:
        """The top of the range of its values and bids."""
        return self._slot.traits.max_value

    @max_value.setter
    def max_value(self, bound: float) -> None:
        if bound != self.max_value:
            raise AuctionError(
                f"bidder.max_value cannot be set to {shown(bound)}, as its distribution depends on "
                "it; pass max_value when you make the bidder, or scale its values in form_value"
            )

    def __repr__(self) -> str:
        if not {"_slot", "unique_id"} <= vars(self).keys():  # a subclass is still making it
            return f"<{type(self).__name__}, not yet in a market>"
        slot = self._slot
        facts = [str(slot.current_group()), f"max_value={slot.traits.max_value:g}"]
        if slot.agent is not self:
            facts = ["has left"]
        elif type(self).place_bid is Bidder.place_bid:
            facts.append(f"strategy={as_made(slot.strategy)}")
        return f"<{type(self).__name__} {self.unique_id}: {', '.join(facts)}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _HOOKS or name in _KEYS:
            remedy = "write it in a subclass" if name in _HOOKS else "pass it to a new Bidder"
            raise AuctionError(f"bidder.{name} cannot be set on a plain Bidder; {remedy}")
        super().__setattr__(name, value)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__setattr__ is Bidder.__setattr__:  # a subclass may use these names as it likes
            cls.__setattr__ = object.__setattr__  # type: ignore[method-assign,assignment]
