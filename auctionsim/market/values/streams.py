"""Random streams: one for each purpose and owner, so that no use of chance moves another."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Written, inline, kernel


class Purpose(IntEnum):
    """Each use of chance has its own streams. Renumbering would change every saved seed's run."""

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


def stream(seed: int, purpose: Purpose, *owner: int) -> np.random.Generator:
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, *owner)))
    )


class Chance(NamedTuple):
    """The randomness of one model, which plays all of a run's replications or `only` one."""

    seed: int
    of_run: int = 1
    only: int | None = None
    #: So many consecutive replications get the same uniform draws, to compare strategies on them.
    copies: int = 1

    @property
    def replications(self) -> int:
        return self.of_run if self.only is None else 1

    def uniforms(self, purpose: Purpose, *owner: int) -> "Uniforms":
        """A replication meets the same draws, whether it is played alone or with the others."""
        skipped = (0, 0) if self.only is None else (self.only, self.of_run - 1 - self.only)
        return Uniforms(stream(self.seed, purpose, *owner), *skipped, self.copies)

    def generator(self, purpose: Purpose, *owner: int) -> np.random.Generator:
        """For draws of any kind. A replication that is played alone has one of its own."""
        return stream(self.seed, purpose, *owner, *(() if self.only is None else (self.only,)))


class Uniforms:
    """The numbers that a `stream`'s `random` gives, twice as fast, and easy to rewind."""

    def __init__(
        self, generator: np.random.Generator, before: int = 0, after: int = 0, copies: int = 1
    ) -> None:
        """So many rows are skipped `before` and `after` each row, which is given `copies` times."""
        self.state = generator.bit_generator.state["state"]["state"]
        self._before, self._after, self._copies = before, after, copies

    def __call__(self, rows: int, width: int = 1) -> Floats:
        cells = np.empty(rows // self._copies * width)
        _fill(self.state, cells, width, self._before * width, self._after * width)
        drawn = cells.reshape(-1, width)
        return drawn if self._copies == 1 else np.repeat(drawn, self._copies, axis=0)

    def fill(self, column: Floats) -> None:
        if self._copies == 1:
            _fill(self.state, column, 1, self._before, self._after)
        else:
            column[:] = self(len(column))[:, 0]


@kernel
def _fill(state: Written, cells: Written, width: int, before: int, after: int) -> None:
    """Doty-Humphrey's SFC64. NumPy's own spends most of its time in a call for each number."""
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
    a, b, c, count = words
    bits = a + b + count
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return (a, b, rotated + bits, count + np.uint64(1)), bits
