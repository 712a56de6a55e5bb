"""The state of every firm in every replication, and the calls of the histories that change it."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError, users_code
from auctionsim.histories import KEYS, Firms, History
from auctionsim.histories.firms import ASSIGNED_IN, OF_EVERY_FIRM, PHASES, Calendar, FirmsInPhase
from auctionsim.market.values.streams import Chance, Purpose, Uniforms
from auctionsim.plugins.registry import is_built_in

from .slot import BidderSlot


class _Call(NamedTuple):
    """A history, with the firms that it acts on in some phase."""

    history: History
    firms: Firms


class FirmState:
    """Holds the firms' state in `arrays`, by name. Each is indexed by slot and replication."""

    def __init__(self, calendar: Calendar, chance: Chance) -> None:
        self.calendar, self._chance = calendar, chance
        self.arrays = self._blank(0, ())
        #: The names that the histories list in `keeps`.
        self.kept_names: list[str] = []
        self.slots: Sequence[BidderSlot] = ()
        self.has_user_histories = False
        self._calls: dict[str, list[_Call]] = {phase: [] for phase in PHASES}
        self._streams: dict[tuple[Any, ...], Uniforms] = {}

    def newcomer(self, slot: BidderSlot) -> Firms:
        """A new firm's state. It has its own arrays until `enrol` moves it to the shared ones."""
        arrays = self._blank(1, slot.traits.states)
        self.start(slot, arrays, 0)
        return Firms(arrays, 0, self.calendar)

    def start(self, slot: BidderSlot, arrays: dict[str, np.ndarray], index: Any) -> None:
        """Give the cells at `index` the state of a firm that has just joined."""
        for name, value in (OF_EVERY_FIRM | {"joined": self.calendar.round}).items():
            arrays[name][index] = value
        for history in slot.traits.histories:
            call(
                history,
                "start",
                view(history, "start", arrays, index, self.calendar),
            )

    def enrol(self, slots: Sequence[BidderSlot]) -> list[BidderSlot]:
        """Keep state for these slots from now on. Return those that are new."""
        known = self.slots
        new = [slot for slot in slots if slot.index >= len(known) or known[slot.index] is not slot]
        self.slots = slots
        if new:
            names = [*self.kept_names, *(name for slot in new for name in slot.traits.states)]
            self.kept_names = list(dict.fromkeys(names))
            self._grow(len(slots))
            for slot in new:
                slot.firm = firm = slot.firm or self.newcomer(slot)
                firm.move(self.arrays, slot.index)
                firm.present, firm.number = slot.agent is not None, slot.number
                firm.joined = self.calendar.round
            self._plan_calls()
        return new

    def release(self, slot: BidderSlot) -> None:
        """Let a departed firm keep its last state, which its successor would overwrite."""
        assert slot.firm is not None
        slot.firm.move(self._blank(1, slot.traits.states), 0)

    def has(self, phase: str) -> bool:
        """Whether any history acts in this phase."""
        return bool(self._calls[phase])

    def run(self, phase: str) -> None:
        """Call every history's method for this phase."""
        for _ in self.run_one_by_one(phase):
            pass

    def run_one_by_one(self, phase: str) -> Iterator[History]:
        """Like `run`, but yield each history after it has acted."""
        for history, firms in self._calls[phase]:
            call(history, phase, firms)
            if phase in ("prepare", "limit") and isinstance(firms, FirmsInPhase):
                _require_numbers(history, firms)
            yield history

    def _blank(self, slots: int, kept_names: Sequence[str]) -> dict[str, np.ndarray]:
        shape = slots, self._chance.replications
        blanks = OF_EVERY_FIRM | {"present": False} | dict.fromkeys(kept_names, np.nan)
        return {name: np.full(shape, blank) for name, blank in blanks.items()}

    def _grow(self, slots: int) -> None:
        if len(self.arrays["present"]) < slots or not self.arrays.keys() >= set(self.kept_names):
            larger = self._blank(slots, self.kept_names)
            for name, array in self.arrays.items():
                larger[name][: len(array)] = array
            self.arrays.update(larger)

    def _plan_calls(self) -> None:
        """A history acts on all its firms at once, except that each block admits its own."""
        served: dict[tuple[str, History, int | None], list[BidderSlot]] = defaultdict(list)
        for slot in self.slots:
            for history in slot.traits.histories:
                for phase in PHASES:
                    if getattr(type(history), phase) is getattr(History, phase):
                        continue
                    if phase != "admit":
                        served[phase, history, None].append(slot)
                    elif slot.pool is not None:
                        served[phase, history, slot.pool].append(slot)
        self._calls = {phase: [] for phase in PHASES}
        self.has_user_histories = any(not is_built_in(type(each)) for _, each, _ in served)
        for (phase, history, _), slots in sorted(served.items(), key=lambda at: turn(at[0][1])):
            draw = partial(self._draw, history.name, [slot.key for slot in slots])
            firms = view(history, phase, self.arrays, _index_of(slots), self.calendar, draw)
            self._calls[phase].append(_Call(history, firms))

    def _draw(self, name: str, keys: Sequence[tuple[int, int]], firms: int | None) -> Floats:
        draws = np.empty((len(keys[:firms]), self._chance.replications))
        for row, key in zip(draws, keys, strict=False):
            if (name, key) not in self._streams:
                owner = *key, zlib.crc32(name.encode())
                self._streams[name, key] = self._chance.uniforms(Purpose.HISTORY, *owner)
            self._streams[name, key].fill(row)
        return draws


