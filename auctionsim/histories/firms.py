"""The firms' state, as a history sees it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, suggest

#: The methods of a history that are called in every round, in this order.
PHASES = ("admit", "prepare", "limit", "settle", "review")

#: What is kept about every firm, with its value on joining.
OF_EVERY_FIRM: dict[str, Any] = {
    "present": True,
    "number": 0,
    "joined": 0,
    # Its rounds in the market, whether it bid or not; and the round after which it graduated, or 0.
    "rounds": 0,
    "graduated": 0,
    "total_allocation": 0.0,
    "total_payment": 0.0,
    "total_utility": 0.0,
    # What it has won, with each round weighted a little less than the next.
    "recent_allocation": 0.0,
    # The outcome of the last sale. In a procurement, the payment is what the firm receives.
    "allocation": 0.0,
    "payment": 0.0,
    "utility": 0.0,
    # What the histories decide afresh in each round.
    "joins": False,
    "edge": 0.0,
    "stays_out": False,
    "most_bid": np.inf,
    "leaves": False,
    "graduates": False,
}
#: Names that a history cannot use for state of its own.
RESERVED_NAMES = (*OF_EVERY_FIRM, "round", "last_round", "draw", "move")

#: The entries that last for one round, with the phases in which an assignment takes effect.
ASSIGNED_IN: dict[str, tuple[str, ...]] = {
    "allocation": (),
    "payment": (),
    "utility": (),
    "joins": ("admit",),
    "edge": ("prepare",),
    "stays_out": ("prepare",),
    "most_bid": ("prepare", "limit"),
    "leaves": ("review",),
    "graduates": ("review",),
}


class Calendar:
    """The round that is under way or about to begin, and the scenario's last round."""

    def __init__(self, last_round: int) -> None:
        self.round, self.last_round = 1, last_round


class Firms:
    """The state of some firms. Each name is an attribute, read and assigned as a NumPy array."""

    _arrays: dict[str, np.ndarray]
    _index: Any
    _calendar: Calendar
    _draw: Callable[[int | None], Floats] | None

    def __init__(
        self,
        arrays: dict[str, np.ndarray],
        index: Any,
        calendar: Calendar,
        draw: Callable[[int | None], Floats] | None = None,
    ) -> None:
        """`arrays` are indexed by slot and replication, and `index` selects these firms."""
        vars(self).update(_arrays=arrays, _index=index, _calendar=calendar, _draw=draw)

    @property
    def round(self) -> int:
        """The round that is under way or about to begin."""
        return self._calendar.round

    @property
    def last_round(self) -> int:
        """The scenario's last round."""
        return self._calendar.last_round

    def draw(self, firms: int | None = None) -> Floats:
        """A uniform number for each firm, or for the first `firms`, from this history's streams."""
        if self._draw is None:
            raise AuctionError("firms.draw is called outside a round's phases; call it in prepare")
        return self._draw(firms)

    def move(self, arrays: dict[str, np.ndarray], index: int) -> None:
        """For the model's use: copy one firm's state to other arrays, and read it there."""
        for name, array in arrays.items():
            array[index] = self._arrays[name][self._index] if name in self._arrays else np.nan
        vars(self).update(_arrays=arrays, _index=index)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        entries = self._entries(name)
        if type(self._index) is slice:  # it is a view, so it stays valid and can be kept
            vars(self)[name] = entries
        return entries

    def __setattr__(self, name: str, value: Any) -> None:
        if value is not vars(self).get(name, self):  # `+=` on a view has done its work already
            self._array(name)[self._index] = value

    def __repr__(self) -> str:
        return f"<Firms in round {self.round:,}, with {', '.join(self._arrays)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the views, which would be unpickled as copies."""
        return {name: item for name, item in vars(self).items() if name.startswith("_")}

    def _entries(self, name: str) -> np.ndarray:
        return self._array(name)[self._index]

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            raise AuctionError(
                f"firms have no {name!r}; list it in a history's keeps, or "
                f"{suggest(name, self._arrays)}"
            )
        return self._arrays[name]


class FirmsInPhase(Firms):
    """Firms as one method of a user's history sees them. It refuses assignments without effect."""

    _phase: str
    #: The read-only entries that the history has looked at, which an error can then name.
    _read_only_seen: list[str]

    def __init__(self, phase: str, *arguments: Any) -> None:
        super().__init__(*arguments)
        vars(self).update(_phase=phase, _read_only_seen=[])

    def refusal(self, name: str | None = None) -> AuctionError:
        """The error for assigning `name`; by default, for writing into a read-only array."""
        names = [name] if name else self._read_only_seen
        remedies = [
            f"set {each} in {ASSIGNED_IN[each][-1]}"
            if ASSIGNED_IN[each]
            else f"{each} is the auction's outcome, so book a fee or a subsidy in firms.cash or in "
            "state of your own, or charge it in the mechanism"
            for each in names
        ]
        what = " or ".join(f"firms.{each}" for each in names) or "a read-only array"
        return AuctionError(
            f"{what} cannot be changed in a history's {self._phase}, where that would have no "
            f"effect; {'; '.join(remedies) or 'change a copy'}"
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_read_only(name):
            raise self.refusal(name)
        super().__setattr__(name, value)

    def _entries(self, name: str) -> np.ndarray:
        entries = super()._entries(name)
        if self._is_read_only(name):
            entries.flags.writeable = False
            if name not in self._read_only_seen:
                self._read_only_seen.append(name)
        return entries

    def _is_read_only(self, name: str) -> bool:
        return name in ASSIGNED_IN and self._phase not in ASSIGNED_IN[name]
