import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.scenario.overrides import parse_rule
from auctionsim.studies.compare import compare as comparing
from auctionsim.studies.compare.target import Search
from tests import synthetic
from tests.helpers import ROOT, scenario

TRUTHFUL_PREFERENCE = {"name": "bid_preference", "pricing": "second"}
BY = {"by": "mechanism.preference"}


def covers(row, name, truth):
    """Within twice the interval, which chance exceeds once in 700."""
    return abs(row[name] - truth) <= row[f"{name}_high"] - row[f"{name}_low"]


def test_rules_meet_the_same_draws(cli):
    """Of two uniform bidders, one whose bid counts w times wins with 1 − 1/(2w)."""
    Path("s.toml").write_text(scenario(rounds=2000).to_toml())
    rules = ["second_price", "bid_preference(preference=0.25, pricing=second)", "first_price"]
    said = cli("compare", "s.toml", *(f"--rule={r}" for r in rules), "--out=out", "--workers=1").out
    table = pd.read_csv("out/comparison.csv")
    for name in ("awarded", "unit_price", "equity_share", "money_share"):
        assert {name + end for end in ("", "_low", "_high", "_difference")} <= set(table)
    assert table["rule"].tolist() == rules
    assert covers(table.iloc[0], "unit_price", 1 / 3)
    assert covers(table.iloc[1], "equity_share_difference", 0.1)
    assert table["equity_share_difference_high"][2] == 0
    assert "simulation noise only" in said
    assert "flatter" in said
    assert [path.name for path in Path("out").glob("*.png")] == ["cost_against_share.png"]
    pd.testing.assert_frame_equal(au.load_result("out").comparison, table, check_dtype=False)


def test_a_goal_is_solved_for_or_said_to_be_out_of_reach():
    market = scenario(rounds=2000)
    found = au.compare(
        market, ["second_price", TRUTHFUL_PREFERENCE], target="equity_share=0.6", **BY
    )
    assert np.isnan(found.comparison["solved"][0])
    assert covers(found.comparison.iloc[1], "solved", 0.25)
    assert found.comparison["equity_share"][1] == pytest.approx(0.6, abs=1e-3)

    seldom = market.with_overrides({"bidders.0.participation": 0.5})
    missed = au.compare(
        seldom, TRUTHFUL_PREFERENCE, target={"equity_share": 0.6}, replications=2, **BY
    )
    [row] = missed.comparison.to_dict("records")
    assert np.isnan(row["solved"])
    assert row["nearest"] > 10
    assert row["equity_share"] == pytest.approx(0.5, abs=0.04)
    assert re.search(r"No preference tried.*nearest is \d\d\.\d%", missed._report().answer)


@pytest.mark.parametrize(
    ("figure", "allows", "start", "wanted", "expected"),
    [
        (math.sqrt, lambda x: x >= 0, 0.05, 3, (9, True)),
        (lambda x: 1 - x, lambda x: 0 <= x <= 1, 1, 0.3, (0.7, True)),
        (lambda x: x, lambda x: 0 < x < 1, 0.2, 0.95, (0.95, True)),
        (lambda x: 2 + x, lambda x: x >= 0, 0.05, 1, (0, False)),
        (lambda x: x, lambda x: 0 <= x <= 1, 0.3, 2, (1, False)),
        (lambda x: x / 10, lambda x: x >= 1 and x == int(x), 2, 0.65, (7, True)),
        (lambda x: float(x > 5), lambda x: x >= 0, 3, 0.5, (5, True)),
    ],
)
def test_the_search(figure, allows, start, wanted, expected):
    value, reached = Search(figure, allows, float(start)).solve(wanted)
    assert (value, reached) == (pytest.approx(expected[0], rel=4e-3), expected[1])


def test_each_response_holds_fixed_what_it_says():
    market = synthetic.market(0.2, entry=True).with_overrides({"rounds": 4000})
    market = market.with_overrides({"auctions.classes": [{"count": [3, 4]}] * 2})
    effects = au.compare(market, synthetic.RULES, replications=1).effects.set_index("response")
    given, bids, both = (row for _, row in effects[3:].iterrows())
    assert given["minority_entry_difference"] == bids["minority_entry_difference"] == 0
    assert both["minority_entry_difference"] > 0 > both["majority_entry_difference"]
    assert bids["equity_share"] < given["equity_share"]
    file = synthetic.bid_file(market, 4000, seed=1)
    cleared = au.clear(file, synthetic.RULES[1], procurement=True)
    assert given["equity_share"] == pytest.approx(cleared.summary["equity_share"])


def truthful_file(auctions=150):
    rng = np.random.default_rng(0)
    columns = {"auction": np.repeat(np.arange(auctions), 2), "size": 1000.0}
    table = pd.DataFrame(columns | {"group": np.tile(["minority", "majority"], auctions)})
    return table.assign(bid=rng.uniform(1000, 2000, len(table)))


