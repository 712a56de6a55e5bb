"""What an outcome would do to a firm, found by running its own histories on copies of its state."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.histories import History
from auctionsim.histories.firms import Calendar
from auctionsim.simulation.population.firm_state import book_outcome, call, reset, turn, view

#: Firms' state by name, with one entry per firm.
States = dict[str, np.ndarray]

#: What the model keeps about a firm from round to round, and a history may go by.
_TOTALS = ("rounds", "joined", "total_allocation", "total_payment", "total_utility")
#: The entries through which a history affects a firm's auctions.
_EFFECTS = ("most_bid", "edge", "stays_out", "leaves", "graduated")
_MOST_KINDS_OF_ROUND = 4


class OwnState:
    """The histories of one kind of firm, applied to states that need not be any real firm's."""

    def __init__(self, histories: Sequence[History], last_round: int) -> None:
        self._histories = sorted(histories, key=turn)
        self._last_round = last_round

    def most_bid(self, states: States, round: int, seed: int) -> Floats:
        """The largest bid that each firm's histories allow, in money."""
        arrays = _as_arrays(states)
        arrays["most_bid"].fill(np.inf)
        self._run("limit", arrays, round, np.random.default_rng(seed))
        return np.maximum(arrays["most_bid"][0], 0.0)

    def after(self, states: States, outcome: Sequence[Floats], round: int, seed: int) -> States:
        """The state in which each firm would bid next, after an allocation, payment and utility."""
        arrays, rng = _as_arrays(states), np.random.default_rng(seed)
        book_outcome(arrays, *outcome)
        self._run("settle", arrays, round, rng)
        reset(arrays, "review")
        self._run("review", arrays, round, rng)
        arrays["graduated"] = (arrays["graduated"] > 0) | arrays["graduates"]
        reset(arrays, "prepare")
        self._run("prepare", arrays, round + 1, rng)
        return {name: array[0] for name, array in arrays.items()}

    def what_matters(self, visited: States, top_bid: float, rounds: Ints) -> tuple[list[str], bool]:
        """The state variables that affect later auctions, and whether a round's utility does.

        A variable matters if shuffling it among the `visited` states changes an effect of the
        histories, or changes a variable that matters. `rounds` are the rounds to try.
        """
        rng = np.random.default_rng(0)

        def responses(name: str, entries: np.ndarray) -> list[States]:
            states = visited | {name: entries}
            return [self._response(states, top_bid, round) for round in rounds.tolist()]

        usual = responses("utility", visited["utility"])
        kept = dict.fromkeys(name for history in self._histories for name in history.keeps)
        changes = {
            name: _differing(usual, responses(name, rng.permutation(visited[name])))
            for name in (*kept, *_TOTALS)
        }
        mattering = {*_EFFECTS}
        while more := {n for n, changed in changes.items() if changed & mattering} - mattering:
            mattering |= more
        by_utility = _differing(usual, responses("utility", visited["utility"] + top_bid))
        names = [name for name in changes if name in mattering]
        if any(history.moves_to for history in self._histories):
            names.insert(0, "graduated")
        return names, bool(by_utility & mattering)

    def kinds_of_round(self, visited: States, names: Sequence[str]) -> Ints:
        """By round, a label that differs where the histories act differently, as at a refill.

        If they differ in many ways, all rounds get one label, and the plan meets their average.
        """
        states = {name: entries[:: len(entries) // 32 + 1] for name, entries in visited.items()}
        kinds: dict[bytes, int] = {}
        labels = np.zeros(self._last_round, np.intp)
        for round in range(1, self._last_round):
            after = self._response(states, np.inf, round)
            signature = b"".join(after[name].tobytes() for name in (*names, *_EFFECTS))
            labels[round - 1] = kinds.setdefault(signature, len(kinds))
            if len(kinds) > _MOST_KINDS_OF_ROUND:
                return np.zeros_like(labels)
        return labels

    def _response(self, states: States, top_bid: float, round: int) -> States:
        """The next state, if each firm's last outcome came again, as far as it can afford that."""
        most = self.most_bid(states, round, 0)
        outcome = states["allocation"], np.minimum(states["payment"], most), states["utility"]
        return self.after(states, outcome, round, 0) | {"most_bid": np.minimum(most, top_bid)}

    def _run(self, phase: str, arrays: States, round: int, rng: np.random.Generator) -> None:
        calendar = Calendar(self._last_round)
        calendar.round = round
        draw = partial(_draw, rng, arrays["present"].shape[1])
        for history in self._histories:
            if getattr(type(history), phase) is not getattr(History, phase):
                call(history, phase, view(history, phase, arrays, slice(0, 1), calendar, draw))


def _as_arrays(states: Mapping[str, np.ndarray]) -> States:
    """Copies in the shape that histories expect: one firm, in as many replications as needed."""
    return {name: np.array(entries, ndmin=2) for name, entries in states.items()}


def _draw(rng: np.random.Generator, replications: int, firms: int | None) -> Floats:
    return rng.random((1, replications))


def _differing(some: list[States], others: list[States]) -> set[str]:
    return {
        name
        for one, other in zip(some, others, strict=True)
        for name in one
        if not np.array_equal(one[name], other[name], equal_nan=one[name].dtype.kind == "f")
    }
