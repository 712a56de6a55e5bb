"""What `equilibrium` bidders forgo within a round, where histories move the market they solved."""

from typing import Any

import numpy as np

from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies.base import utility
from auctionsim.strategies.equilibrium import Equilibrium

from .what_if import if_bid

#: The other bids that are tried leave these multiples of the margin between value and bid.
_MARGINS = np.array([1, 0.25, 0.5, 0.7, 0.85, 1.15, 1.4, 2, 3])
_VALUE_BINS = 8
#: Of a period's rounds and replications, about this many are looked at.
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
        return setup.has_histories and any(t.strategy_class is Equilibrium for t in setup.traits)

    def add(self, room: Engine, block: RoundBatch) -> None:
        """`block` is the one round just played."""
        period = int(np.searchsorted(self._starts, block.first_round, "right")) - 1
        turn, skipped = divmod(block.first_round, self._strides[period])
        if skipped or room.office.rule.mechanism.truthful:
            return
        seats: dict[int, list[tuple[int, BidderSlot]]] = {}
        for seat, place in enumerate(room.latest.seating.seated):
            solved = place.in_play and type(place.strategy) is Equilibrium and not place.user_class
            if solved and id(place.traits) in self._blocks:
                seats.setdefault(self._blocks[id(place.traits)], []).append((seat, place))
        for index, own in seats.items():
            sums = self._sums.setdefault(
                (period, index), np.zeros((4, 2, _VALUE_BINS, len(_MARGINS)))
            )
            seat, place = own[turn // 2 % len(own)]
            _tally(room, block, seat, place, sums[:, turn % 2])

    def findings(self) -> list[dict[str, Any]]:
        """Means over the rounds in which a bidder of the block bid."""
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


def _tally(room: Engine, block: RoundBatch, seat: int, place: BidderSlot, sums: np.ndarray) -> None:
    values, bids, top = block.values[:, seat], block.bids[:, seat], place.traits.max_value
    if not (made := ~np.isnan(bids)).any():
        return
    most = top if place.firm is None else np.minimum(place.firm.most_bid, top)
    options = np.clip(bids + (1 - _MARGINS[:, None]) * (values - bids), 0, most)
    outcomes = if_bid(room.office.rule, block.bids, seat, options, block.rule_terms)
    earned = utility(values, *outcomes).T[made]
    bins = np.minimum(values[made] / top * _VALUE_BINS, _VALUE_BINS - 1).astype(int)
    gains = earned - earned[:, :1]
    for total, part in zip(sums, (np.ones(1), earned, gains, gains**2), strict=True):
        np.add.at(total, bins, part)
