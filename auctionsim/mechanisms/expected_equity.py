"""The best expected revenue when equity only has to hold on average.

Wang, Koçyiğit and Rujeerapaiboon solve this on a grid for two bidders. Putting a multiplier on
the equity constraint solves it for any number.
"""

from collections.abc import Sequence

from ..arrays import Floats
from ..market import Market
from ..values.laws import Law
from .awards import Award, Awards, stacked
from .expected_equity_multiplier import equity_multipliers
from .myerson import best_score_wins
from .registry import register_mechanism
from .scoring import ScoringRule


@register_mechanism("expected_equity")
class ExpectedEquity(ScoringRule):
    """The most expected revenue with equity on average, if the priors are right.

    The item goes to the largest of ψ + μ (minority), ψ − γμ (majority) and 0, with the least
    `multiplier` μ ≥ 0 that makes the minority's expected share γ times the majority's or more.
    Where flat virtual values tie at that μ, the tied share is divided so that equity just holds.

    The expectation assumes that every bidder takes part. The rule stays truthful when some do
    not, and sells to the majority without a minority bid, but the average can then miss γ.
    """

    truthful = True
    _fixed = (*ScoringRule._fixed, "multiplier")

    def __init__(self, market: Market, priors: Sequence[Law]) -> None:
        super().__init__(market)
        self._believe(priors)
        self._lots = equity_multipliers(market, priors)
        self.multiplier = self._lots[-1].multiplier

    def _awards(self, bids: Floats) -> Awards:
        winners = []
        for size, multiplier in self._lots:
            handicap = self.market.gamma * multiplier
            column, share, payment = best_score_wins(self._scoring, bids, multiplier, handicap)
            winners.append(Award(column, size * share, size * payment))
        return stacked(*winners)
