from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multinomial

import auctionsim as au
from auctionsim.simulation.analysis.goal_risk import exact_risk
from tests.helpers import scenario, within_sampling_error

ENDS = "first_round", "last_round"


def baseline(**keys):
    return au.simulate(au.load_scenario("baseline", keys))


class EntryFee(au.Mechanism):
    """Bidder 1 has a quarter of the item at half its bid, and bidder 2 pays 0.1 for nothing."""

    truthful = False

    def clear(self, bids):
        return au.Outcome(np.ones(bids.shape) * [0.25, 0], bids * [0.125, 0] + [0, 0.1])


class Plain(au.Bidder):
    """A class of the user's, whose replications are played one by one."""


class Diary(au.Strategy):
    """Bids 90% of its value, and writes down what it is told."""

    learns = True
    pages: ClassVar[list] = []

    def start(self):
        self.pages.clear()

    def bid(self, values):
        return 0.9 * values

    def learn(self, feedback):
        same_bid, truth = feedback.utility_of(np.array([feedback.bid, feedback.value]))
        self.pages.append((feedback.allocation, feedback.utility, same_bid, truth))


@pytest.mark.parametrize("rule", ["regret", "stochastic", "set_aside", "second_price"])
def test_a_lottery_moves_no_value_and_keeps_means_and_promises(rule):
    keys = {"mechanism": rule, "rounds": 40_000}
    divided, whole = baseline(**keys), baseline(**keys, indivisible=True)
    assert whole.bidders.value.equals(divided.bidders.value)
    assert whole.bidders.chance.equals(divided.bidders.allocation)
    assert whole.rounds.equity_met.equals(divided.rounds.equity_met)
    for before, after in (
        ("regret", "regret"),
        ("revenue", "expected_revenue"),
        ("minority_allocation", "minority_chance"),
        ("equity_share", "promised_share"),
    ):
        np.testing.assert_allclose(whole.rounds[after], divided.rounds[before], atol=1e-14)
    for name in ("revenue", "minority_utility", "majority_utility", "minority_allocation"):
        assert within_sampling_error(whole.summary["means"][name], divided.rounds[name].mean())

    won = whole.bidders.allocation == 1
    assert whole.bidders.groupby("round").allocation.sum().isin([0, 1]).all()
    np.testing.assert_allclose(
        whole.bidders.payment, (divided.bidders.payment / divided.bidders.allocation).where(won, 0)
    )
    assert (whole.bidders.utility >= -1e-12).all()


def test_each_bidder_wins_as_often_as_its_chance_says():
    bidders = baseline(rounds=50_000, indivisible=True).bidders
    bins = bidders.groupby(["bidder", bidders.chance.round(1)])
    variance = bins.chance.agg(lambda chance: (chance * (1 - chance)).sum())
    assert ((bins.allocation.sum() - bins.chance.sum()).abs() <= 4 * variance**0.5 + 1e-6).all()


def test_a_payment_without_a_share_is_simply_paid():
    bidders = au.simulate(scenario(EntryFee, rounds=400, indivisible=True)).bidders
    first, second = (bidders[bidders.bidder == number] for number in (1, 2))
    assert 60 < first.allocation.sum() < 140
    np.testing.assert_allclose(first.payment, first.allocation * first.bid / 2)
    assert (second.payment == 0.1).all()
    assert not second.allocation.any()


def test_a_supplier_who_wins_is_paid_its_unit_price_for_the_whole_contract():
    keys = {"rounds": 300, "procurement": {"ceiling": 50}, "auctions": {"size": 3}}
    divided, whole = (
        au.simulate(scenario(**keys, indivisible=each)).bidders for each in (False, True)
    )
    unit_prices = (divided.payment / divided.allocation).where(whole.allocation == 1, 0)
    np.testing.assert_allclose(whole.payment, unit_prices)


