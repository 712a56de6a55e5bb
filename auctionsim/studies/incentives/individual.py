"""What one bidder gains by lying: knowing the others' bids, and knowing only its own value."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, Ints
from auctionsim.market.market import Market
from auctionsim.strategies.base import utility

from .search import ROUNDING, Clear, alone, best_bid

_GRID = 101
_TRAINING_PROFILES = 5000
_CURVE_QUANTILES = (0.25, 0.6, 0.9)


class Liar(NamedTuple):
    """What one bidder gains by lying alone within a round."""

    #: The bidder's row of the `misreport` table.
    row: dict[str, Any]
    #: The interim best response at each value.
    responses: pd.DataFrame
    #: Expected utility against the reported bid, at a few values.
    curves: pd.DataFrame


def mean_and_error(name: str, sample: Floats) -> dict[str, float]:
    error = sample.std(ddof=1) / np.sqrt(len(sample)) if len(sample) > 1 else np.nan
    return {name: float(sample.mean()) if len(sample) else np.nan, f"{name}_se": error}


def study_liar(
    clear: Clear, market: Market, values: Floats, bids: Floats, column: int, dependent: bool
) -> Liar:
    """`values` and `bids` are the profiles in which the bidder takes part, at least four.

    `dependent` says that its value tells it something about the other bids.
    """
    value = values[:, column]
    truthful = bids.copy(order="F")
    truthful[:, column] = value
    stakes = alone(clear, market, values, column)
    honest = stakes(truthful)[0]
    best = best_bid(stakes, truthful, np.full(len(value), column))
    gain = best.utility - honest
    worst = gain.argmax()

    # The deviation is chosen on one half of the profiles and scored on the other. Choosing and
    # scoring on the same ones would count the luck of the sample as gain.
    train, test = slice(0, 2 * _TRAINING_PROFILES, 2), slice(1, None, 2)
    lies = best.bid[train][gain[train] > 0]
    policy = _Policy(clear, market, truthful[train], column, lies[~np.isnan(lies)], dependent)
    lying = truthful.copy(order="F")
    lying[:, column] = policy.bid(value)
    interim = (stakes(lying)[0] - honest)[test]

    responses = pd.DataFrame({"value": policy.values, "best_bid": policy.bid(policy.values)})
    tempted = responses.iloc[int(policy.gain(policy.values).argmax())]
    like = truthful[test][policy.strata(value[test]) == policy.strata(tempted[:1].to_numpy())]
    at_best, at_truth = (
        utility(np.array(tempted["value"]), *_outcome_at(clear, like, column, tempted[key]))
        for key in ("best_bid", "value")
    )
    row = {
        **mean_and_error("truthful_utility", honest),
        **mean_and_error("ex_post_gain", gain),
        "max_ex_post_gain": gain[worst],
        "max_ex_post_value": value[worst],
        "max_ex_post_bid": best.bid[worst],
        **mean_and_error("interim_gain", interim),
        **mean_and_error("max_interim_gain", at_best - at_truth),
        "max_interim_value": tempted["value"],
        "max_interim_bid": tempted["best_bid"],
    }
    shown = np.unique(np.quantile(value, _CURVE_QUANTILES, method="nearest"))
    return Liar(row, responses, pd.concat(map(policy.curve, shown), ignore_index=True))


def _outcome_at(clear: Clear, bids: Floats, column: int, bid: float) -> tuple[Floats, Floats]:
    trial = bids.copy(order="F")
    trial[:, column] = bid
    shares, payments = clear(trial)
    return shares[:, column], payments[:, column]


class _Policy:
    """The best bid at each value, against the average of a sample of rivals' bids."""

    def __init__(
        self, clear: Clear, market: Market, bids: Floats, column: int, lies: Floats, dependent: bool
    ) -> None:
        top, own = market.max_values[column], bids[:, column]
        self._noise = ROUNDING * market.max_value
        # Where the value is informative, rivals are averaged over profiles with a similar value.
        count = min(len(own) // 200, 8) if dependent else 1
        cuts = np.unique(np.quantile(own, np.arange(1, count) / max(count, 1), method="nearest"))
        self._cuts = cuts[cuts > own.min()]
        self.values = np.unique(np.quantile(own, np.linspace(0, 1, 51), method="nearest"))
        # A lie that is often best ex post marks a threshold or a rival's favourite bid.
        _, first, times = np.unique(np.round(lies / top, 7), True, return_counts=True)
        favourites = lies[first[np.argsort(-times)[: min(20, (times > 1).sum())]]]
        self._bids = np.unique(np.r_[np.linspace(0, top, _GRID), self.values, favourites])

        strata = self.strata(own)
        sizes = np.bincount(strata)
        means = [
            [np.bincount(strata, part) / sizes for part in _outcome_at(clear, bids, column, bid)]
            for bid in self._bids
        ]
        self._shares, self._payments = np.transpose(means, (1, 2, 0))

    def strata(self, values: Floats) -> Ints:
        return np.searchsorted(self._cuts, values, side="right")

    def gain(self, values: Floats) -> Floats:
        """At values that are also among the bids tried."""
        utilities = self._utilities(values)
        truthful = utilities[np.arange(len(values)), np.searchsorted(self._bids, values)]
        return utilities.max(axis=1) - truthful

    def bid(self, values: Floats) -> Floats:
        """The value itself, unless lying pays at one of the two tabulated values around it."""
        pays = self.gain(self.values) > self._noise
        above = np.minimum(np.searchsorted(self.values, values), len(pays) - 1)
        below = np.maximum(np.searchsorted(self.values, values, side="right") - 1, 0)
        parts = np.array_split(values, len(values) // 10_000 + 1)
        best = np.concatenate([self._utilities(part).argmax(axis=1) for part in parts])
        return np.where(pays[above] | pays[below], self._bids[best], values)

    def curve(self, value: float) -> pd.DataFrame:
        utilities = self._utilities(np.array([value]))[0]
        return pd.DataFrame({"value": value, "bid": self._bids, "utility": utilities})

    def _utilities(self, values: Floats) -> Floats:
        strata = self.strata(values)
        return values[:, None] * self._shares[strata] - self._payments[strata]
