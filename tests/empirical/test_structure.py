"""What `fit` finds of a common factor, covariates and entry, in markets with a known answer."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests import synthetic
from tests.helpers import CALTRANS, CALTRANS_OPTIONS, ROOT, needs_caltrans

QUICK = {"overrides": {"rounds": 30_000}}


def truthful(common_sd, auctions=1500):
    """Own costs have an sd of 0.1 in logarithms. The south is 30% dearer."""
    rng, auction = np.random.default_rng(0), np.repeat(np.arange(auctions), 3)
    south = auction % 2
    logs = rng.normal(0, 0.1, len(auction)) + rng.normal(0, common_sd, auctions)[auction]
    columns = {"auction": auction, "district": np.array(["north", "south"])[south]}
    return pd.DataFrame(columns | {"bid": np.exp(logs) * 1.3**south})


@pytest.mark.parametrize("sd", [0, 0.05, 0.2])
def test_the_common_factor_is_told_from_covariates_and_own_costs(sd):
    found = au.fit(truthful(sd), "truthful", procurement=True, covariate_column="district")
    common, rows = found.summary["common"], found.recovered
    assert common["sd"] == pytest.approx(sd, abs=0.015)
    assert common["explained_sd"] == pytest.approx(np.log(1.3) / 2, abs=0.02)
    assert np.log(rows["cost"] / rows["common"]).std() == pytest.approx(0.1, rel=0.05)


def test_without_it_the_fit_is_that_of_the_first_release():
    saved = au.load_result(ROOT / "tests/formats/1/fit")
    keys = {key: saved.summary[key] for key in ("procurement", "preference")}
    bids = saved.recovered[["auction", "bidder", "group", "bid"]]
    again = au.fit(bids, saved.summary["auction_format"], **keys, common_factor=False)
    assert again.scenario.bidders == saved.scenario.bidders
    assert again.scenario.auctions is None


@pytest.mark.parametrize("entry", [False, True])
@pytest.mark.slow
def test_the_effect_of_a_preference_is_recovered(entry):
    market = synthetic.market(0.2, entry)
    truth = synthetic.effect(market, replications=1, **QUICK)
    found = synthetic.effect(synthetic.fitted(market, 2000, seed=1), resamples=0, **QUICK)
    name = "equity_share_difference"
    assert found[name] == pytest.approx(truth[name], rel=0.15)
    if entry:  # large firms leave more readily than small ones come, which raises the price
        name = "price_by_size_difference"
        assert found[name] == pytest.approx(truth[name], rel=0.5)


@pytest.mark.parametrize("knew", [False, True])
@pytest.mark.slow
def test_the_bids_show_whether_bidders_knew_their_rivals(knew):
    """Each of 4 uniform bidders comes with chance 1/2. Both bid functions are closed forms."""
    rng = np.random.default_rng(0)
    auction = np.nonzero(rng.random((1500, 4)) < 0.5)[0]
    values, bidders = rng.random(len(auction)), np.bincount(auction)[auction]
    bids = values - ((1 + values) ** 4 - 1) / (4 * (1 + values) ** 3)
    bids = np.maximum(values * (bidders - 1) / bidders, 1e-3) if knew else bids
    found = au.fit(pd.DataFrame({"auction": auction, "bid": bids}), "first_price")
    assert found.summary["rivals_known"] == found.summary["simulated_rivals_known"] == knew
    assert found.recovered["value"].median() == pytest.approx(0.5, rel=0.1)


@cache
def with_holders():
    """Truthful bids, from a third of six small plan holders and half of four large ones."""
    rng = np.random.default_rng(0)
    auction, firm = np.nonzero(rng.random((400, 10)) < np.repeat([1 / 3, 1 / 2], [6, 4]))
    columns = {"auction": auction, "group": np.where(firm < 6, "minority", "majority")}
    return pd.DataFrame(columns | {"bid": rng.random(len(firm)), "small": 6, "large": 4, "all": 10})


HOLDERS = {"minority": "small", "majority": "large"}


@pytest.mark.parametrize("signal", [0, 0.6])
def test_fitted_firms_enter_and_bid_as_the_files_did(signal):
    """Under a signal the bidders are a selection, which the fit must undo."""
    found = au.fit(with_holders(), "truthful", potential_column=HOLDERS, signal=signal)
    run = au.simulate(found.scenario.with_overrides({"rounds": 5000}))
    rates = [run.summary["means"][f"{group}_entry"]["mean"] for group in HOLDERS]
    assert rates == pytest.approx([1 / 3, 1 / 2], abs=0.04)
    assert run.bidders["bid"].mean() == pytest.approx(with_holders()["bid"].mean(), abs=0.02)


def test_one_population_enters_too():
    found = au.fit(with_holders().drop(columns="group"), "truthful", potential_column="all")
    assert found.summary["simulated"]["all_entry"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"potential_column": {"minority": "small"}}, "add majority=COLUMN"),
        ({"potential_column": "all"}, "once for minority and once for majority"),
        ({"potential_column": HOLDERS | {"majority": "lrage"}}, "did you mean 'large'"),
        ({"potential_column": HOLDERS | {"majority": "bid"}}, "whole number|--potential-column"),
        ({"potential_column": HOLDERS, "signal": 1}, "--signal is 1"),
        ({"signal": 0.5}, "--potential-column"),
        ({"entry_spread": 1}, "--potential-column"),
        ({"covariate_column": "group"}, "differs between|--covariate-column"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(au.AuctionError, match=message):
        au.fit(with_holders(), "truthful", **options)


@pytest.mark.slow
@needs_caltrans
def test_caltrans_agrees_as_the_docs_say(cli):
    past = "--auction-format=first_price", "--scale-column=Estimate", "--preference=0.05"
    holders = (
        f"--potential-column={g}={s}planholders" for g, s in zip(HOLDERS, ("SB", "LB"), strict=True)
    )
    said = cli("fit", CALTRANS, *CALTRANS_OPTIONS, *past, *holders, "--no-plots").out
    assert "won 279 of the file's 705 auctions" in said
    page = (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
    checks = [
        line for line in said.splitlines() if re.match(r"  \w.*\d\s+-?\d+\.\d\s*$|  \w.*%\s", line)
    ]
    values = [value for line in checks for value in re.findall(r"\d+\.\d+%?", line)[:2]]
    assert len(values) == 16
    assert [value for value in values if value not in page] == []
