"""What `misreport` finds over whole runs, against exact solutions."""

from pathlib import Path

import pytest

import auctionsim as au

CASES = Path(__file__).parents[1] / "simulation" / "cases"


def across(scenario, bidder, **keys):
    table = au.misreport(scenario, bidders=bidder, **keys).across_rounds
    assert set(table["bidder"]) == {bidder}
    return table.set_index("strategy")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "bidder", "truthful", "gain"),
    [
        ("graduation", 1, 4.583, 0.776),
        ("backlog", 1, 5.836, 1.589),
        ("experience", 1, 19.817, 1.386),
        ("quota", 1, 20.56, 14.99),
        ("quota", 2, 14.07, 1.04),
    ],
)
def test_it_finds_nine_tenths_of_the_exact_gain(case, bidder, truthful, gain):
    row = across(CASES / f"{case}.toml", bidder).loc["lookahead"]
    assert row["truthful_total"] == pytest.approx(truthful, rel=0.02)
    assert 0.9 * gain <= row["gain"] <= gain + 0.01 + 4 * row["gain_se"]
    if case == "quota":
        assert row["revenue_change"] == pytest.approx({1: 3.25, 2: 28.51}[bidder] - 30.74, abs=0.4)
    if (case, bidder) == ("quota", 2):  # every item is sold, so the share follows from the wins
        assert row["equity_share_change"] == pytest.approx((58.4 - 56.5) / 100, abs=0.005)


@pytest.mark.slow
def test_it_finds_that_staying_out_pays_and_draws_the_best_lie(cli):
    out = cli("misreport", CASES / "staying_out.toml", "--bidder", 1, "--out", "lies").out
    study = au.load_result("lies")
    table = study.across_rounds
    [staying_out] = table.dropna(subset="threshold").itertuples()
    assert staying_out.gain > 6.2 - 2 * 0.3
    assert table.set_index("strategy").loc["lookahead", "gain"] > staying_out.gain
    assert "with lookahead" in " ".join(out.split())
    assert Path("lies/best_lie.png").exists()
    by_state = study.best_lie.query("state == 'total_allocation'")
    early = by_state[by_state["state_to"] < 25]
    assert (early.query("value < 0.4")["stays_out"] > 0.9).all()
    assert (early.query("value > 0.9")["stays_out"] < 0.1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "bidder", "known"),
    [
        ({}, 1, 147),
        ({}, 2, 62.9),
        (
            {
                "mechanism": "running_quota",
                "bidders.*.strategy": "truthful",
                "bidders.*.values": {"distribution": "uniform", "low": 0.4, "high": 1},
            },
            1,
            37.7,
        ),
    ],
)
def test_it_finds_the_known_gains_against_a_seller_who_learns(keys, bidder, known):
    table = across(au.load_scenario("gaming_the_seller").with_overrides(keys), bidder)
    best = table.loc["lookahead"]
    assert best["gain"] + 2 * best["gain_se"] >= known


def test_a_coalition_is_averaged_over_the_rounds_in_which_it_exists(monkeypatch):
    monkeypatch.setattr("auctionsim.studies.incentives.misreport.carries_over", lambda _: False)
    scenario = au.load_scenario(CASES / "coalition_graduates.toml")
    schemes = au.misreport(scenario).schemes.set_index(["scheme", "bidders"])
    lasting = scenario.with_overrides({"bidders.0.graduation.after_allocation": 1e6})
    always = au.misreport(lasting).schemes.set_index(["scheme", "bidders"])
    ours, theirs = (each.loc["coalition", "1 2"] for each in (schemes, always))
    assert ours["gain"] == pytest.approx(theirs["gain"], abs=3 * ours["gain_se"])
    assert ours["gain"] == pytest.approx(0.07, abs=0.015)


def test_a_strategy_can_be_aimed_at_one_bidder(cli):
    arguments = "misreport", "baseline", "--rounds", 40, "--no-plots"
    out = cli(*arguments, "--strategy", "shade", "--bidder", 4, "--out", "aimed").out
    table = au.load_result("aimed").across_rounds
    assert table[["bidder", "strategy"]].to_numpy().tolist() == [[4, "shade"]]
    assert "truthfulness within a round covers the whole run" in " ".join(out.split())
    assert "numbered 1 to 5" in cli(*arguments, "--bidder", 6, expect=2).err
    assert "give --strategy too" in cli(*arguments, "--bidder", 2, expect=2).err


def test_the_seller_loses_what_the_closed_form_says():
    """Against a U[0,1] rival, halving one's bid turns E[min] from 1/3 into 5/24."""
    blocks = [{"group": "minority"}, {"group": "majority"}]
    scenario = au.Scenario(
        equity={"gamma": 1}, mechanism="second_price", bidders=blocks, rounds=200, replications=100
    )
    halving = {"name": "shade", "factor": 0.5}
    [row] = across(scenario, 1, strategies=[halving]).itertuples()
    assert row.revenue_change == pytest.approx(
        200 * (5 / 24 - 1 / 3), abs=4 * row.revenue_change_se
    )
    assert row.equity_share_change == pytest.approx(-0.25, abs=4 * row.equity_share_change_se)
