"""Regret against the best allocation over a whole run, checked against a linear program."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import auctionsim as au
from auctionsim.market.goals import Goals
from auctionsim.simulation.analysis import whole_run
from tests.helpers import scenario

WEAK = {"values": {"high": 0.6}}
FIXED = {"distribution": "constant"}


class Patient(au.Mechanism):
    """Claims equity over the run, and sells to the highest bid."""

    equitable_over_run = True

    def clear(self, bids):
        return au.make_mechanism("second_price", self.market).clear(bids)


def best_per_round(bidders, goals, ceiling=None):
    """The program with one variable per bid. `goals` maps each goal's groups to its share."""
    rounds = bidders["round"].unique()
    values = bidders["value"] if ceiling is None else ceiling - bidders["cost"]
    bidders, values = bidders[values.notna()], values.dropna()
    one_item = [1.0 * (bidders["round"] == number) for number in rounds]
    equity = [share - bidders["group"].isin(groups) for groups, share in goals.items()]
    limits = [1] * len(one_item) + [0] * len(equity)
    return -linprog(-values, A_ub=one_item + equity, b_ub=limits).fun / len(rounds)


def assert_agrees(found, best):
    assert found["error"] < 1e-4 * best
    assert -1e-9 * best <= best - found["hindsight"]["mean"] <= found["error"] + 1e-9 * best


@pytest.mark.parametrize(
    ("gamma", "keys"),
    [
        (1, {"minority": WEAK}),
        (0.05, {}),  # the goal does not bind
        (3, {"both": {"participation": 0.3, "count": 2}}),  # some rounds must go unsold
        (1, {"majority": {"costs": {"high": 1.5}}, "procurement": {"ceiling": 2}}),
        (1, {"minority": WEAK, "auctions": {"size": {"distribution": "uniform", "high": 900}}}),
        (
            1,
            {
                "minority": {"values": FIXED | {"value": 0.2}},
                "majority": {"values": FIXED | {"value": 0.7}},
            },
        ),
    ],
)
def test_the_benchmark_is_that_of_the_linear_program(gamma, keys):
    result = au.simulate(scenario("running_quota", gamma=gamma, rounds=120, replications=3, **keys))
    ceiling, goals = (
        keys.get("procurement", {}).get("ceiling"),
        {("minority",): gamma / (1 + gamma)},
    )
    runs = result.bidders.groupby("replication")
    best = np.mean([best_per_round(bidders, goals, ceiling) for _, bidders in runs])
    found, means = result.summary["whole_run"], result.summary["means"]
    assert_agrees(found, best)
    earned = means["savings" if ceiling else "revenue"]["mean"]
    assert found["regret"]["mean"] == pytest.approx(found["hindsight"]["mean"] - earned)
    assert found["regret"]["mean"] > means["regret"]["mean"]
    assert found["replications_breaking_equity"] == 0


def test_several_goals_and_a_broken_promise(monkeypatch):
    groups = [
        {"name": "a", "share": 0.6},
        {"name": "b", "share": 0.4, "within": "a"},
        {"name": "c"},
    ]
    bidders = [{"group": "a"}, {"group": "b", "participation": 0.7, **WEAK}, {"group": "c"}]
    source = au.Scenario(groups=groups, bidders=bidders, mechanism=Patient, rounds=80)
    result = au.simulate(source)
    found = result.summary["whole_run"]
    assert_agrees(found, best_per_round(result.bidders, {("a", "b"): 0.6, ("b",): 0.4}))
    assert found["replications_breaking_equity"] == 1
    monkeypatch.setattr(whole_run, "MOST_ROUNDS_KEPT", 79)
    assert au.simulate(source).summary["whole_run"]["regret"] is None


def test_each_period_under_such_a_rule_has_its_own():
    changes = [{"round": 41, "mechanism": "running_quota", "equity": {"gamma": 2}}]
    result = au.simulate(scenario("second_price", WEAK, changes=changes, rounds=100))
    before, after = result.summary["periods"]
    assert "whole_run" not in result.summary | before
    later = result.bidders.query("round > 40")
    assert_agrees(after["whole_run"], best_per_round(later, {("minority",): 2 / 3}))


def test_a_long_run_takes_no_more_memory_and_nears_the_closed_form():
    """With values 0 and U(0, 1) and a goal of a half, the top half is sold: 3/8 per round."""
    regret = whole_run.WholeRunRegret(Goals.pair(1.0), 1.0, 400_000, 1)
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(4):
        values = rng.random((2, 100_000, 1)) * [[[0]], [[1]]]
        regret.add(values, 0 * values, values[0], slice(0, 1))
        sizes.add(len(pickle.dumps(regret)))
    assert len(sizes) == 1
    assert regret.summary()["hindsight"]["mean"] == pytest.approx(3 / 8, abs=1e-3)
