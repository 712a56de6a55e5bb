import numpy as np
import pytest

import auctionsim as au
from tests.helpers import scenario


@pytest.mark.parametrize("gamma", [0.25, 1, 3])
def test_running_quota_keeps_equity_at_every_round_with_little_to_spare(gamma):
    weak = {"max_value": 0.5, "participation": 0.9}
    quota = scenario("running_quota", weak, {"count": 3}, gamma, rounds=1500, replications=2)
    for _, rounds in au.simulate(quota).rounds.groupby("replication"):
        credit = (rounds["minority_allocation"] - gamma * rounds["majority_allocation"]).cumsum()
        assert credit.min() >= 0
        assert credit.max() <= 21 * (1 + gamma)
        assert not rounds["equity_met"].all()


def test_adaptive_stochastic_recovers_from_a_wrong_prior():
    def late_revenue(overrides):
        run = au.simulate(au.load_scenario("wrong_prior", {"rounds": 3000, **overrides}))
        return run.rounds["revenue"][1500:].mean()

    informed = late_revenue({"bidders.*.prior": {"distribution": "beta", "a": 3, "b": 3}})
    assert late_revenue({}) < 0.5 * informed
    assert late_revenue({"mechanism": "adaptive_stochastic"}) == pytest.approx(informed, rel=0.03)


def test_forgetting_follows_a_market_that_shifts():
    def late_revenue(memory):
        rule = {"name": "adaptive_stochastic", "memory": memory}
        overrides = {"mechanism": rule, "rounds": 2500, "bidders.*.changes.0.round": 2001}
        return (
            au.simulate(au.load_scenario("market_shift", overrides)).rounds["revenue"][2200:].mean()
        )

    assert late_revenue(0.2) > late_revenue(1.0)


def test_each_replication_has_a_seller_of_its_own():
    quota = scenario("running_quota", gamma=2, rounds=200, replications=3)
    for _, rows in au.simulate(quota).bidders.groupby("replication"):
        seller = au.make_mechanism("running_quota", quota.market)
        for bids, paid in zip(
            *(rows[c].to_numpy().reshape(-1, 2) for c in ("bid", "payment")), strict=True
        ):
            outcome = seller.clear(bids)
            seller.learn(bids, outcome)
            np.testing.assert_array_equal(paid, outcome.payment)
