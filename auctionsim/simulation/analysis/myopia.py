"""What `equilibrium` bidders forgo within a round, once histories have changed the market."""

from typing import Any

import numpy as np

from auctionsim.scenario.setup import Setup
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.engine.what_if import if_bid
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies.base import utility
from auctionsim.strategies.equilibrium import Equilibrium

#: The other bids that are tried leave these multiples of the margin between value and bid.
_MARGINS = np.array([1, 0.25, 0.5, 0.7, 0.85, 1.15, 1.4, 2, 3])
_VALUE_BINS = 8
#: About this many auctions of each period are sampled.
_SAMPLED = 20_000


class Myopia:
    """Tries other margins against the bids that rivals really placed, for each block and period.

    The best margin for each eighth of the range of values is chosen on half of the bids and scored
    on the other half, both ways round, so that the luck of the sample does not count as gain.
    """

    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self._blocks = {id(traits): index for index, traits in enumerate(setup.traits)}
        self._starts = np.array([period.first_round for period in setup.periods])
        sizes = np.diff([*self._starts, scenario.rounds + 1]) * scenario.replications
        self._strides = np.maximum(sizes // _SAMPLED, 1)
        # By period and block; then by half, bin and margin: a count, the utility as played, and the
        # gain and its square.
        self._sums: dict[tuple[int, int], np.ndarray] = {}

    @staticmethod
    def concerns(setup: Setup) -> bool:
        """Whether a scenario has both histories and `equilibrium` bidders."""
        return setup.has_histories and any(t.strategy_class is Equilibrium for t in setup.traits)

    def add(self, engine: Engine, batch: RoundBatch) -> None:
        """Sample the round just played, which is all that `batch` holds."""
        period = int(np.searchsorted(self._starts, batch.first_round, "right")) - 1
        turn, skipped = divmod(batch.first_round, self._strides[period])
        if skipped or engine.state.rule.mechanism.truthful:
            return
        columns: dict[int, list[tuple[int, BidderSlot]]] = {}
        for column, slot in enumerate(engine.latest.columns.occupants):
            solved = slot.in_play and type(slot.strategy) is Equilibrium and not slot.user_class
            if solved and id(slot.traits) in self._blocks:
                columns.setdefault(self._blocks[id(slot.traits)], []).append((column, slot))
        for index, own in columns.items():
            sums = self._sums.setdefault(
                (period, index), np.zeros((4, 2, _VALUE_BINS, len(_MARGINS)))
            )
            column, slot = own[turn // 2 % len(own)]
            _tally(engine, batch, column, slot, sums[:, turn % 2])

    def findings(self) -> list[dict[str, Any]]:
        """For each period and block: the utility and the possible gain, per bid."""
        found = []
        for (period, index), (counts, earned, gains, squares) in sorted(self._sums.items()):
            if (count := counts[..., 0].sum()) > 1:
                chosen = gains[::-1].argmax(axis=2)[..., None]
                gain, square = (
                    np.take_along_axis(x, chosen, 2).sum() / count for x in (gains, squares)
                )
                found.append(
                    {
                        "first_round": int(self._starts[period]),
                        "block": index,
                        "bids": int(count),
                        "utility": earned[..., 0].sum() / count,
                        "gain": gain,
                        "gain_se": np.sqrt(max(square - gain**2, 0) / (count - 1)),
                    }
                )
        return found


def _tally(
    engine: Engine, batch: RoundBatch, column: int, slot: BidderSlot, sums: np.ndarray
) -> None:
    """Add to `sums` what one bidder would have earned with each margin."""
    values, bids, top = batch.values[:, column], batch.bids[:, column], slot.traits.max_value
    if not (made := ~np.isnan(bids)).any():
        return
    most = top if slot.firm is None else np.minimum(slot.firm.most_bid, top)
    options = np.clip(bids + (1 - _MARGINS[:, None]) * (values - bids), 0, most)
    outcomes = if_bid(engine.state.rule, batch.bids, column, options, batch.rule_terms)
    earned = utility(values, *outcomes).T[made]
    bins = np.minimum(values[made] / top * _VALUE_BINS, _VALUE_BINS - 1).astype(int)
    gains = earned - earned[:, :1]
    for total, part in zip(sums, (np.ones(1), earned, gains, gains**2), strict=True):
        np.add.at(total, bins, part)
