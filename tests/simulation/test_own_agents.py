from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from tests.helpers import scenario
from tests.simulation.test_model import BUSY, tables

FIRMS = """
import auctionsim as au


class Frugal(au.Bidder):
    def __init__(self, model, group, purse=3.0, **keys):
        super().__init__(model, group, **keys)
        self.purse = purse

    def form_value(self, draw):
        return draw

    def place_bid(self, value):
        return min(value, self.purse)

    def step(self):
        self.purse -= self.payment
        if self.purse < 0.1:
            self.remove()


class Impatient(au.Seller):
    def __init__(self, model, after: int = 3):
        super().__init__(model)
        self.after = after

    def step(self):
        if self.model.round == self.after:
            self.mechanism = "first_price"
"""
exec(FIRMS, defined := {"__name__": __name__})
Frugal, Impatient = defined["Frugal"], defined["Impatient"]
PURCHASE = {"procurement": {"ceiling": 200, "floor": 100}}


class Plain(au.Bidder):
    pass


def test_a_frugal_bidder_spends_its_purse_and_leaves():
    model = au.AuctionModel(
        "baseline", agent_reporters={"purse": lambda b: getattr(b, "purse", None)}
    )
    for bidder in model.bidders[:2]:
        bidder.remove()
    frugal = Frugal(model, "minority", purse=5)
    model.run_rounds(500)
    rows = tables(model)[1].query("bidder == @frugal.unique_id")
    np.testing.assert_allclose(rows["purse"], 5 - rows["payment"].cumsum())
    assert (rows["bid"] == np.minimum(rows["value"], rows["purse"].shift(fill_value=5))).all()
    assert rows["purse"].iloc[-1] < 0.1 <= rows["purse"].iloc[-2]
    assert rows["round"].tolist() == list(range(1, len(rows) + 1))
    assert frugal not in model.agents
    assert (frugal.allocation, np.isnan(frugal.bid)) == (0, True)


@pytest.mark.parametrize("keys", [BUSY, PURCHASE | {"both": {"strategy": "shade"}}])
@pytest.mark.parametrize("mechanism", ["running_quota", {"name": "first_price", "ties": "random"}])
def test_separate_markets_meet_the_draws_of_replications_played_together(keys, mechanism):
    together = scenario(mechanism, replications=3, rounds=60, record_every=7, **keys)
    ours = au.simulate(together.with_overrides({"bidders.minority.agent": Plain}))
    theirs = au.simulate(together)
    for name in ("rounds", "bidders", "series"):
        assert_frame_equal(getattr(ours, name), getattr(theirs, name), atol=1e-9)
    assert_frame_equal(*(r.learning.drop(columns="strategy") for r in (ours, theirs)), atol=1e-9)
    assert ours.summary["intervals_from"] == "replications"


@pytest.mark.parametrize("strategy", ["hedge", "exp3", "q_learning", "noisy", "ring"])
def test_a_subclass_that_changes_nothing_plays_its_strategy_as_a_bidder_does(strategy):
    market = scenario(both={"strategy": strategy, "count": 2, "participation": 0.8}, rounds=80)
    ours = au.simulate(market.with_overrides({"bidders.minority.agent": Plain}))
    assert_frame_equal(ours.bidders, au.simulate(market).bidders)


def test_in_a_procurement_the_methods_speak_of_costs_and_prices():
    class Contractor(au.Bidder):
        def form_value(self, draw):
            return None if draw > 180 else draw + 5

        def place_bid(self, value):
            return None if value > 170 else int(value) + 10

    plain = scenario("first_price", rounds=200, **PURCHASE)
    draws = au.simulate(plain).bidders[::2]["cost"]
    rows = au.simulate(plain.with_overrides({"bidders.0.agent": Contractor})).bidders[::2]
    np.testing.assert_allclose(rows["cost"], (draws + 5).where(draws <= 180))
    np.testing.assert_allclose(rows["bid"], (np.floor(draws) + 15).where(draws <= 165))
    np.testing.assert_allclose(rows["payment"], rows["bid"].where(rows["allocation"] > 0, 0))


def test_bidders_join_and_leave_while_bids_are_placed():
    class Raider(au.Bidder):
        def place_bid(self, value):
            if self.model.round == 1:
                self.model.bidders[1].remove()
                au.Bidder(self.model, "majority")
                self.model.gamma = 3
            return value

    model = au.AuctionModel(scenario("set_aside", {"agent": Raider}))
    model.run_rounds(3)
    rounds, bidders = tables(model)
    assert bidders.groupby("round")["bidder"].agg(list).tolist() == [[1, 2], [1], [1, 4]]
    assert rounds["hindsight_revenue"][1] == pytest.approx(bidders["value"][2, 1])
    a, c = bidders["value"][3]
    assert model.hindsight_revenue == pytest.approx((max(a, c) + 3 * a) / 4)


def test_each_replication_has_chance_of_its_own():
    class Whim(au.Bidder):
        def place_bid(self, value):
            return self.random.random() * self.rng.random()

    whims = scenario(both={"agent": Whim}, replications=3, rounds=4)
    assert au.simulate(whims).bidders["bid"].is_unique
    assert_frame_equal(au.simulate(whims).bidders, au.simulate(whims).bidders)


