"""Rules that learn, played in many replications that each learn on their own.

A built-in rule is a `LearningRule`, which keeps its state in arrays and advances all replications
at once. A user's rule is played through `Copies`, which has the same methods. In both, rows of
bids run through the replications in turn: row `i` belongs to replication `i % replications`.
"""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.values.streams import restarted
from auctionsim.plugins.registry import parameters_of

from .awards import Awards, Outcome, awards_in, outcome_of
from .base import AwardingRule, Mechanism, check_repeatability
from .checks import checked_bids, checked_state
from .randomness import RandomSource, branch_off, generators_in
from .refitting import same

#: A rule's public state, with one entry per replication or per row under each key.
States = dict[str, Floats]

_CONTAINERS = (list, dict, set, np.ndarray)


class LearningRule(AwardingRule):
    """A built-in rule whose state has one entry per replication.

    `clear`, `state` and its other public attributes describe the first replication.
    """

    learns = True

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        """A round that is taught by hand reaches every replication, like any other edit."""
        rows = checked_bids(bids, self.market), *outcome
        bids, *parts = (np.tile(np.asarray(row, float), (self._replications, 1)) for row in rows)
        self._learn_by_replication(bids, awards_in(Outcome(*parts)))

    def state(self) -> dict[str, float]:
        return {key: float(values[0]) for key, values in self._states().items()}

    @property
    def _replications(self) -> int:
        raise NotImplementedError

    def _replicate(self, replications: int) -> None:
        """Start so many replications from the state of the first."""
        raise NotImplementedError

    def _awards_by_replication(self, bids: Floats) -> Awards:
        raise NotImplementedError

    def _learn_by_replication(self, bids: Floats, awards: Awards) -> None:
        """Learn from one row per replication."""
        raise NotImplementedError

    def _states(self) -> States:
        raise NotImplementedError

    def _states_after(self, bids: Floats, awards: Awards) -> States:
        """The state that each row would lead to. The rule does not change."""
        raise NotImplementedError


