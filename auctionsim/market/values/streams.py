"""Random streams: one for each purpose and owner, so that no draw affects any other."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Written, inline, kernel


class Purpose(IntEnum):
    """What a stream is used for. Renumbering these would change the run of every seed."""

    VALUES = 0
    PARTICIPATION = 1
    CONTAMINATION = 2
    STRATEGY = 3
    TIES = 4
    STUDY = 5
    CORRELATION = 6
    MESA = 7
    HISTORY = 8
    AUCTIONS = 9
    ENTRY = 10
    MECHANISM = 11
    LOTTERY = 12
    INSPECTION = 13


def stream(seed: int, purpose: Purpose, *owner: int) -> np.random.Generator:
    """The generator that a seed gives for one purpose and owner."""
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, *owner)))
    )


def restarted(generator: np.random.Generator, seed: int) -> np.random.Generator:
    """Start a `stream` again from another seed. Every reference to it is affected.

    The result is a new object for the same stream. Code that draws ahead can tell by this that
    its numbers are out of date.
    """
    bits: Any = generator.bit_generator
    key = getattr(bits.seed_seq, "spawn_key", ())
    if not (key and bits.state["bit_generator"] == "SFC64"):
        return generator  # the user has put a generator of their own in the stream's place
    bits.state = stream(seed, *key).bit_generator.state
    return np.random.Generator(bits)


@dataclass(eq=False)
class Chance:
    """The source of one model's random streams."""

    seed: int
    #: The number of replications in the run.
    of_run: int = 1
    #: The one replication that this model plays, counted from 0. None if it plays them all.
    only: int | None = None
    #: This many consecutive replications get the same uniform draws, to compare strategies on them.
    copies: int = 1
    #: How often `reseed` has been called.
    reseedings: int = 0

    @property
    def replications(self) -> int:
        """The number of replications that this model plays."""
        return self.of_run if self.only is None else 1

    def reseed(self, seed: int) -> None:
        """From now on, all `uniforms` give the draws with which a model of this seed begins."""
        self.seed = seed
        self.reseedings += 1

    def uniforms(self, purpose: Purpose, *owner: int) -> "Uniforms":
        """A replication gets the same draws, whether it is played alone or with the others."""
        return Uniforms(self, (purpose, *owner))

    def generator(self, purpose: Purpose, *owner: int) -> np.random.Generator:
        """For draws of any kind. A replication that is played alone has one of its own.

        Unlike `uniforms`, it follows a later `reseed` only if its holder calls `restarted`.
        """
        return stream(self.seed, purpose, *owner, *(() if self.only is None else (self.only,)))


class Uniforms:
    """The numbers that `stream(...).random` gives, but twice as fast, and easy to rewind.

    Rows run through the run's replications in turn. A model that plays only one skips the others.
    """

    def __init__(self, chance: Chance, key: tuple[Any, ...]) -> None:
        self._chance, self._key, self._copies = chance, key, chance.copies
        #: The rows that are skipped before and after each row that is given.
        self._before, self._after = (
            (0, 0) if chance.only is None else (chance.only, chance.of_run - 1 - chance.only)
        )
        self._reseedings = -1  # so that the first use starts the stream

    @property
    def state(self) -> np.ndarray:
        """The generator's four words. To rewind, write an earlier copy into this array."""
        if self._reseedings != self._chance.reseedings:
            self._reseedings = self._chance.reseedings
            generator = stream(self._chance.seed, *self._key)
            self._state = generator.bit_generator.state["state"]["state"]
        return self._state

    def __call__(self, rows: int, width: int = 1) -> Floats:
        """The next draws, in shape (rows, width)."""
        cells = np.empty(rows // self._copies * width)
        _fill(self.state, cells, width, self._before * width, self._after * width)
        drawn = cells.reshape(-1, width)
        return drawn if self._copies == 1 else np.repeat(drawn, self._copies, axis=0)

    def fill(self, column: Floats) -> None:
        """Write the next draws into a contiguous array, one per row."""
        if self._copies == 1:
            _fill(self.state, column, 1, self._before, self._after)
        else:
            column[:] = self(len(column))[:, 0]


@kernel
def _fill(state: Written, cells: Written, width: int, before: int, after: int) -> None:
    """Fill `cells` with rows of `width` draws, skipping some draws `before` and `after` each row.

    The generator is Doty-Humphrey's SFC64. NumPy's version is slower, as it makes a function call
    for each number.
    """
    words = state[0], state[1], state[2], state[3]
    run = width if before + after else max(len(cells), 1)
    for start in range(0, len(cells), run):
        for _ in range(before):
            words = _advanced(words)[0]
        drawn = cells[start : start + run]
        for at in range(len(drawn)):
            words, bits = _advanced(words)
            drawn[at] = np.int64(bits >> np.uint64(11)) * 2.0**-53
        for _ in range(after):
            words = _advanced(words)[0]
    state[0], state[1], state[2], state[3] = words


@inline
def _advanced(words: Any) -> tuple[Any, Any]:
    """One step of SFC64: the next state, and 64 random bits."""
    a, b, c, count = words
    bits = a + b + count
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return (a, b, rotated + bits, count + np.uint64(1)), bits
