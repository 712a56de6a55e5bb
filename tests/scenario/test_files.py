from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import auctionsim as au
from auctionsim.scenario.catalogue import shipped_scenarios
from tests.helpers import scenario

TEXT = """# Café
rounds = 20
[equity]
gamma = 0.25
[mechanism]
name = "second_price"
reserve = 0.1
[[bidders]]
group = "minority"
values = { distribution = "beta", a = 2, b = 2 }
[[bidders]]
group = "majority"
count = 2
"""


def load(text, encoding="utf-8", **overrides):
    Path("s.toml").write_bytes(text.encode(encoding))
    return au.load_scenario("s.toml", overrides)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, line_end):
    assert load(TEXT.replace("\n", line_end), encoding) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rounds", "ronds", "ronds = 20 is not a known key; did you mean 'rounds'"),
        ("count", "cuont", r"bidders\[1\].cuont = 2 .* 'count'"),
        ("reserve", "resrve", "mechanism.resrve = 0.1 .* 'reserve'"),
        ('"beta"', '"betta"', r"bidders\[0\].values.distribution is 'betta'; did you mean 'beta'"),
        ("a = 2,", "a = -2,", r"bidders\[0\].values.a is -2; give a number greater than 0"),
        (", b = 2", "", r"bidders\[0\].values.b is missing"),
        ("gamma = 0.25", "gamma = 0.25\nshare = 0.2", "gamma = 0.25 and share = 0.2 .* only one"),
        ("gamma = 0.25", "gamma = 0", "equity.gamma is 0.0; give a number above 0"),
        ("gamma = 0.25", "gamma = nan", "equity.gamma is nan"),
        ("gamma = 0.25", "share = 15", "equity.share is 15.0; give a fraction between 0 and 1"),
        ("gamma = 0.25", "gamma = 0,25", "line 4.*'gamma = 0,25'.*decimal point"),
        ('"majority"', '"minority"', "no majority bidder; add a"),
        ("count = 2", "count = 0", r"bidders\[1\].count is 0"),
        ("count = 2", "count = true", r"count is True; give a number"),
        ("count = 2", "count = 10000", "10,001 bidders in all; give at most 10,000"),
        ("rounds = 20", "rounds = 10000000000", "rounds is 10000000000; .* 1000000000"),
        ("rounds = 20", "format = 2", "format is 2.*upgrade"),
        ("count = 2", "costs = {}", r"bidders\[1\].costs .* \[procurement\]"),
        ("count = 2", "prior = { high = 2 }", r"bidders\[1\].prior.high is 2.0; .* 0.0 to 1.0"),
        ("count = 2", 'strategy = { name = "shade", factor = 2 }', r"\[1\].strategy.factor is 2"),
        ("count = 2", "count = 3\n[correlation]\nwithin_group = -0.9", "within_group .* -0.5"),
    ],
)
def test_a_fault_is_named_with_its_file_key_value_and_remedy(old, new, message):
    with pytest.raises(au.AuctionError, match=f"^s.toml: .*{message}"):
        load(TEXT.replace(old, new, 1))


def test_overrides_drop_what_they_make_meaningless():
    changed = load(
        TEXT,
        **{
            "equity.share": 0.5,
            "mechanism.name": "regret",
            "bidders.minority.values.scale": 0.3,
            "bidders.minority.values.distribution": "exponential",
            "bidders.*.count": 4,
            "bidders[1].strategy.name": "shade",
        },
    )
    assert changed.market == au.Market([1] * 4, [1] * 4, gamma=1)
    assert changed.mechanism.parameters == {}
    assert changed.bidders[0].values.scale == 0.3
    assert [block.strategy.name for block in changed.bidders] == ["truthful", "shade"]
    assert load(TEXT, mechanism="first_price").mechanism.parameters == {"reserve": 0.1}
    with pytest.raises(au.AuctionError, match="'7' picks nothing"):
        load(TEXT, **{"bidders.7.count": 1})


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_saves_a_scenario_that_gives_the_same_tables(name):
    first = au.simulate(au.load_scenario(name, {"rounds": 120}))
    again = au.simulate(au.load_scenario(first.save("out") / "scenario.toml"))
    assert_frame_equal(again.bidders, first.bidders, check_exact=True)
    assert again.summary == first.summary


def test_samples_from_a_file_are_saved_in_the_scenario():
    Path("data").mkdir()
    Path("data/v.csv").write_text("id;Worth\n1;0,25\n2;0,5\n")
    spec = 'distribution = "empirical", file = "v.csv", column = "worth"'
    Path("data/s.toml").write_text(TEXT[7:].replace('distribution = "beta", a = 2, b = 2', spec))
    assert au.load_scenario("data/s.toml").bidders[0].values.samples == [0.25, 0.5]


def test_scipy_laws_survive_saving_where_a_file_can_name_them():
    named = au.simulate(scenario(both={"values": stats.gamma(2, scale=0.2)}, rounds=10))
    assert_frame_equal(au.simulate(named.save("named")).rounds, named.rounds)

    histogram = stats.rv_histogram(([1, 3], [0, 0.5, 1]))
    saved = au.simulate(scenario(both={"values": histogram}, rounds=10)).save("object")
    assert len(au.load_result(saved).rounds) == 10
    with pytest.raises(au.AuctionError, match="rv_histogram object.*from Python"):
        au.simulate(saved)


def revenue(name, overrides=None):
    return au.simulate(au.load_scenario(name, overrides), record_bidders=False).rounds["revenue"]


def test_the_shipped_scenarios_teach_what_their_comments_say():
    regret = {"mechanism": "regret"}
    assert revenue("baseline").mean() < revenue("baseline", {"mechanism": "stochastic"}).mean()
    assert revenue("wrong_prior").mean() < revenue("wrong_prior", regret).mean()
    advantage = revenue("market_shift") - revenue("market_shift", regret)
    assert advantage[:5000].mean() > 0 > advantage[5000:].mean()
    assert (
        revenue("crowded_market").mean() > revenue("crowded_market", {"bidders.*.count": 2}).mean()
    )
