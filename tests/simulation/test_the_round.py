"""The round's steps, and what histories and reporters may do in it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.agents.base import engine_of

CASES = Path(__file__).parent / "cases"


def with_history(history, **keys):
    return au.load_scenario("baseline", {"rounds": 5, "bidders.0.histories": [history], **keys})


def test_opening_collecting_and_closing_is_one_step():
    stepped, by_hand = (au.AuctionModel("capacity_crunch", replications=2) for _ in range(2))
    engine = engine_of(by_hand)
    for _ in range(20):
        stepped.step()
        auction = engine.open()
        engine.close(auction, engine.collect_bids(auction))
    tables = (model.datacollector.get_agent_vars_dataframe() for model in (stepped, by_hand))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("keys", [{}, {"replications": 3}])
def test_rounds_are_replayed_under_the_rule_and_columns_that_they_were_played_with(keys):
    """A reporter makes the run replay each round at once, before anything can have changed."""
    scenario = au.load_scenario(CASES / "reseated.toml", keys)
    later = au.simulate(scenario).learning
    at_once = au.simulate(scenario, model_reporters={"n": "round"}).learning
    pd.testing.assert_frame_equal(later, at_once)
    if not keys:
        totals = later.groupby("bidder")["truthful_regret_total"].last()
        assert totals.tolist() == pytest.approx([0.0025, 0.0126, 0.0134, 0.0385], abs=5e-5)


def test_a_firm_graduates_as_soon_as_large_contracts_take_it_to_the_limit():
    result = au.simulate(CASES / "graduation_size.toml")
    own = result.bidders.query("bidder == 1").merge(result.rounds[["round", "replication", "size"]])
    work = (own["allocation"] * own["size"] / np.exp(0.5)).to_numpy().reshape(50, 50).cumsum(axis=0)
    graduated = result.firms.query("bidder == 1").sort_values("replication")["graduated"]
    # The model estimates the mean size numerically, so allow for totals that are nearly 3.
    assert ((work >= 2.98).argmax(axis=0) + 1 <= graduated).all()
    assert (graduated <= (work >= 3.02).argmax(axis=0) + 1).all()
    assert graduated.min() < 3
    groups = own["group"].to_numpy().reshape(50, 50)
    assert ((groups == "majority") == (np.arange(1, 51)[:, None] > graduated.to_numpy())).all()


def assign(firms, name):
    setattr(firms, name, 1)


def add_in_place(firms, name):
    entries = getattr(firms, name)
    entries += True
    setattr(firms, name, entries)


def write_into(firms, name):
    getattr(firms, name)[...] = 1


@pytest.mark.parametrize("change", [assign, add_in_place, write_into])
@pytest.mark.parametrize(
    ("phase", "name", "remedy"),
    [
        ("settle", "payment", "is the auction's outcome"),
        ("settle", "utility", "firms.cash"),
        ("prepare", "allocation", "is the auction's outcome"),
        ("settle", "leaves", "set leaves in review"),
        ("start", "edge", "set edge in prepare"),
        ("review", "stays_out", "set stays_out in prepare"),
    ],
)
def test_a_historys_assignment_that_would_do_nothing_is_refused(change, phase, name, remedy):
    history = type("Meddling", (au.History,), {phase: lambda self, firms: change(firms, name)})
    with pytest.raises(au.AuctionError, match=f"firms.{name} cannot be changed.*{remedy}"):
        au.simulate(with_history(history))


def test_a_limit_that_is_set_in_prepare_holds():
    class Poor(au.History):
        def prepare(self, firms):
            firms.most_bid = 0.1

    rows = au.simulate(with_history(Poor)).bidders.query("bidder == 1")
    np.testing.assert_array_equal(rows["bid"], np.minimum(rows["value"], 0.1))


def test_a_program_may_go_on_using_the_names_of_the_utility_metrics():
    result = au.simulate(
        au.load_scenario("baseline", {"rounds": 3}),
        model_reporters={"minority_utility": lambda model: 7},
    )
    assert result.rounds["minority_utility"].tolist() == [7, 7, 7]
    model = au.AuctionModel("baseline")
    model.majority_utility = 0
    model.step()
    assert model.majority_utility == 0


@pytest.mark.parametrize("name", ["costly_entry", "nested_goals", "capacity_crunch"])
def test_a_groups_utility_is_the_sum_of_its_bidders(name):
    result = au.simulate(au.load_scenario(name, {"rounds": 30, "replications": 1}))
    goals, rows = result.scenario.market.goals, result.bidders
    for group, members in zip(goals.names, goals.members, strict=True):
        own = rows[rows["group"].isin(np.array(goals.names)[members])]
        sums = own.groupby("round")["utility"].sum().reindex(range(1, 31), fill_value=0)
        np.testing.assert_allclose(result.rounds[f"{group}_utility"], sums, atol=1e-6)
        np.testing.assert_allclose(result.series[f"{group}_utility"], sums, atol=1e-6)
