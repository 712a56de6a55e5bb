"""Firms that grow, run out, leave and graduate."""

import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.simulation import run
from auctionsim.strategies import STRATEGIES
from tests.helpers import scenario
from tests.simulation import literal_firms
from tests.simulation.test_model import assert_same_tables, steps, tables

PARTS = {
    "experience": {"gain": 0.1, "half": 2, "forgetting": 0.02},
    "backlog": {"penalty": 0.15, "completion": 0.2, "capacity": 1.2},
    "budget": {"amount": 2, "refill_every": 20},
    "cash": {"start": 0.2, "overhead": 0.025, "most": 0.6},
    "arrivals": {"rate": 0.15, "most": 4},
}
GRADUATION = {"after_rounds": 25, "after_allocation": 3.1, "to": "majority"}
NEUTRAL = {
    "experience": {"gain": 0},
    "backlog": {"penalty": 0},
    "budget": {"amount": 1e9},
    "cash": {"start": 1e9},
    "arrivals": {"rate": 0, "most": 9},
}


def lively(replications=3, purchase=False, both=(), seed=1, **keys):
    parts = {k: v for k, v in PARTS.items() if not (purchase and k == "budget")} | dict(both)
    return {
        "seed": seed,
        "rounds": 120,
        "replications": replications,
        "mechanism": "regret",
        "equity": {"gamma": 0.25},
        **({"procurement": {"ceiling": 1}} if purchase else {}),
        "bidders": [
            {"group": "minority", "count": 2, **parts, "graduation": GRADUATION},
            {"group": "minority", "count": 1, **parts},
            {"group": "majority", "count": 2, **parts},
        ],
        **keys,
    }


def assert_same_results(one, other):
    for name in ("rounds", "bidders", "firms", "series", "survival", "lifelines"):
        assert_frame_equal(getattr(one, name), getattr(other, name), rtol=1e-9, atol=1e-12)


class Plain(au.Bidder):
    pass


@pytest.mark.parametrize("replications", [1, 4])
@pytest.mark.parametrize("purchase", [False, True])
def test_a_literal_loop_gives_the_same_tables(replications, purchase):
    changes = [{"round": 41, "equity": {"gamma": 1}}, {"round": 80, "mechanism": "second_price"}]
    keys = lively(replications, purchase, changes=changes)
    if not purchase:
        keys["bidders"][2]["strategy"] = {"name": "pacing", "step": 0.5}
        keys["rounds"] = 140
        keys["bidders"][2]["arrivals"] = {"rate": 0.15, "most": 3}
    # A firm that joins late paces itself over the rounds that are left.
    model = au.AuctionModel(keys | {"rounds": 1000})
    model.run_rounds(keys["rounds"])
    ours = *tables(model), model.datacollector.get_table_dataframe("firms")
    for table, theirs in zip(ours, literal_firms.tables_of(keys), strict=True):
        order = [key for key in ("round", "replication", "bidder") if key in table]
        columns = [name for name in theirs if name in table]
        assert len(columns) >= 4
        table, theirs = (
            each.reset_index(drop=True).sort_values(order, ignore_index=True)[columns]
            for each in (table, theirs)
        )
        table = table.astype({"group": object} if "group" in table else {})
        assert_frame_equal(table, theirs, check_dtype=False, rtol=0, atol=1e-9)
    firms = ours[2]
    assert firms["left"].notna().any()
    assert firms["graduated"].notna().any()
    assert (firms["joined"] > 1).any()


