"""What the equitable rules do in a round without a minority bid."""

import numpy as np
import pytest

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.mechanisms.shared.goal_rule import GoalRule
from tests.helpers import scenario


def second_price(best, second, reserve=0.0):
    return 1.0 * (best >= reserve), (best >= reserve) * np.maximum(second, reserve)


def random_reserve(best, second):
    """Bergemann and Schlag's reserve, whose distribution is 1 + ln r on [1/e, 1]."""
    low = np.maximum(second, 1 / np.e)
    sold = best >= low
    return sold * (1 + np.log(best)), sold * (best + low * np.log(low))


def myerson(best, second):
    return second_price(best, second, 0.5)


WITHOUT_A_GOAL = [
    ({"name": "set_aside"}, second_price),
    ({"name": "set_aside", "pricing": "first"}, lambda best, _: (best**0, best)),
    ({"name": "stochastic"}, myerson),
    ({"name": "adaptive_stochastic", "refit_every": 10_000}, myerson),
    ({"name": "regret"}, random_reserve),
    ({"name": "minimax", "step": 0.25}, random_reserve),
]


def played(rule, policy):
    blocks = {"participation": 0.5}, {"count": 2}
    run = au.simulate(scenario(rule | {"absent_minority": policy}, *blocks, gamma=1, rounds=200))
    bids = run.bidders["bid"].to_numpy().reshape(-1, 3)
    return run.rounds, np.isnan(bids[:, 0]), np.sort(bids[:, 1:])


def test_every_equitable_rule_is_listed():
    equitable = {n for n in MECHANISMS.names() if issubclass(MECHANISMS.find(n), GoalRule)}
    assert equitable == {rule["name"] for rule, _ in WITHOUT_A_GOAL} | {"robust"}


@pytest.mark.parametrize(("rule", "formula"), WITHOUT_A_GOAL)
def test_open_is_the_rule_without_a_goal_and_breaks_equity(rule, formula):
    rounds, absent, bids = played(rule, "open")
    share, payment = formula(bids[absent, 1], bids[absent, 0])
    found = rounds.loc[absent, ["majority_allocation", "revenue"]].to_numpy().T
    np.testing.assert_allclose(found, [share, payment], atol=1e-6)
    assert rounds["equity_met"][absent].tolist() == (share == 0).tolist()
    assert rounds[~absent].equals(played(rule, "no_sale")[0][~absent])


def test_robust_with_a_loose_cap_opens_as_myersons_auction_up_to_its_grid():
    rounds, absent, bids = played({"name": "robust", "max_regret": 1, "step": 0.1}, "open")
    clear = absent & (abs(bids - 0.5) > 0.1).all(axis=1)
    share, payment = myerson(bids[clear, 1], bids[clear, 0])
    np.testing.assert_allclose(rounds["majority_allocation"][clear], share, atol=1e-6)
    np.testing.assert_allclose(rounds["revenue"][clear], payment, atol=0.1)
    assert not rounds["equity_met"][clear][share > 0].any()


def test_withhold_may_award_nothing():
    """A minority bid of 0 has the virtual value -1, for which no majority bid makes up at γ = 1."""
    rounds, absent, _ = played({"name": "stochastic"}, "withhold")
    assert set(rounds["majority_allocation"][absent]) == {0}
    rounds, absent, _ = played({"name": "set_aside"}, "withhold")
    assert set(rounds["majority_allocation"][absent]) == {0.5}
