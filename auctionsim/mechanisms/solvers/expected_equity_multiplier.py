"""Finding the multiplier at which equity holds on average, by integration over the priors."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.market.values.curve import tabulate
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.virtual import virtual_value

# Expected shares are good to about this, so a smaller surplus or shortfall is rounding.
_TOLERANCE = 1e-8
_BRACKET = 1e-10


class Lot(NamedTuple):
    """A part of the item, and the multiplier under which it is sold."""

    size: float
    multiplier: float


class _Tail(NamedTuple):
    """The probability that a group's best virtual value reaches each of some rising scores."""

    scores: Floats
    reached: Floats

    def at(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.reached)

    def above(self, least: float) -> "_Tail":
        kept, first = self.scores > least, np.array([least])
        return _Tail(np.r_[first, self.scores[kept]], np.r_[self.at(first), self.reached[kept]])


def equity_multipliers(market: Market, priors: Sequence[Distribution]) -> list[Lot]:
    """The whole item under the least multiplier that gives equity on average.

    Where expected shares jump at that multiplier, one lot is sold just below it and one just
    above. Each lot is truthful, and together they meet the constraint with nothing to spare.
    """
    gamma = market.gamma
    favoured, others = market.stated(list(zip(priors, market.max_values.tolist(), strict=True)))
    majority = _best_score(others, 0.0)

    def surplus(multiplier: float) -> float:
        minority_share, majority_share = _expected_shares(minority, majority, multiplier, gamma)
        needed = gamma * majority_share
        return (minority_share - needed) / ((minority_share + needed) or 1.0)

    low = 0.0
    high = scale = market.max_value / (1 + gamma)
    minority = _best_score(favoured, -2 * high)
    if surplus(0.0) >= -_TOLERANCE:
        return [Lot(1.0, 0.0)]
    # This ends, because a handicap above the majority's largest value leaves it nothing.
    while surplus(high) < 0:
        low, high = high, 8 * high
        minority = _best_score(favoured, -2 * high)
    while high - low > _BRACKET * (scale + low):
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) < -_TOLERANCE else (low, middle)
    # Halving can land on a tie exactly, where rounding would decide who wins.
    margin = _BRACKET * (scale + low)
    low, high = max(low - margin, 0.0), high + margin
    if surplus(high) <= _TOLERANCE:
        return [Lot(1.0, high)]
    short, spare = (
        np.dot(_expected_shares(minority, majority, multiplier, gamma), (1, -gamma))
        for multiplier in (low, high)
    )
    size = float(np.clip(spare / (spare - short), 0, 1)) if short < spare else 0.0
    return [Lot(size, low), Lot(1 - size, high)]


def _expected_shares(
    minority: _Tail, majority: _Tail, multiplier: float, gamma: float
) -> tuple[float, float]:
    minority, majority = minority.above(-multiplier), majority.above(gamma * multiplier)
    # One float lower, the majority loses ties.
    lowered = np.nextafter(majority.scores - (1 + gamma) * multiplier, -np.inf)
    rival = _Tail(lowered, majority.reached)
    order = np.argsort(np.r_[lowered, minority.scores], kind="stable")
    own = np.r_[minority.at(lowered), minority.reached][order]
    beaten = np.r_[rival.reached, rival.at(minority.scores)][order]
    outbid = float(np.sum((own[:-1] - own[1:]) * (beaten[:-1] + beaten[1:]))) / 2
    minority_eligible, majority_eligible = minority.reached[0], majority.reached[0]
    return minority_eligible - outbid, majority_eligible * (1 - minority_eligible) + outbid


def _best_score(bidders: Sequence[tuple[Distribution, float]], least: float) -> _Tail:
    """The distribution, from `least` up, of the best virtual value among these bidders."""
    kinds = [
        (prior, table := virtual_value(prior, bound), table(np.array([bound]))[0], count)
        for (prior, bound), count in Counter(bidders).items()
    ]

    def reached(scores: Floats) -> Floats:
        nobody = np.ones(len(scores))
        for prior, table, top, count in kinds:
            nobody *= (1 - prior.at_least(table.least_bid(scores)) * (scores <= top)) ** count
        return 1 - nobody

    marks = np.concatenate([[least], *(table(prior.knots()) for prior, table, *_ in kinds)])
    marks = np.unique(marks[marks >= least])
    # A flat stretch is an atom, which gets a cell one float wide.
    past = np.nextafter(marks, np.inf)
    atoms = reached(marks) - reached(past) > _TOLERANCE / 100
    knots = np.unique(np.r_[marks, past[atoms], past[-1]])
    with np.errstate(over="ignore", invalid="ignore"):
        return _Tail(*tabulate(reached, knots, 1.0, _TOLERANCE))