def test_series_count_the_firms_and_their_edges():
    keys = lively(changes=[], rounds=200)
    result = au.simulate(keys)
    rounds, bidders, firms = literal_firms.tables_of(keys)
    bins = rounds.groupby((rounds["round"] - 1) // 2).sum()
    for group in ("minority", "majority"):
        count = bins[f"{group}_bidders"]
        np.testing.assert_allclose(result.series[f"{group}_bidders"], count / 6)
        np.testing.assert_allclose(result.series[f"{group}_edge"], bins[f"{group}_edges"] / count)
    happened = {"entries": firms["bidder"] > 6, "exits": firms["left"] > 0}
    for name, cases in (happened | {"graduations": firms["graduated"] > 0}).items():
        assert result.summary["means"][name]["mean"] == pytest.approx(cases.sum() / 600)
    assert len(result.bidders) == len(bidders) == result.firms["rounds"].sum()
    assert result.summary["intervals_from"] == "replications"
    assert au.simulate(lively(1)).summary["intervals_from"] == "none"


def test_concentration_is_herfindahl_s_index():
    """U[0,1] beats two U[0,1/2] rivals with chance 2/3, which leaves them 1/6 each."""
    weak = {"count": 2, "max_value": 0.5}
    keys = {"both": {"experience": {"gain": 0}}, "rounds": 50, "replications": 400}
    index = au.simulate(scenario("second_price", weak, **keys)).summary["means"]["concentration"]
    assert abs(index["mean"] - (4 / 9 + 2 / 36)) < index["high"] - index["low"] < 0.02


class Mortal(au.History):
    keeps = ("luck",)

    def __init__(self, hazard: float):
        self.hazard = hazard

    def start(self, firms):
        firms.luck = 1.0

    def review(self, firms):
        firms.luck = firms.draw()
        firms.leaves |= firms.luck < self.hazard


def test_survival_allows_for_firms_that_joined_late():
    both = {"histories": {"name": Mortal, "hazard": 0.01}, "arrivals": {"rate": 0.1, "most": 8}}
    result = au.simulate(scenario(both=both, rounds=300, replications=100))
    curve = result.survival.query("at_risk > 100")
    assert curve["rounds"].max() > 150
    error = curve["survival"] - 0.99 ** curve["rounds"]
    assert (error.abs() < 2 / np.sqrt(curve["at_risk"].iloc[0])).all()
    gone = result.firms.dropna(subset="left")
    assert set(gone["reason"]) == {"Mortal"}
    assert (gone["luck"] < 0.01).all()


EVERY_RULE = [
    {"name": name, "step": 0.25} if name in ("minimax", "robust") else name
    for name in MECHANISMS.names()
    if name != "robust"
]
EVERY_STRATEGY = [name for name in STRATEGIES.names() if name != "equilibrium"]


def assert_sound(result):
    bidders = result.bidders.assign(replication=result.bidders.get("replication", 1))
    firms = result.firms.assign(replication=result.firms.get("replication", 1))
    by_firm = bidders.groupby(["replication", "bidder"])
    spent = bidders.groupby(["replication", "bidder", (bidders["round"] - 1) // 20])[
        "payment"
    ].sum()
    assert spent.max() <= 2 + 1e-9
    cash = by_firm["cash"].shift(fill_value=0.2) + bidders["utility"] - 0.025
    np.testing.assert_allclose(bidders["cash"], cash.clip(upper=0.6), atol=1e-12)
    firms = firms.set_index(["replication", "bidder"]).sort_index()
    last = firms["left"].fillna(result.scenario.rounds)
    assert (by_firm["round"].max() == last).all()
    assert (by_firm.size() == last - firms["joined"] + 1).all()
    assert ((by_firm["cash"].min() < 0) == firms["left"].notna()).all()
    for name in ("allocation", "payment", "utility"):
        np.testing.assert_allclose(by_firm[name].sum(), firms[name], atol=1e-9)
    assert result.rounds["revenue"].sum() == pytest.approx(firms["payment"].sum())
    if MECHANISMS.find(result.scenario.mechanism.name).equitable:
        assert result.rounds["equity_met"].all()


@pytest.mark.parametrize("mechanism", EVERY_RULE, ids=str)
def test_books_balance_under_every_mechanism(mechanism):
    assert_sound(au.simulate(lively(2, mechanism=mechanism, rounds=60)))


@pytest.mark.parametrize("strategy", EVERY_STRATEGY)
@pytest.mark.usefixtures("brief_training")
def test_books_balance_under_every_strategy(strategy):
    assert_sound(au.simulate(lively(2, both={"strategy": strategy}, rounds=60)))


@settings(max_examples=12, phases=[Phase.generate])
@pytest.mark.usefixtures("brief_training")
@given(
    seed=st.integers(0, 999),
    replications=st.integers(1, 3),
    mechanism=st.sampled_from(["regret", "set_aside", "first_price", "stochastic"]),
    strategy=st.sampled_from(EVERY_STRATEGY),
    participation=st.floats(0.3, 1),
)
def test_books_balance_in_random_markets(seed, replications, mechanism, strategy, participation):
    both = {"strategy": strategy, "participation": participation}
    assert_sound(
        au.simulate(lively(replications, False, both, seed, mechanism=mechanism, rounds=45))
    )


@pytest.mark.parametrize(
    ("mechanism", "strategy"),
    [
        ("regret", "hedge"),
        ("expected_equity", "noisy"),
        ({"name": "first_price", "ties": "random"}, {"name": "q_learning", "bids": [0, 0.3, 0.6]}),
        ("first_price", "equilibrium"),
    ],
)
def test_neutral_parameters_change_nothing(mechanism, strategy):
    both = {"count": 2, "strategy": strategy, "participation": 0.9}
    keys = {"rounds": 50, "replications": 2}
    never = {"graduation": {"after_rounds": 50}}
    plain = au.simulate(scenario(mechanism, both=both, **keys))
    neutral = au.simulate(scenario(mechanism, never, both=both | NEUTRAL, **keys))
    for name in ("rounds", "bidders", "series", "learning"):
        table = getattr(plain, name)
        assert_frame_equal(getattr(neutral, name)[table.columns], table, rtol=1e-12)
    assert plain.firms is None


@pytest.mark.parametrize("replications", [1, 3])
def test_blocks_and_a_pickle_make_no_difference(replications):
    keys = lively(replications, both={"strategy": "q_learning"}, record_every=3)
    keys["changes"] = [{"round": 50, "mechanism": "stochastic"}]
    whole, broken = au.AuctionModel(keys), au.AuctionModel(keys)
    whole.run_rounds(120)
    steps(broken, 33)
    broken = pickle.loads(pickle.dumps(broken))
    broken.run_rounds(87)
    assert_same_tables(whole, broken)
    assert_frame_equal(*(m.datacollector.get_table_dataframe("firms") for m in (whole, broken)))


@pytest.mark.parametrize("strategy", ["truthful", "pacing", "ring"])
def test_separate_markets_of_agents_are_the_same_markets(strategy):
    both = {"strategy": strategy}
    assert_same_results(
        au.simulate(lively(both=both)), au.simulate(lively(both=both | {"agent": Plain}))
    )


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.slow
def test_run_streams_what_simulate_holds(cli, monkeypatch, tmp_path, format):
    monkeypatch.setattr(run, "_ROWS_PER_WRITE", 10)
    held = au.simulate(lively(150, rounds=30, changes=[{"round": 9, "equity": {"share": 0.4}}]))
    (tmp_path / "firms.toml").write_text(held.scenario.to_toml())
    monkeypatch.setattr("auctionsim.simulation.model._PAGE_CELLS", 1)
    cli("run", tmp_path / "firms.toml", "--format", format, "--out", "a", "--no-plots")
    assert_same_results(au.load_result("a"), held)
    assert_same_results(au.load_result(held.save("b", format=format)), held)


@pytest.mark.parametrize(("strategy", "utility"), [("pacing", 1 / 8), ("truthful", 1 / 24)])
def test_pacing_earns_three_times_what_the_truth_does(strategy, utility):
    paced = {"budget": {"amount": 2000 / 24}, "strategy": strategy}
    keys = scenario("second_price", paced, rounds=2000, replications=50)
    firms = au.simulate(keys, record_bidders=False).firms
    assert firms.query("bidder == 1")["utility"].mean() / 2000 == pytest.approx(utility, abs=0.004)


@pytest.mark.parametrize("strategy", ["hedge", "exp3", "q_learning"])
def test_a_newcomer_knows_nothing_of_what_its_seat_s_last_firm_learned(strategy):
    """Alone under first price, a learner bids ever less. Firms last 150 rounds."""

    class Brief(au.History):
        def review(self, firms):
            firms.leaves |= firms.rounds == 150

    learner = {"name": strategy, "bids": [1.0, 0.5, 0.01], "value_bins": 1}
    if strategy == "q_learning":
        learner |= {"exploration": 1, "decay": 0.05, "learning_rate": 0.5}
    block = {"strategy": learner, "histories": Brief, "arrivals": {"rate": 1, "most": 1}}
    market = scenario("first_price", block, {"participation": 0}, rounds=151, replications=300)
    bids = au.simulate(market).bidders.query("group == 'minority'").groupby("round")["bid"].mean()
    assert bids[150] < 0.2
    assert bids[151] == pytest.approx(0.503, abs=4 * 0.41 / np.sqrt(300))


class Counting(au.Strategy):
    learns, rounds = True, 0

    def bid(self, values):
        return np.full_like(values, self.rounds / 1000)

    def learn(self, feedback):
        self.rounds += 1


def test_a_learner_of_one_s_own_starts_afresh_for_each_firm():
    keys = lively(both={"strategy": Counting}, rounds=60)
    bidders = au.simulate(keys).bidders
    age = bidders.groupby(["replication", "bidder"]).cumcount()
    assert ((bidders["bid"] - age / 1000).dropna().abs() < 1e-12).all()
    with pytest.raises(au.AuctionError, match="Counting learns, has no restart"):
        au.AuctionModel(keys)


class ByGroup(au.Strategy):
    def bid(self, values):
        return values * (0.5 if self.seat.group == "minority" else 0.25)


@pytest.mark.parametrize("replications", [1, 3])
def test_a_graduate_s_strategy_knows_its_new_group(replications):
    rich = {"strategy": ByGroup, "budget": {"amount": 99}}
    bidders = au.simulate(lively(replications, both=rich)).bidders.query("value > 0")
    factor = np.where(bidders["group"] == "minority", 0.5, 0.25)
    np.testing.assert_allclose(bidders["bid"], factor * bidders["value"])
    assert bidders.groupby("bidder")["group"].nunique().max() == 2


class Rescued(au.Bidder):
    def __init__(self, model, group, **keys):
        self.cash = 0.25
        super().__init__(model, group, **keys)
        self.budget, self.rescues = "not a history here", 0

    def step(self):
        if self.cash < 0 and self.rescues < 2:
            self.cash, self.rescues = 0.25, self.rescues + 1


def test_a_subclass_reads_and_changes_its_state():
    idle = {"agent": Rescued, "participation": 0, "cash": {"start": 9, "overhead": 0.1}}
    model = au.AuctionModel(scenario(minority=idle), agent_reporters={"rescues": "rescues"})
    firm = model.bidders[0]
    assert firm.cash == 0.25
    with pytest.raises(au.AuctionError, match="bidder.cash cannot be set to 'lots'; give a number"):
        firm.cash = "lots"
    model.run_rounds(12)
    rows = tables(model)[1].query("bidder == 1")
    assert rows["cash"].tolist() == pytest.approx([0.15, 0.05, 0.25] * 2 + [0.15, 0.05, -0.05])
    assert rows["rescues"].tolist()[-1] == 2
    assert firm not in model.agents
    assert (firm.cash, firm.budget) == (pytest.approx(-0.05), "not a history here")


def test_with_one_replication_the_agents_are_the_firms():
    model = au.AuctionModel(lively(1))
    for round in range(80):
        model.step()
        if round % 20 == 7 and model.bidders:
            model.bidders[0].remove()
            au.Bidder(model, "minority", cash={"start": 0.05, "overhead": 0.02})
            continue
        firms = model.datacollector.get_table_dataframe("firms")
        there = firms[firms["left"].isna()]
        assert [each.unique_id for each in model.bidders] == there["bidder"].tolist()
        assert [each.cash for each in model.bidders] == there["cash"].tolist()
        groups = there["group"].astype(str).mask(there["graduated"] > 0, "majority")
        assert [each.group for each in model.bidders] == groups.tolist()
    assert firms["bidder"].is_unique
    assert (firms["reason"] == "removed").sum() == 4
    assert model.market.n_bidders < 24


def test_with_replications_an_agent_is_its_founder_wherever_that_remains():
    model = au.AuctionModel(lively(6))
    founder = model.bidders[2]
    founder.cash = np.linspace(0.01, 0.6, 6)
    model.run_rounds(12)
    rows = tables(model)[1].query("bidder == 3 and round == 12").set_index("replication")
    rows = rows.reindex(range(1, 7))
    assert 0 < rows["cash"].isna().sum() < 6
    np.testing.assert_array_equal(founder.value, rows["value"])
    there = rows["cash"].notna()
    np.testing.assert_array_equal(founder.cash[there], rows["cash"][there])
    newcomer = au.Bidder(model, "majority")
    model.run_rounds(30)
    firms = model.datacollector.get_table_dataframe("firms")
    assert not firms.duplicated(["replication", "bidder"]).any()
    assert firms.query(f"bidder == {newcomer.unique_id}")["joined"].tolist() == [13] * 6


def test_reporters_see_the_firms_that_arrive():
    bidders = au.simulate(lively(), agent_reporters={"id": "unique_id"}).bidders
    assert (bidders["id"] == bidders["bidder"]).all()


def test_a_bidder_may_bring_a_history_to_a_market_without_one():
    model = au.AuctionModel(scenario("first_price"))
    model.run_rounds(5)
    au.Bidder(model, "majority", budget={"amount": 1.5})
    model.run_rounds(40)
    rows = tables(model)[1]
    assert rows.query("bidder == 4")["payment"].sum() <= 1.5
    assert rows["budget"].notna().tolist() == (rows["bidder"] == 4).tolist()


class Charging(au.Mechanism):
    individually_rational = False

    def clear(self, bids):
        return au.Outcome(np.zeros_like(bids), (bids >= 0) * 0.3)


@pytest.mark.parametrize(
    ("block", "keys", "message"),
    [
        (
            {"budget": {"amount": 1}},
            {"procurement": {"ceiling": 1}},
            r"bidders\[0\].budget is .* procurement",
        ),
        ({"graduation": {"after_rounds": 5, "to": "big"}}, {}, r"graduation.to is 'big'; choose"),
        ({"graduation": {"after_rounds": 5, "to": "minority"}}, {}, "the block's own group"),
        ({"graduation": {}}, {}, r"bidders\[0\].graduation.after_rounds is missing"),
        ({"arrivals": {"rate": -0.1, "most": 3}}, {}, r"bidders\[0\].arrivals.rate is -0.1; give"),
        ({"arrivals": {"rate": True, "most": 3}}, {}, "rate is True; give a number"),
        (
            {"arrivals": {"rate": 0.1, "most": 3}, "count": 4},
            {},
            "arrivals.most is 3; give at least",
        ),
        ({"arrivals": {"rate": 0.1, "most": 10**12}}, {}, "arrivals.most.*at most 10,000"),
        ({"arrivals": {"rate": 0.1, "most": 999}}, {"replications": 2000}, "at most 1,000"),
        ({"cash": {"start": 2, "most": 1}}, {}, "cash.most is 1; give at least"),
        ({"cash": 5}, {}, r"bidders\[0\].cash is 5; give a table"),
        ({"experience": {"gian": 1}}, {}, "experience.gian = 1 .* did you mean 'gain'"),
        ({"experience": {"gain": float("nan")}}, {}, "experience.gain is nan"),
        ({"strategy": "pacing"}, {}, "has no budget to pace"),
        ({"histories": "cash"}, {}, "give it as a key of the block"),
        (
            {"budget": {"amount": 1}},
            {"mechanism": Charging},
            "in round 4 .* 0.2 more than its budget",
        ),
    ],
)
def test_bad_input_is_refused_by_key(block, keys, message):
    with pytest.raises(au.AuctionError, match=message):
        au.simulate(scenario(minority=block, rounds=9, **keys))
