"""Drawing every bidder's value, round after round."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Floats
from ..market import Market
from .dependence import Copula, contaminate
from .laws import Law


class Purpose(IntEnum):
    """Each use of chance has its own streams. Renumbering would change every saved seed's run."""

    VALUES = 0
    PARTICIPATION = 1
    CONTAMINATION = 2
    STRATEGY = 3
    TIES = 4
    STUDY = 5


def stream(seed: int, purpose: Purpose, *owner: int) -> np.random.Generator:
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, *owner)))
    )


def bidder_stream(seed: int, purpose: Purpose, market: Market, column: int) -> np.random.Generator:
    """Keyed by group and place in it, so that one group's size does not alter the other's draws."""
    in_majority = column >= market.n_minority
    return stream(seed, purpose, int(in_majority), column - market.n_minority * in_majority)


@dataclass(frozen=True)
class Truth:
    """How one bidder's values really arise."""

    #: Pairs of a round and the law in force from then on, starting with round 1.
    laws: Sequence[tuple[int, Law]]
    participation: float = 1.0


@dataclass(frozen=True)
class World:
    """The joint law of everybody's values."""

    market: Market
    truths: Sequence[Truth]
    copula: Copula | None = None
    epsilon: float = 0.0
    rho: float = 0.0


class ValueSource:
    """A seed's endless sequence of rounds. It is the same however it is cut into blocks."""

    def __init__(self, world: World, seed: int, replications: int = 1) -> None:
        self._world = world
        self._replications = replications
        self._next_round = 1
        market = world.market
        self._values = [
            bidder_stream(seed, Purpose.VALUES, market, column)
            for column in range(market.n_bidders)
        ]
        self._attendance = {
            column: bidder_stream(seed, Purpose.PARTICIPATION, market, column)
            for column, truth in enumerate(world.truths)
            if truth.participation < 1
        }
        self._contamination = stream(seed, Purpose.CONTAMINATION)

    def draw(self, rounds: int) -> Floats:
        """The next rounds, a row for each replication of each; NaN where a bidder stays away."""
        world, rows = self._world, rounds * self._replications
        values = np.empty((rows, world.market.n_bidders), order="F")
        for column, rng in enumerate(self._values):
            rng.random(out=values[:, column])
        if world.copula is not None:
            values = np.asfortranarray(world.copula.couple(values))
        for column, truth in enumerate(world.truths):
            end = rows
            for first_round, law in reversed(truth.laws):
                start = max(first_round - self._next_round, 0) * self._replications
                if start < end:
                    law.draw_over(values[start:end, column])
                    end = start
        if world.epsilon:
            draws = self._contamination.random((rows, 3))
            contaminate(values, world.market, world.epsilon, world.rho, draws)
        for column, rng in self._attendance.items():
            values[rng.random(rows) >= world.truths[column].participation, column] = np.nan
        self._next_round += rounds
        return values
