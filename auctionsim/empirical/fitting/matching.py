"""Adjusting the recovered values by three numbers, so that their equilibrium wins as the file did.

Values recovered bid by bid are noisy in the tails, where auctions are won, and real bids need not
be any equilibrium's. So all values are scaled, to match the mean winning bid; stretched, to match
the gap to the second bid; and the minority's scaled again, to match its share of the contracts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats, ratio
from auctionsim.errors import AuctionError
from auctionsim.scenario.loading import load_setup

from .fit_checks import by_auction, simulated_facts
from .market_fit import Draft

_MOST_TRIES = 7
#: Of the price, the gap and the share. Each is well within the sampling error of any likely file.
_CLOSE_ENOUGH = np.array([0.002, 0.01, 0.002])
#: From so many times as far, one more step is trusted to arrive.
_NEARLY = 5
_LONGEST_STEP, _FARTHEST = 0.25, 0.7
_ROUNDS = 40_000


def matched(draft: Draft) -> Draft:
    """By Broyden's method, on the same draws throughout. The nearest try is kept."""
    real = by_auction(draft.sample, draft.rule, draft.found.status == "outlier")
    gaps = real["gap"][~np.isnan(real["gap"])]
    if not len(gaps) or not (usual_gap := float(np.median(gaps))) > 1e-6:
        return draft
    wanted = _moments(real, usual_gap)
    toward = -1 if draft.rule.procurement else 1
    slopes = np.diag([1, 1, toward * 0.55 * max(wanted[2] * (1 - wanted[2]), 0.02) / usual_gap])
    tries: list[tuple[float, Draft]] = []
    before: Floats = np.zeros(3)
    point: Floats = np.zeros(3)
    step: Floats = np.zeros(3)
    for _ in range(_MOST_TRIES):
        trial = _adjusted(draft, *point)
        try:
            setup = trial.setup()
            rounds = {"rounds": min(_ROUNDS, setup.scenario.rounds)}
            facts = simulated_facts(load_setup(setup, rounds), draft.sample, draft.rule)[1]
        except AuctionError:  # the check against the file will tell of it
            break
        misses = _moments(facts, usual_gap) - wanted
        if not np.isfinite(misses).all():
            break
        trial = replace(trial, rivalry=_rivalry(trial, facts))
        tries.append((np.abs(misses / _CLOSE_ENOUGH).max(), trial))
        if tries[-1][0] <= 1:
            break
        if step.any():
            slopes += np.outer(misses - before - slopes @ step, step) / (step @ step)
        step = np.linalg.lstsq(slopes, -misses)[0]
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        step = np.clip(point + step, -_FARTHEST, _FARTHEST) - point
        point, before, draft = point + step, misses, replace(draft, rivalry=trial.rivalry)
        if tries[-1][0] <= _NEARLY:
            return replace(_adjusted(draft, *point), matched=True)
    return replace(min(tries, key=lambda each: each[0])[1], matched=True) if tries else draft


def _moments(facts: dict[str, Floats], usual_gap: float) -> Floats:
    """Wide gaps count only so far, as no likely rule bridges them."""
    price, gaps = (facts[name][~np.isnan(facts[name])] for name in ("price", "gap"))
    with np.errstate(all="ignore"):
        logs = np.log([price.sum() / len(price), np.minimum(gaps, 3 * usual_gap).sum() / len(gaps)])
    return np.append(logs, np.mean(facts.get("minority_won", 0.0)))


def _adjusted(draft: Draft, level: float, stretch: float, tilt: float) -> Draft:
    """All three are logarithms."""
    middle = np.nanmedian(draft.value) or 1.0

    def moved(amounts: Floats) -> Floats:
        tilts = np.exp(level + tilt * (draft.sample.group == 0))
        return middle * (amounts / middle) ** np.exp(stretch) * tilts

    return replace(draft, bid=moved(draft.bid), value=moved(draft.value))


def _rivalry(draft: Draft, facts: dict[str, Floats]) -> Floats:
    """So that each class's winning bids are as high as the file's, beside the other classes'."""
    classes, count = draft.found.classes, len(draft.rivalry)
    if draft.found.common is None:
        return draft.rivalry

    def means(prices: Floats, classes: np.ndarray) -> Floats:
        known = ~np.isnan(prices)
        sums: Any = [np.bincount(classes[known], x, count) for x in (prices[known], known[known])]
        return ratio(*sums)

    real = by_auction(draft.sample, draft.rule, draft.found.status == "outlier")["price"]
    excess = ratio(means(facts["price"], facts["class"]), means(real, classes))
    excess = np.where(excess > 0, excess, 1.0)
    return draft.rivalry * excess / np.average(excess, weights=np.bincount(classes))
