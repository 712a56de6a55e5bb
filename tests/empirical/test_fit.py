import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.scenario.setup import Setup
from tests.helpers import CALTRANS, CALTRANS_OPTIONS, ROOT, needs_caltrans
from tests.known_equilibria import POWERS, power_law_bids

QUARTILES = np.array([0.25, 0.5, 0.75])
GROUPS = np.array(["minority", "majority"])
FIRST_PRICE, TRUTHFUL = "--auction-format=first_price", "--auction-format=truthful"
AGENCY = *CALTRANS_OPTIONS, FIRST_PRICE, "--scale-column=Estimate", "--preference=0.05"
SYNTHETIC = ROOT / "examples" / "synthetic_bids.csv"


@pytest.fixture
def fit(cli):
    def run(source, *options, plots=False):
        if isinstance(source, pd.DataFrame):
            source.to_csv("bids.csv", index=False)
            source = "bids.csv"
        quick = [] if plots else ["--no-plots"]
        said = cli("fit", source, *options, *quick, "--out=out", "--force", "--verbose").out
        return au.load_scenario("out"), json.loads(Path("out/summary.json").read_text()), said

    return run


def quartiles(scenario):
    """Of the distributions that the scenario really draws from, with one row per group."""
    laws = [truth.laws[0][1] for truth in Setup(scenario).world.truths]
    found = np.array([laws[0].quantile(QUARTILES), laws[-1].quantile(QUARTILES)])
    return scenario.procurement.ceiling - found[:, ::-1] if scenario.procurement else found


def power_law_auctions(cells, auctions=5000, seed=0):
    """Bidders who know their rivals' number and groups, in equilibrium."""
    rng, parts = np.random.default_rng(seed), []
    for at, cell in enumerate(cells):
        numbers = np.arange(at, auctions, len(cells))
        for group, count in enumerate(cell):
            values = rng.random(len(numbers) * count) ** (1 / POWERS[group])
            columns = {"auction": np.repeat(numbers, count), "group": GROUPS[group]}
            parts.append(pd.DataFrame(columns | {"bid": power_law_bids(*cell)[group](values)}))
    return pd.concat(parts, ignore_index=True)


def truthful_auctions(auctions=300):
    rng = np.random.default_rng(0)
    columns = {"auction": np.repeat(np.arange(auctions), 4), "group": np.tile(GROUPS, 2 * auctions)}
    return pd.DataFrame(columns | {"bid": rng.uniform(10, 20, 4 * auctions)})


@pytest.mark.parametrize("preference", [0, 0.2])
@pytest.mark.parametrize("purchase", [pytest.param(False, marks=pytest.mark.slow), True])
def test_quartiles_are_recovered_from_5000_first_price_auctions(fit, purchase, preference):
    """A preference that just offsets a handicap leaves the game as it was, in other units."""
    table = power_law_auctions([(1, 1), (1, 2), (2, 1), (2, 2), (0, 2)])
    truth = QUARTILES ** (1 / POWERS[:, None])
    handicap = 1 + preference if purchase else 1 / (1 + preference)
    if purchase:
        table["bid"], truth = 1.5 - table["bid"], 1.5 - truth[:, ::-1]
    table["estimate"] = 1000.0 * (1 + table["auction"] % 7)
    table["bid"] *= table["estimate"] * np.where(table["group"] == "minority", handicap, 1)
    truth[0] *= handicap
    options = ["--scale-column=estimate", f"--preference={preference}"]
    scenario, summary, _ = fit(table, FIRST_PRICE, *options, *["--procurement"] * purchase)
    np.testing.assert_allclose(quartiles(scenario), truth, rtol=0.05)
    assert scenario.mechanism.name == ("bid_preference" if preference else "first_price")
    assert abs(summary["within_auction_correlation"]) < 0.05


def test_uniform_on_1_against_uniform_on_2(fit):
    """The closed form of Griesmer, Levitan and Shubik, whose revenue is 0.459005."""
    values = np.random.default_rng(0).random((5000, 2)) * [1, 2]
    curvature = np.array([0.75, -0.75])
    bids = (1 - np.sqrt(1 - curvature * values**2)) / (curvature * values)
    columns = {"auction": np.repeat(np.arange(5000), 2), "group": np.tile(GROUPS, 5000)}
    scenario, summary, _ = fit(pd.DataFrame(columns | {"bid": bids.ravel()}), FIRST_PRICE)
    np.testing.assert_allclose(quartiles(scenario), [QUARTILES, 2 * QUARTILES], rtol=0.05)
    assert summary["simulated"]["price"] == pytest.approx(0.459005, rel=0.03)
    assert summary["in_file"]["minority_wins"] == (bids[:, 0] >= bids[:, 1]).sum()


def test_one_population_that_does_not_know_who_turns_up(fit):
    """Each of 3 uniform bidders comes with chance 1/2, so a value v wins with ((1 + v)/2)^2."""
    rng = np.random.default_rng(0)
    values = rng.random((5000, 3))
    bids = values - ((1 + values) ** 3 - 1) / (3 * (1 + values) ** 2)
    table = pd.DataFrame({"auction": np.repeat(np.arange(5000), 3), "bid": bids.ravel()})
    scenario, _, said = fit(table[rng.random(15_000) < 0.5], FIRST_PRICE, "--rivals=unknown")
    np.testing.assert_allclose(quartiles(scenario), [QUARTILES] * 2, rtol=0.05)
    assert sum(block.count for block in scenario.bidders) == 3
    # The file hides the eighth of auctions with no bid, so its own mean would give 0.571.
    assert scenario.auctions.classes[0].participation == pytest.approx([0.5] * 2, abs=0.02)
    assert "one population" in said


