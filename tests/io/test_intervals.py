import numpy as np
import pytest
from scipy import stats

from auctionsim.results.intervals import ratio_estimate, ratio_terms, sample_estimate


def test_a_means_interval_is_students():
    draws = np.array([1.0, 4, 2, 8])
    expected = stats.ttest_1samp(draws, 0).confidence_interval()
    assert sample_estimate(draws) == pytest.approx((3.75, *expected))
    assert np.isnan(sample_estimate(draws[:1]).low)


def test_a_ratios_interval_is_the_delta_methods_from_moments_or_from_draws():
    rng = np.random.default_rng(0)
    below = rng.uniform(1, 2, 30)
    above = below * rng.uniform(0, 1, 30)
    (a, b), c = (above.mean(), below.mean()), np.cov(above, below)
    variance = c[0, 0] / b**2 - 2 * a * c[0, 1] / b**3 + a**2 * c[1, 1] / b**4
    expected = a / b, *stats.t.interval(0.95, 29, a / b, np.sqrt(variance / 30))
    assert ratio_estimate(*np.eye(2), np.array([a, b]), c, 30) == pytest.approx(expected)
    assert sample_estimate(ratio_terms(above, below)) == pytest.approx(expected)
    assert np.isnan(ratio_estimate(*np.eye(2), np.zeros(2), c, 30).mean)
