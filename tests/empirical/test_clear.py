import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from tests.helpers import CALTRANS, CALTRANS_OPTIONS, needs_caltrans


@pytest.fixture
def clear(cli):
    def run(source, *options):
        if isinstance(source, str):
            Path("bids.csv").write_text(source)
            source = "bids.csv"
        said = cli("clear", source, *options, "--out=out", "--force", "--no-plots", "--verbose").out
        summary = json.loads(Path("out/summary.json").read_text())
        return pd.read_csv("out/awards.csv", dtype={"auction": str, "bidder": str}), summary, said

    return run


@pytest.mark.parametrize("name", MECHANISMS.names())
def test_each_auction_clears_as_it_would_alone(clear, name):
    rng = np.random.default_rng(0)
    bids = pd.DataFrame({"auction": rng.integers(0, 12, 40), "bidder": np.arange(40)})
    bids["group"] = rng.choice(["minority", "majority"], 40)
    bids["bid"] = rng.integers(0, 101, 40)
    quick = {"step": 0.25} if name in ("minimax", "robust") else {}
    options = [f"--set=mechanism.{key}={value}" for key, value in quick.items()]
    awards, _, said = clear(
        bids.to_csv(index=False), "--mechanism", name, "--gamma", 0.5, "--max-value", 100, *options
    )
    assert "taken as given" in said
    assert awards["bid"].tolist() == bids["bid"].tolist()
    if MECHANISMS.find(name).learns:
        assert awards.groupby("auction")["allocation"].sum().max() == pytest.approx(1)
        return
    for _, rows in awards.groupby("auction"):
        groups = [rows[rows["group"] == group] for group in ("minority", "majority")]
        row = [group["bid"].tolist() or [np.nan] for group in groups]
        market = au.Market([100] * len(row[0]), [100] * len(row[1]), 0.5)
        priors = [stats.uniform(0, 100)] * market.n_bidders
        outcome = au.make_mechanism(name, market, priors, **quick).clear(row[0] + row[1])
        expected = np.array(outcome).T[~np.isnan(row[0] + row[1])]
        np.testing.assert_allclose(
            pd.concat(groups)[["allocation", "payment"]], expected, atol=1e-6
        )


def test_a_purchase_follows_the_agencys_preference_to_the_cent(clear):
    text = "auction,bidder,group,bid\n1,a,minority,105\n1,b,majority,100\n"
    text += "2,a,minority,105.01\n2,b,majority,100\n"
    awards, summary, _ = clear(text, "--procurement", "--mechanism", "bid_preference")
    assert awards["payment"].tolist() == [105, 0, 0, 100]
    assert summary["spending"] == 205


def test_ceilings_floors_and_repeats(clear):
    text = """auction,bidder,group,bid,estimate
    1,a,minority,120,100
    1,a,minority,90,100
    1,b,majority,115,100
    2,a,minority,231,200
    2,b,majority,20,200
    2,c,majority,30,200
    """
    limits = "--ceiling-column", "estimate", "--ceiling-factor", 1.15, "--floor-factor", 0.5
    awards, _, said = clear(text, "--procurement", "--mechanism", "second_price", *limits)
    assert awards["status"].tolist() == [
        *("repeat", "counted", "counted", "over_ceiling", "counted", "counted")
    ]
    assert awards["payment"].tolist() == [0, 115, 0, 0, 100, 0]
    assert "repeat a bidder" in said
    assert "counted as the floor: 2" in said


@pytest.mark.parametrize(
    ("setting", "mechanism", "paid", "unawarded", "sentence"),
    [
        ("no_sale", "set_aside", 0, {"no_minority_bid": 2}, "Equity then allows no award"),
        ("withhold", "set_aside", 0.5 * 30 + 0.5 * 100, {"no_minority_bid": 1}, "2 awarded"),
        ("open", "set_aside", 30 + 100, {}, "2 awarded something: 2 contracts' worth"),
        # With uniform costs up to 100, the best reserve is 50; against a minority at 100, it is 0.
        ("withhold", "stochastic", 0, {"no_minority_bid": 2}, "0 awarded something"),
        ("open", "stochastic", 30, {"held_back": 1}, "1 awarded something: 1 contract's worth"),
    ],
)
def test_auctions_without_a_minority_bid(clear, setting, mechanism, paid, unawarded, sentence):
    text = "auction,group,bid\n1,majority,20\n1,majority,30\n2,majority,80\n"
    rule = f"--mechanism={mechanism}", f"--set=mechanism.absent_minority={setting}", "--share=0.5"
    _, summary, said = clear(text, "--procurement", "--max-value=100", *rule)
    assert summary["spending"] == pytest.approx(paid)
    assert {key: left for key, left in summary["unawarded"].items() if left} == unawarded
    assert summary["auctions_breaking_equity"] == summary["auctions_awarding"]
    assert sentence in said
    assert ("Spending omits that work" in said) == bool(unawarded)


