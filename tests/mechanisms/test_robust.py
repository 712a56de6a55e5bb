import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.market.values.distributions import Discrete, Truncated, Uniform
from auctionsim.mechanisms.solvers import least_regret, table_programs
from auctionsim.mechanisms.solvers.earnings import earnings
from auctionsim.mechanisms.solvers.grid import Shares, repaired, value_grid
from auctionsim.mechanisms.solvers.share_table import ShareTable
from auctionsim.reporting import caveats
from auctionsim.studies.bounds import worst_case_regret
from auctionsim.studies.incentives.audit import awkward_bids
from tests.helpers import REFERENCE, scenario

ROWS = list(pd.read_csv(REFERENCE / "robust.csv").itertuples(index=False))
PAIR = au.Market([1], [1], 0.25)
BETA = Truncated(stats.beta(2, 2), 0, 1)


def coarse(market=PAIR, name="robust", priors=None, **parameters):
    priors = priors or [BETA] * market.n_bidders
    step = {"step": 0.1} if name in ("robust", "minimax") else {}
    return au.make_mechanism(name, market, priors, **step | parameters)


def beta_revenue(rule, points=400):
    """The midpoint rule, for one Beta(2,2) bidder a group."""
    middles = (np.stack(np.indices((points, points)), -1).reshape(-1, 2) + 0.5) / points
    density = stats.beta.pdf(middles, 2, 2).prod(axis=1)
    return np.average(rule.clear(middles * rule.market.max_values).payment.sum(1), weights=density)


def test_even_a_coarser_grid_earns_the_reference_revenue_within_the_papers_bound():
    """The `robust` benchmark checks every row, at the default step."""
    row = ROWS[2]
    market = au.Market([row.minority_max], [row.majority_max], row.gamma)
    rule = coarse(market, priors=[stats.beta(2, 2, scale=x) for x in market.max_values], step=0.04)
    assert beta_revenue(rule) >= 0.99 * row.robust_revenue
    found, bound = worst_case_regret(rule).regret, coarse(market, "regret").regret_guarantee
    assert bound == pytest.approx(row.max_regret, abs=5e-5)
    assert found <= rule.regret_guarantee <= bound < found + 1e-3


def test_with_five_bidders_a_group_it_keeps_its_cap_and_is_solved_for_five():
    market = au.Market([1] * 5, [1] * 5, 0.25)
    rule = coarse(market)
    assert worst_case_regret(rule).regret <= rule.regret_guarantee <= 0.43432
    values = stats.beta(2, 2).rvs((20_000, 10), random_state=0)
    for_one = coarse(market, priors=[BETA, *[Discrete([0])] * 4] * 2)
    revenue = [each.clear(values).payment.sum(1) for each in (rule, for_one)]
    assert stats.ttest_rel(*revenue).statistic > 4


def test_earnings_give_the_revenue_of_any_table_under_unlike_priors():
    rng, market = np.random.default_rng(0), au.Market([6, 6, 4], [10, 10], 0.5)
    grid = value_grid(0.6, 1, 0.2)
    shares = repaired(Shares(*rng.random((2, *grid.shape))), 0.5)
    atoms = [rng.random(4) * top for top in market.max_values]
    atoms[1] = atoms[0]
    every = np.stack(np.meshgrid(*atoms), -1).reshape(-1, 5)
    paid = ShareTable(shares, 0.5, (6, 10)).sell(market, every)[:, 2].sum(0).mean()
    priors = [Discrete(each) for each in atoms]
    weights = earnings(grid, 10, [priors[0], priors[0], priors[2]], priors[3:])
    assert 10 * np.sum(np.array(weights) * shares) == pytest.approx(paid, rel=2e-3)


