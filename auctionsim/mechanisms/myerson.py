"""The revenue-optimal auction without equity. Source: Myerson, "Optimal Auction Design" (1981)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..market import Market
from ..values.laws import Law
from .awards import Award, Awards, stacked
from .registry import register_mechanism
from .scoring import Scoring, ScoringRule


@register_mechanism("myerson")
class Myerson(ScoringRule):
    """The most expected revenue without equity: the best non-negative virtual value wins."""

    truthful = _ignores_equity = True

    def __init__(self, market: Market, priors: Sequence[Law]) -> None:
        super().__init__(market)
        self._believe(priors)

    def _awards(self, bids: Floats) -> Awards:
        return stacked(best_score_wins(self._scoring, bids))


def best_score_wins(
    scoring: Scoring, bids: Floats, bonus: float = 0.0, handicap: float = 0.0
) -> Award:
    """The item goes to the largest of ψ + bonus (minority), ψ − handicap (majority) and 0.

    The winner pays the least bid that would still have won. The minority wins ties.
    """
    minority, majority = scoring.group_leaders(bids)
    lead = bonus + handicap
    if lead:
        # Rounded up, so that no rounding lets both groups reach their thresholds.
        beats_minority = np.nextafter(np.nextafter(minority.best, np.inf) + lead, np.inf)
        majority_leads = majority.best >= beats_minority
    else:
        beats_minority = scoring.exceeding(minority.best)
        majority_leads = majority.best > minority.best
    threshold = np.where(
        majority_leads,
        np.maximum(np.maximum(majority.second, beats_minority), handicap),
        np.maximum(np.maximum(minority.second, majority.best - lead), -bonus),
    )
    winner = np.where(majority_leads, majority.column, minority.column)
    share = 1.0 * (np.where(majority_leads, majority.best, minority.best) >= threshold)
    return Award(winner, share, share * scoring.price(bids, winner, threshold))
