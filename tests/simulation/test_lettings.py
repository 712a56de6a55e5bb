"""Auctions that differ, and the rules that go by their size."""

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests.helpers import scenario, within_sampling_error

SIZES = {
    "size": {"distribution": "lognormal", "median": 100, "sigma": 1},
    "common": {"distribution": "uniform", "low": 0.8, "high": 1.2},
}
CLASSES = {
    "classes": [
        {"weight": 3, "size": 10, "count": [3, 1]},
        {"weight": 1, "size": 200, "count": [1, 3], "participation": [0.5, 1]},
    ]
}
PURCHASE = {"procurement": {"ceiling": 1}}


def six(mechanism="second_price", rounds=300, both=None, **keys):
    return scenario(mechanism, both={"count": 3, **(both or {})}, rounds=rounds, **keys)


def by_round(run, name):
    return run.bidders[name].to_numpy().reshape(-1, 6)


@pytest.mark.parametrize("keys", [{}, PURCHASE])
def test_money_scales_with_size_and_common_and_nothing_else_does(keys):
    plain, sized = (
        au.simulate(six("regret", **keys, **more)) for more in ({}, {"auctions": SIZES})
    )
    rounds = sized.rounds
    scale = rounds["size"] * rounds["common"]
    for name in plain.rounds:
        unit = 1 if name.endswith(("round", "awarded", "allocation", "_share", "_met")) else scale
        unit = rounds["common"] if name.endswith("unit_price") else unit
        np.testing.assert_allclose(rounds[name], plain.rounds[name] * unit, err_msg=name)
    for name in ("bid", "payment", "utility"):
        expected = by_round(plain, name) * scale.to_numpy()[:, None]
        np.testing.assert_allclose(by_round(sized, name), expected)
    paid = rounds[["minority_payment", "majority_payment"]].sum()
    assert sized.summary["means"]["money_share"]["mean"] == pytest.approx(paid.iloc[0] / paid.sum())
    assert sized.summary["regret_guarantee"] is None


def test_classes_have_their_own_bidders_and_equilibria():
    """Under first price, n uniform bidders who all come pay (n − 1)/(n + 1) of the size."""
    classes = [{"weight": 3, "size": 10, "count": [2, 0]}, {"size": 200, "count": [1, 3]}]
    market = six("first_price", 20_000, {"strategy": "equilibrium"}, auctions={"classes": classes})
    run = au.simulate(market)
    means, revenue = run.summary["means"], (0.75 * 10 / 3, 0.25 * 200 * 0.6)
    assert within_sampling_error(means["revenue"], sum(revenue))
    assert within_sampling_error(means["equity_share"], 0.75 + 0.25 / 4)
    assert within_sampling_error(means["money_share"], (revenue[0] + revenue[1] / 4) / sum(revenue))
    present = ~np.isnan(by_round(run, "bid"))
    counts = np.column_stack([present[:, :3].sum(axis=1), present[:, 3:].sum(axis=1)])
    np.testing.assert_array_equal(
        counts, np.array([[2, 0], [1, 3]])[run.rounds["auction_class"] - 1]
    )
    assert np.ptp(present[:, :3].mean(axis=0)) < 0.02


def test_steps_blocks_and_saved_results_agree():
    both = {"strategy": "equilibrium", "entry": {"cost": 0.03, "signal": 0.5}}
    rule = {"name": "contract_set_aside", "fraction": 0.5, "pricing": "second"}
    market = six(rule, 30, both, auctions=CLASSES, replications=2)
    model, run = au.AuctionModel(market), au.simulate(market)
    for _ in range(30):
        model.step()
    pd.testing.assert_frame_equal(model.datacollector.get_model_vars_dataframe(), run.rounds)
    again = au.load_result(run.save("out"))
    pd.testing.assert_frame_equal(again.rounds, run.rounds)
    pd.testing.assert_frame_equal(again.bidders, run.bidders)
    assert "of the money" in again._repr_html_()


