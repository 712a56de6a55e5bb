"""Studies and reports of markets with histories and changes of policy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.reporting.content import present
from auctionsim.reporting.dashboard.session import Session
from auctionsim.reporting.dashboard.tiles import ShownRun, tiles
from auctionsim.reporting.dashboard.views import picture
from auctionsim.reporting.run.report import report_on
from tests.helpers import scenario

EQUILIBRIUM = {"strategy": "equilibrium"}
TO_FIRST_PRICE = [{"round": 201, "mechanism": "first_price"}]


def said(report):
    caveats = (caveat.text for each in report.caveats.values() for caveat in each)
    return " ".join([*report.findings, *caveats, *report.notes])


@pytest.mark.slow
def test_no_gain_within_a_round_beside_the_gain_over_a_budget(cli):
    """Bidding α·value spends α²/6 and earns α/3 − α²/6 a round; the truth earns the budget."""
    # Those are limits: over 2,400 rounds, chance leaves about 2% of the budget ill spent.
    keys = ["--rounds=2400", "--set=bidders.0.budget.amount=100", "--no-plots", "--out=m"]
    cli("misreport", "budget_pacing", "--bidder=1", *keys)
    across = pd.read_csv("m/across_rounds.csv").query("bidder == 1")
    best = across.dropna(subset="factor").iloc[0]
    assert best["factor"] == pytest.approx(0.5, abs=0.04)
    assert best["strategy_total"] / 2400 == pytest.approx(0.125, abs=0.004)
    assert best["truthful_total"] / 2400 == pytest.approx(1 / 24, abs=0.004)
    assert "pacing" in set(across["strategy"])
    answer = present(Path("m")).answer
    assert answer.startswith("Over the whole run, bidder 1 gains")
    assert answer.endswith("No bidder was found to gain by lying alone within a round.")


def test_a_history_without_effect_shows_no_gain_on_fresh_draws():
    market = scenario("second_price", both={"experience": {"gain": 0}}, rounds=60)
    across = au.misreport(market).across_rounds
    assert across["factor"].count() == (across["strategy"] == "lookahead").sum() == 2
    assert (across["gain"] <= 0).all()


@pytest.mark.slow
def test_misreport_and_audit_take_each_period_under_its_own_rule(cli):
    market = scenario("second_price", rounds=400, changes=TO_FIRST_PRICE)
    gains = au.misreport(market).bidders.groupby("period")["ex_post_gain"].mean()
    assert gains[1] == 0
    assert gains[2] == pytest.approx(1 / 6, abs=0.04)
    table = au.audit(market, profiles=50).query("property == 'incentive compatibility'")
    assert table[["first_round", "holds"]].to_numpy().tolist() == [[1, True], [201, False]]
    Path("s.toml").write_text(market.to_toml())
    assert "201 to 400, under first_price: Lying pays" in cli("misreport", "s.toml", "--out=m").out
    assert "From round 201: Incentive compatibility fails" in cli("audit", "s.toml", "-v").out


@pytest.mark.slow
def test_misreport_follows_firms_that_arrive_leave_and_graduate(cli):
    lives = {"cash": {"start": 0.1, "overhead": 0.03}, "arrivals": {"rate": 0.2, "most": 3}}
    market = scenario("regret", lives | {"graduation": {"after_rounds": 15}}, rounds=40)
    Path("s.toml").write_text(market.to_toml())
    out = cli("misreport", "s.toml", "--out=m").out
    assert "No bidder was found to gain by lying alone" in out
    assert pd.read_csv("m/misreport.csv")["bidder"].tolist() == [1, 2]


def test_myopic_bidders_forgo_nothing_without_drift_and_much_with_it():
    def measured(**history):
        both = EQUILIBRIUM | history
        result = au.simulate(scenario("first_price", both=both, rounds=200, replications=100))
        return result, max(result.summary["myopia"], key=lambda each: each["gain"])

    _, steady = measured(experience={"gain": 0})
    assert abs(steady["gain"]) <= 4 * steady["gain_se"] + 1e-4
    assert steady["utility"] == pytest.approx(1 / 6, abs=0.005)
    # Among ten bidders v/2 earns 1/22, and the best reply, 0.9·v up to 1/2, earns 0.0808 more.
    # A few margins for each eighth of the values can find most of that, and never more.
    result, crowded = measured(arrivals={"rate": 1, "most": 5})
    assert crowded["utility"] == pytest.approx(1 / 22, abs=0.005)
    assert 0.0808 / 2 < crowded["gain"] < 0.0808 + 4 * crowded["gain_se"]
    text = said(report_on(result))
    assert "myopic" in text
    assert "exploitability" not in text


def test_a_newcomer_bids_as_a_founder_and_a_graduate_replies_to_the_stated_market():
    lives = {"arrivals": {"rate": 1, "most": 2}, "graduation": {"after_rounds": 50}}
    market = scenario("first_price", lives, {"max_value": 1}, both=EQUILIBRIUM, rounds=100)
    rows = au.simulate(market).bidders
    assert rows["bidder"].nunique() == 3
    np.testing.assert_allclose(rows["bid"], rows["value"] / 2, atol=2e-3)

    # No majority founder has this law. It faces bids on [0, 1/2] from two, so bids 2v/3 up to 1/2.
    narrow = {"values": {"low": 0.2, "high": 0.9}, "graduation": {"after_rounds": 1}}
    blocks = [
        {"group": "minority", **EQUILIBRIUM},
        {"group": "minority", "participation": 1e-6, **narrow, **EQUILIBRIUM},
        {"group": "majority", **EQUILIBRIUM},
    ]
    model = au.AuctionModel(scenario("first_price").with_overrides({"bidders": blocks}))
    model.run_rounds(2)
    values = np.linspace(0.2, 0.9, 15)
    bids = model.bidders[1].strategy.bid(values)
    np.testing.assert_allclose(bids, np.minimum(2 * values / 3, 0.5), atol=3e-3)


def test_a_seller_counts_only_on_the_stated_bidders():
    weak = {"max_value": 0.5}
    plain = au.AuctionModel(scenario("expected_equity", weak, gamma=1))
    growing = weak | {"arrivals": {"rate": 0.5, "most": 6}, "graduation": {"after_rounds": 2}}
    model = au.AuctionModel(scenario("expected_equity", growing, gamma=1))
    model.run_rounds(10)
    assert model.seller.mechanism.multiplier == plain.seller.mechanism.multiplier > 0


def test_a_budget_that_cuts_bids_is_no_breach_of_the_guarantee():
    text = said(report_on(au.simulate(scenario(both={"budget": {"amount": 1}}, rounds=200))))
    assert "does not apply" in text
    assert "is false" not in text


def test_a_warning_stands_beside_the_period_that_it_is_about():
    result = au.simulate(scenario("second_price", rounds=400, changes=TO_FIRST_PRICE))
    report = report_on(result)
    [warned] = [text for text, own in report.caveats.items() if "flatter" in str(own)]
    assert warned.startswith("Rounds 201 to 400, under first_price: Revenue")
    marks = [line.get_xdata()[0] for line in au.plot(result, "revenue").axes[0].lines]
    assert 200.5 in marks


@pytest.mark.slow
def test_a_sweep_keeps_periods_apart_on_any_number_of_workers(cli):
    keys = {"rounds": 60, "changes.0.round": 31, "replications": 2, "sweep": None}
    market = au.load_scenario("programme_sunset", keys)
    vary = {"mechanism.name": ["second_price", "set_aside"]}
    swept = au.sweep(market, vary, replications=2)
    late = [
        au.simulate(market.with_overrides({"seed": seed})).rounds.query("round > 30")["revenue"]
        for seed in (1, 2)
    ]
    row = swept.periods.set_index(["mechanism.name", "period"]).loc["set_aside", 2]
    assert row["revenue"] == pytest.approx(np.mean(late))
    assert (row["rule"], row["first_round"]) == ("second_price", 31)

    Path("s.toml").write_text(market.to_toml())
    options = ["--vary=mechanism.name=second_price,set_aside", "--replications=2", "--workers=2"]
    assert "after a start under set_aside" in cli("sweep", "s.toml", *options, "--out=s").out
    saved = pd.read_csv("s/periods.csv")
    np.testing.assert_allclose(saved["revenue"], swept.periods["revenue"], rtol=1e-14)


def test_periods_of_other_rounds_are_not_paired():
    market = scenario("second_price", rounds=400)
    changes = [[], TO_FIRST_PRICE]
    swept = au.sweep(market, {"changes": changes, "mechanism": ["regret", "set_aside"]})
    assert swept.periods["last_round"].tolist() == [400, 400, 200, 400, 200, 400]


@pytest.mark.parametrize("name", ["programme_sunset", "budget_pacing", "nested_goals"])
@pytest.mark.slow
def test_the_dashboard_shows_a_run_that_its_scenario_gives_again(name):
    session = Session(au.load_scenario(name, {"rounds": 1010}), 1005)
    Path("s.toml").write_text(session.scenario_toml())
    shown = session.model.datacollector.get_model_vars_dataframe()["revenue"]
    np.testing.assert_array_equal(au.simulate("s.toml").rounds["revenue"][:1005], shown)
    overview = session.overview()
    assert picture(overview, session.model).startswith(b"\x89PNG")
    detail = tiles(ShownRun(session.model))[0].detail
    assert detail == ("results from round 1,001 on" if name == "programme_sunset" else "")
