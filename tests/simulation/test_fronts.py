import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

import auctionsim as au
from tests.helpers import scenario
from tests.simulation.test_lottery import Diary

BETA = {"distribution": "beta", "a": 2, "b": 2}
FRONT = 5


def with_a_front(front=None, **keys):
    """The `baseline` market, in which the last majority bidder poses as a minority firm."""
    blocks = [
        {"group": "minority", "count": 2, "max_value": 0.8, "values": BETA},
        {"group": "majority", "count": 2, "values": BETA},
        {"group": "majority", "poses_as": "minority", "values": BETA, **(front or {})},
    ]
    return au.Scenario(**{"equity": {"gamma": 0.25}, "bidders": blocks, "rounds": 400} | keys)


def by_bidder(result, column):
    return result.bidders[column].to_numpy().reshape(-1, FRONT)


@pytest.mark.parametrize("rule", ["regret", "stochastic"])
def test_a_front_is_treated_as_a_member_of_the_group_that_it_claims(rule):
    keys = {"mechanism": rule, "correlation": {"within_group": 0.5}, "rounds": 400}
    result, honest = au.simulate(with_a_front(**keys)), au.load_scenario("baseline", keys)
    assert result.bidders[["group", "value"]].equals(
        au.simulate(honest).bidders[["group", "value"]]
    )
    minority, majority = beta(2, 2, scale=0.8), beta(2, 2)
    market = au.Market([0.8, 0.8, 1], [1, 1], gamma=0.25)
    priors = [minority] * 3 + [majority] * 2
    order = [0, 1, 4, 2, 3]
    bids = by_bidder(result, "value")[:, order]
    shares, payments = au.make_mechanism(rule, market, priors).clear(bids)
    for column, expected in (("bid", bids), ("allocation", shares), ("payment", payments)):
        np.testing.assert_allclose(by_bidder(result, column)[:, order], expected, atol=1e-9)

    rounds, utility = result.rounds, by_bidder(result, "utility")
    sold = pd.Series(shares.sum(1))
    np.testing.assert_allclose(rounds.equity_share, shares[:, :3].sum(1) / sold)
    np.testing.assert_allclose(rounds.genuine_share, shares[:, :2].sum(1) / sold)
    np.testing.assert_allclose(rounds.majority_utility, utility[:, 2:].sum(1), atol=1e-12)


def test_the_front_takes_most_of_the_reported_share():
    result = au.simulate(with_a_front(rounds=200_000), record_bidders=False)
    means = result.summary["means"]
    assert means["equity_share"]["mean"] == pytest.approx(0.56, abs=0.01)
    assert means["genuine_share"]["mean"] == pytest.approx(0.22, abs=0.01)


def test_a_prior_of_its_own_replaces_that_of_the_claimed_group():
    front = {"prior": {"distribution": "constant", "value": 0.7}}
    usual, own = (
        au.AuctionModel(with_a_front(block, mechanism="stochastic")).mechanism.priors
        for block in (None, front)
    )
    assert usual[2] is usual[0]
    assert own[2].quantile(np.array([0.1])) == 0.7


def test_a_whole_group_can_pose():
    keys = {"majority": {"poses_as": "MINORITY"}, "rounds": 200}
    result = au.simulate(scenario("second_price", **keys))
    assert (result.rounds.equity_share == 1).all()
    values = result.bidders.value.to_numpy().reshape(-1, 2)
    assert np.array_equal(result.rounds.genuine_share, values[:, 0] > values[:, 1])


def test_fines_come_out_of_utility_and_cash_and_are_neither_revenue_nor_a_loss_of_welfare():
    keys = {"front": {"cash": {"start": 1e6}}, "auctions": {"size": 3}, "rounds": 600}
    free = au.simulate(with_a_front(**keys))
    fined = au.simulate(with_a_front(**keys, inspection={"chance": 0.3, "fine": 0.5}))
    pd.testing.assert_frame_equal(*(r.rounds[["revenue", "welfare"]] for r in (free, fined)))
    fines, shares = by_bidder(fined, "fine"), by_bidder(fined, "allocation")[:, -1]
    assert not fines[:, :-1].any()
    caught, wins = fines[:, -1] > 0, (shares > 0).sum()
    assert abs(caught.sum() - 0.3 * wins) < 4 * (0.21 * wins) ** 0.5
    np.testing.assert_allclose(fined.rounds.fines, 0.5 * 3 * shares * caught)
    np.testing.assert_allclose(by_bidder(fined, "utility"), by_bidder(free, "utility") - fines)
    lost = (by_bidder(free, "cash") - by_bidder(fined, "cash"))[:, -1]
    np.testing.assert_allclose(lost, fines[:, -1].cumsum(), atol=1e-6)


