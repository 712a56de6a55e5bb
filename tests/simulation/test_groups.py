"""Runs with several named groups."""

import csv

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import linprog
from scipy.special import ndtri

import auctionsim as au
from tests.helpers import scenario

NEST = [
    {"name": "large"},
    {"name": "small", "share": 0.3},
    {"name": "women", "share": 0.1, "within": "small"},
    {"name": "veteran", "share": 0.15},
]
MEMBERS = {"large": {"large"}, "small": {"small", "women"}, "women": {"women"}}
MEMBERS["veteran"] = {"veteran"}


def grouped(groups=NEST, manned=None, block=None, mechanism="second_price", rounds=60, **keys):
    names = manned or [group["name"] for group in groups]
    blocks = [{"group": name, "count": 2, **(block or {})} for name in names]
    return au.Scenario(groups=groups, bidders=blocks, mechanism=mechanism, rounds=rounds, **keys)


class Proportional(au.Mechanism):
    def clear(self, bids):
        weights = np.nan_to_num(bids)
        shares = weights / (weights.sum(axis=1, keepdims=True) + 0.1)
        return au.Outcome(shares, shares * weights / 2)


def best_equitable_revenue(bidders):
    rows = [
        [goal["share"] - (group in MEMBERS[goal["name"]]) for group in bidders["group"]]
        for goal in NEST[1:]
    ]
    ones = [[1] * len(bidders)]
    return -linprog(-bidders["value"], A_ub=rows + ones, b_ub=[0, 0, 0, 1]).fun


@pytest.mark.parametrize("manned", [None, ["veteran", "women", "large"]])
def test_each_round_s_figures_follow_from_its_bidders(manned):
    result = au.simulate(grouped(NEST, manned, {"participation": 0.6}, Proportional))
    met = []
    for (_, row), (_, bidders) in zip(
        result.rounds.iterrows(), result.bidders.groupby("round"), strict=True
    ):
        won = {}
        for name, members in MEMBERS.items():
            theirs = bidders[bidders["group"].isin(members)]
            won[name] = theirs["allocation"].sum()
            assert row[f"{name}_allocation"] == pytest.approx(won[name])
            assert row[f"{name}_payment"] == pytest.approx(theirs["payment"].sum())
        total = bidders["allocation"].sum()
        met.append(all(won[goal["name"]] >= goal["share"] * total for goal in NEST[1:]))
        if total:
            assert row["equity_share"] == pytest.approx((won["small"] + won["veteran"]) / total)
            assert row["hindsight_revenue"] == pytest.approx(
                best_equitable_revenue(bidders.dropna(subset="value")), abs=1e-9
            )
    assert result.rounds["equity_met"].tolist() == met
    assert 0 < sum(met) < len(met)
    totals = result.rounds.sum()
    allocated = totals[["large_allocation", "small_allocation", "veteran_allocation"]].sum()
    for group in result.summary["groups"]:
        share = totals[f"{group['name']}_allocation"] / allocated
        assert group["allocated_share"]["mean"] == pytest.approx(share)
    assert result.summary["means"]["unit_price"]["mean"] == pytest.approx(
        totals["revenue"] / allocated
    )


def test_two_listed_groups_are_the_usual_market():
    listed = grouped([{"name": "minority", "share": 0.2}, {"name": "majority"}], mechanism="regret")
    usual = au.simulate(scenario(both={"count": 2}, rounds=60))
    for table in ("rounds", "bidders", "series"):
        assert_frame_equal(getattr(au.simulate(listed), table), getattr(usual, table), rtol=1e-12)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_names_stay_text_in_files_and_come_back_as_they_were(format):
    names = ["=1+1", "'=x", 'a,"b"', "007", "NA", "8(a) é"]
    groups = [{"name": name, "share": 0.1} for name in names]
    result = au.simulate(grouped(groups, block={"strategy": "shade"}, rounds=5))
    loaded = au.load_result(folder := result.save("out", format=format))
    for table in ("rounds", "bidders", "series", "learning"):
        assert_frame_equal(getattr(loaded, table), getattr(result, table), check_exact=True)
    for path in folder.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)


def test_correlations_hold_for_founders_and_newcomers():
    correlation = {"within_group": 0.5, "across_groups": -0.1}
    model = au.AuctionModel(grouped(NEST, ["large", "women", "veteran"], correlation=correlation))
    for group in ("small", "small", "large"):
        au.Bidder(model, group)
    model.run_rounds(20_000)
    table = model.datacollector.get_agent_vars_dataframe()
    scores = ndtri(table["value"].unstack())
    groups = np.array([bidder.group for bidder in model.bidders])
    expected = np.where(groups[:, None] == groups, 0.5, -0.1) + 0.5 * np.eye(len(groups))
    assert np.abs(np.corrcoef(scores.T) - expected).max() < 4 / np.sqrt(20_000)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"equity.share": 0.2}, r"equity is .* has \[\[groups\]\]"),
        ({"bidders.0.group": "big"}, r"bidders\[0\].group is 'big'; choose from large"),
        ({"bidders.veteran.group": "large"}, "no veteran bidder"),
        ({"groups.women.share": 0.4}, r"groups\[1\].share is 0.3, but .* add up to 0.4"),
        ({"groups": {"name": "a"}}, "double brackets"),
    ],
)
def test_faults_are_named_by_key(overrides, message):
    with pytest.raises(au.AuctionError, match=message):
        au.load_scenario(grouped(), overrides)


def test_gamma_is_for_two_groups():
    with pytest.raises(au.AuctionError, match="model.gamma is for two groups only"):
        au.AuctionModel(grouped()).gamma = 1
