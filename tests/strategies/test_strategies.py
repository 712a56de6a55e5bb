import math

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.strategies import Feedback
from tests.helpers import scenario, within_sampling_error

ONE = {"distribution": "constant", "value": 1}


def late_bids(result, rounds):
    return result.bidders[result.bidders["round"] > result.scenario.rounds - rounds]


@pytest.mark.parametrize("mechanism", ["regret", "running_quota", "adaptive_stochastic"])
def test_a_mixed_market_plays_the_same_by_step_and_by_block(mechanism):
    names = ["hedge", "exp3", "q_learning", "noisy", "overbid", "ring", "ring"]
    blocks = [{"group": "majority", "strategy": name, "participation": 0.8} for name in names]
    mixed = au.Scenario(
        equity={"gamma": 0.5},
        mechanism=mechanism,
        bidders=[{"group": "minority", "strategy": "hedge"}, *blocks],
        rounds=120,
        replications=2,
    )
    result, model = au.simulate(mixed), au.AuctionModel(mixed)
    model.run_model()
    assert_frame_equal(
        model.datacollector.get_model_vars_dataframe(), result.rounds, check_exact=True
    )
    bidders = result.bidders
    assert bidders["bid"].isna().equals(bidders["value"].isna())
    assert bidders["bid"].dropna().between(0, 1).all()
    loaded = au.load_result(result.save("out"))
    assert_frame_equal(loaded.learning, result.learning, check_exact=True)
    assert_frame_equal(loaded.bid_functions, result.bid_functions, check_exact=True)


def test_fixed_rules():
    noisy = {"strategy": {"name": "noisy", "sd": 0.02}, "values": ONE, "max_value": 2}
    table = au.simulate(scenario(minority={"strategy": "overbid"}, majority=noisy)).bidders
    first, second = table[::2], table[1::2]
    assert (first["bid"] == np.minimum(1.1 * first["value"], 1)).all()
    assert (second["bid"].mean(), second["bid"].std()) == pytest.approx((1, 0.04), abs=0.0016)


@pytest.mark.parametrize(("one_per_group", "revenue"), [(True, 5 / 12 + 1 / 30), (False, 0)])
def test_a_ring_leaves_only_its_best_bids(one_per_group, revenue):
    """Against each other, the best of one and the best of three pay ∫(1 − x)(1 − x³)dx = 0.45."""
    ring = {"strategy": {"name": "ring", "one_per_group": one_per_group}}
    result = au.simulate(scenario("second_price", majority={"count": 3}, both=ring))
    assert within_sampling_error(result.summary["means"]["revenue"], revenue)


def test_gap_and_regret_against_the_truth_match_closed_forms():
    """Halving a U[0,1] value under second price earns 1/8 a round in place of 1/6."""
    half = {"strategy": {"name": "shade", "factor": 0.5}}
    result = au.simulate(scenario("second_price", minority=half, rounds=400_000))
    assert set(result.learning["bidder"]) == {1}
    assert result.learning["bid_gap"].mean() == pytest.approx(-0.25, abs=0.001)
    assert result.learning["truthful_regret"].mean() == pytest.approx(1 / 24, abs=0.001)
    np.testing.assert_allclose(result.bid_functions["bid"], result.bid_functions["value"] / 2)


def test_regret_against_a_learning_seller_uses_the_rule_of_that_round():
    quota = scenario("running_quota", majority={"strategy": "shade"}, rounds=100, gamma=1)
    result, seller = au.simulate(quota), au.make_mechanism("running_quota", quota.market)
    for (_, rows), regret in zip(
        result.bidders.groupby("round"), result.learning["truthful_regret"], strict=True
    ):
        bids, value = rows["bid"].to_numpy(), rows["value"].iloc[1]
        shares, payments = seller.clear([bids[0], value])
        assert regret == pytest.approx(shares[1] * value - payments[1] - rows["utility"].iloc[1])
        seller.learn(bids, seller.clear(bids))


def test_hedge_ends_truthful_under_regret_and_shades_under_first_price():
    def ending(mechanism):
        overrides = {"mechanism": mechanism, "rounds": 2000, "record_every": 1}
        bids = late_bids(au.simulate(au.load_scenario("learning_bidders", overrides)), 200)
        # Below this a majority value never wins: h(value, value) < L/e.
        return bids[bids["value"] > 1 / math.e].assign(gap=lambda t: t["bid"] - t["value"])

    each_market = ["replication", "bidder"]
    truthful = ending("regret").groupby(each_market)["gap"].apply(lambda gap: gap.abs().mean())
    assert len(truthful) == 20
    assert truthful.max() < 0.05
    assert ending("first_price").groupby(each_market)["gap"].mean().max() < -0.2


