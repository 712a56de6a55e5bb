from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au

BIDS = pd.DataFrame(
    [
        (1, "a", "Small ", 60),
        (1, "b", "women", 50),
        (1, "c", "large", 90),
        (1, "d", "WOMEN", 20),
        (2, "a", "small", 70),
        (2, "c", "large", 40),
    ],
    columns=["auction", "bidder", "group", "bid"],
)
GOALS = {"goal": {"small": 0.23, "women": 0.05}, "within": {"women": "small"}, "max_value": 100}
OPTIONS = ["--goal", "small=23%", "--goal", "women=0.05", "--within", "women=small"]


def test_nested_lots_worked_on_paper():
    cleared = au.clear(BIDS, {"name": "set_aside", "absent_minority": "open"}, **GOALS)
    np.testing.assert_allclose(cleared.awards["allocation"], [0.18, 0.05, 0.77, 0, 1, 0])
    np.testing.assert_allclose(cleared.awards["payment"], [9, 1, 46.2, 0, 30.8, 0])
    assert cleared.awards["group"].tolist() == [
        "small",
        "women",
        "large",
        "women",
        "small",
        "large",
    ]
    np.testing.assert_allclose(cleared.rounds["small_allocation"], [0.23, 1])
    assert cleared.rounds["equity_met"].tolist() == [True, False]
    assert [group["auctions_missing_goal"] for group in cleared.summary["groups"]] == [0, 1, 0]
    assert cleared.summary["minority_allocation"] == pytest.approx(1.23)


@pytest.mark.parametrize("rule", ["regret", "stochastic", "set_aside", "second_price"])
def test_a_simulated_market_clears_as_it_was_played(rule):
    keys = {"rounds": 200, "mechanism.name": rule, "bidders.*.participation": 0.6}
    keys |= {"bidders.*.max_value": 1, "bidders.*.values": "uniform"}
    played = au.simulate(au.load_scenario("nested_goals", keys)).bidders.dropna(subset="bid")
    goals = {"goal": ["small=0.23", "women_owned=0.05"], "within": "women_owned=small"}
    awards = au.clear(played, rule, auction_column="round", max_value=1, **goals).awards
    for column in ("allocation", "payment"):
        np.testing.assert_allclose(awards[column], played[column], atol=1e-12)


def test_one_goal_is_the_usual_share():
    named = au.clear(BIDS, "regret", goal="small=0.2", max_value=100)
    usual = au.clear(BIDS, "regret", share=0.2, minority_label="small", max_value=100)
    np.testing.assert_allclose(named.awards["payment"], usual.awards["payment"])
    assert "These labels all count as other" in " ".join(named.summary["notes"])


def test_a_wide_file_has_its_goals_by_heading():
    wide = pd.DataFrame({"s1": [60, 70], "w1": [50, None], "big": [90, 40], "w2": [20, None]})
    goals = {"goal": {"s*": 0.23, "w*": 0.05}, "within": {"w*": "s*"}, "max_value": 100}
    awards = au.clear(wide, bid_column=list(wide), **goals).awards
    np.testing.assert_allclose(awards["payment"], au.clear(BIDS, **GOALS).awards["payment"])


def test_the_command_reports_each_goal_and_keeps_names_as_text(cli):
    BIDS.replace("large", "=1+1").to_csv("b.csv", index=False)
    said = cli("clear", "b.csv", "--verbose", *OPTIONS, "--mechanism=set_aside", "--out=c").out
    assert "Group women got 5.0% of what was awarded" in said
    assert "1 of 2 auctions had no bid for some goal" in said
    assert "minority bid" not in said
    assert "'=1+1" in Path("c/awards.csv").read_text()
    assert "'=1+1_allocation" in Path("c/rounds.csv").read_text()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"goal": "small"}, "--goal is 'small'; give LABEL=SHARE"),
        ({"goal": "small=23"}, "--goal small: share is 23"),
        ({"goal": ["small=0.2", "SMALL=0.3"]}, "twice for 'SMALL'"),
        ({"goal": "smal=0.2"}, "--goal is 'smal', which .* never is"),
        ({"goal": ["small=0.7", "women=0.6"]}, "add up to 1.3 .*--within"),
        ({"goal": ["small=0.1", "women=0.2"], "within": "women=small"}, "within 'small' add up"),
        ({"goal": "small=0.1", "within": "women=small"}, "--within names 'women'"),
        ({"goal": "small=0.1", "within": "small=small"}, "circle"),
        ({"goal": "small=0.1", "share": 0.1}, "keep only one"),
        ({"goal": "small=0.1", "minority_label": "women"}, "drop --minority-label"),
        ({"goal": ["small=0.1", "women=0.1"], "mechanism": "robust"}, "two groups only.*regret"),
    ],
)
def test_wrong_goals_are_refused(keys, said):
    with pytest.raises(au.AuctionError, match=said):
        au.clear(BIDS, **keys)
