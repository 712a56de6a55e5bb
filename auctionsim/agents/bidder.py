"""The bidder."""

from collections.abc import Callable
from typing import Any, NoReturn

from auctionsim.errors import AuctionError, shown
from auctionsim.plugins.display import as_made
from auctionsim.strategies import Strategy

from .base import Participant, saleroom_of

_HOOKS = ("form_value", "place_bid", "step")
_KEYS = ("values", "costs", "prior", "changes", "count", "agent", "arrivals", "graduation")


def _figure(column: str, blank: float) -> property:
    def read(bidder: "Bidder") -> Any:
        latest, place = bidder._latest, bidder._place
        if column in latest.columns and place in latest.seats:
            return latest.columns[column][latest.seats[place]]
        return latest.of_bidder(column, place, blank)

    def refuse(bidder: "Bidder", value: Any) -> NoReturn:
        raise AuctionError(
            f"bidder.{column} cannot be set to {shown(value)}, as it tells of the last round; "
            "write form_value or place_bid in a subclass, or give your attribute another name"
        )

    return property(read, refuse, doc=f"This bidder's {column} in the last round played.")


def _key(name: str, read: Callable[[Any], Any], doc: str) -> property:
    def change(bidder: "Bidder", value: Any) -> None:
        bidder._admissions.change(bidder._place, name, value)

    return property(lambda bidder: read(bidder._place), change, doc=doc)


class _State:
    """State that a history of the bidder's keeps; without that history, an ordinary attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self.__doc__ = f"As it stands now, if the bidder has the key `{name}`. It may be set."

    def __get__(self, bidder: Any, owner: type) -> Any:
        if bidder is None:
            return self
        if self._name in bidder._states:
            return bidder._place.state(self._name)
        if self._name not in vars(bidder):
            raise AttributeError(f"{owner.__name__!r} object has no attribute {self._name!r}")
        return vars(bidder)[self._name]

    def __set__(self, bidder: Any, value: Any) -> None:
        if self._name in bidder._states:
            bidder._place.set_state(self._name, value)
        else:
            vars(bidder)[self._name] = value

    def __delete__(self, bidder: Any) -> None:
        if vars(bidder).pop(self._name, self) is self:
            raise AttributeError(self._name)


class _Firm:
    """All that its histories keep, as arrays with an entry a replication; None if it has none."""

    def __get__(self, bidder: Any, owner: type) -> Any:
        return self if bidder is None else bidder._place.firm


class Bidder(Participant):
    """A bidder with a private value, in the market from the next round until `remove()`.

    It has the keys of its group's first block, unless `keys` such as `values`, `max_value`,
    `participation` or `strategy` say otherwise. A subclass may write `form_value`, `place_bid`
    and `step`. They deal in plain numbers, which in a procurement are costs and prices.

    With several replications, the attributes of the last round have an entry for each.
    """

    _supplied = ("self", "model", "group")

    value = _figure("value", float("nan"))
    cost = _figure("cost", float("nan"))
    bid = _figure("bid", float("nan"))
    allocation = _figure("allocation", 0.0)
    payment = _figure("payment", 0.0)
    utility = _figure("utility", 0.0)
    group = _key(
        "group",
        lambda place: place.current_group(),
        "Set it to move the bidder, with its number, draws and strategy.",
    )
    participation = _key(
        "participation",
        lambda place: place.traits.keys.participation,
        "The chance of taking part in a round. It may be set.",
    )
    experience, backlog, budget, cash = _State(), _State(), _State(), _State()
    firm = _Firm()
    _states: tuple[str, ...] = ()

    def __init__(self, model: Any, group: str, **keys: Any) -> None:
        room = saleroom_of(model)
        self._admissions, self._latest = room.admissions, room.latest
        with room.office.changing():
            self._place = self._admissions.admit(self, group, keys)
            super().__init__(model)
            self._place.number, self._states = self.unique_id, self._place.traits.states
            for name in vars(self).keys() & self._states:  # set before this constructor ran
                self._place.set_state(name, self.__dict__.pop(name))

    @classmethod
    def create_agents(cls, model: Any, n: int, *args: Any, **kwargs: Any) -> Any:
        """Mesa's `create_agents`. Either all of them join, or none does."""
        with saleroom_of(model).office.changing():
            return super().create_agents(model, n, *args, **kwargs)

    def form_value(self, draw: float) -> float | None:
        """This round's value (or cost), given the draw from its law. None is no value, and no bid.

        It is not called in a round that the bidder misses. Any edge from its history is applied to
        what it returns.
        """
        return draw

    def place_bid(self, value: float) -> float | None:
        """This round's bid, or None to stay out. By default its strategy decides."""
        return self._place.ask(value)

    def step(self) -> None:
        """Called once a round, after the sale and before the round is recorded."""

    @property
    def strategy(self) -> Strategy:
        """Assign a strategy, its name or its class, to change how it bids."""
        return self._place.strategy

    @strategy.setter
    def strategy(self, strategy: Strategy | type[Strategy] | str) -> None:
        self._admissions.instruct(self._place, strategy)

    @property
    def max_value(self) -> float:
        """The top of the range of its values and bids."""
        return self._place.traits.max_value

    @max_value.setter
    def max_value(self, bound: float) -> None:
        if bound != self.max_value:
            raise AuctionError(
                f"bidder.max_value cannot be set to {shown(bound)}, as its law of values rests on "
                "it; pass max_value when you make the bidder, or scale its values in form_value"
            )

    def __repr__(self) -> str:
        if not {"_place", "unique_id"} <= vars(self).keys():  # a subclass is still making it
            return f"<{type(self).__name__}, not yet in a market>"
        place = self._place
        facts = [str(place.current_group()), f"max_value={place.traits.max_value:g}"]
        if place.agent is not self:
            facts = ["has left"]
        elif type(self).place_bid is Bidder.place_bid:
            facts.append(f"strategy={as_made(place.strategy)}")
        return f"<{type(self).__name__} {self.unique_id}: {', '.join(facts)}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _HOOKS or name in _KEYS:
            remedy = "write it in a subclass" if name in _HOOKS else "pass it to a new Bidder"
            raise AuctionError(f"bidder.{name} cannot be set on a plain Bidder; {remedy}")
        super().__setattr__(name, value)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__setattr__ is Bidder.__setattr__:  # a subclass's attributes are its own affair
            cls.__setattr__ = object.__setattr__  # type: ignore[method-assign,assignment]
