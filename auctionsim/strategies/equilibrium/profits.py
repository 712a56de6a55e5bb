"""What an entrant expects to earn at each value, given how often the others enter.

Each class is called with every kind's chances of entering, None where it has no choice, and gives
every kind's profit in each cell of its values.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from auctionsim._util.arrays import Floats
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.base import AwardingRule, trusted_clear
from auctionsim.plugins.registry import is_built_in

from .contest import Contest
from .game import Kind, Terms
from .selection import cells_of, entrants
from .solver import solve

Chances = Sequence[Floats | None]
_NODES = np.linspace(0, 1, 13)
_MOST_CELLS = 400_000


class PayAsBid:
    """Profits under a pay-as-bid rule, from its equilibrium bids."""

    def __init__(self, terms: Terms, kinds: Sequence[Kind], fine: bool) -> None:
        self._terms, self._kinds, self._fine = terms, kinds, fine
        self._cells = [cells_of(kind) for kind in kinds]
        self._values = [kind.distribution.quantile(cells_of(kind).ranks) for kind in kinds]

    def __call__(self, chances: Chances, planned: Terms | None = None) -> list[Floats]:
        """The profits if all bid in equilibrium: that of these terms, or of those `planned`."""
        entering = tuple(map(entrants, self._kinds, chances))
        schedules = solve(planned or self._terms, entering, self._fine)
        parts = zip(schedules, self._ranks(chances), self._values, strict=True)
        bids = [np.nan_to_num(each(ranks, values)) for each, ranks, values in parts]
        shares = self._shares(chances, [(each.ranks, each.bids) for each in schedules], bids)
        return [(v - b) * won for v, b, won in zip(self._values, bids, shares, strict=True)]

    def roughly(self, chances: Chances) -> list[Floats]:
        """The profits if winners paid the least winning bid. They are close, and far quicker."""
        reserve = self._terms.reserve
        offers = [np.maximum(values, reserve) for values in self._values]
        tables = list(zip(self._ranks(chances), offers, strict=True))
        grids = [np.linspace(reserve, each[-1], 60) for each in offers]
        profits: list[Floats] = []
        shares = self._shares(chances, tables, grids)
        for own, grid, won in zip(offers, grids, shares, strict=True):
            rents = np.r_[0, np.cumsum(np.diff(grid) * (won[1:] + won[:-1]) / 2)]
            profits.append(np.interp(own, grid, rents))
        return profits

    def _ranks(self, chances: Chances) -> list[Floats]:
        """For each kind, the rank of each cell's value among the entrants."""
        ranks: list[Floats] = []
        for cells, own in zip(self._cells, chances, strict=True):
            below = cells.edges if own is None else cells.below(own)
            ranks.append((below[:-1] + below[1:]) / 2)
        return ranks

    def _shares(
        self, chances: Chances, tables: list[tuple[Floats, Floats]], bids: list[Floats]
    ) -> list[Floats]:
        """What each kind wins with its `bids`, against rivals who bid by rank as in `tables`."""
        terms, entering = self._terms, list(map(entrants, self._kinds, chances))
        reserve = np.array([terms.reserve])
        serious = np.array(
            [k.distribution.at_least(reserve)[0] if terms.reserve else 1.0 for k in entering]
        )
        scores = np.concatenate(
            [terms.score(k, own) for k, own in zip(entering, bids, strict=True)]
        )
        higher = [
            1 - np.interp(scores, terms.score(kind, rival_bids), ranks, left=0, right=1)
            for kind, (ranks, rival_bids) in zip(entering, tables, strict=True)
        ]
        below = 1 - np.minimum(higher / np.maximum(serious, 1e-300)[:, None], 1)
        contest = Contest(
            terms, entering, serious * [kind.participation for kind in entering], neutral=True
        )
        by_kind = np.split(contest.shares(below), np.cumsum([len(own) for own in bids[:-1]]), 1)
        pairs = enumerate(zip(by_kind, self._values, bids, strict=True))
        return [won[at] * (len(own) != len(v) or v >= terms.reserve) for at, (won, v, own) in pairs]


