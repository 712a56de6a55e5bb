from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests.helpers import scenario, within_sampling_error


def baseline(**keys):
    return au.simulate(au.load_scenario("baseline", keys))


class EntryFee(au.Mechanism):
    """Bidder 1 has a quarter of the item at half its bid, and bidder 2 pays 0.1 for nothing."""

    truthful = False

    def clear(self, bids):
        return au.Outcome(np.ones(bids.shape) * [0.25, 0], bids * [0.125, 0] + [0, 0.1])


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
    class Plain(au.Bidder):
        pass

    together, apart = (
        au.simulate(scenario(minority=block, rounds=30, replications=3, indivisible=True)).bidders
        for block in ({}, {"agent": Plain})
    )
    pd.testing.assert_frame_equal(together, apart)
