from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.mechanisms.rules.standard import SecondPrice
from auctionsim.reporting.content import present
from tests.helpers import scenario


def constant(value):
    return {"values": {"distribution": "constant", "value": value}}


@pytest.mark.parametrize(
    "mechanism",
    [
        "regret",
        pytest.param("stochastic", marks=pytest.mark.slow),
        pytest.param("myerson", marks=pytest.mark.slow),
        "second_price",
    ],
)
def test_nobody_gains_alone_under_a_truthful_mechanism(mechanism):
    humps = {"distribution": "mixture", "weights": [4, 1], "components": [{"high": 500}, {}]}
    beta = {"distribution": "beta", "a": 2, "b": 2}
    minority = {"values": beta, "max_value": 800, "participation": 0.8}
    market = scenario(mechanism, minority, {"values": humps, "max_value": 1000, "count": 2})
    table = au.misreport(market, profiles=300).bidders
    gains = ["ex_post_gain", "max_ex_post_gain", "interim_gain", "max_interim_gain"]
    assert (table[gains].abs() <= 1e-9 * 1000).all(axis=None)
    assert (table["truthful_utility"] > 0).all()


def test_first_price_gains_match_their_closed_forms():
    """Ex post: E[(v − w)⁺] = 1/6. Interim: bid v/2 for v²/4, whose mean is 1/12."""
    study = au.misreport(scenario("first_price"))
    for row in study.bidders.itertuples():
        assert abs(row.ex_post_gain - 1 / 6) < 4 * row.ex_post_gain_se
        assert abs(row.interim_gain - 1 / 12) < 4 * row.interim_gain_se
        assert abs(row.max_interim_gain - 1 / 4) < 4 * row.max_interim_gain_se
        assert row.max_ex_post_gain == pytest.approx(row.max_ex_post_value - row.max_ex_post_bid)
    responses = study.best_responses
    assert (responses["best_bid"] - responses["value"] / 2).abs().mean() < 0.03


def test_noise_does_not_pass_for_interim_gain():
    """A fee that is pure noise with mean 0 rewards no bid, but some bid is lucky in any sample."""

    @au.register_mechanism("noise")
    class Noise(au.Mechanism):
        def clear(self, bids):
            fee = np.sin(1e6 * (1 + bids[:, :1]) * (1 + bids[:, 1:]))
            return np.zeros_like(bids), np.nan_to_num(fee + 0 * bids)

    study = au.misreport(scenario("noise"), profiles=400)
    assert "No front was studied" in " ".join(study.summary["notes"])  # the rule fits two bidders
    table = study.bidders
    assert (table["ex_post_gain"] > 0.9).all()
    assert (table["interim_gain"].abs() < 4 * table["interim_gain_se"]).all()


def test_a_correlated_value_is_used_as_information():
    """With equal values there is nothing to shade for; rivals' average bids would say 1/12."""
    same = {"within_group": 1, "across_groups": 1}
    table = au.misreport(scenario("first_price", correlation=same), profiles=4000).bidders
    assert table["interim_gain"].abs().max() < 0.01


@pytest.mark.parametrize(
    ("rule", "best_bid"),
    [
        ({"name": "first_price"}, 0.31337),
        ({"name": "first_price", "reserve": 0.777123}, 0.777123),
        ({"name": "bid_preference", "preference": 0.07}, 0.31337 * 1.07),
    ],
)
def test_the_search_lands_on_a_rivals_bid_or_a_threshold(rule, best_bid):
    market = scenario(rule, constant(0.31337), constant(0.777124))
    row = au.misreport(market, profiles=10).bidders.iloc[1]
    assert row["max_ex_post_bid"] == pytest.approx(best_bid, abs=1e-9)
    assert row["ex_post_gain"] == pytest.approx(0.777124 - best_bid, abs=1e-9)
    assert row["interim_gain"] == pytest.approx(row["ex_post_gain"])


def test_a_gain_in_a_sliver_above_the_rival_is_found():
    @au.register_mechanism("sliver")
    class Sliver(SecondPrice):
        def clear(self, bids):
            shares, payments = super().clear(bids)
            return shares, payments * ~((bids > payments) & (bids < payments + 1e-7))

    row = au.misreport(scenario("sliver", constant(0.3), constant(0.8)), profiles=4).bidders.iloc[1]
    assert row["ex_post_gain"] == pytest.approx(0.3)


