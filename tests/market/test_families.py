import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from auctionsim.market.values import families


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *[
            (families.beta(a, b, 0.5, 2.5), stats.beta(a, b, 0.5, 2))
            for a, b in [(2, 2), (1, 1), (0.3, 0.7), (1, 40), (900, 3000)]
        ],
        (families.normal(1, 0.2), stats.norm(1, 0.2)),
        (families.logistic(-1, 0.05), stats.logistic(-1, 0.05)),
        (families.exponential(0.3), stats.expon(scale=0.3)),
        (families.lognormal(0.7, 1.5), stats.lognorm(1.5, scale=0.7)),
    ],
)
def test_a_named_distribution_agrees_with_scipy_stats(ours, theirs):
    ours = pickle.loads(pickle.dumps(ours))
    points = np.r_[np.linspace(-1, 3, 401), 0, 0.5, 2.5, 1e-300, np.nan]
    for method in ("cdf", "sf", "pdf"):
        found, expected = (getattr(each, method)(points) for each in (ours, theirs))
        assert_allclose(found, expected, rtol=1e-10, atol=1e-250)
    ranks = np.r_[1e-12, np.linspace(0, 1, 101), 1 - 1e-12]
    assert_allclose(ours.ppf(ranks), theirs.ppf(ranks), rtol=1e-12)
    assert ours.support() == theirs.support()


@pytest.mark.slow
def test_a_plain_run_imports_none_of_scipys_slow_parts():
    program = "import sys, auctionsim as au; au.simulate('baseline'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    imported = set(done.stdout.split())
    assert "scipy.special" in imported
    assert not imported & {"scipy.stats", "scipy.optimize", "scipy.interpolate", "scipy.ndimage"}
