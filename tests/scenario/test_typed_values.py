"""Values as people type them: each is read as meant, or refused with the remedy."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import auctionsim as au
from auctionsim.histories import HISTORIES
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import checked_parameters, parameters_of
from auctionsim.scenario.overrides import parse_settings
from auctionsim.strategies import STRATEGIES
from tests.helpers import scenario

TEXT = """rounds = 20
[equity]
share = 0.2
[mechanism]
name = "set_aside"
absent_minority = "no_sale"
[auctions]
size = 2
[[bidders]]
group = "minority"
values = { distribution = "beta", a = 2, b = 2 }
graduation = { after_rounds = 5, to = "majority" }
strategy = { name = "ring", one_per_group = false, label = "7" }
[[bidders]]
group = "majority"
entry = { cost = 0.02 }
count = 2
"""


def load(old="", new="", *settings):
    assert old in TEXT
    Path("s.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    return au.load_scenario("s.toml", parse_settings(settings))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"minority"', '"MINORITY"'),
        ('to = "majority"', 'to = " Majority"'),
        ('"no_sale"', '"No sale"'),
        ('"set_aside"', '"Set-Aside"'),
        ('"ring"', '"RING"'),
        ('"beta"', '"Beta"'),
        ("false", '"No"'),
        ('"7"', "7"),
        ("cost = 0.02", 'cost = "0.02"'),
        ("size = 2", 'size = " 2 "'),
        ("after_rounds = 5", 'after_rounds = "5"'),
        ("rounds = 20", 'rounds = "2e1"'),
        ("rounds = 20", 'rounds = 20.0\nformat = "1"'),
    ],
)
def test_a_value_with_one_meaning_gives_the_same_scenario(old, new):
    assert load(old, new).to_toml() == load().to_toml()


def test_so_does_a_file_in_a_markdown_fence_or_with_a_quoted_count_of_runs():
    pasted = load(TEXT, f'```toml\n{TEXT}[sweep]\nreplications = "3"\n```\n')
    assert pasted == load("", "", "sweep.replications=3")


@pytest.mark.parametrize(
    "setting",
    [
        "bidders.MAJORITY.count=02",
        "equity.share=.2",
        "mechanism.absent_minority=“NO-SALE”",
        "mechanism=SET_ASIDE",
        "bidders.0.strategy.one_per_group=False",
        "bidders.0.strategy.name=Ring",
        "bidders.0.values.distribution=BETA",
    ],
)
def test_so_does_one_given_to_set(setting):
    assert load("", "", setting).to_dict() == load().to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rounds = 20", "rounds = 1.000", "rounds is 1.000; .* write 1000 or 1$"),
        ("rounds = 20", 'rounds = "10.000"', "rounds is '10.000'; .* write 10000 or 10$"),
        ("rounds = 20", "rounds = 10,000", "line 1.* thousands separators"),
        ("rounds = 20", "rounds = 1.234", "rounds is 1.234; give a whole number"),
        ("after_rounds = 5", "after_rounds = 2.000", "graduation.after_rounds is 2.000; .* 2000"),
        ("share = 0.2", "share = 20%", "line 3.* for 20% write 0.2$"),
        ("share = 0.2", 'share = "12,5 %"', "equity.share is '12,5 %'; for 12,5 % write 0.125"),
        ("count = 2", "participation = 80", "participation is 80; .* 0.8 for 80%"),
        ("cost = 0.02", 'cost = "0,02"', "entry.cost is '0,02'; .* decimal point"),
        ("cost = 0.02", "cost = true", "entry.cost is True; give a number"),
        ("count = 2", 'values = "0.5"', "values is '0.5'; .*\"constant\", value = 0.5"),
        ("false", '"never"', "one_per_group is 'never'; give true or false"),
        ("count = 2", "seed = 3", r"bidders\[1\].seed = 3 is in the wrong table; .* move it up"),
        ("count = 2", 'mechanism = "regret"', r"bidders\[1\].mechanism .* move it up"),
        ("[auctions]", "seed = 3\n[auctions]", "mechanism.seed = 3 .* move it up"),
        ("[mechanism]", "seed = 3\n[mechanism]", "equity.seed = 3 .* move it up"),
        ("rounds = 20", "count = 3", r"count = 3 .* under a \[\[bidders\]\] line"),
    ],
)
def test_one_that_is_unclear_or_misplaced_is_refused_with_the_remedy(old, new, message):
    with pytest.raises(au.AuctionError, match=message):
        load(old, new)


def test_no_built_in_parameter_takes_a_flag_for_a_number():
    registries = MECHANISMS, STRATEGIES, HISTORIES
    classes = [cls for each in registries for cls in map(each.built_in, each.names()) if cls]
    keys = [
        (cls, key)
        for cls in classes
        for key, parameter in parameters_of(cls).items()
        if not isinstance(parameter.default, bool)
    ]
    assert len(keys) > 50
    for cls, key in keys:
        for flag in (True, np.False_):
            with pytest.raises(au.AuctionError, match=f"^{key} is "):
                checked_parameters(cls, {key: flag})
    with pytest.raises(au.AuctionError, match=r"bids is \[0, True\]; give a number"):
        au.make_strategy("hedge", bids=[0, True])


class Own:
    def __init__(
        self, plain=0.5, on=True, either: float | bool = 0.0, rate: float | Literal["auto"] = 1.0
    ): ...


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("plain", "0.25", 0.25),
        ("plain", "auto", "auto"),
        ("on", "False", False),
        ("either", True, True),
        ("rate", "AUTO", "auto"),
        ("rate", "auto", "auto"),
        ("rate", "2", 2.0),
    ],
)
def test_a_plug_ins_parameters_are_read_by_their_annotations_or_defaults(key, typed, meant):
    assert repr(checked_parameters(Own, {key: typed})[key]) == repr(meant)


def test_named_groups_may_be_mentioned_in_other_capitals():
    def market(small, large):
        return au.Scenario(
            groups=[
                {"name": "Small", "share": 0.3},
                {"name": "women", "share": 0.1, "within": small},
                {"name": "large"},
            ],
            mechanism={"name": "bid_preference", "preference": {small: "0.05"}},
            bidders=[{"group": name} for name in (small, "women", large)],
            changes=[{"round": 5, "groups": [{"name": small, "share": 0.4}]}],
        )

    assert au.load_scenario(market("SMALL", "Large")) == market("Small", "large")


def test_a_percentage_for_a_fraction_is_used_with_a_warning(cli):
    text = "mechanism.preference is 5, which means 500% of the bid; for 5% write 0.05"
    rule = {"name": "bid_preference", "preference": 5}
    with pytest.warns(UserWarning, match=text):
        assert au.load_scenario(scenario(rule)).mechanism.parameters["preference"] == 5
    Path("s.toml").write_text(scenario(rule, rounds=10).to_toml())
    finished = cli("run", "s.toml", "--no-plots", "--out", "out")
    assert finished.err.count(f"Warning: {text}\n") == 1
    assert text in Path("out/report.html").read_text(encoding="utf-8")
    Path("bids.csv").write_text("auction,bidder,group,bid\n1,a,minority,1\n1,b,majority,2\n")
    options = "--mechanism", "Bid-Preference", "--set", "mechanism.preference=5"
    assert text in cli("clear", "bids.csv", *options).out


@pytest.mark.parametrize(
    "typed", [("count = 2", "max_value = 250.000"), ("", "", "auctions.size=250.000")]
)
def test_an_amount_that_may_be_in_thousands_is_used_with_a_warning(typed):
    with pytest.warns(UserWarning, match="is 250.000, and was read as 250; .* write 250000 or 250"):
        assert re.search(r"= 250\.0\n", load(*typed).to_toml())


def test_results_saved_with_a_flag_for_a_number_still_open():
    folder = au.simulate(scenario({"name": "second_price", "reserve": 1}, rounds=5)).save("old")
    saved = folder / "scenario.toml"
    saved.write_text(saved.read_text().replace("reserve = 1", "reserve = true"))
    assert au.load_result(folder).scenario.mechanism.parameters["reserve"] is True
    with pytest.raises(au.AuctionError, match="mechanism.reserve is True; give a number"):
        au.simulate(folder)


def test_a_saved_scenario_has_a_plugin_folder_only_if_it_names_a_plug_in(cli):
    cli(
        "compare",
        "baseline",
        "--rule=regret",
        "--rule=set_aside",
        "--rounds",
        20,
        "--no-plots",
        "--out",
        "out",
    )
    assert "plugin_folder" not in Path("out/scenario.toml").read_text()
    baseline = au.load_scenario("baseline")
    assert "plugin_folder" not in baseline.to_toml()
    for keys in ({"bidders.0.strategy": "mine:Own"}, {"sweep": {"mechanism": ["mine:Own"]}}):
        assert "plugin_folder" in baseline.with_overrides(keys).to_toml()


@pytest.mark.parametrize("rule", ["regret", "set_aside", "stochastic", "bid_preference"])
@pytest.mark.parametrize("as_groups", [False, True])
def test_a_share_of_zero_ends_the_only_goal(rule, as_groups):
    if as_groups:
        keys = {"groups": [{"name": "minority", "share": 0.3}, {"name": "majority"}]}
        change = {"groups": [{"name": "minority", "share": 0}]}
    else:
        keys, change = {"equity": {"share": 0.3}}, {"equity": {"share": 0}}
    bidders = [{"group": "minority", "participation": 0.5}, {"group": "majority", "count": 2}]
    keys |= {"bidders": bidders, "rounds": 60, "changes": [{"round": 21, **change}]}
    result = au.simulate(au.Scenario(mechanism=rule, **keys))
    after = result.bidders[result.bidders["round"] > 20]
    winners = after[after["allocation"] > 0]
    best = after.groupby("round")["bid"].max()
    assert winners["bid"].tolist() == best[winners["round"]].tolist()
    assert set(best.index[best > 0.5]) <= set(winners["round"])
    assert all(period["rounds_breaking_equity"] == 0 for period in result.summary["periods"][1:])
    assert au.load_result(result.save("out")).summary == result.summary


@pytest.mark.parametrize("rule", ["second_price", "adaptive_stochastic"])
def test_an_audit_tests_no_goal_once_it_has_ended(rule):
    ended = scenario(
        "second_price", changes=[{"round": 9, "mechanism": rule, "equity": {"share": 0}}]
    )
    equity = au.audit(ended, rounds=50).query("property == 'equity'")
    assert dict(zip(equity["first_round"], equity["holds"], strict=True)) == {1: False, 9: True}
