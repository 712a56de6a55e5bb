"""A view of some firms' state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, suggest

#: What is kept on every firm, with its value on joining.
OF_EVERY_FIRM: dict[str, Any] = {
    "present": True,
    "number": 0,
    "joined": 0,
    # Its rounds in the market, whether it bid or not, and the round after which it graduated, or 0.
    "rounds": 0,
    "graduated": 0,
    "total_allocation": 0.0,
    "total_payment": 0.0,
    "total_utility": 0.0,
    # What it has won, each round counting a little less than the next.
    "recent_allocation": 0.0,
    # Of the last sale. In a procurement a payment is what the firm receives.
    "allocation": 0.0,
    "payment": 0.0,
    "utility": 0.0,
    # What the parts decide anew in each round.
    "joins": False,
    "edge": 0.0,
    "stays_out": False,
    "most_bid": np.inf,
    "leaves": False,
    "graduates": False,
}
OWN_NAMES = (*OF_EVERY_FIRM, "round", "last_round", "draw", "move")


class Calendar:
    """The round under way or about to begin, and the scenario's last."""

    def __init__(self, last_round: int) -> None:
        self.round, self.last_round = 1, last_round


class Firms:
    """Each name of state is an attribute, to be read and assigned as a NumPy array."""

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
        """`arrays` are indexed by place and replication, and `index` picks these firms out."""
        vars(self).update(_arrays=arrays, _index=index, _calendar=calendar, _draw=draw)

    @property
    def round(self) -> int:
        return self._calendar.round

    @property
    def last_round(self) -> int:
        return self._calendar.last_round

    def draw(self, firms: int | None = None) -> Floats:
        """A uniform number for each firm, or the first few, from this part's own streams."""
        if self._draw is None:
            raise AuctionError("firms.draw is called outside a round's phases; call it in prepare")
        return self._draw(firms)

    def move(self, arrays: dict[str, np.ndarray], index: int) -> None:
        """For the model: copy one firm's state elsewhere, and look there from now on."""
        for name, array in arrays.items():
            array[index] = self._arrays[name][self._index] if name in self._arrays else np.nan
        vars(self).update(_arrays=arrays, _index=index)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        entries = self._array(name)[self._index]
        if type(self._index) is slice:  # a view, which serves for as long as the plan of parts
            vars(self)[name] = entries
        return entries

    def __setattr__(self, name: str, value: Any) -> None:
        if value is not vars(self).get(name, self):  # as it is after `+=`
            self._array(name)[self._index] = value

    def __repr__(self) -> str:
        return f"<Firms in round {self.round:,}, with {', '.join(self._arrays)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the views, which would come back as copies."""
        return {name: item for name, item in vars(self).items() if name.startswith("_")}

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            raise AuctionError(
                f"firms have no {name!r}; list it in a history's keeps, or "
                f"{suggest(name, self._arrays)}"
            )
        return self._arrays[name]