def test_histories_count_money_as_money_and_work_in_mean_contracts():
    both = {"backlog": {"completion": 0}, "budget": {"amount": 300}}
    run = au.simulate(six(rounds=200, both=both, auctions=CLASSES))
    work = by_round(run, "allocation") * run.rounds["size"].to_numpy()[:, None] / 57.5
    np.testing.assert_allclose(by_round(run, "backlog"), work.cumsum(axis=0))
    left = 300 - by_round(run, "payment").cumsum(axis=0)
    np.testing.assert_allclose(by_round(run, "budget"), left, atol=1e-9)
    assert -1e-9 <= left.min() < 30


class Capped(au.Bidder):
    def place_bid(self, value):
        return max(value, 50.0) if value < 40 and self.model.round % 2 else super().place_bid(value)


def test_hooks_deal_in_money():
    both = {"agent": Capped, "strategy": {"name": "shade", "factor": 0.5}}
    table = au.simulate(six(rounds=20, both=both, auctions={"size": 100}, **PURCHASE)).bidders
    raised = (table["cost"] < 40) & (table["round"] % 2 == 0)
    np.testing.assert_allclose(table["bid"], np.where(raised, 50, (100 + table["cost"]) / 2))


@pytest.mark.parametrize("purchase", [False, True])
@pytest.mark.parametrize("pricing", ["first", "second"])
def test_a_cap_as_an_agency_words_it(purchase, pricing):
    """The best other bid is moved by 20%, or by 15 if that is less."""
    rule = {"name": "bid_preference", "preference": 0.2, "cap": 15, "pricing": pricing}
    run = au.simulate(six(rule, 2000, auctions=SIZES, **PURCHASE if purchase else {}))
    sign, bids = 1 if purchase else -1, by_round(run, "bid")
    small, large = (sign * np.sort(sign * part, axis=1) for part in (bids[:, :3], bids[:, 3:]))
    allowance = large[:, 0] * (0.2 if purchase else 1 - 1 / 1.2)
    enough = large[:, 0] + sign * np.minimum(allowance, 15)
    wins = sign * small[:, 0] <= sign * enough
    np.testing.assert_array_equal(run.rounds["minority_allocation"], wins)
    assert 0.1 < (allowance > 15).mean() < 0.9
    price = (
        small[:, 0] if pricing == "first" else sign * np.minimum(sign * enough, sign * small[:, 1])
    )
    np.testing.assert_allclose(run.rounds["minority_payment"], price * wins)


@pytest.mark.parametrize(
    "rule",
    [
        {"name": "bid_preference", "preference": 0.4, "cap": 10},
        {"name": "contract_set_aside", "under": 100},
    ],
    ids=lambda rule: rule["name"],
)
def test_nobody_gains_by_another_margin_in_small_auctions_or_large(rule):
    both = {"strategy": "equilibrium", "participation": 0.6}
    sizes = {"size": {"distribution": "empirical", "samples": [20, 200]}}
    run = au.simulate(six(rule, 40_000, both, auctions=sizes, **PURCHASE))
    for size in (20, 200):
        rows = run.rounds["size"] == size
        values, bids = (size - by_round(run, name)[rows] for name in ("cost", "bid"))
        market = au.Market([size] * 3, [size] * 3, 0.25, ceiling=size)
        keys = rule | ({"under": 100 * (size < 100)} if "under" in rule else {})
        clear = au.make_mechanism(keys.pop("name"), market, **keys).clear
        for column in (0, 5):
            gains = []
            for margin in (1, 0.75, 1.3):
                tried = bids.clip(0, size)
                tried[:, column] = (values - margin * (values - bids))[:, column].clip(0, size)
                share, payment = clear(tried)
                gains.append(np.nanmean((share * values - payment)[:, column]))
            assert gains[0] > max(gains[1:])


