import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import auctionsim as au
from auctionsim.simulation.analysis import quantiles
from tests.helpers import scenario


def test_the_summary_matches_the_tables():
    result = au.simulate(scenario("second_price", minority={"participation": 0.8}, rounds=130_001))
    rounds, summary = result.rounds, result.summary
    interval = stats.ttest_1samp(rounds["revenue"], 0).confidence_interval()
    revenue = summary["means"]["revenue"]
    assert (revenue["low"], revenue["high"]) == pytest.approx(tuple(interval), rel=1e-9)
    price = rounds["minority_payment"].sum() / rounds["minority_allocation"].sum()
    assert summary["means"]["minority_unit_price"]["mean"] == pytest.approx(price)
    for level, regret in summary["regret_quantiles"].items():
        assert regret == np.quantile(rounds["regret"], float(level), method="inverted_cdf")
    assert summary["worst_regret"] == rounds["regret"].max()
    assert summary["rounds_breaking_equity"] == (~rounds["equity_met"]).sum() > 0
    assert summary["rounds_without_minority"] == result.bidders["bid"].isna().sum()
    for row in result.series.itertuples():
        assert row.regret == pytest.approx(
            rounds["regret"][row.first_round - 1 : row.last_round].mean()
        )


@pytest.mark.slow
def test_a_ratios_interval_covers_the_truth_95_times_in_100():
    """Under second price the minority wins half the time, at a mean price of 1/3."""
    runs = [au.simulate(scenario("second_price", rounds=300, seed=seed)) for seed in range(200)]
    prices = [run.summary["means"]["minority_unit_price"] for run in runs]
    covered = sum(price["low"] <= 1 / 3 <= price["high"] for price in prices)
    assert stats.binomtest(covered, 200, 0.95).pvalue > 1e-3


def test_long_streams_have_quantiles_within_the_stated_error(monkeypatch):
    monkeypatch.setattr(quantiles, "EXACT_UP_TO", 1000)
    numbers = np.random.default_rng(1).normal(size=20_000)
    stream = quantiles.Quantiles(step=0.01)
    for part in np.split(numbers, 50):
        stream.add(part)
    for level in (0.05, 0.5, 0.99):
        exact = np.quantile(numbers, level, method="inverted_cdf")
        assert abs(stream.at(level) - exact) <= stream.error == 0.005


def test_thinning_changes_the_tables_and_not_the_summary():
    full = au.simulate(scenario(rounds=1005, replications=2))
    thin = au.simulate(scenario(rounds=1005, replications=2, record_every=100))
    assert thin.summary == full.summary
    assert_frame_equal(thin.series, full.series)
    kept = [*range(100, 1001, 100), 1005]
    for part, whole in ((thin.rounds, full.rounds), (thin.bidders, full.bidders)):
        assert_frame_equal(part, whole[whole["round"].isin(kept)].reset_index(drop=True))
    assert full.bidders["value"].is_unique
    assert full.rounds["replication"][:4].tolist() == [1, 2, 1, 2]


def test_a_purchase_speaks_of_costs_and_spending():
    purchase = scenario("second_price", procurement={"ceiling": 200, "floor": 100}, rounds=500)
    result = au.simulate(purchase)
    costs = result.bidders.groupby("round")["cost"]
    np.testing.assert_allclose(result.rounds["spending"], costs.max())
    np.testing.assert_allclose(result.rounds["savings"], 200 - costs.max())
    profit = result.bidders["payment"] - result.bidders["allocation"] * result.bidders["cost"]
    np.testing.assert_allclose(result.bidders["utility"], profit, atol=1e-12)
    assert "revenue" not in result.rounds


def test_a_run_too_large_for_memory_is_refused_at_once():
    with pytest.raises(au.AuctionError, match="3,000,000,000 rows.*record_every"):
        au.simulate(scenario(rounds=10**9))


def test_a_count_of_firms_that_did_not_vary_has_no_interval():
    cash = {"cash": {"start": 0.3, "overhead": 0.2}}
    summary = au.simulate(scenario("second_price", cash, rounds=40, replications=8)).summary
    for means in (summary["means"], summary["last_tenth"]):
        assert means["majority_bidders"] == {"mean": 1, "low": None, "high": None}
        assert means["graduations"] == {"mean": 0, "low": None, "high": None}
    varied = summary["means"]["minority_bidders"]
    assert varied["low"] < varied["mean"] < varied["high"]

    keen = au.simulate(scenario("second_price", both={"entry": {"cost": 1e-6}}, rounds=40)).summary
    for name in ("minority_potential", "minority_entrants", "minority_entry"):
        assert keen["means"][name] == {"mean": 1, "low": None, "high": None}