def test_the_worked_coalition_and_front():
    market = scenario("regret", constant(0.2), constant(0.9))
    study = au.misreport(market, profiles=4)
    assert study.bidders["truthful_utility"].tolist() == pytest.approx(
        [0.027951, 0.159307], abs=5e-7
    )
    schemes = study.schemes.assign(best=lambda t: t["truthful_utility"] + t["gain"])
    best = schemes.groupby("scheme")["best"].max()
    assert best["front"] == pytest.approx(0.273055, abs=5e-7)
    assert best["minority shill"] >= best["front"]
    assert not schemes.query("scheme == 'shill'")["gain"].any()

    def together(bids):
        shares, payments = au.make_mechanism("regret", market.market).clear(bids)
        return (shares * [0.2, 0.9] - payments).sum(axis=-1)

    assert together([0.45, 0.95]) == pytest.approx(0.216245, abs=5e-7)
    every_pair = np.mgrid[0:1:401j, 0:1:401j].reshape(2, -1).T
    assert best["coalition"] >= together(every_pair).max() - 1e-9
    told = schemes.query("scheme == 'coalition'")["max_gain_bids"].item().split()
    assert together(np.array(told, float)) == pytest.approx(best["coalition"])


def test_a_second_price_ring_gains_what_theory_says():
    """Two of three U[0,1] bidders win 2 × 1/12 apart, and ∫ 2x·x²/2 dx = 1/4 together."""
    study = au.misreport(scenario("second_price", majority={"count": 2}), profiles=2000)
    ring = study.schemes.set_index("bidders").loc["2 3"]
    assert abs(ring["gain"] - 1 / 12) < 4 * ring["gain_se"]


class Curved(au.Mechanism):
    """The best bid wins and pays a price with a kink, which no search lands on exactly."""

    def clear(self, bids):
        shares, payments = au.make_mechanism("first_price", self.market).clear(bids)
        return shares, shares * abs(payments - 0.61803)


@pytest.mark.parametrize(
    "market",
    [
        lambda: scenario("first_price"),
        lambda: scenario({"name": "first_price", "reserve": 0.3, "ties": "random"}),
        lambda: scenario("first_price", {"max_value": 0.4}, {"count": 2, "participation": 0.6}),
        lambda: scenario("first_price", both={"strategy": "equilibrium"}),
        lambda: scenario("first_price", procurement={"ceiling": 900, "floor": 100}),
        lambda: scenario(f"{__name__}:Curved"),
    ],
)
@pytest.mark.slow
def test_another_name_adds_nothing_where_only_the_best_bid_counts(market):
    study = au.misreport(market(), profiles=60)
    names = study.schemes.query("scheme != 'coalition'")
    assert set(names["scheme"]) == {"shill", "front", "minority shill"}
    assert not names[["gain", "max_gain"]].any(axis=None)
    assert (names["total_gain"] > 0).all()


def test_a_first_price_coalition_adds_the_price_that_its_best_member_would_pay_alone():
    """Together the pair earns E[max] = 2/3; apart, E[max − min] = 1/3."""
    row = au.misreport(scenario("first_price"), profiles=1000).schemes.iloc[0]
    for name, expected in {"total_gain": 2 / 3, "alone_utility": 1 / 3, "gain": 1 / 3}.items():
        assert abs(row[name] - expected) < 4 * row[f"{name}_se"]


def test_a_front_adds_the_preference_and_not_the_shading():
    """Alone the majority must bid 1.25 × 0.4 to win; as a minority bidder, 0.4."""
    rule = {"name": "bid_preference", "preference": 0.25}
    study = au.misreport(scenario(rule, constant(0.4), constant(0.9)), profiles=4)
    row = study.schemes.set_index("scheme").loc["front"]
    assert row[["gain", "max_gain", "total_gain"]].tolist() == pytest.approx([0.1, 0.1, 0.5])


def test_a_minority_shill_can_do_what_a_front_does_on_a_thin_margin():
    rule = {"name": "bid_preference", "preference": 0.25}
    study = au.misreport(scenario(rule, constant(0.43), constant(0.44)), profiles=4)
    gains = study.schemes.set_index("scheme").loc[["front", "minority shill"], "gain"]
    assert gains.tolist() == pytest.approx([0.01, 0.01])
    study = au.misreport(scenario("first_price", constant(0.43), constant(0.44)), profiles=4)
    assert study.schemes["total_gain"].iloc[2:].tolist() == pytest.approx([0.01] * 3)