@pytest.mark.parametrize(
    ("keys", "reserved"),
    [
        ({}, [True, False]),
        ({"at_least": 1}, [True, True]),
        ({"at_least": 1, "under": 200}, [True, False]),
        ({"at_least": 4}, [False, False]),
    ],
)
def test_a_contract_is_reserved_if_enough_might_bid_and_open_if_none_does(keys, reserved):
    rule = {"name": "contract_set_aside", "pricing": "second", **keys}
    run = au.simulate(six(rule, auctions=CLASSES))
    bids = np.nan_to_num(by_round(run, "bid"), nan=-1)
    small, large = bids[:, :3].max(axis=1), bids[:, 3:].max(axis=1)
    closed = np.array(reserved)[run.rounds["auction_class"] - 1] & (small >= 0)
    np.testing.assert_array_equal(run.rounds["minority_allocation"], closed | (small >= large))
    assert run.summary["unsold_share"] < 1e-12


def test_firms_know_before_they_enter_whether_a_contract_is_reserved():
    """Among themselves, three U[0,1] firms enter with (1 − q)²/2 + q(1 − q)/3 + q²/12 = cost."""
    rule = {"name": "contract_set_aside", "fraction": 0.4}
    both = {"strategy": "equilibrium", "entry": {"cost": 0.25 * (1 / 2 + 1 / 3 + 1 / 12)}}
    all_of_them = au.simulate(six(rule | {"fraction": 1}, 20_000, both))
    means, rounds = all_of_them.summary["means"], all_of_them.rounds
    assert within_sampling_error(means["minority_entry"], 0.5)
    assert within_sampling_error(means["majority_entry"], 0.5 * 0.5**3)
    assert not (rounds["minority_entrants"] * rounds["majority_entrants"]).any()
    open_, some = (
        au.simulate(six(rule | {"fraction": part}, 20_000, both), record_bidders=False).rounds
        for part in (0, 0.4)
    )
    as_reserved, as_open = ((some["welfare"] == each["welfare"]) for each in (rounds, open_))
    assert (as_reserved | as_open).all()
    assert as_reserved[as_reserved != as_open].mean() == pytest.approx(0.4, abs=0.02)


def test_real_bids_are_cleared_by_their_own_size():
    bids = pd.DataFrame(
        {
            "auction": [1, 1, 2, 2, 2],
            "group": ["minority", "majority", "minority", "minority", "majority"],
            "bid": [104, 100, 1040, 1100, 1000],
            "estimate": [200, 200, 2000, 2000, 2000],
        }
    )

    def won(**rule):
        cleared = au.clear(bids, rule, procurement=True, ceiling_column="estimate")
        return cleared.awards["allocation"].tolist()

    assert won(name="bid_preference", cap=40) == [1, 0, 1, 0, 0]
    assert won(name="bid_preference", cap=39) == [1, 0, 0, 0, 1]
    assert won(name="contract_set_aside") == [0, 1, 1, 0, 0]
    assert won(name="contract_set_aside", under=1000, at_least=1) == [1, 0, 0, 0, 1]
    assert won(name="contract_set_aside", fraction=0.25) == [0, 1, 0.25, 0, 0.75]
    with pytest.raises(au.AuctionError, match="sizes are not known"):
        au.clear(bids, {"name": "contract_set_aside", "under": 5}, procurement=True)


@pytest.mark.parametrize(
    ("auctions", "message"),
    [
        ({"size": 0}, "auctions.size can be 0"),
        ({"common": {"distribution": "normal", "mean": -9, "sd": 1}}, "auctions.common.*hardly"),
        ({"classes": [{"count": [1]}]}, r"classes\[0\].count is \[1\].*each of the 2"),
        ({"classes": [{"count": [1, 4]}]}, r"count\[1\] is 4; give at most bidders\[1\].count"),
        ({"classes": [{"entry_cost": [1, 2]}]}, r"bidders\[1\] has no entry"),
    ],
)
def test_bad_input(auctions, message):
    with pytest.raises(au.AuctionError, match=message):
        au.load_scenario(six(auctions=auctions))


def test_misreport_refuses_a_rule_that_differs_by_auction():
    with pytest.raises(au.AuctionError, match="applies differently"):
        au.misreport(six({"name": "contract_set_aside", "fraction": 0.5}))