@pytest.mark.parametrize("appoint", ["key", "constructor"])
def test_a_seller_of_ones_own_changes_the_rule(appoint):
    model = au.AuctionModel(scenario(), **({"seller": Impatient} if appoint == "key" else {}))
    if appoint == "constructor":
        model.seller = Impatient(model)
    model.run_rounds(6)
    rounds, bidders = tables(model)
    at_own_bid = rounds["revenue"] == bidders.groupby("round")["bid"].max().to_numpy()
    assert at_own_bid.tolist() == [False] * 3 + [True] * 3
    assert len(model.agents) == 3


def test_no_guarantee_or_interval_is_given_for_one_run_with_a_seller_of_ones_own():
    summary = au.simulate(scenario(seller={"name": Impatient, "after": 99}, rounds=50)).summary
    assert summary["regret_guarantee"] is summary["means"]["revenue"]["low"] is None


@pytest.mark.slow
def test_they_run_from_a_file_and_in_workers(cli):
    Path("study").mkdir()
    Path("study/firms.py").write_text(FIRMS)
    frugal = {"agent": {"name": "firms:Frugal", "purse": 2}}
    keys = {"rounds": 40, "replications": 2, "seller": "firms:Impatient"}
    Path("study/s.toml").write_text(scenario(minority=frugal, **keys).to_toml())
    cli("run", "study/s.toml", "--out", "a", "--no-plots")
    saved = au.load_result("a")
    assert_frame_equal(saved.bidders, au.simulate(saved.scenario).bidders)
    spent = saved.bidders.query("bidder == 1").groupby("replication")["payment"]
    assert spent.sum().between(1.9, 2).all()
    assert spent.size().max() < 40

    swept = au.sweep("study/s.toml", {"bidders.0.agent.purse": [2, 1]}, workers=2).runs
    assert swept["revenue"][0] == pytest.approx(saved.rounds["revenue"].mean())
    assert swept["minority_payment"][1] <= 1 / 40


@pytest.mark.parametrize("study", [au.misreport, au.audit])
@pytest.mark.parametrize("keys", [{"minority": {"agent": Frugal}}, {"seller": Impatient}])
def test_a_study_that_cannot_honour_a_subclass_says_so(study, keys):
    with pytest.raises(au.AuctionError, match=f"which {study.__name__} cannot honour"):
        study(scenario(**keys))


@pytest.mark.parametrize(
    ("method", "answer", "message", "played"),
    [
        ("place_bid", lambda *_: 1.5, "Odd.place_bid of bidder 1 returned 1.5.*between 0 and 1", 0),
        ("place_bid", lambda *_: "0.5", "returned '0.5'.*None to stay out", 0),
        ("form_value", lambda *_: -1, "Odd.form_value of bidder 1 returned -1", 0),
        ("form_value", lambda *_: 1 / 0, r"test_own_agents.py, line \d+ with ZeroDivision", 0),
        ("place_bid", lambda b, _: setattr(b.model, "mechanism", "regret"), "in a step method", 0),
        ("step", lambda _: 1 / 0, "Odd.step of bidder 1 failed", 1),
    ],
)
def test_a_faulty_method_is_named_and_the_model_goes_on(method, answer, message, played):
    odd = type("Odd", (au.Bidder,), {method: answer})
    model = au.AuctionModel(scenario(minority={"agent": odd}))
    with pytest.raises(au.AuctionError, match=message):
        model.step()
    assert model.round == model.steps == played
    delattr(odd, method)
    model.run_rounds(3 - played)
    assert_frame_equal(tables(model)[0], au.simulate(scenario(rounds=3)).rounds)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ({"name": Frugal, "purs": 1}, "purs = 1 is not a known key"),
        ({"name": Impatient}, r"bidders\[0\].agent.name.*subclass of auctionsim.Bidder"),
        ({"name": au.Bidder, "purse": 1}, "purse = 1 is no parameter"),
        ("nowhere:Frugal", "no module 'nowhere'"),
    ],
)
def test_a_wrong_agent_key_is_refused(agent, message):
    with pytest.raises(au.AuctionError, match=message):
        au.AuctionModel(scenario(minority={"agent": agent}))


@pytest.mark.parametrize("report", [lambda _: 1 / 0, lambda _: [1], lambda _: {1, 2}])
def test_a_faulty_report_costs_only_itself(report):
    faulty = type("Faulty", (au.Strategy,), {"bid": lambda _, values: values, "report": report})
    result = au.simulate(scenario(minority={"strategy": faulty}, rounds=5))
    [said] = au.load_result(result.save("out")).summary["strategy_reports"]
    assert "report()" in said["warning"]


def test_a_report_is_saved_whatever_it_holds():
    class Wordy(au.Strategy):
        def bid(self, values):
            return values

        def report(self):
            return {(1, 2): {3}, "bidder": np.arange(2), "rule": Path("x")}

    result = au.simulate(scenario(minority={"strategy": Wordy}, rounds=5))
    assert au.load_result(result.save("out")).summary["strategy_reports"] == [
        {"bidder": 1, "strategy": "Wordy", "(1, 2)": [3], "own_bidder": [0, 1], "rule": "x"}
    ]