class TruthfulProfits:
    """Profits under a truthful rule, from its own `clear` on a Sobol sample of rivals' values."""

    def __init__(
        self, mechanism: Mechanism, kinds: Sequence[Kind], fine: bool, sample: int = 0
    ) -> None:
        self._kinds, market, narrow = kinds, mechanism.market, None
        if isinstance(mechanism, AwardingRule) and is_built_in(type(mechanism)):
            narrow = mechanism._among(market.with_seats(2))
        #: Whether only the best rival from each group matters, so that two columns per group do.
        self._narrow = narrow is not None
        self._clear = trusted_clear(narrow or mechanism)
        self._width = (narrow or mechanism).market.n_bidders
        depth = 1 if self._narrow else max(kind.count for kind in kinds)
        rows = min(2**14 if fine else 2**11, max(_MOST_CELLS // self._width, 256))
        self._uniforms = _sobol(depth * len(kinds), int(np.log2(rows)), sample)

    def __call__(self, chances: Chances) -> list[Floats]:
        entering = list(map(entrants, self._kinds, chances))
        pairs = enumerate(self._kinds)
        return [self._of(at, entering) if kind.entry else np.zeros(1) for at, kind in pairs]

    def _of(self, own: int, entering: list[Kind]) -> Floats:
        """The profit of kind `own` by value: cleared at a few values, and interpolated between."""
        kind, rows = self._kinds[own], np.arange(len(self._uniforms))
        bids = np.full((len(rows), self._width), np.nan, order="F")
        for at, rival in enumerate(entering):
            count, rank = rival.count - (at == own), np.ones(len(rows))
            for nth in range(min(count, 1) if self._narrow else count):
                # The next highest of `count` uniforms. Those who stay away rank lowest.
                rank = rank * self._uniforms[:, nth * len(entering) + at] ** (1 / (count - nth))
                if not len(present := np.flatnonzero(rank > 1 - rival.participation)):
                    break
                taken = present, self._columns(rival, present, nth + (at == own), rival=True)
                values = rival.distribution.quantile(1 - (1 - rank[present]) / rival.participation)
                bids[taken] = np.fmax(bids[taken], values)
        columns, values = (
            self._columns(kind, rows, 0),
            kind.distribution.quantile(cells_of(kind).ranks),
        )
        cells = (slice(None), columns[0]) if self._narrow else (rows, columns)  # a slice is quicker
        nodes = np.union1d(
            np.r_[kind.distribution.quantile(_NODES[1:-1]), values[[0, -1]]],
            values[0] + _NODES[1:-1] * np.ptp(values),
        )
        nodes = nodes[np.diff(nodes, prepend=-np.inf) > 1e-9 * nodes[-1]]
        shares, rents = np.empty((2, len(nodes)))
        for at, value in enumerate(nodes):
            bids[cells] = value
            shares[at], paid = (part[cells].mean() for part in self._clear(bids))
            rents[at] = value * shares[at] - paid
        if len(nodes) == 1 or len(kind.distribution.atoms):  # the share then jumps at the nodes
            return np.interp(values, nodes, rents)
        return np.maximum(CubicHermiteSpline(nodes, rents, shares)(values), 0)

    def _columns(self, kind: Kind, rows: np.ndarray, nth: int, rival: bool = False) -> np.ndarray:
        """Bidders take a kind's columns in turn, as ties may go by column."""
        if self._narrow:
            return np.full(len(rows), 2 * kind.group + rival)
        return np.array(kind.columns)[(rows + nth) % len(kind.columns)]


@lru_cache(maxsize=8)
def _sobol(width: int, power: int, seed: int) -> Floats:
    from scipy.stats.qmc import Sobol

    return Sobol(width, rng=seed).random_base2(power)
