"""The intervals that are given hold the truth about 95 times in 100."""

import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from tests.helpers import scenario


def assert_covered(intervals, truth):
    """Refused if the misses are too many or too few, at 1 in 10,000 each way."""
    low, high = np.transpose(intervals)
    fewest, most = stats.binom.interval(1 - 2e-4, len(low), 0.05)
    assert fewest <= np.count_nonzero(~((low <= truth) & (truth <= high))) <= most
    # Too wide an interval would never miss.
    assert np.mean(high - low) / 2 == pytest.approx(2 * np.std((low + high) / 2), rel=0.4)


def ends(estimate):
    return estimate["low"], estimate["high"]


def summaries(count, *arguments, **keys):
    sources = (scenario(*arguments, seed=seed, **keys) for seed in range(count))
    return [au.simulate(source, record_bidders=False).summary for source in sources]


def test_intervals_from_independent_rounds():
    """With U[0,1] costs and a ceiling of 1, a set-aside of 1/2 awards only if the minority bids.

    That firm then gets the ceiling for its lot, and the other goes at the higher cost, 2/3. With
    hindsight the buyer saves 1/2 and 2/3 on the lots, for 0 and 1/3.
    """
    purchase = {"procurement": {"ceiling": 1}, "gamma": 1, "rounds": 300}
    runs = summaries(80, "set_aside", {"participation": 0.5}, **purchase)
    for name, truth in {"unit_price": 5 / 6, "awarded": 1 / 2, "equity_share": 3 / 4}.items():
        assert_covered([ends(run["means"][name]) for run in runs], truth)
    assert_covered([ends(run["mean_regret"]["with_minority"]) for run in runs], 5 / 12)


@pytest.mark.slow
def test_intervals_from_replications_of_learners():
    keys = {"both": {"strategy": {"name": "q_learning", "value_bins": 1}}, "rounds": 30}
    whole = scenario("first_price", replications=10_000, seed=1000, **keys)
    truth = au.simulate(whole, record_bidders=False).summary
    runs = summaries(60, "first_price", replications=12, **keys)
    for part in ("means", "last_tenth"):
        assert_covered([ends(run[part]["revenue"]) for run in runs], truth[part]["revenue"]["mean"])