def test_gains_saved_as_totals_are_not_reported_as_what_a_scheme_adds(cli):
    Path("two.toml").write_text(scenario("first_price").to_toml())
    said = cli("misreport", "two.toml", "--rounds=40", "--out=out", "--no-plots", "--verbose").out
    assert "No front that was tried adds anything" in " ".join(said.split())

    schemes = pd.read_csv("out/schemes.csv")
    schemes = schemes.assign(gain=schemes["total_gain"], max_gain=schemes["total_gain"])
    schemes.filter(regex="^(?!total|alone)").to_csv("out/schemes.csv", index=False)
    findings = " ".join(present(Path("out")).findings)
    assert "include what the members gain by lying alone" in findings
    assert "can do alone" not in findings


@pytest.mark.slow
@pytest.mark.slow
def test_a_seller_who_learns_is_gamed_across_rounds_and_one_who_does_not_is_not():
    def totals(mechanism):
        gamed = au.load_scenario("gaming_the_seller", {"mechanism": mechanism, "rounds": 300})
        study = au.misreport(gamed, strategies=[{"name": "shade", "factor": 0.6}], bidders=2)
        assert not study.bidders["max_ex_post_gain"].any()
        played = au.simulate(gamed).bidders.query("bidder == 2")["utility"].sum() / 5
        row = study.across_rounds.query("bidder == 2").iloc[0]
        assert row["strategy_total"] == pytest.approx(played)
        return row

    gamed = totals("adaptive_stochastic")
    assert gamed["gain"] > 4 * gamed["gain_se"]
    assert totals("stochastic")["gain"] < 0


def test_the_command_writes_tables_and_figures_in_a_purchases_terms(cli):
    options = "--rounds=60", "--set=mechanism.name=first_price", "--coalition=1,2,5", "--out=out"
    said = cli("misreport", "procurement_goal", *options, "--strategy=noisy").out
    table = pd.read_csv("out/misreport.csv")
    margin = table["max_ex_post_bid"] - table["max_ex_post_cost"]
    np.testing.assert_allclose(margin, table["max_ex_post_gain"], atol=1e-9)
    assert "1 2 5" in pd.read_csv("out/schemes.csv")["bidders"].tolist()
    assert "Lying pays" in said
    assert len(list(Path("out").glob("*.png"))) == 3


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--coalition=1,9", "numbered 1 to 5"),
        ("--coalition=a", "such as 1,3"),
        ("--strategy=shad", "did you mean 'shade'"),
        ("--rounds=2", "give 4 to 1,000,000"),
        ("--set=bidders.*.count=600", "at most 1,000"),
    ],
)
def test_bad_requests(cli, option, message):
    assert message in cli("misreport", "baseline", option, expect=2).err


def test_one_run_of_learners_gets_no_error_bars(cli):
    Path("s.toml").write_text(scenario("first_price", both={"strategy": "hedge"}).to_toml())
    cli("misreport", "s.toml", "--rounds=20", "--out=out", "--no-plots")
    report = present(Path("out"))
    within_a_round = [text for text in report.findings if not text.startswith("Over the whole")]
    assert "±" not in " ".join(within_a_round)
    assert "95%" not in report.charts["gains"].caption
    assert "other seeds" in " ".join(report.notes)


def test_a_front_is_tried_into_each_group_and_names_stay_text(cli):
    """Under `set_aside` the large bidder wins the open lot at 0.5; each lot is worth 0.4 more."""
    outer, inner, other = "=1+1", "<b>$x$[red]", "both"
    groups = [
        {"name": outer, "share": 0.23},
        {"name": inner, "share": 0.05, "within": outer},
        {"name": other},
    ]
    values = {outer: 0.5, inner: 0.5, other: 0.9}
    bidders = [{"group": group, **constant(value)} for group, value in values.items()]
    market = au.Scenario(mechanism="set_aside", groups=groups, bidders=bidders)
    Path("s.toml").write_text(market.to_toml())
    said = cli("misreport", "s.toml", "--rounds=4", "--out=m", "--no-plots", "--verbose").out
    assert f"Front of bidder 3 (both) in {inner} gains 0.092" in said
    assert "coalition of 1, 2, 3 (several groups)" in said
    assert "<b>$x" not in Path("m/report.html").read_text()

    schemes = pd.read_csv("m/schemes.csv")
    fronts = schemes[schemes["scheme"] == "front"].set_index(["group", "into"])["gain"]
    assert len(fronts) == 6
    assert fronts[other, f"'{outer}"] == pytest.approx(0.18 * 0.4)
    assert fronts[other, inner] == pytest.approx(0.23 * 0.4)
    assert not any('"=' in path.read_text() for path in Path("m").glob("*.csv"))
    assert outer in next(iter(present(Path("m")).tables.values()))["Group"].tolist()
