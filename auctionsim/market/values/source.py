"""Drawing every bidder's value, round after round."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market

from .circumstances import AuctionClass, Entry, Turnout
from .dependence import Copula, contaminate
from .distributions import Distribution
from .streams import Chance, Uniforms
from .streams import Purpose as Purpose
from .streams import stream as stream

#: A group's place among the groups, and a count of the bidders who joined it before. Streams are
#: keyed by it, so that one group's size does not alter another's draws.
Key = tuple[int, int]


@dataclass(frozen=True)
class Truth:
    """How one bidder's values really arise."""

    #: Pairs of a round and the law in force from then on, starting with round 1.
    laws: Sequence[tuple[int, Distribution]]
    participation: float = 1.0
    entry: Entry | None = None
    risk_aversion: float = 0.0
    #: One for each of the world's `classes`.
    turnouts: tuple[Turnout, ...] = ()


@dataclass(frozen=True)
class World:
    """The joint law of everybody's values."""

    market: Market
    truths: Sequence[Truth]
    copula: Copula | None = None
    epsilon: float = 0.0
    rho: float = 0.0
    #: Empty where every auction is like any other.
    classes: tuple[AuctionClass, ...] = ()


@dataclass
class _Drawer:
    key: Key
    truth: Truth
    max_value: float
    values: Uniforms
    attendance: Uniforms | None = None


class ValueSource:
    """A seed's endless sequence of rounds, with a column a bidder.

    It is the same however it is cut into blocks, and whoever else joins.
    """

    def __init__(
        self,
        world: World,
        seed: int,
        replications: int = 1,
        only: int | None = None,
        copies: int = 1,
    ) -> None:
        self._world = world
        self.chance = Chance(seed, replications, only, copies)
        self._size, self._next_round = self.chance.replications, 1
        self._drawers: list[_Drawer] = []
        market = world.market
        for column, group in enumerate(market.group_codes.tolist()):
            key = group, column - int(market.edges[group])
            self.describe(column, key, world.truths[column], market.max_values[column])
        self._founders = list(self._drawers)
        self._contamination = self.chance.uniforms(Purpose.CONTAMINATION)
        self._correlation = self.chance.uniforms(Purpose.CORRELATION)
        # Rounds that are drawn but not yet used, and the streams as they were before those.
        self._page: Floats = np.empty((0, 0))
        self._used = 0
        self._saved: list[tuple[Uniforms, Floats]] = []

    def describe(self, column: int, key: Key, truth: Truth, max_value: float) -> None:
        """Say who has a column, or a new last one, from the next round that is not yet used."""
        known = self._drawers[column] if column < len(self._drawers) else None
        if known and (known.key, known.truth, known.max_value) == (key, truth, max_value):
            return
        if known or column >= self._world.market.n_bidders:
            self._rewind()
        if not known or known.key != key:
            known = _Drawer(key, truth, max_value, self.chance.uniforms(Purpose.VALUES, *key))
            self._drawers[column : column + 1] = [known]
        known.truth, known.max_value = truth, max_value
        if truth.participation < 1 and known.attendance is None:
            known.attendance = self.chance.uniforms(Purpose.PARTICIPATION, *key)

    def upcoming(self, rounds: int, most: int) -> Floats:
        """Up to that many rounds from the first that is not yet used, drawing `most` at a time."""
        size, start = self._size, self._used
        if start == len(self._page):
            self._saved = [(each, each.state.copy()) for each in self._streams()]
            self._page = self.draw(min(max(rounds, 2 * start // size), most))
            self._used = start = 0
        return self._page[start : start + rounds * size]

    def use(self, rows: int) -> None:
        self._used += rows

    def draw(self, rounds: int) -> Floats:
        """The next rounds, a row for each replication of each; NaN where a bidder stays away."""
        world, drawers, size = self._world, self._drawers, self._size
        rows = rounds * size
        values = self._uniforms(drawers, rows) if world.copula is None else self._coupled(rows)
        for column, drawer in enumerate(drawers):
            end = rows
            for first_round, law in reversed(drawer.truth.laws):
                start = max(first_round - self._next_round, 0) * size
                if start < end:
                    law.draw_over(values[start:end, column])
                    end = start
        if world.epsilon:
            favoured = world.market.goals.favoured
            corners = [(int(not favoured[drawer.key[0]]), drawer.max_value) for drawer in drawers]
            contaminate(values, corners, world.epsilon, world.rho, self._contamination(rows, 3))
        for column, drawer in enumerate(drawers):
            if drawer.attendance:
                values[drawer.attendance(rows)[:, 0] >= drawer.truth.participation, column] = np.nan
        self._next_round += rounds
        return values

    @staticmethod
    def _uniforms(drawers: list[_Drawer], rows: int) -> Floats:
        uniforms = np.empty((rows, len(drawers)), order="F")
        for column, drawer in zip(uniforms.T, drawers, strict=True):
            drawer.values.fill(column)
        return uniforms

    def _coupled(self, rows: int) -> Floats:
        """Founders are drawn even after they leave, and newcomers given them."""
        copula, founders = self._world.copula, self._founders
        assert copula is not None
        new = {
            column: drawer
            for column, drawer in enumerate(self._drawers)
            if column >= len(founders) or drawer is not founders[column]
        }
        scores = copula.scores(self._uniforms(founders, rows))
        coupled = np.empty((rows, len(self._drawers)), order="F")
        coupled[:, : len(founders)] = scores
        shared = self._correlation(rows, len(self._world.market.bounds))
        if new:
            own = self._uniforms(list(new.values()), rows)
            groups = [drawer.key[0] for drawer in new.values()]
            coupled[:, list(new)] = copula.further_scores(scores, shared, own, groups)
        return ndtr(coupled, out=coupled)

    def _streams(self) -> list[Uniforms]:
        drawers = [*self._founders, *self._drawers]
        own = [each for drawer in drawers for each in (drawer.values, drawer.attendance) if each]
        return [self._contamination, self._correlation, *dict.fromkeys(own)]

    def _rewind(self) -> None:
        """Forget the rounds that were drawn ahead."""
        size = self._size
        if self._used < len(self._page):
            for each, state in self._saved:
                each.state = state
            self._next_round -= len(self._page) // size
            self.draw(self._used // size)
        self._page, self._used = np.empty((0, 0)), 0