def turn(history: History) -> int:
    """Built-in histories act in the order of `KEYS`, and users' histories after them."""
    return KEYS.index(history.name) if is_built_in(type(history)) else len(KEYS)


def view(history: History, phase: str, *arguments: Any) -> Firms:
    """The `Firms` that a history is given. A user's may assign only what takes effect."""
    return Firms(*arguments) if is_built_in(type(history)) else FirmsInPhase(phase, *arguments)


def reset(arrays: dict[str, np.ndarray], phase: str) -> None:
    """Clear the decisions that histories make afresh in this phase."""
    for name, phases in ASSIGNED_IN.items():
        if phase in phases[:1]:
            arrays[name].fill(OF_EVERY_FIRM[name])


def book_outcome(
    arrays: dict[str, np.ndarray], allocation: Floats, payment: Floats, utility: Floats
) -> None:
    """Enter a round's outcome in the firms' state, before their histories settle."""
    for name, amounts in (("allocation", allocation), ("payment", payment), ("utility", utility)):
        arrays[name][:] = amounts
        arrays[f"total_{name}"] += amounts
    arrays["rounds"] += arrays["present"].astype(np.int64)


def call(history: History, phase: str, firms: Firms) -> None:
    """Call the history's method for a phase, and say where a user's code failed."""
    try:
        getattr(history, phase)(firms)
    except BaseException as error:
        with users_code(f"{history.name}.{phase}"):
            if isinstance(firms, FirmsInPhase) and "read-only" in str(error):
                raise firms.refusal() from error
            raise


def _index_of(slots: Sequence[BidderSlot]) -> Any:
    """A slice if the slots are adjacent, because NumPy then works in place."""
    first, last = slots[0].index, slots[-1].index
    if last - first + 1 == len(slots):
        return slice(first, last + 1)
    return np.array([slot.index for slot in slots])


def _require_numbers(history: History, firms: Firms) -> None:
    wrong: Bools = (~np.isfinite(firms.edge) | np.isnan(firms.most_bid)) & firms.present
    if wrong.any():
        raise AuctionError(
            f"{history.name} left firm {firms.number[wrong][0]} with an edge of "
            f"{firms.edge[wrong][0]} and a most_bid of {firms.most_bid[wrong][0]} in round "
            f"{firms.round}; give numbers, and set all state in start"
        )
