import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.simulation import model as model_module
from tests.helpers import scenario

BUSY = {
    "minority": {
        "count": 2,
        "participation": 0.7,
        "strategy": "shade",
        "changes": [{"round": 40, "values": {"distribution": "beta", "a": 5, "b": 2}}],
    },
    "majority": {"count": 9, "values": {"distribution": "beta", "a": 2, "b": 2}},
    "contamination": {"epsilon": 0.2},
    "correlation": {"within_group": 0.3, "across_groups": 0.1},
}
has_events = pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="needs Mesa 3.5")


def tables(model):
    collector = model.datacollector
    return collector.get_model_vars_dataframe(), collector.get_agent_vars_dataframe()


def assert_same_tables(first, second):
    for one, other in zip(tables(first), tables(second), strict=True):
        assert_frame_equal(one, other, check_exact=True)


def steps(model, count):
    for _ in range(count):
        model.step()


@pytest.mark.parametrize("replications", [1, 3])
@pytest.mark.parametrize(
    "mechanism", ["regret", "stochastic", {"name": "first_price", "ties": "random"}], ids=str
)
def test_steps_and_blocks_of_any_size_give_identical_tables(mechanism, replications, monkeypatch):
    busy = scenario(mechanism, replications=replications, **BUSY)
    whole, stepped = au.AuctionModel(busy), au.AuctionModel(busy)
    monkeypatch.setattr(model_module, "_MOST_PAGE_CELLS", 500)
    mixed = au.AuctionModel(busy)
    whole.run_rounds(400)
    steps(stepped, 400)
    for count in (1, 0, 150, 49):
        steps(mixed, count)
        tables(mixed)
        mixed.run_rounds(count)
    assert_same_tables(stepped, whole)
    assert_same_tables(mixed, whole)
    assert whole.steps == mixed.steps == getattr(mixed, "time", 400) == 400


@pytest.mark.parametrize("market", [BUSY, {"majority": {"count": 2, "participation": 0.5}}])
def test_the_tables_match_a_literal_calculation(market):
    model = au.AuctionModel(scenario(**market))
    model.run_rounds(200)
    rounds, bidders = tables(model)
    assert list(rounds) == [
        *("round", "revenue", "hindsight_revenue", "regret", "welfare", "minority_allocation"),
        *("majority_allocation", "minority_payment", "majority_payment", "equity_share"),
        *("equity_met", "minority_unit_price", "majority_unit_price"),
        *("minority_utility", "majority_utility"),
    ]
    assert list(bidders) == "round bidder group value bid allocation payment utility".split()  # noqa: SIM905
    assert rounds["round"].tolist() == list(range(1, 201))
    assert set(bidders["bidder"]) == {bidder.unique_id for bidder in model.bidders}
    for row, (_, rows) in zip(rounds.itertuples(), bidders.groupby("round"), strict=True):
        small, large = (rows[rows["group"] == group] for group in ("minority", "majority"))
        a, c = small["value"].max(), large["value"].max()
        hindsight = 0 if np.isnan(a) else (np.fmax(a, c) + 0.25 * a) / 1.25
        assert row.regret == pytest.approx(hindsight - rows["payment"].sum())
        assert row.welfare == pytest.approx(rows["utility"].sum() + row.revenue)
        assert row.minority_utility == pytest.approx(small["utility"].sum())
        assert row.majority_utility == pytest.approx(large["utility"].sum())
        if sold := rows["allocation"].sum():
            assert row.equity_share == pytest.approx(small["allocation"].sum() / sold)
            assert row.minority_unit_price == small["payment"].sum() / small["allocation"].sum()
        else:
            assert np.isnan([row.equity_share, row.minority_unit_price]).all()


def test_swaps_and_edits_between_steps_take_effect_at_once():
    model, untouched = au.AuctionModel(scenario()), au.AuctionModel(scenario())
    first = model.bidders[0]
    steps(model, 20)
    early = tables(model)[0]
    model.seller.mechanism = au.make_mechanism("first_price", model.market)
    steps(model, 20)
    assert model.revenue == max(bidder.value for bidder in model.bidders)
    first.strategy = au.make_strategy("shade", factor=0.5)
    steps(model, 20)
    assert first.bid == first.value / 2
    first.strategy.factor = 0.25
    model.step()
    assert first.bid == first.value / 4
    model.seller.mechanism.reserve = 2
    model.run_rounds(1)
    assert model.revenue == 0

    untouched.run_rounds(62)
    assert tables(model)[1]["value"].equals(tables(untouched)[1]["value"])
    assert_frame_equal(tables(model)[0][:20], early)