def test_a_share_of_contracts_is_told_from_a_share_of_money(clear):
    text = "auction,group,bid\n1,minority,10\n1,majority,11\n2,majority,90\n"
    rule = "--mechanism=second_price", "--set=mechanism.name=first_price", "--share=0.2"
    said = clear(text, "--procurement", *rule)[2]
    assert re.search("50.0% of what was awarded.*10.0% of the spending", said)
    assert "first_price does not promise" in said
    assert "in place of the mechanism second_price" in said


def test_a_file_of_one_auction_needs_only_groups_and_bids(clear):
    awards, _, said = clear(
        "group,bid\nminority,0.2\nmajority,0.9\n", "--gamma=0.25", "--max-value=1"
    )
    assert awards["payment"].tolist() == pytest.approx([0.0010716007, 0.3630980327], abs=1e-9)
    assert "one auction" in said


@pytest.mark.parametrize(
    ("bid", "options", "message"),
    [
        ("-3", ["--gamma=1"], "line 3: bid is '-3'; give a bid of at least 0"),
        ("inf", ["--gamma=1"], "line 3: bid is 'inf'; give a finite number"),
        ("1e999", ["--gamma=1"], "line 3: bid is '1e999'; give a finite number"),
        ("12", ["--gamma=1", "--max-value=10"], "line 3: bid is '12'.*raise --max-value"),
        ("1", [], "needs an equity level"),
        ("1", ["--gamma=0"], "--gamma is 0.0"),
        ("1", ["--gamma=1", "--share=0.5"], "keep only one"),
        ("1", ["--gamma=1", "--max-value=nan"], "--max-value is nan"),
        ("1", ["--gamma=1", "--floor-factor=0.5"], "add --procurement"),
        ("1", ["--gamma=1", "--procurement", "--floor-factor=2"], "less than the ceiling"),
        ("1", ["--gamma=1", "--bid-column=bids"], "no column 'bids'.*did you mean 'bid'"),
        ("1", ["--gamma=1", "--set=mechansm.reserve=1"], "did you mean 'mechanism'"),
    ],
)
def test_bad_input(cli, bid, options, message):
    Path("bids.csv").write_text(f"auction,bidder,group,bid\n1,a,minority,5\n1,b,majority,{bid}\n")
    assert pd.Series([cli("clear", "bids.csv", *options, expect=2).err]).str.contains(message).all()
    assert not list(Path().glob("outputs/*"))


@needs_caltrans
@pytest.mark.parametrize(
    ("preference", "wins", "total"), [(0.05, 279, 600_561_937.03), (0, 236, 599_917_382.63)]
)
def test_caltrans_under_a_preference(clear, preference, wins, total):
    rule = "--mechanism", "bid_preference", "--set", f"mechanism.preference={preference}"
    awards, summary, _ = clear(CALTRANS, *CALTRANS_OPTIONS, *rule)
    assert (summary["minority_allocation"], summary["awarded"]) == (wins, 705)
    assert awards["payment"].sum() == pytest.approx(total, abs=0.005)


@needs_caltrans
def test_caltrans_under_regret(clear):
    limits = "--ceiling-column", "Estimate", "--ceiling-factor", 1.5, "--floor-factor", 0.5
    awards, summary, said = clear(CALTRANS, *CALTRANS_OPTIONS, "--share", 0.15, *limits)
    assert summary["auctions_awarding"] == 366
    assert summary["awarded"] == pytest.approx(180.288, abs=5e-4)
    assert pd.read_csv("out/rounds.csv")["equity_met"].all()
    assert (awards["payment"] >= awards["allocation"] * awards["bid"] * (1 - 1e-15)).all()
    assert "247 of 705 auctions had no minority bid under the ceiling" in said