def test_revenue_rises_with_the_cap_from_minimax_to_stochastic():
    safest = coarse(name="minimax")
    caps = [safest.regret_guarantee, 0.38, 0.4, 0.5, 1]
    rules = [coarse(max_regret=cap) for cap in caps]
    for cap, rule in zip(caps, rules, strict=True):
        assert worst_case_regret(rule).regret <= rule.regret_guarantee <= cap
    revenue = [beta_revenue(rule, 200) for rule in rules]
    assert revenue == sorted(set(revenue))
    assert revenue[0] == beta_revenue(safest, 200)
    assert 0.98 < revenue[-1] / ROWS[0].stochastic_revenue < 1


def test_a_cap_too_low_is_refused_with_the_least_that_is_accepted():
    with pytest.raises(au.AuctionError, match=r"mechanism.max_regret is 0.3, but") as refusal:
        coarse(max_regret=0.3)
    least = float(re.search(r"market is ([\d.]+);", str(refusal.value))[1])
    assert 1 / np.e < coarse(max_regret=least).regret_guarantee <= least
    with pytest.raises(au.AuctionError, match=f"is {least};"):
        coarse(max_regret=least - 1e-4)


@pytest.mark.parametrize("cap", [-1, float("nan"), float("inf"), "low"])
def test_a_cap_that_is_no_amount_is_refused(cap):
    with pytest.raises(au.AuctionError, match=r"mechanism.max_regret is .*; give"):
        coarse(max_regret=cap)


def test_where_no_table_meets_the_papers_bound_it_is_the_papers_rule():
    market = au.Market([1], [1], 0.001)
    rule, paper = coarse(market), coarse(market, "regret")
    assert coarse(market, "minimax").regret_guarantee > paper.regret_guarantee
    assert rule.regret_guarantee == paper.regret_guarantee
    bids = np.random.default_rng(0).random((50, 2))
    np.testing.assert_array_equal(rule.clear(bids), paper.clear(bids))


def test_one_solution_serves_every_money_scale_and_process(monkeypatch):
    bids = np.random.default_rng(0).random((50, 2))
    unit = coarse(priors=[Uniform(0.2, 1)] * 2, max_regret=0.45).clear(bids)
    table_programs._capped_shares.cache_clear()
    monkeypatch.delattr(least_regret, "capped_regret_shares")
    purchase = au.Market([3e8], [3e8], 0.25, ceiling=4e8)
    large = coarse(purchase, priors=[Uniform(6e7, 3e8)] * 2, max_regret=1.35e8).clear(bids * 3e8)
    np.testing.assert_allclose(large.payment / 3e8, unit.payment, atol=1e-9)


def test_without_a_minority_bid():
    market = au.Market([1], [1, 1], 0.25)
    rule = coarse(market, priors=[Uniform(0, 1)] * 3, max_regret=0.6)
    bids = np.array([[np.nan, 0.3, 0.2], [np.nan, 0.9, 0.7], [np.nan, 0.9, np.nan], [np.nan] * 3])
    assert not np.any(rule.clear(bids))
    rule.absent_minority = "withhold"
    against_zero = rule.clear(np.column_stack([np.zeros(4), bids[:, 1:]]))
    np.testing.assert_array_equal(rule.clear(bids).payment[:, 1:], against_zero.payment[:, 1:])
    rule.absent_minority = "open"
    shares, payments = rule.clear(bids)
    # The cap is slack, which leaves Myerson's auction, with its reserve of 1/2 to half a cell.
    assert shares.sum(1) == pytest.approx([0, 1, 1, 0])
    assert payments.sum(1) == pytest.approx([0, 0.7, 0.5, 0], abs=0.0501)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("robust", {"absent_minority": "open", "min_allocation": 0.4, "max_regret": 5}),
        ("minimax", {"absent_minority": "open", "min_allocation": 1}),
    ],
)
def test_a_least_allocation_is_sold_soundly_in_a_purchase_with_unlike_bidders(name, parameters):
    market = au.Market([8, 5], [10, 10], 0.5, ceiling=12)
    priors = [Uniform(2, 6), Discrete([0, 1, 5]), Uniform(0, 10), Discrete([7])]
    rule = coarse(market, name, priors, **parameters)
    bids = awkward_bids(market, np.random.default_rng(0), 2000)
    sold = rule.clear(bids).allocation.sum(axis=1)
    assert sold[~np.isnan(bids).all(axis=1)].min() > parameters["min_allocation"] - 1e-9
    table = au.audit(rule, profiles=100)
    assert "regret guarantee" in set(table["property"])
    assert table.query("claimed")["holds"].all()


