"""The state of every firm in every replication, and the phases in which histories change it.

Arrays are indexed by place and replication. A place holds one firm at a time, which need not be the
same firm in every replication.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError, users_code
from auctionsim.histories import KEYS, Firms, History
from auctionsim.histories.firms import OF_EVERY_FIRM, Calendar
from auctionsim.market.values.streams import Chance, Purpose, Uniforms
from auctionsim.plugins.registry import is_built_in

from .slot import BidderSlot

_PHASES = ("admit", "prepare", "limit", "settle", "review")


class _Step(NamedTuple):
    part: History
    method: Callable[[Firms], None]
    firms: Firms


class FirmState:
    def __init__(self, calendar: Calendar, chance: Chance) -> None:
        self.calendar, self._chance = calendar, chance
        self.arrays = self._blank(0, ())
        #: The names of the state that the histories keep.
        self.states: list[str] = []
        self.places: Sequence[BidderSlot] = ()
        self._steps: dict[str, list[_Step]] = {phase: [] for phase in _PHASES}
        self.has_own_parts = False
        self._streams: dict[tuple[Any, ...], Uniforms] = {}

    def newcomer(self, place: BidderSlot) -> Firms:
        """A firm's state until its first round, when `enrol` moves it in with the others'."""
        firm = Firms(self._blank(1, place.traits.states), 0, self.calendar)
        self.start(place, firm)
        return firm

    def start(self, place: BidderSlot, firms: Firms) -> None:
        for name, value in (OF_EVERY_FIRM | {"joined": self.calendar.round}).items():
            setattr(firms, name, value)
        for part in place.traits.histories:
            with users_code(f"{part.name}.start"):
                part.start(firms)

    def enrol(self, places: Sequence[BidderSlot]) -> list[BidderSlot]:
        """Follow the places of a new seating, and return those that are new."""
        known = self.places
        new = [p for p in places if p.index >= len(known) or known[p.index] is not p]
        self.places = places
        if new:
            states = [*self.states, *(name for place in new for name in place.traits.states)]
            self.states = list(dict.fromkeys(states))
            self._grow(len(places))
            for place in new:
                place.firm = firm = place.firm or self.newcomer(place)
                firm.move(self.arrays, place.index)
                firm.present, firm.number = place.agent is not None, place.number
                firm.joined = self.calendar.round
            self._plan()
        return new

    def release(self, place: BidderSlot) -> None:
        """Leave a firm that has gone with its last state, apart from its successor's."""
        assert place.firm is not None
        place.firm.move(self._blank(1, place.traits.states), 0)

    def has(self, phase: str) -> bool:
        return bool(self._steps[phase])

    def run(self, phase: str) -> Iterator[History]:
        """Call a method of each part in turn, pausing after each."""
        for part, method, firms in self._steps[phase]:
            try:
                method(firms)
            except BaseException:
                with users_code(f"{part.name}.{phase}"):
                    raise
            if self.has_own_parts and phase in ("prepare", "limit") and not is_built_in(type(part)):
                _require_numbers(part, firms)
            yield part

    def run_all(self, phase: str) -> None:
        for _ in self.run(phase):
            pass

    def _blank(self, places: int, states: Sequence[str]) -> dict[str, np.ndarray]:
        shape = places, self._chance.replications
        blanks = OF_EVERY_FIRM | {"present": False} | dict.fromkeys(states, np.nan)
        return {name: np.full(shape, blank) for name, blank in blanks.items()}

    def _grow(self, places: int) -> None:
        if len(self.arrays["present"]) < places or not self.arrays.keys() >= set(self.states):
            larger = self._blank(places, self.states)
            for name, array in self.arrays.items():
                larger[name][: len(array)] = array
            self.arrays.update(larger)

    def _plan(self) -> None:
        """A part acts on all its firms at once, except that each block admits its own."""
        served: dict[tuple[str, History, int | None], list[BidderSlot]] = defaultdict(list)
        for place in self.places:
            for part in place.traits.histories:
                for phase in _PHASES:
                    if getattr(type(part), phase) is getattr(History, phase):
                        continue
                    if phase != "admit":
                        served[phase, part, None].append(place)
                    elif place.pool is not None:
                        served[phase, part, place.pool].append(place)
        self._steps = {phase: [] for phase in _PHASES}
        self.has_own_parts = any(not is_built_in(type(part)) for _, part, _ in served)
        for (phase, part, _), places in sorted(served.items(), key=lambda each: _rank(each[0][1])):
            draw = partial(self._draw, part.name, [place.key for place in places])
            firms = Firms(self.arrays, _index_of(places), self.calendar, draw)
            self._steps[phase].append(_Step(part, getattr(part, phase), firms))

    def _draw(self, name: str, keys: Sequence[tuple[int, int]], firms: int | None) -> Floats:
        draws = np.empty((len(keys[:firms]), self._chance.replications))
        for row, key in zip(draws, keys, strict=False):
            if (name, key) not in self._streams:
                owner = *key, zlib.crc32(name.encode())
                self._streams[name, key] = self._chance.uniforms(Purpose.HISTORY, *owner)
            self._streams[name, key].fill(row)
        return draws


def _rank(part: History) -> int:
    return KEYS.index(part.name) if is_built_in(type(part)) else len(KEYS)


def _index_of(places: Sequence[BidderSlot]) -> Any:
    """A slice where one will do, as NumPy then works in place."""
    first, last = places[0].index, places[-1].index
    if last - first + 1 == len(places):
        return slice(first, last + 1)
    return np.array([place.index for place in places])


def _require_numbers(part: History, firms: Firms) -> None:
    wrong: Bools = (~np.isfinite(firms.edge) | np.isnan(firms.most_bid)) & firms.present
    if wrong.any():
        raise AuctionError(
            f"{part.name} left firm {firms.number[wrong][0]} with an edge of "
            f"{firms.edge[wrong][0]} and a most_bid of {firms.most_bid[wrong][0]} in round "
            f"{firms.round}; give numbers, and set all state in start"
        )
