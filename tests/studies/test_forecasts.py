"""Forecasts from a fit agree with the file that was fitted."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests import synthetic
from tests.helpers import CALTRANS, ROOT, needs_caltrans

CASES = ROOT / "tests/empirical/cases"
PURCHASE = {"procurement": True, "scale_column": "estimate"}
BY = {"by": "mechanism.preference"}
OPTIONS = {
    "few_huge_jobs": PURCHASE,
    "clustered_small_firms": PURCHASE | {"covariate_column": "fund"},
    "sale_known_values": {"covariate_column": ["volume", "district_text"]},
    "cost_above_bid": PURCHASE,
}


@cache
def fitted(case):
    return au.fit(CASES / f"{case}.csv", "first_price", **OPTIONS[case])


def compared(fit, rules, rounds=10_000, overrides=None, **options):
    changes = {"rounds": rounds, **(overrides or {})}
    return au.compare(fit, rules, resamples=0, replications=1, overrides=changes, **options)


def preference(size, **keys):
    return {"name": "bid_preference", "preference": size, **keys}


def text_of(result):
    report = result._report()
    tables = [f"{caption}\n{table.to_string()}" for caption, table in report.tables.items()]
    parts = report.answer, *report.warnings, *report.findings, *report.notes, *tables
    return "\n".join([*parts, *(chart.caption for chart in report.charts.values())])


def test_the_scenario_plays_the_files_own_auctions():
    file = pd.read_csv(CASES / "clustered_small_firms.csv")
    run = au.simulate(fitted("clustered_small_firms").scenario.with_overrides({"rounds": 5000}))
    played = run.bidders.dropna(subset="bid").merge(run.rounds[["round", "size"]])

    def auctions(bids, *keys):
        counts = pd.crosstab([bids[key] for key in keys], bids["group"]).droplevel(0)
        return set(counts[["minority", "majority"]].itertuples(name=None))

    assert auctions(played, "round", "size") == auctions(file, "auction", "estimate")


def test_a_few_huge_jobs_stay_with_the_large_firms():
    rules = ["first_price", preference(0.9), "contract_set_aside"]
    found = compared(fitted("few_huge_jobs"), rules).comparison
    assert found["money_share"][0] == pytest.approx(0.192, abs=6e-4)
    assert found["money_share"].between(0.19, 0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "by"), [("bid_preference", "mechanism.preference"), ("regret", "equity.share")]
)
def test_a_goal_beyond_the_bidders_present_is_unreachable(rule, by):
    """Regret could claim any share, by leaving the huge jobs unawarded."""
    found = compared(fitted("few_huge_jobs"), rule, 2000, target="money_share=0.6", by=by)
    assert np.isnan(found.comparison["solved"][0])
    assert re.match(r"A goal of 60.0% of the money is unreachable.* 49.2%", found._report().answer)


def test_small_firms_win_only_where_they_bid():
    found = compared(fitted("clustered_small_firms"), preference(0.15))
    given, responding = found.effects["equity_share"][2:]
    assert given == pytest.approx(0.273, abs=5e-4)
    assert 0.14 < responding < given


def test_the_headline_counts_the_work_on_offer():
    rules = ["first_price", "regret", preference(0.05), "second_price"]
    found = compared(fitted("clustered_small_firms"), rules)
    table = found.comparison
    assert table["equity_share"].idxmax() == 1
    assert table["share_on_offer"].idxmax() == 2
    assert re.search("bid preference [^:]* the largest share", found._report().answer)


def test_every_change_in_the_table_has_its_baseline_there():
    found = compared(fitted("few_huge_jobs"), [preference(0.02), preference(0.1)])
    [table] = found._report().tables.values()
    shares = table["Share of contracts on offer"].str.rstrip("%").astype(float).to_numpy()
    changes = table["Change, points"][2:].astype(float).tolist()
    assert changes == pytest.approx(shares[2:] - shares[:2], abs=0.11)


@pytest.mark.parametrize(
    ("case", "truth", "sign"),
    [("sale_known_values", "true_value", 1), ("cost_above_bid", "true_cost", -1)],
)
def test_margins_are_never_negative_and_near_the_truth(case, truth, sign):
    file, rows = pd.read_csv(CASES / f"{case}.csv"), fitted(case).recovered
    margins = sign * (rows[truth.removeprefix("true_")] / rows["bid"] - 1).dropna()
    assert margins.min() >= 0
    true_margins = sign * (file[truth] / file["bid"] - 1)
    assert margins.median() == pytest.approx(true_margins.median(), rel=0.25)


@pytest.mark.parametrize("rivals", ["known", pytest.param("unknown", marks=pytest.mark.slow)])
def test_a_reserve_that_excludes_nobody_gains_nothing(rivals):
    options = OPTIONS["sale_known_values"] | {"rivals": rivals}
    fit = au.fit(CASES / "sale_known_values.csv", "first_price", **options)
    lowest = (fit.recovered["bid"] / fit.recovered["common"]).min()
    found = compared(fit, ["first_price", {"name": "first_price", "reserve": 0.99 * lowest}])
    before, after = found.comparison["revenue"]
    assert after == pytest.approx(before, rel=0.003)
    assert "minority" not in (text_of(fit) + text_of(found)).lower()
    assert found.comparison["equity_share"].isna().all()


def test_a_file_without_groups_has_no_share_to_solve_for():
    with pytest.raises(au.AuctionError, match="no groups were read"):
        compared(fitted("sale_known_values"), "bid_preference", target="equity_share=0.5", **BY)


@pytest.mark.slow
def test_numbers_can_be_labels(cli):
    def fit(option):
        options = "--auction-format=first_price", "--covariate-column=volume", option
        said = cli("fit", CASES / "sale_known_values.csv", *options, "--no-plots", "--verbose").out
        return said

    assert "give it as --category-column district" in fit("--covariate-column=district")
    assert "No further common factor" in fit("--category-column=district")


def test_bids_in_other_units_than_the_scale_are_doubted():
    with pytest.warns(UserWarning, match="seem to be in different units.* 89.7 times"):
        au.fit(CASES / "bids_in_cents.csv", "truthful", **PURCHASE)
    file = pd.read_csv(CASES / "bids_in_cents.csv")
    file["bid"] = file["bid"].where(file["auction"] < 3, file["bid"] / 100)
    with pytest.warns(UserWarning, match="In 3 of 60 auctions.*other units"):
        au.fit(file, "truthful", **PURCHASE)


def random_file(rng):
    """Uneven sizes, lone bidders, a group that is often absent, and an outlier that wins."""
    count = rng.integers(40, 120)
    small = rng.integers(1, 4, count) * (rng.random(count) < rng.uniform(0.3, 0.9))
    large = rng.integers(small == 0, 4)
    small[0], large[0] = 0, 1
    auction = np.repeat(np.arange(count), small + large)
    group = np.concatenate(
        [["minority"] * s + ["majority"] * n for s, n in zip(small, large, strict=True)]
    )
    estimate, common = rng.lognormal(12, 1.5, count), rng.lognormal(0, rng.choice([0, 0.2]), count)
    bid = (estimate * common)[auction] * rng.lognormal(0, 0.1, len(auction))
    bid[0] *= 6
    columns = {"auction": auction, "group": group, "estimate": estimate[auction], "bid": bid}
    return pd.DataFrame(columns)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_on_any_file_forecasts_start_from_it_and_stay_within_it(seed):
    rng = np.random.default_rng(seed)
    file, purchase, pay_as_bid = random_file(rng), bool(seed % 2), seed < 4
    past, pricing = rng.choice([0, 0.05]), "first" if pay_as_bid else "second"
    fit = au.fit(
        file,
        "first_price" if pay_as_bid else "truthful",
        procurement=purchase,
        scale_column="estimate",
        preference=past,
    )
    like = [preference(past, pricing=pricing), preference(0.9, pricing=pricing)]
    like += [preference(0.2, pricing=pricing, cap=20_000)] * (not pay_as_bid)  # quick to solve
    like += [{"name": "contract_set_aside", "at_least": 1, "pricing": pricing}]
    found = compared(fit, [*like, "second_price", "stochastic", "regret"], 2000)

    rows = found.effects
    bid_in = pd.crosstab(file["auction"], file["group"]).gt(0).mean()
    assert (rows["share_on_offer"] <= bid_in["minority"] + 1e-12).all()
    assert (rows["awarded"] - rows["share_on_offer"] <= bid_in["majority"] + 1e-12).all()

    as_given = rows[rows["response"] == "bids as given"].to_dict("records")
    in_force = found.comparison.iloc[0]
    for rule, row in zip([like[0], *like], [in_force, *as_given], strict=False):
        real = au.clear(file, rule, procurement=purchase).summary
        assert row["equity_share"] == pytest.approx(real["equity_share"])
        assert row["awarded"] == pytest.approx(1)
        if pay_as_bid:  # second prices depend on a ceiling, which the file lacks
            money = real["spending" if purchase else "revenue"]
            assert row["file_money"] == pytest.approx(money)
            assert row["money_share"] == pytest.approx(real["minority_payment"] / money)


def test_a_firm_added_to_a_fit_changes_the_forecast():
    """With 3 of 6 like firms in place of 2 of 5, small firms win about a tenth more."""
    fit = fitted("few_huge_jobs")
    found = compared(fit, "first_price", overrides={"bidders.0.count": 3})
    assert found.comparison["equity_share"][0] == pytest.approx(0.39 + 0.1, abs=0.03)
    assert "as things stand" not in found._report().answer


@pytest.mark.slow
def test_a_fit_of_an_earlier_release_gives_the_files_figures():
    """Its scenario pooled the two huge jobs with the others."""
    folder = ROOT / "tests/studies/released_fit"
    saved = au.load_result(folder)
    real = saved.summary["in_file"]
    assert saved.summary["simulated"]["money_share"] > real["money_share"] + 0.05
    assert au.simulate(saved.scenario.with_overrides({"rounds": 50})).rounds["awarded"].any()
    found = au.compare(folder, preference(0.1), resamples=5, overrides={"rounds": 2000})
    in_force = found.effects.iloc[1]
    assert in_force["money_share"] == pytest.approx(real["money_share"])
    assert in_force["file_money"] == pytest.approx(real["total"])
    assert found.summary["resamples"] == 5


@pytest.mark.slow
def test_with_entry_the_answer_gives_the_range_across_assumptions():
    fit = synthetic.fitted(synthetic.market(0, entry=True), 300, seed=1)
    found = compared(fit, synthetic.RULES, 5000)
    pattern = r"changes by (\S+)% \((\S+)% to (\S+)% across assumptions about entry"
    change, low, high = map(float, re.search(pattern, found._report().answer).groups())
    assert low < change < high


@pytest.mark.slow
@needs_caltrans
def test_on_caltrans_a_quarter_of_the_money_takes_more_than_the_preference_in_force():
    columns = {"auction_column": "ProjectID", "bidder_column": "CompanyID", "bid_column": "Bid"}
    columns |= {"group_column": "SmallBusinessPreference", "scale_column": "Estimate"}
    fit = au.fit(CALTRANS, "first_price", procurement=True, preference=0.05, **columns)
    found = compared(fit, ["bid_preference"], target="money_share=0.25", **BY)
    assert found.effects["money_share"][1] == pytest.approx(0.238, abs=5e-4)
    assert 0.05 < found.comparison["solved"][0] < 0.1