@pytest.mark.parametrize("name", ["hedge", "exp3", "q_learning"])
def test_every_learner_finds_the_cheapest_bid_that_wins(name):
    learner = {"values": ONE, "strategy": {"name": name, "bids": [0.1, 0.4, 0.7, 1.0]}}
    rival = {"values": {"distribution": "constant", "value": 0.3}}
    result = au.simulate(scenario("first_price", learner, rival, rounds=2000, replications=4))
    assert (late_bids(result, 200).query("bidder == 1")["bid"] == 0.4).mean() > 0.85


@pytest.mark.parametrize("bins", [1, 3])
def test_q_learning_follows_the_textbook_update(bins):
    grid = [0.1, 0.3, 0.5]
    rule = {"name": "q_learning", "bids": grid, "exploration": 0, "discount": 0.9, "initial_q": 2}
    learner = {"strategy": {**rule, "value_bins": bins, "learning_rate": 0.2}}
    table = au.simulate(scenario("first_price", learner, rounds=500)).bidders[::2]
    q, previous = np.full((bins, 3), 2.0), None
    for row in table.itertuples():
        state = int(row.value * bins)
        if previous:
            at, reward = previous
            q[at] += 0.2 * (reward + 0.9 * q[state].max() - q[at])
        action = q[state].argmax()
        assert row.bid == grid[action]
        previous = (state, action), row.utility


def test_q_learners_keep_first_price_bids_low_and_second_price_bids_high():
    """A short form of Banchio and Skrzypacz: learning and exploration run ten times as fast."""

    def final_price(mechanism):
        quick = {"bidders.*.strategy.learning_rate": 0.5, "bidders.*.strategy.decay": 0.002}
        short = {"mechanism": mechanism, "rounds": 25_000, "replications": 20, **quick}
        summary = au.simulate(au.load_scenario("algorithmic_collusion", short)).summary
        return summary["last_tenth"]["revenue"]

    assert final_price("first_price")["high"] < 0.5 < final_price("second_price")["low"]


def test_a_learner_is_told_only_its_own_side():
    told = []

    class Curious(au.Strategy):
        learns = True

        def bid(self, values):
            return values

        def learn(self, feedback):
            told.append((feedback.value[0], feedback.utility_of(np.array([[0.0], [1.0]]))[:, 0]))
            feedback.value[:] = -1

    model = au.AuctionModel(scenario("second_price"))
    model.bidders[1].strategy = Curious()
    model.run_rounds(5)
    values = model.datacollector.get_agent_vars_dataframe()["value"].to_numpy().reshape(5, 2)
    for (value, options), (rival, own) in zip(told, values, strict=True):
        assert (value, *options) == pytest.approx((own, 0, own - rival))
    public = {name for name in dir(Feedback) if not name.startswith("_")}
    assert public == {"value", "bid", "allocation", "payment", "utility", "utility_of"}


def test_one_learner_given_to_two_bidders_learns_apart():
    model, hedge = au.AuctionModel(scenario()), au.make_strategy("hedge")
    for bidder in model.bidders:
        bidder.strategy = hedge
    model.run_rounds(50)
    written = au.simulate(scenario(both={"strategy": "hedge"}, rounds=50))
    assert_frame_equal(model.datacollector.get_model_vars_dataframe(), written.rounds)


def test_a_grid_outside_the_range_is_refused():
    with pytest.raises(au.AuctionError, match="bidder 1 has 2.0; give bids between 0 and 1"):
        au.AuctionModel(scenario(minority={"strategy": {"name": "exp3", "bids": [0, 2]}}))


@pytest.mark.parametrize("mechanism", ["regret", "stochastic", "second_price", "running_quota"])
def test_a_crowd_of_learners_is_told_what_clearing_the_whole_market_would_give(mechanism):
    options, checked = np.array([[0.0], [0.5], [0.75], [1.0]]), []

    class Checking(au.Strategy):
        learns = True

        def bid(self, values):
            return np.round(values * 4) / 4  # ties, which go by seat

        def learn(self, feedback):
            trial = np.tile([bidder.bid for bidder in model.bidders], (4, 1))
            trial[:, self.seat.column] = options[:, 0]
            won, paid = (part[:, [self.seat.column]] for part in model.mechanism.clear(trial))
            whole = won * np.nan_to_num(feedback.value) - paid
            checked.append(np.allclose(feedback.utility_of(options), whole, rtol=0, atol=1e-14))

    crowd = {"strategy": Checking, "participation": 0.1}
    model = au.AuctionModel(scenario(mechanism, {"count": 2}, {"count": 70}, both=crowd))
    model.run_rounds(6)
    assert checked == [True] * 6 * 72


def test_a_crowd_of_hedgers_is_refused_where_each_would_clear_the_whole_market():
    crowd = scenario({"name": "first_price", "ties": "random"}, both={"count": 1500})
    with pytest.raises(au.AuctionError, match="3,000 learners.*or use exp3"):
        au.simulate(crowd.with_overrides({"bidders.*.strategy": "hedge"}))