@pytest.mark.parametrize(("least", "contested"), [(0.5, 0.46), (1, 0.61)])
def test_the_guarantee_under_a_least_allocation_covers_a_minority_on_its_own(least, contested):
    """Alone, a bidder gets q = max(least, 1 + ln v) at best, and keeps a rent of e^(least - 1)."""
    rule = coarse(name="minimax", min_allocation=least)
    assert worst_case_regret(rule).regret <= rule.contested_guarantee
    assert rule.contested_guarantee == pytest.approx(contested, abs=0.01)
    alone = np.column_stack([np.linspace(0, 1, 1001), np.full(1001, np.nan)])
    worst = (alone[:, 0] - rule.clear(alone).payment[:, 0]).max()
    assert np.exp(least - 1) - 1e-12 <= worst <= rule.regret_guarantee < np.exp(least - 1) + 0.01


def test_a_least_allocation_can_put_the_default_cap_out_of_reach():
    with pytest.raises(au.AuctionError, match=r"paper's bound, 0.4343.*= 0.5 .* is 0.4[56]"):
        coarse(min_allocation=0.5)


@pytest.mark.parametrize("name", ["minimax", "robust"])
def test_more_groups_are_refused(name):
    groups = [{"name": "a", "share": 0.2}, {"name": "b", "share": 0.1}, {"name": "c"}]
    with pytest.raises(au.AuctionError, match=f"'{name}' is for two groups only.*regret"):
        coarse(au.Market.of_groups(groups, [[1]] * 3), name)


@pytest.mark.parametrize(
    ("key", "value"), [("max_regret", 0.5), ("step", 0.2), ("min_allocation", 0.1), ("priors", [])]
)
def test_an_edit_that_would_need_another_table_is_refused(key, value):
    with pytest.raises(au.AuctionError, match=f"robust.{key} cannot be set once it is made"):
        setattr(coarse(), key, value)


def test_a_newcomer_brings_a_new_table_unless_the_cap_cannot_hold():
    rule = {"name": "robust", "step": 0.1, "max_regret": 0.45}
    model = au.AuctionModel(scenario(rule))
    model.run_rounds(2)
    with pytest.raises(au.AuctionError, match="max_regret is 0.45, but the least"):
        au.Bidder(model, "majority", max_value=2)
    au.Bidder(model, "majority")
    model.run_rounds(2)
    fresh = au.AuctionModel(scenario(rule, majority={"count": 2}))
    bids = np.random.default_rng(0).random((50, 3))
    np.testing.assert_allclose(model.mechanism.clear(bids), fresh.mechanism.clear(bids), atol=1e-9)


def test_a_cap_that_a_lone_minority_can_exceed_is_warned_of_with_one_that_holds():
    keys = {"name": "robust", "step": 0.1, "max_regret": 0.58, "min_allocation": 0.7}
    assert au.simulate(scenario(keys, rounds=500)).summary["worst_regret"] <= 0.58
    absent = {"majority": {"participation": 0.5}, "rounds": 500}
    with pytest.warns(UserWarning, match="within 0.58 .* only in auctions") as warned:
        result = au.simulate(scenario(keys, **absent))
    reach = float(re.search(r"lets it reach ([\d.]+);", str(warned[0].message))[1])
    assert 0.7 < result.summary["worst_regret"] <= reach < np.exp(0.7 - 1) + 0.01
    assert any("exceeds the max_regret of 0.58" in str(each) for each in caveats_of(result))
    result = au.simulate(scenario(keys | {"max_regret": reach}, **absent))
    assert result.summary["worst_regret"] <= reach
    assert not any("max_regret" in str(each) for each in caveats_of(result))


def caveats_of(result):
    return caveats.caveats_of(caveats.Case(result.scenario, result.summary))
