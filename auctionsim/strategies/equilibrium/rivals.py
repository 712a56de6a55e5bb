"""Exploitability against the bidders who are really there."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from auctionsim._util.arrays import Floats
from auctionsim.mechanisms import Mechanism
from auctionsim.strategies.base import Strategy
from auctionsim.strategies.fixed import Noisy, Overbid, Shade, Truthful

from .exploitability import RIVAL_RANKS, Incentive, incentive, placed_by
from .game import Kind, Terms
from .solver import Schedule

_MIDDLES = (np.arange(1000) + 0.5) / 1000


class Habit(NamedTuple):
    """Bids `factor` times its value plus a normal error of `sd`, kept between 0 and `bound`."""

    factor: float
    sd: float
    bound: float

    def placed(self, kind: Kind) -> Floats:
        """Its bids by rank."""
        if not self.sd:
            return np.minimum(self.factor * kind.law.quantile(RIVAL_RANKS), self.bound)
        bids = self.factor * kind.law.quantile(_MIDDLES)[:, None] + self.sd * ndtri(_MIDDLES)
        ordered = np.sort(np.clip(bids, 0, self.bound), axis=None)
        return ordered[np.round(RIVAL_RANKS * (len(ordered) - 1)).astype(int)]


def habit_of(strategy: Strategy | None) -> Habit | None:
    """None unless its bids are known to follow from its own value alone.

    A plug-in is never asked: it may keep state that no trial would show, and a trial may alter it.
    """
    if strategy is None or type(strategy) not in (Truthful, Shade, Overbid, Noisy):
        return None
    bound = strategy.seat.max_value
    return Habit(getattr(strategy, "factor", 1.0), getattr(strategy, "sd", 0.0) * bound, bound)


def against(
    mechanism: Mechanism,
    terms: Terms,
    bidders: Sequence[tuple[Kind, Habit | None]],
    schedules: dict[Kind, Schedule],
) -> dict[Kind, Incentive]:
    """For each kind with a bidder who keeps to its schedule, as those without a habit do."""
    alike = Counter(bidders)
    kinds = [replace(kind, count=count) for (kind, _), count in alike.items()]
    placed = [h.placed(kind) if h else placed_by(kind, schedules[kind]) for kind, h in alike]
    # The best bid may be just above one that a rival often makes, which an even grid would miss.
    scores = np.concatenate([terms.score(k, b[::250]) for k, b in zip(kinds, placed, strict=True)])
    scores = np.unique(scores[~np.isnan(scores)]) + 1e-9 * mechanism.market.max_value
    scores = scores[:: len(scores) // 1000 + 1]
    return {
        kind: incentive(mechanism, own, schedules[kind], kinds, placed, terms.bid(kind, scores))
        for (kind, habit), own in zip(alike, kinds, strict=True)
        if habit is None
    }