class Copies:
    """A user's mechanism and, if it learns, one copy of it for each further replication.

    What a user sets on the mechanism reaches all the copies. What each sets on itself, while it
    clears or learns, does not.
    """

    def __init__(self, mechanism: Mechanism, numbers: range, stream: tuple[int, ...]) -> None:
        """`numbers` are the replications' numbers in the run. `stream` is a seed and a key."""
        self._first, self._numbers, self._stream = mechanism, numbers, stream
        self._rounds = 0
        #: The parameters that can be edited in place, as they were after the last round.
        self._containers: dict[str, object] = {}
        self.members = [mechanism]
        vars(mechanism).update(_copies=(), _stream=(*stream, 0, numbers[0]), _rng=None)
        branch_off(_own_generators(mechanism), numbers[0])
        self._copy_if_it_learns()

    def follow_edits(self) -> None:
        """Pass on the edits that no assignment announced, such as an item appended to a list."""
        if len(self._numbers) > 1 and self._first.learns:
            self._copy_if_it_learns()
            for name, before in self._containers.items():
                if not same(getattr(self._first, name), before):
                    setattr(self._first, name, getattr(self._first, name))

    def reseed(self, seed: int) -> None:
        """Start each copy's `rng` again from another seed."""
        self._stream = seed, *self._stream[1:]
        for each in self.members:
            rng = each._rng and restarted(each._rng, seed)
            vars(each).update(_stream=(seed, *each._stream[1:]), _rng=rng)

    @contextmanager
    def remaking(self) -> Iterator[None]:
        """Keep the replications apart while each one's constructor runs again."""
        before = [_own_generators(each) for each in self.members]
        with self._apart():
            yield
        for each, number, kept in zip(self.members, self._numbers, before, strict=False):
            branch_off([new for new in _own_generators(each) if new not in kept], number)
        self._note_containers()

    def _awards_by_replication(self, bids: Floats) -> Awards:
        count = len(self.members)
        if count == 1:
            return awards_in(self._first.clear(bids))
        with self._apart():
            parts = [awards_in(each.clear(bids[at::count])) for at, each in enumerate(self.members)]
        return np.stack(parts, axis=-1).reshape(-1, 3, len(bids))

    def _learn_by_replication(self, bids: Floats, awards: Awards) -> None:
        outcome = outcome_of(awards, bids.shape[1])
        with self._as_users_code():
            for row, mechanism in enumerate(self.members):
                _teach(mechanism, bids, outcome, row)
        self._rounds += 1
        self._note_containers()

    def _states(self) -> States:
        with self._as_users_code():
            states = self._by_key([_state_of(each) for each in self.members])
        return {key: np.resize(values, len(self._numbers)) for key, values in states.items()}

    def _states_after(self, bids: Floats, awards: Awards) -> States:
        now = self._states()
        if not now:
            return {}
        self._copy_if_it_learns()
        outcome, states = outcome_of(awards, bids.shape[1]), []
        with self._as_users_code():
            for row in range(len(bids)):
                trial = self._trial_copy(row % len(self.members))
                _teach(trial, bids, outcome, row)
                states.append(_state_of(trial))
        return self._by_key(states, now)

    def _trial_copy(self, at: int) -> Mechanism:
        """A copy to learn from a hypothetical round. It must not foresee the real random draws."""
        original = self.members[at]
        shared = {id(original._rng): None, id(original._made_with): original._made_with}
        trial = copy.deepcopy(original, shared)
        vars(trial)["_stream"] = *self._stream, 1 + self._rounds, self._numbers[at]
        branch_off(_own_generators(trial), 1)
        return trial

    def _by_key(self, states: Sequence[dict[str, float]], like: States | None = None) -> States:
        keys = (states[0] if like is None else like).keys()
        for state in states:
            if state.keys() != keys:
                raise AuctionError(
                    f"mechanism {self._first.name!r} returned the keys {shown(list(keys))} from "
                    f"state(), and then {shown(list(state))}; return the same keys every time"
                )
        return {key: np.array([state[key] for state in states]) for key in keys}

    def _copy_if_it_learns(self) -> None:
        if self._first.learns and len(self.members) < len(self._numbers):
            check_repeatability(self._first)  # now, so that the copies need not
            for number in self._numbers[1:]:
                other = copy.deepcopy(self._first)
                vars(other).update(_stream=(*self._stream, 0, number), _rng=None)
                branch_off(_own_generators(other), number)
                self.members.append(other)
            vars(self._first)["_copies"] = self.members[1:]
            self._note_containers()

    def _note_containers(self) -> None:
        if len(self.members) > 1:
            self._containers = {
                name: copy.deepcopy(value)
                for name in parameters_of(type(self._first))
                if isinstance(value := getattr(self._first, name, None), _CONTAINERS)
            }

    @contextmanager
    def _as_users_code(self) -> Iterator[None]:
        with users_code(f"mechanism {self._first.name!r}"), self._apart():
            yield

    @contextmanager
    def _apart(self) -> Iterator[None]:
        """Inside, what the first mechanism sets on itself does not reach the copies."""
        vars(self._first)["_copies"] = ()
        try:
            yield
        finally:
            vars(self._first)["_copies"] = self.members[1:]


def _teach(mechanism: Mechanism, bids: Floats, outcome: Outcome, row: int) -> None:
    mechanism.learn(bids[row].copy(), Outcome(outcome[0][row].copy(), outcome[1][row].copy()))


def _state_of(mechanism: Mechanism) -> dict[str, float]:
    """A rule that uses the name `state` for data of its own shows nothing."""
    return checked_state(mechanism.name, mechanism.state()) if callable(mechanism.state) else {}


def _own_generators(mechanism: Mechanism) -> list[RandomSource]:
    """The random generators that a user's mechanism holds, other than the one that we seed."""
    ours = ("_rng", "_copies", "_made_with")
    return generators_in(value for name, value in vars(mechanism).items() if name not in ours)
