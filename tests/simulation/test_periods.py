"""A scenario's `[[changes]]` of rule and goals."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from tests.helpers import scenario, within_sampling_error
from tests.simulation.test_groups import grouped

CHANGES = [
    {"round": 1234, "equity": {"share": 0.5}},
    {"round": 3001, "mechanism": {"name": "second_price"}},
]


@pytest.mark.parametrize("replications", [1, 3])
def test_each_period_is_a_stretch_of_the_run_under_its_own_policy(replications):
    keys = {"rounds": 5000, "replications": replications, "minority": {"strategy": "shade"}}
    result = au.simulate(scenario(changes=CHANGES, **keys))
    alone = [scenario(**keys), scenario(gamma=1, **keys), scenario("second_price", gamma=1, **keys)]
    regret = 0
    for period, same in zip(result.summary["periods"], map(au.simulate, alone), strict=True):
        span = f"{period['first_round']} <= round <= {period['last_round']}"
        rounds = same.rounds.query(span)
        assert_frame_equal(result.rounds.query(span), rounds)
        assert period["means"]["revenue"]["mean"] == pytest.approx(rounds["revenue"].mean())
        assert period["worst_regret"] == rounds["regret"].max()
        assert period["rounds_breaking_equity"] == (~rounds["equity_met"]).sum()
        for key in ("mechanism", "gamma", "regret_guarantee"):
            assert period[key] == same.summary[key]
        assert period["first_round"] in result.series["first_round"].tolist()
        if period["first_round"] == 3001:
            regret = same.learning.query("first_round > 3000")["truthful_regret"]
    pd.testing.assert_series_equal(result.learning["truthful_regret"].tail(40), regret)
    assert result.summary["regret_guarantee"] is None
    assert not result.summary["rule_may_have_changed"]


def test_equilibrium_bidders_take_up_the_new_rule():
    changes = [{"round": 2001, "mechanism": "first_price"}]
    market = scenario(
        "second_price", both={"strategy": "equilibrium"}, rounds=4000, changes=changes
    )
    for period in au.simulate(market).summary["periods"]:
        assert within_sampling_error(period["means"]["revenue"], 1 / 3)


def test_a_change_after_the_last_round_makes_no_period():
    summary = au.simulate(scenario(changes=CHANGES, rounds=2000)).summary
    assert [period["last_round"] for period in summary["periods"]] == [1233, 2000]


def test_one_of_several_goals_can_move_or_end():
    changes = [{"round": 31, "groups": [{"name": "veteran", "share": 0}]}]
    result = au.simulate(grouped(changes=changes))
    shares = [[g["share"] for g in period["groups"]] for period in result.summary["periods"]]
    assert shares == [[None, 0.3, 0.1, 0.15], [None, 0.3, 0.1, None]]
    met, women = result.rounds["equity_met"], result.rounds["women_allocation"] == 1
    assert met.tolist() == (women & (result.rounds["round"] > 30)).tolist()


def test_keys_of_a_change_can_be_set():
    overrides = {"changes.0.equity.gamma": 2, "changes.1.mechanism.name": "regret"}
    first, second = au.load_scenario(scenario(changes=CHANGES), overrides).changes
    assert (first.equity.gamma, first.equity.share, second.mechanism.name) == (2, None, "regret")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CHANGES[::-1], r"changes\[1\].round is 1234; give a round after .* 3001"),
        ([{"round": 1, "mechanism": "regret"}], r"changes\[0\].round is 1"),
        ([{"round": 5}], r"changes\[0\].mechanism is missing"),
        ([{"round": 5, "mechanism": "regert"}], r"changes\[0\].mechanism.name .* mean 'regret'"),
        ([{"round": 5, "equity": {"share": 15}}], r"changes\[0\].equity.share is 15"),
        ([{"round": 5, "groups": [{"name": "minority"}]}], r"has no \[\[groups\]\]"),
        ({"round": 5}, "double brackets"),
    ],
)
def test_bad_changes_are_refused_by_key(changes, message):
    with pytest.raises(au.AuctionError, match=message):
        au.load_scenario(scenario(changes=changes))