def test_truthful_bids_are_taken_as_they_are_bar_outliers(fit):
    table = truthful_auctions()
    expected = table[1:].groupby("group")["bid"].quantile(QUARTILES).unstack().loc[GROUPS]
    table.loc[0, "bid"] = 4.5e6
    table["bidder"] = [f"={row}" for row in table.index]
    scenario, _, said = fit(table, TRUTHFUL, "--share=0.2", plots=True)
    np.testing.assert_allclose(quartiles(scenario), expected, rtol=0.005)
    assert [(block.count, block.participation) for block in scenario.bidders] == [(2, 1), (2, 1)]
    assert (scenario.mechanism.name, scenario.equity.share) == ("second_price", 0.2)
    assert scenario.market.max_value <= 20
    assert "left out of the values: 1, on line 2 (4,500,000)" in said
    recovered = pd.read_csv("out/recovered.csv")
    assert recovered["status"].tolist() == ["outlier"] + ["used"] * (len(table) - 1)
    assert recovered["bidder"][0] == "'=0"
    assert {path.name for path in Path("out").glob("*.png")} == {"fit.png", "participation.png"}


def test_costs_above_a_ceiling_stay_away(fit):
    table = truthful_auctions()
    scenario, _, _ = fit(table, TRUTHFUL, "--procurement", "--ceiling=15", "--floor=11")
    eligible = (table["bid"] <= 15).groupby(table["group"]).mean()[GROUPS]
    assert [b.participation for b in scenario.bidders] == pytest.approx(list(eligible), abs=1e-4)
    costs = au.simulate(scenario.with_overrides({"rounds": 500})).bidders["cost"]
    assert costs.min() == 11
    assert 14.9 < costs.max() <= 15


@pytest.mark.parametrize("options", [[FIRST_PRICE], [FIRST_PRICE, "--procurement"], [TRUTHFUL]])
@pytest.mark.slow
def test_bids_that_are_all_the_same(fit, options):
    scenario, _, _ = fit(truthful_auctions(20).assign(bid=1234.5), *options)
    assert (quartiles(scenario) == 1234.5).all()


def test_auctions_of_different_sizes_need_a_scale(fit):
    table = truthful_auctions()
    table["size"] = 1 + table["auction"] % 5
    table["bid"] *= table["size"]
    assert "--scale-column may remove it" in fit(table, TRUTHFUL)[2]
    assert "move together" not in fit(table, TRUTHFUL, "--scale-column=size")[2]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, [], "--auction-format"),
        (lambda t: t, [FIRST_PRICE, "--preference=5"], "--preference is 5.0; give a fraction"),
        (lambda t: t, [TRUTHFUL, "--share=15"], "--share is 15"),
        (lambda t: t, [TRUTHFUL, "--ceiling=3"], "add --procurement"),
        (lambda t: t, [TRUTHFUL, "--procurement", "--ceiling=1.5"], "run from 10.*--scale-column"),
        (lambda t: t, [TRUTHFUL, "--procurement", "--floor=50"], "--floor is 50"),
        (lambda t: t, [TRUTHFUL, "--scale-column=size"], "no column 'size'.*--scale-column"),
        (lambda t: pd.concat([t] * 9).assign(auction=1), [TRUTHFUL], "10,800.*--auction-column"),
        (lambda t: t[:12], [TRUTHFUL], "6 usable minority bids"),
        (lambda t: t.assign(bid=0), [TRUTHFUL], "every minority bid is 0"),
        (lambda t: t.assign(auction=t.index), [FIRST_PRICE], "0 usable minority bids of 600"),
        (lambda t: t.drop(columns="group"), [FIRST_PRICE, "--preference=0.05"], "--group-column"),
    ],
)
def test_bad_input(cli, change, options, message):
    change(truthful_auctions()).to_csv("bids.csv", index=False)
    assert re.search(message, cli("fit", "bids.csv", *options, expect=2).err)
    assert not list(Path().glob("outputs/*"))


def test_the_synthetic_file_gives_back_the_scenario_that_made_it(fit):
    scenario, summary, _ = fit(SYNTHETIC, *AGENCY)
    truth = au.load_scenario("bid_preference")
    np.testing.assert_allclose(quartiles(scenario), quartiles(truth), rtol=0.05)
    assert [block.count for block in scenario.bidders] == [3, 4]
    assert sum(group["statuses"]["outlier"] for group in summary["groups"].values()) == 1


@pytest.mark.slow
def test_the_synthetic_file_is_what_its_script_makes():
    made = runpy.run_path(ROOT / "examples" / "make_synthetic_bids.py")["make"]()
    pd.testing.assert_frame_equal(made, pd.read_csv(SYNTHETIC), rtol=1e-3, check_dtype=False)


@pytest.mark.parametrize("source", [SYNTHETIC, pytest.param(CALTRANS, marks=needs_caltrans)])
def test_a_fitted_scenario_runs_under_every_mechanism(fit, source):
    scenario, _, _ = fit(source, *AGENCY)
    rules = [{"name": name} for name in MECHANISMS.names()]
    for rule in [*rules, {"name": "set_aside", "pricing": "first"}]:
        quick = {"step": 0.25} if rule["name"] in ("minimax", "robust") else {}
        changed = scenario.with_overrides({"mechanism": rule | quick, "rounds": 100})
        summary = au.simulate(changed, record_bidders=False).summary
        assert 0 < summary["means"]["awarded"]["mean"] <= 1 + 1e-9
        assert all(report["exploitability"] < 1e-4 for report in summary["strategy_reports"])
