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
from .streams import Chance, Purpose, Uniforms

#: Identifies a bidder's streams: the index of its group, and the number of bidders who joined that
#: group before it. One group's size therefore does not affect another group's draws.
Key = tuple[int, int]


@dataclass(frozen=True)
class Truth:
    """How one bidder's values really arise."""

    #: Pairs of a round and the distribution that holds from then on, starting with round 1.
    laws: Sequence[tuple[int, Distribution]]
    participation: float = 1.0
    entry: Entry | None = None
    risk_aversion: float = 0.0
    #: One for each of the world's `classes`.
    turnouts: tuple[Turnout, ...] = ()


@dataclass(frozen=True)
class World:
    """The joint distribution of everybody's values."""

    market: Market
    truths: Sequence[Truth]
    copula: Copula | None = None
    epsilon: float = 0.0
    rho: float = 0.0
    #: Empty where every auction is like any other.
    classes: tuple[AuctionClass, ...] = ()


@dataclass
class _Column:
    """One bidder's distributions and random streams."""

    key: Key
    truth: Truth
    max_value: float
    values: Uniforms
    attendance: Uniforms | None = None


class ValueSource:
    """A seed's endless sequence of values, with one column per bidder.

    A bidder's values do not depend on how many rounds are drawn at once, or on who else joins.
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
        self._columns: list[_Column] = []
        market = world.market
        for index, group in enumerate(market.group_codes.tolist()):
            key = group, index - int(market.edges[group])
            self.describe(index, key, world.truths[index], market.max_values[index])
        self._founders = list(self._columns)
        self._contamination = self.chance.uniforms(Purpose.CONTAMINATION)
        self._correlation = self.chance.uniforms(Purpose.CORRELATION)
        # A page is the rounds that were drawn together. Its first `_used` rows have been played.
        self._page: Floats = np.empty((0, 0))
        self._used = 0
        # The streams' states before the page was drawn, and the count of reseedings at that time.
        self._saved: list[tuple[Uniforms, Floats]] = []
        self._reseedings = 0

    def describe(self, index: int, key: Key, truth: Truth, max_value: float) -> None:
        """From the next round on, give a column to this bidder. It may be a new last column."""
        current = self._columns[index] if index < len(self._columns) else None
        if current and (current.key, current.truth, current.max_value) == (key, truth, max_value):
            return
        if current or index >= self._world.market.n_bidders:
            self._rewind()
        if not current or current.key != key:
            current = _Column(key, truth, max_value, self.chance.uniforms(Purpose.VALUES, *key))
            self._columns[index : index + 1] = [current]
        current.truth, current.max_value = truth, max_value
        if truth.participation < 1 and current.attendance is None:
            current.attendance = self.chance.uniforms(Purpose.PARTICIPATION, *key)

    def upcoming(self, rounds: int, most: int) -> Floats:
        """The next `rounds` rounds to be played, or fewer. At most `most` are drawn ahead."""
        if self._reseedings != self.chance.reseedings:
            self._rewind()
        size, start = self._size, self._used
        if start == len(self._page):
            self._saved = [(each, each.state.copy()) for each in self._streams()]
            self._page = self.draw(min(max(rounds, 2 * start // size), most))
            self._used = start = 0
        return self._page[start : start + rounds * size]

    def use(self, rows: int) -> None:
        """Note that this many of the `upcoming` rows have been played."""
        self._used += rows

    def draw(self, rounds: int) -> Floats:
        """Draw more rounds, with one row per replication of each. NaN marks an absence."""
        world, columns, size = self._world, self._columns, self._size
        rows = rounds * size
        values = self._uniforms(columns, rows) if world.copula is None else self._coupled(rows)
        for index, column in enumerate(columns):
            end = rows
            for first_round, distribution in reversed(column.truth.laws):
                start = max(first_round - self._next_round, 0) * size
                if start < end:
                    distribution.draw_over(values[start:end, index])
                    end = start
        if world.epsilon:
            favoured = world.market.goals.favoured
            corners = [(int(not favoured[column.key[0]]), column.max_value) for column in columns]
            contaminate(values, corners, world.epsilon, world.rho, self._contamination(rows, 3))
        for index, column in enumerate(columns):
            if column.attendance:
                values[column.attendance(rows)[:, 0] >= column.truth.participation, index] = np.nan
        self._next_round += rounds
        return values

    @staticmethod
    def _uniforms(columns: list[_Column], rows: int) -> Floats:
        uniforms = np.empty((rows, len(columns)), order="F")
        for cells, column in zip(uniforms.T, columns, strict=True):
            column.values.fill(cells)
        return uniforms

    def _coupled(self, rows: int) -> Floats:
        """Correlated uniform draws.

        The founders' scores are drawn even after they leave, so that nobody else's change. Those
        of newcomers are drawn conditional on them.
        """
        copula, founders = self._world.copula, self._founders
        assert copula is not None
        new = {
            index: column
            for index, column in enumerate(self._columns)
            if index >= len(founders) or column is not founders[index]
        }
        scores = copula.scores(self._uniforms(founders, rows))
        coupled = np.empty((rows, len(self._columns)), order="F")
        coupled[:, : len(founders)] = scores
        shared = self._correlation(rows, len(self._world.market.bounds))
        if new:
            own = self._uniforms(list(new.values()), rows)
            groups = [column.key[0] for column in new.values()]
            coupled[:, list(new)] = copula.further_scores(scores, shared, own, groups)
        return ndtr(coupled, out=coupled)

    def _streams(self) -> list[Uniforms]:
        columns = [*self._founders, *self._columns]
        own = [each for column in columns for each in (column.values, column.attendance) if each]
        return [self._contamination, self._correlation, *dict.fromkeys(own)]

    def _rewind(self) -> None:
        """Forget the rounds that were drawn but not played."""
        drawn, played = len(self._page) // self._size, self._used // self._size
        if self._reseedings != self.chance.reseedings:  # the streams start afresh anyway
            self._next_round -= drawn - played
        elif played < drawn:
            for each, state in self._saved:
                each.state[:] = state
            self._next_round -= drawn
            self.draw(played)
        self._page, self._used, self._reseedings = np.empty((0, 0)), 0, self.chance.reseedings