@pytest.mark.parametrize("length", [5, 150_000])
def test_editing_a_table_does_not_reach_the_collector(length):
    model = au.AuctionModel(scenario())
    model.run_rounds(length)
    before = [table.copy() for table in tables(model)]
    rounds, bidders = tables(model)
    rounds.loc[0, "revenue"] = bidders.iloc[0, 3] = 99.0
    for table, original in zip(tables(model), before, strict=True):
        assert_frame_equal(table, original, check_exact=True)


@pytest.mark.parametrize("advance", [steps, au.AuctionModel.run_rounds])
def test_the_model_carries_on_after_a_failed_round(advance):
    class Wild(au.Strategy):
        def bid(self, values):
            return values + 2

    model, smooth = au.AuctionModel(scenario()), au.AuctionModel(scenario())
    advance(model, 3)
    model.bidders[1].strategy = Wild()
    with pytest.raises(au.AuctionError, match="'Wild' of bidder 2 bid 2.*between 0 and"):
        advance(model, 3)
    model.bidders[1].strategy = "truthful"
    steps(model, 3)
    smooth.run_rounds(6)
    assert_same_tables(model, smooth)
    assert model.steps == getattr(model, "time", 6) == 6


def test_reporters_add_columns_and_keep_their_history():
    seen = []

    def history(model):
        seen.append(model.round)
        return seen

    result = au.simulate(
        scenario(rounds=4),
        model_reporters={"twice": lambda m: 2 * m.revenue, "lost": "regret", "history": history},
        agent_reporters={"top": "max_value", "gap": lambda bidder: bidder.value - bidder.payment},
    )
    assert (result.rounds["twice"] == 2 * result.rounds["revenue"]).all()
    assert (result.rounds["lost"] == result.rounds["regret"]).all()
    assert result.rounds["history"].tolist() == [[1], [1, 2], [1, 2, 3], [1, 2, 3, 4]]
    assert (result.bidders["gap"] == result.bidders["value"] - result.bidders["payment"]).all()
    assert au.load_result(result.save("out")).rounds["twice"].equals(result.rounds["twice"])


def test_an_unknown_metric_is_refused_by_name():
    with pytest.raises(au.AuctionError, match="'revenu'; did you mean 'revenue'"):
        au.simulate(scenario(rounds=2), model_reporters={"money": "revenu"})


def test_it_is_a_mesa_model_that_stops_at_its_last_round_and_is_freed():
    model = au.AuctionModel(scenario(rounds=7), rng=np.int64(3))
    assert isinstance(model.datacollector, mesa.DataCollector)
    assert [type(agent) for agent in model.agents] == [au.Bidder, au.Bidder, au.Seller]
    model.run_model()
    assert_frame_equal(tables(model)[0], au.simulate(scenario(rounds=7, seed=3)).rounds)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_subclass_step_runs_in_every_round():
    class Counting(au.AuctionModel):
        calls = 0

        def step(self):
            self.calls += 1
            super().step()

    model = Counting(scenario())
    model.run_rounds(9)
    assert model.calls == model.round == 9


@has_events
def test_mesas_events_fire_on_time_among_blocks():
    model, fired = au.AuctionModel(scenario()), []

    def note():
        fired.append(model.round)

    model.run_rounds(100)
    model.schedule_event(note, at=150.5)
    model.run_rounds(100)
    model.run_for(5)
    assert (fired, model.round) == ([150], 205)


def test_batch_run_gives_each_seeds_own_tables_with_one_worker_or_two():
    parameters = {"scenario": scenario(rounds=3), "seed": [1, 2], "equity.gamma": [0.5]}

    def batch(workers):
        rows = mesa.batch_run(
            au.AuctionModel, parameters, workers, data_collection_period=1, display_progress=False
        )
        return pd.DataFrame(rows).sort_values(["seed", "round", "AgentID"], ignore_index=True)

    table = batch(1)
    for seed, rows in table.groupby("seed"):
        direct = au.simulate(scenario(rounds=3, seed=seed, gamma=0.5))
        assert rows["value"].tolist() == direct.bidders["value"].tolist()
        assert rows["revenue"][::2].tolist() == direct.rounds["revenue"].tolist()
    assert table["value"].is_unique
    assert_frame_equal(batch(2).drop(columns="scenario"), table.drop(columns="scenario"))


def test_random_ties_go_whole_to_one_bidder_and_fairly():
    tied = {"values": {"distribution": "constant", "value": 0.5}, "count": 2}
    result = au.simulate(scenario({"name": "first_price", "ties": "random"}, both=tied))
    assert set(result.bidders["allocation"]) == {0, 1}
    assert set(result.rounds["revenue"]) == {0.5}
    wins = result.bidders.groupby("bidder")["allocation"].mean()
    assert wins.tolist() == pytest.approx([0.25] * 4, abs=4 * 0.433 / 100)
