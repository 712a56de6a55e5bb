import ast
import gc
import pickle
import pydoc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests.helpers import ROOT, scenario
from tests.simulation.test_changes import Fleeting
from tests.simulation.test_model import assert_same_tables, has_events, steps, tables


def batch(parameters, model=au.AuctionModel, **options):
    options = {"data_collection_period": 1, "display_progress": False} | options
    return pd.DataFrame(mesa.batch_run(model, parameters, **options))


@pytest.mark.parametrize(
    "keys",
    [
        {"mechanism": "adaptive_stochastic", "both": {"strategy": "q_learning"}, "replications": 2},
        {"mechanism": {"name": "first_price", "ties": "random"}, "both": {"strategy": "exp3"}},
        {"mechanism": "first_price", "both": {"strategy": "equilibrium"}},
        {"minority": {"agent": Fleeting, "count": 9}, "majority": {"strategy": "noisy"}},
        {
            "mechanism": "stochastic",
            "procurement": {"ceiling": 2},
            "both": {"costs": {"distribution": "lognormal", "median": 3, "sigma": 0.5}},
        },
    ],
)
def test_a_pickled_model_goes_on_as_the_original_does(keys):
    reporters = {"model_reporters": {"again": "regret"}, "agent_reporters": {"won": "allocation"}}
    model = au.AuctionModel(scenario(**keys), **reporters)
    steps(model, 7)
    twin = pickle.loads(pickle.dumps(model))
    for each in (model, twin):
        au.Bidder(each, "minority")
        steps(each, 70)
    assert_same_tables(model, twin)
    assert twin.steps == 77


@pytest.mark.parametrize(
    ("options", "kept"),
    [({}, [4, 8, 10]), ({"data_collection_period": -1}, [10]), ({"max_steps": 2}, None)],
)
def test_batch_run_gives_the_rounds_that_were_recorded(options, kept):
    market = scenario(minority={"agent": Fleeting, "count": 3}, rounds=10)
    table = batch({"scenario": market, "record_every": 4}, **options)
    kept = kept or [2 if hasattr(mesa.Model, "run_for") else 3]
    direct = au.simulate(market).bidders.query("round in @kept")
    assert table[["round", "AgentID", "value"]].to_numpy().tolist() == (
        direct[["round", "bidder", "value"]].to_numpy().tolist()
    )


@pytest.mark.filterwarnings("ignore:The `iterations` keyword")
def test_iterations_are_replications_and_with_a_seed_they_warn():
    table = batch({"scenario": scenario(rounds=2, seed=5)}, iterations=2)
    for iteration, rows in table.groupby("iteration"):
        direct = au.simulate(scenario(rounds=2, seed=5 + iteration))
        assert rows["value"].tolist() == direct.bidders["value"].tolist()
    with pytest.warns(UserWarning, match="iterations all repeat the run of seed 3"):
        batch({"scenario": scenario(rounds=2), "seed": 3}, iterations=2)


def test_reporters_by_type_and_by_an_attribute_that_only_some_have():
    class Tagged(Fleeting):
        tag = "mine"

    by_type = {
        au.Seller: {"rule": lambda seller: seller.mechanism.name},
        Tagged: {"won": "allocation"},
    }
    model = au.AuctionModel(
        scenario(minority={"agent": Tagged}),
        agent_reporters={"tag": "tag"},
        agenttype_reporters=by_type,
    )
    model.run_rounds(30)
    collector, rows = model.datacollector, tables(model)[1]
    assert collector.get_agenttype_vars_dataframe(au.Seller)["rule"].tolist() == ["regret"] * 30
    own = collector.get_agenttype_vars_dataframe(Tagged)["won"]
    assert own.tolist() == rows.query("bidder == 1")["allocation"].tolist()
    assert (rows["tag"].notna() == (rows["bidder"] == 1)).all()
    with pytest.raises(au.AuctionError, match="unknown 'tga'; did you mean 'tag'"):
        au.simulate(scenario(minority={"agent": Tagged}), agent_reporters={"tag": "tga"})


class Totalling(au.AuctionModel):
    def __init__(self, own_collector, gamma=1, rng=None):
        self.gamma, self.rounds, self.total = gamma, 4, 0
        super().__init__(scenario(rounds=self.rounds), model_reporters={"total": "total"})
        if own_collector:
            self.datacollector = mesa.DataCollector({"revenue": "revenue", "total": "total"})

    def step(self):
        super().step()
        self.total += self.revenue
        self.datacollector.collect(self)


@pytest.mark.parametrize("own_collector", [False, True])
def test_a_subclass_that_collects_after_its_update_sees_that_rounds_figure(own_collector):
    model = Totalling(own_collector)
    model.run_model()
    expected = au.simulate(scenario(rounds=4, gamma=1)).rounds["revenue"].cumsum().tolist()
    assert model.datacollector.get_model_vars_dataframe()["total"].tolist() == expected
    assert batch({"own_collector": own_collector}, Totalling)["total"].unique().tolist() == expected


@has_events
def test_short_runs_and_failures_leave_no_events_behind():
    model = au.AuctionModel(scenario())
    for rounds in (1, 2) * 50:
        model.run_rounds(rounds)
    assert len(model._event_list._events) == 1

    class Wild(au.Strategy):
        def bid(self, values):
            return values + 2

    for _ in range(3):
        model.bidders[0].strategy = Wild()
        with pytest.raises(au.AuctionError):
            model.run_rounds(5)
    model.bidders[0].strategy = "truthful"
    model.run_for(2.5)
    model.run_rounds(10)
    assert (model.round, model.steps, model.time) == (162, 162, 162.5)
    assert len(model._event_list._events) == 1


def test_a_model_with_agents_of_ones_own_is_freed():
    model = au.AuctionModel(scenario(both={"agent": Fleeting, "strategy": "equilibrium"}))
    model.run_rounds(5)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_help_shows_our_text():
    assert "model.revenue" in au.AuctionModel.__init__.__doc__
    assert "Create a new model" not in pydoc.render_doc(au.AuctionModel)


def test_a_strategy_is_asked_only_about_rounds_that_are_played():
    asked = []

    class Counting(au.Strategy):
        def bid(self, values):
            asked.extend(values)
            return values

    model = au.AuctionModel(scenario(minority={"strategy": Counting}))
    steps(model, 9)
    model.run_rounds(4)
    np.testing.assert_array_equal(asked, tables(model)[1]["value"][::2])


def test_the_core_reads_no_private_field_of_another():
    folders = "engine", "population", "recording", "analysis"
    paths = [p for name in folders for p in (ROOT / "auctionsim/simulation" / name).glob("*.py")]
    assert len(paths) > 10
    for path in paths:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        private = [
            ast.unparse(node)
            for node in nodes
            if isinstance(node, ast.Attribute)
            and node.attr.startswith("_")
            and not node.attr.endswith("__")
            and node.attr not in ("_replace", "_asdict")
            and ast.unparse(node.value) != "self"
        ]
        assert not private, path
