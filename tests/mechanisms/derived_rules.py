"""Allocation rules as a user would write them."""

import numpy as np

import auctionsim as au


def lots(market, scores):
    """The paper's split of the item, and the hindsight revenue of the scores."""
    rows, scores = np.arange(len(scores)), np.where(np.isnan(scores), -np.inf, scores)
    minority, best = scores[:, : market.n_minority].argmax(axis=1), scores.argmax(axis=1)
    shares = np.zeros(scores.shape)
    shares[rows, minority] += market.share
    shares[rows, best] += 1 - market.share
    return shares, market.share * scores[rows, minority] + (1 - market.share) * scores[rows, best]


class PaperRegret(au.AllocationRule):
    equitable = True

    def allocate(self, bids):
        shares, h = lots(self.market, bids)
        most = self.market.hindsight_revenue(self.market.minority_max, self.market.majority_max)
        return shares * np.maximum(1 + np.log(np.maximum(h / most, 0.1)), 0)[:, None]


class PaperStochastic(au.AllocationRule):
    """For uniform values."""

    equitable = True

    def allocate(self, bids):
        shares, h = lots(self.market, 2 * bids - self.market.max_values)
        return shares * (h >= 0)[:, None]