def test_a_fit_gets_wider_intervals_money_and_resume(cli, monkeypatch):
    au.fit(truthful_file(), "truthful", procurement=True, scale_column="size").save("fit")
    command = (
        "compare",
        "fit",
        "--rule=second_price",
        "--rule=regret",
        "--rounds=4000",
        "--no-plots",
    )
    command += ("--workers=1", "--resamples=12", "--out=out")
    monkeypatch.setattr(comparing, "checked_workers", lambda _: None)
    done, run_trial = [], comparing.run_trial

    def counted(trial):
        done.append(trial.number)
        if done == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(comparing, "run_trial", counted)
    assert "--resume" in cli(*command, expect=130).err
    assert "another comparison" in cli(*command, "--seed=2", "--resume", expect=2).err
    said = cli(*command, "--resume").out
    assert done == [0, 1, 2, 3, *range(3, 14)]
    assert "include the uncertainty of the fit" in said
    assert "simulation noise only" not in said
    row = pd.read_csv("out/comparison.csv").iloc[0]
    # Two samples of 150 give the chance of winning a standard error of √(1/900).
    assert 0.5 < (row["equity_share_high"] - row["equity_share"]) / (2.2 / 30) < 1.6
    assert row["file_money"] == pytest.approx(150_000 * row["unit_price"])

    path = Path("fit/scenario.toml")
    path.write_text(path.read_text().replace("participation = 1", "participation = 0.9"))
    assert "has been edited" in cli(*command, "--force", expect=2).err
    edited = au.compare("fit", "second_price", overrides={"rounds": 100})._report()
    assert "leave out the uncertainty of the fit" in edited.warnings[0]


def test_a_fit_of_the_first_release_is_resampled():
    [folder] = (path.parent for path in (ROOT / "tests/formats/1").rglob("recovered.csv"))
    result = au.compare(folder, "second_price", resamples=5, overrides={"rounds": 200})
    assert (result.summary["intervals_from"], result.summary["resamples"]) == ("resamples", 5)


def test_a_fit_that_left_out_a_common_factor_is_warned_of():
    table = truthful_file()
    table["bid"] *= np.random.default_rng(1).lognormal(0, 0.3, 150).repeat(2)
    old = au.fit(table, "truthful", scale_column="size", common_factor=False)
    report = au.compare(old, "regret", resamples=0, overrides={"rounds": 100})._report()
    assert any(text.startswith("Bids in one auction move together") for text in report.warnings)


def test_the_answer_does_not_crown_a_rule_that_only_looks_best():
    rules = ["second_price", "first_price", "stochastic", "regret"]
    sale = au.compare(scenario(rounds=500), rules, replications=2)._report()
    assert "stochastic comes out with the most revenue" in sale.answer
    assert sale.warnings[0].startswith("With first price")
    purchase = scenario(rounds=500, procurement={"ceiling": 1})
    report = au.compare(purchase, ["second_price", "regret"], replications=2)._report()
    assert "not for the same work" in report.answer
    assert report.warnings[0].startswith("The prices are not all for the same work")


def test_the_cost_of_a_goal_is_less_sure_than_that_of_a_setting():
    found = au.compare(scenario(rounds=300), TRUTHFUL_PREFERENCE, target="equity_share=0.7", **BY)
    report = found._report()
    [table] = report.tables.values()
    of_setting, of_goal = (
        np.diff(np.array(re.search(r"\(([-+]\S+)% to ([-+]\S+)%", text).groups(), float))
        for text in (table["Revenue"].iloc[-1], report.answer)
    )
    assert of_goal > of_setting


def test_a_group_named_like_a_metric_keeps_its_column():
    groups = [{"name": "equity", "share": 0.2}, {"name": "money", "share": 0.1}, {"name": "rest"}]
    market = au.Scenario(groups=groups, bidders=[{"group": g["name"]} for g in groups], rounds=3000)
    row = au.compare(market, "second_price", replications=2).comparison.iloc[0]
    shares = row[["equity_group_share", "money_group_share", "rest_share", "equity_share"]]
    assert shares.tolist() == pytest.approx([1 / 3, 1 / 3, 1 / 3, 2 / 3], abs=0.03)


def test_a_single_rule_is_compared_with_the_scenarios_own():
    market = scenario("second_price", rounds=2000)
    found = au.compare(market, TRUTHFUL_PREFERENCE, target="equity_share=0.6", replications=2, **BY)
    [row] = found.comparison.to_dict("records")
    assert row["compared_with"] == "second_price"
    assert row["equity_share_difference"] == pytest.approx(0.1, abs=0.03)


def test_a_preference_typed_as_a_percentage_is_doubted():
    with pytest.warns(UserWarning, match="means 500%"):
        au.compare(scenario(rounds=10), TRUTHFUL_PREFERENCE | {"preference": 5}, replications=1)


def test_rules_as_people_write_them():
    table = {"name": "bid_preference", "preference": {"a": 0.1, "b": 0.2}, "pricing": "second"}
    assert parse_rule("bid_preference(preference={a=0.1, b=0.2}, pricing=second)") == table
    assert parse_rule('{name="regret", min_allocation=1}') == {
        "name": "regret",
        "min_allocation": 1,
    }
    assert parse_rule("my_rules:Mine") == "my_rules:Mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rule=regert"], "did you mean 'regret'"),
        (["--rule=bid_preference preference=0.1"], "give a name, or a name with its parameters"),
        (["--rule=regret", "--rule=regret"], "twice"),
        (["--rule=regret", "--target=equity_share=0.4"], "--target and --by go together"),
        (["--rule=regret", "--target=equity_share=45", "--by=equity.share"], "is 45; give a fra"),
        (["--rule=regret", "--target=share=0.4", "--by=equity.share"], "choose from awarded"),
        (["--rule=regret", "--target=awarded=1", "--by=mechanism.cap"], "none of the rules"),
        (["--rule=set_aside", "--target=awarded=1", "--by=mechanism.pricing"], "name a number"),
        (["--rule=regret", "--target=awarded=1", "--by=bidders.0.cuont"], "did you mean 'count'"),
        (["--rule=regret", "--resamples=20"], "not in the folder of a fit"),
    ],
)
def test_bad_input(cli, options, message):
    assert message in cli("compare", "baseline", *options, expect=2).err
    assert not list(Path().glob("outputs/*"))