def test_histories_see_the_realised_award():
    result = au.simulate(scenario(both={"experience": {"gain": 0.1}}, rounds=50, indivisible=True))
    wins = result.bidders.groupby("bidder").allocation.cumsum()
    assert result.bidders.experience.equals(wins)
    assert not result.bidders.chance.isin([0, 1]).all()


def test_a_learner_is_told_its_draw_and_other_bids_meet_the_same_draw():
    keys = {"rounds": 60, "replications": 3, "indivisible": True}
    played, honest = (
        au.simulate(scenario(minority={"strategy": each}, **keys)).bidders.query("bidder == 1")
        for each in (Diary, "truthful")
    )
    won, earned, same_bid, truth = np.concatenate(Diary.pages, axis=1)
    assert np.array_equal(won, played.allocation)
    for found, expected in ((earned, played), (same_bid, played), (truth, honest)):
        np.testing.assert_allclose(found, expected.utility, atol=1e-12)


def test_the_learning_table_is_free_of_the_lottery():
    divided, whole = (
        au.simulate(scenario(minority={"strategy": "shade"}, rounds=300, indivisible=each)).learning
        for each in (False, True)
    )
    pd.testing.assert_frame_equal(whole, divided)


def test_a_replication_meets_the_same_draws_when_it_is_played_alone():
    together, apart = (
        au.simulate(scenario(minority=block, rounds=30, replications=3, indivisible=True)).bidders
        for block in ({}, {"agent": Plain})
    )
    pd.testing.assert_frame_equal(together, apart)


def test_the_risk_of_missing_the_goal_is_that_of_whole_runs():
    summary = baseline(rounds=400_000, record_every=1000, indivisible=True).summary
    risks = pd.DataFrame(summary["goal_risk"]).set_index("auctions")
    assert risks.risk[20] == pytest.approx(0.145, abs=0.004)
    assert 0.005 < risks.risk[100] < 0.01
    errors = (risks.risk * (1 - risks.risk) / risks.stretches) ** 0.5
    assert ((risks.observed - risks.risk).abs() <= 4 * errors).all()


@pytest.mark.parametrize("auctions", [1, 5, 20, 100])
def test_the_exact_risk_is_a_sum_over_all_counts_of_wins(auctions):
    counts = np.ndindex(auctions + 1, auctions + 1)
    missing = [(a, b, auctions - a - b) for a, b in counts if a + b <= auctions and 4 * a < b]
    expected = multinomial(auctions, [0.2, 0.45, 0.35]).pmf(missing).sum()
    assert exact_risk(auctions, 0.2, 0.45, 0.25) == pytest.approx(expected)


@pytest.mark.parametrize("agent", [None, Plain])
def test_stretches_that_miss_a_goal_are_counted_by_period_and_group(agent):
    groups = [
        {"name": "a", "share": 0.4},
        {"name": "b", "share": 0.2, "within": "a"},
        {"name": "c"},
    ]
    blocks = [{"group": name, "agent": agent, "experience": {"gain": 0.1}} for name in "abc"]
    changes = [{"round": 34, "groups": [{"name": "b", "share": 0.25}]}]
    keys = {"rounds": 600 if agent is None else 60, "replications": 3, "indivisible": True}
    result = au.simulate(au.Scenario(groups=groups, bidders=blocks, changes=changes, **keys))
    for period, percents in zip(result.summary["periods"], [(40, 20), (40, 25)], strict=True):
        rounds = result.rounds[result.rounds["round"].between(*[period[end] for end in ENDS])]
        assert {row["group"] for row in period["goal_risk"]} == {"a", "b"}
        for row in period["goal_risk"]:
            stretch = (rounds["round"] - period["first_round"]) // row["auctions"]
            sums = rounds.assign(held=1).groupby(["replication", stretch]).sum()
            sums = sums[sums.held == row["auctions"]]
            needed = percents["ab".index(row["group"])] * (sums.a_allocation + sums.c_allocation)
            missed = 100 * sums[f"{row['group']}_allocation"] < needed
            assert (row["stretches"], row["risk"]) == (len(sums), missed.mean())