@pytest.mark.parametrize("replications", [1, 6])
@pytest.mark.parametrize("indivisible", [False, True])
def test_a_front_is_debarred_when_it_is_first_caught(replications, indivisible):
    keys = {"rounds": 80, "replications": replications, "indivisible": indivisible}
    inspection = {"chance": 0.4, "fine": 1}
    fined = au.simulate(with_a_front(**keys, inspection=inspection))
    result = au.simulate(with_a_front(**keys, inspection=inspection | {"debar": True}))
    first_caught = (fined.rounds.fines.to_numpy().reshape(80, -1) > 0).argmax(axis=0) + 1
    gone = result.firms.dropna(subset="left")
    gone = gone.sort_values("replication") if replications > 1 else gone
    assert gone.left.tolist() == first_caught.tolist()
    assert gone[["bidder", "group", "reason"]].drop_duplicates().to_numpy().tolist() == [
        [FRONT, "majority", "debarment"]
    ]
    assert (result.bidders.bidder == FRONT).sum() == first_caught.sum()


def test_a_front_that_graduates_stops_posing():
    front = {"graduation": {"after_rounds": 20}}
    result = au.simulate(with_a_front(front, rounds=200, inspection={"chance": 1, "fine": 1}))
    early, late = result.rounds[:20], result.rounds[20:]
    assert early.fines.any()
    assert not late.fines.any()
    assert late.genuine_share.equals(late.equity_share)


def test_a_learning_front_counts_its_fines():
    inspection = {"chance": 0.5, "fine": 0.2}
    keys = {"rounds": 60, "replications": 3, "inspection": inspection}
    played, honest = (
        au.simulate(with_a_front({"strategy": each}, **keys)).bidders.query("bidder == @FRONT")
        for each in (Diary, "truthful")
    )
    _, earned, same_bid, truth = np.concatenate(Diary.pages, axis=1)
    assert played.fine.any()
    for found, expected in ((earned, played), (same_bid, played), (truth, honest)):
        np.testing.assert_allclose(found, expected.utility, atol=1e-12)


def test_a_front_can_join_by_hand_if_the_scenario_records_fronts():
    with pytest.raises(au.AuctionError, match=r"poses_as is 'minority'.*\[inspection\]"):
        au.Bidder(au.AuctionModel("baseline"), "majority", poses_as="minority")
    model = au.AuctionModel("baseline", inspection={"chance": 1, "debar": True})
    front = au.Bidder(model, "majority", poses_as="minority")
    assert front.group == "majority"
    assert model.market.n_minority == 3
    model.run_rounds(50)
    assert front not in model.bidders


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"front": {"poses_as": "minorty"}}, r"bidders\[2\].poses_as is 'minorty'.*minority"),
        ({"front": {"poses_as": "majority"}}, r"bidders\[2\].poses_as is 'majority'.*own group"),
        ({"front": {"graduation": {"to": "minority", "after_rounds": 2}}}, "that it poses as"),
        ({"front": {"fine": 1}}, r"bidders\[2\].fine .* move it to \[inspection\]"),
        ({"inspection": {"chance": 10}}, "inspection.chance is 10"),
        ({"inspection": {"chance": -0.1}}, "inspection.chance is -0.1"),
        ({"inspection": {"fine": 1}}, "inspection.chance is missing"),
        ({"inspection": {"chance": 1, "fine": -1}}, "inspection.fine is -1"),
        ({"inspection": {"chance": 1, "debar": 0.5}}, "inspection.debar is 0.5"),
        ({"indivisible": "partly"}, "indivisible is 'partly'"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    with pytest.raises(au.AuctionError, match=message):
        au.AuctionModel(with_a_front(**keys))
