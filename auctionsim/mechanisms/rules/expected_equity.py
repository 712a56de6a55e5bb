"""The best expected revenue when equity only has to hold on average.

Wang, Koçyiğit and Rujeerapaiboon solve this on a grid for two bidders. Putting a multiplier on
the equity constraint solves it for any number.
"""

from collections.abc import Sequence

import numpy as np

from auctionsim._util.arrays import Floats, Leaders
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.awards import Award, Awards, stacked
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.lots import BEST, WINNER
from auctionsim.mechanisms.shared.scoring import ScoringRule

_EACH_GROUP = np.eye(2, dtype=bool)


@register_mechanism("expected_equity")
class ExpectedEquity(ScoringRule):
    """The most expected revenue with equity on average, if the priors are right.

    The item goes to the largest of ψ + μ (minority), ψ − γμ (majority) and 0, with the least
    `multiplier` μ ≥ 0 that makes the minority's expected share γ times the majority's or more.
    Where flat virtual values tie at that μ, the tied share is divided so that equity just holds.

    The expectation assumes that every stated bidder takes part. The rule stays truthful if some do
    not, and sells to the majority without a minority bid, but the average can then miss γ.
    """

    truthful = two_groups_only = True
    _fixed = (*ScoringRule._fixed, "multiplier")

    def __init__(self, market: Market, priors: Sequence[Distribution]) -> None:
        from auctionsim.mechanisms.solvers.expected_equity_multiplier import equity_multipliers

        super().__init__(market)
        self._set_priors(priors)
        self._lots = equity_multipliers(market, priors)
        self.multiplier = self._lots[-1].multiplier

    def _awards(self, bids: Floats) -> Awards:
        leaders, to_lead = self._scoring.rank(bids, _EACH_GROUP)
        minority, majority = map(Leaders, leaders[:, WINNER], leaders[:, BEST], to_lead)
        winners = []
        for size, multiplier in self._lots:
            column, share, payment = self._best_score_wins(bids, minority, majority, multiplier)
            winners.append(Award(column, size * share, size * payment))
        return stacked(*winners)

    def _best_score_wins(
        self, bids: Floats, minority: Leaders, majority: Leaders, bonus: float
    ) -> Award:
        """The winner pays the least bid that would still have won. The minority wins ties."""
        handicap = self.market.gamma * bonus
        lead = bonus + handicap
        past_minority = np.nextafter(minority.best, np.inf)
        beats_minority = past_minority if self._scoring.has_flats() else minority.best
        if lead:
            # Rounded up, so that no rounding lets both groups reach their thresholds.
            beats_minority = np.nextafter(past_minority + lead, np.inf)
        majority_leads = majority.best >= np.maximum(beats_minority, past_minority)
        threshold = np.where(
            majority_leads,
            np.maximum(np.maximum(majority.second, beats_minority), handicap),
            np.maximum(np.maximum(minority.second, majority.best - lead), -bonus),
        )
        winner = np.where(majority_leads, majority.column, minority.column)
        share = 1.0 * (np.where(majority_leads, majority.best, minority.best) >= threshold)
        price = self._scoring.least_bid(bids, winner[None], threshold[None])[0]
        return Award(winner, share, share * price)
