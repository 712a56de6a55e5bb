"""Mesa's `reset_rng` and `reset_randomizer`, and branching a market that has been warmed up."""

import copy
import pickle

import mesa
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.simulation.mesa_compat.batch_run import BatchRun
from tests.helpers import scenario
from tests.simulation.test_model import BUSY, assert_same_tables, steps, tables


class RandomPrice(au.Mechanism):
    learns, price = True, 0.5

    def clear(self, bids):
        shares = (bids >= self.price) / self.market.n_bidders
        return au.Outcome(shares, self.price * shares)

    def learn(self, bids, outcome):
        self.price = self.rng.random()


class KeepsItsGenerator(au.Strategy):
    def start(self):
        self.generator = self.seat.rng

    def bid(self, values):
        return values * self.generator.random(len(values))


class Whimsical(au.Bidder):
    def place_bid(self, value):
        return value * self.random.random() * self.rng.random()


class Lucky(au.History):
    def prepare(self, firms):
        firms.edge += firms.draw()


FIXED = {"values": {"distribution": "constant", "value": 0.5}}
FRONT = {"poses_as": "minority", "values": {"distribution": "constant", "value": 0.9}}
EXPLORER = {"name": "q_learning", "exploration": 1, "decay": 0}
#: In each of these markets one stream, or a few, is all that is random.
MARKETS = {
    "values": {},
    "busy": BUSY | {"replications": 2},
    "participation": {"both": FIXED | {"participation": 0.5}},
    "ties": {"mechanism": {"name": "first_price", "ties": "random"}, "both": FIXED},
    "sizes": {
        "both": FIXED,
        "auctions": {"size": {"distribution": "lognormal", "median": 9, "sigma": 1}},
    },
    "entry": {"mechanism": "second_price", "both": {"entry": {"cost": 0.25}}},
    "history": {"both": FIXED | {"histories": [Lucky]}, "replications": 2},
    "lottery": {"both": FIXED, "indivisible": True},
    "inspection": {"both": FIXED, "majority": FRONT, "inspection": {"chance": 0.5, "fine": 1}},
    "noisy": {"both": FIXED | {"strategy": "noisy"}},
    "q_learning": {"both": FIXED | {"strategy": EXPLORER}},
    "own strategy": {"both": FIXED | {"strategy": KeepsItsGenerator}},
    "own mechanism": {"mechanism": RandomPrice, "both": FIXED, "replications": 3},
    "own agent": {"both": FIXED | {"agent": Whimsical}},
}


def outcomes(model, first, last):
    rows = tables(model)[1].query("@first <= round <= @last")
    return rows[["value", "bid", "allocation", "payment", "utility"]].reset_index(drop=True)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("method", ["reset_rng", "reset_randomizer"])
def test_after_reseeding_a_model_draws_what_a_new_model_of_that_seed_does(market, method):
    keys = MARKETS[market]
    model, old, new = (au.AuctionModel(scenario(**keys), rng=seed) for seed in (1, 1, 2))
    steps(model, 11)  # so that values have been drawn ahead
    getattr(model, method)(2)
    steps(model, 20)
    old.run_rounds(31)
    new.run_rounds(20)
    assert_frame_equal(outcomes(model, 1, 11), outcomes(old, 1, 11))
    assert not outcomes(model, 12, 31).equals(outcomes(old, 12, 31))
    skipped = market == "own mechanism"  # whose next price was drawn before the reseeding
    assert_frame_equal(outcomes(model, 12 + skipped, 31), outcomes(new, 1 + skipped, 20))


def test_a_change_of_distribution_keeps_its_round():
    later = {"changes": [{"round": 15, **FIXED}]}
    model = au.AuctionModel(scenario(both=later))
    steps(model, 9)
    model.reset_rng(5)
    au.Bidder(model, "minority")
    steps(model, 9)
    values = tables(model)[1]
    assert values.loc[values["value"] == 0.5, "round"].unique().tolist() == [15, 16, 17, 18]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("replications", [1, 3])
def test_a_warmed_up_market_is_branched(clone, replications):
    firms = {
        "strategy": "hedge",
        "cash": {"start": 0.3, "overhead": 0.05},
        "arrivals": {"rate": 0.3, "most": 3},
    }
    market = scenario("running_quota", both=firms, replications=replications)
    model, untouched = au.AuctionModel(market), au.AuctionModel(market)
    model.run_rounds(30)
    branches = [clone(model) for _ in range(3)]
    for branch, seed in zip(branches, (7, 7, 8), strict=True):
        branch.reset_rng(seed)
        assert branch.mechanism.state() == model.mechanism.state()
    steps(branches[0], 30)
    for each in (*branches[1:], model):
        each.run_rounds(30)
    untouched.run_rounds(60)
    assert_same_tables(model, untouched)
    assert_same_tables(*branches[:2])
    assert (branches[0].steps, branches[0].round) == (60, 60)
    assert_frame_equal(outcomes(branches[2], 1, 30), outcomes(model, 1, 30))
    assert not outcomes(branches[2], 31, 60).equals(outcomes(branches[1], 31, 60))


def test_a_generator_of_ones_own_is_left_alone():
    model = au.AuctionModel(scenario(both={"strategy": "noisy"}))
    seat = model.bidders[0].strategy.seat
    seat.rng = np.random.default_rng(0)
    model.reset_rng(2)
    assert seat.rng.random() == np.random.default_rng(0).random()


def test_every_kind_of_seed_that_mesa_takes():
    def value_after(method, *seed):
        model = au.AuctionModel("baseline", rng=3)
        model.step()
        getattr(model, method)(*seed)
        model.step()
        return model.bidders[0].value

    first = au.simulate(au.load_scenario("baseline", {"seed": 3, "rounds": 1})).bidders["value"][0]
    assert value_after("reset_rng") == value_after("reset_randomizer") == first
    assert value_after("reset_rng", np.int64(3)) == first
    generator = np.random.default_rng(0)
    seeds = generator, generator, np.random.SeedSequence(1), [1, 2], 2**70
    values = [value_after("reset_rng", seed) for seed in seeds]
    values += [value_after("reset_randomizer", seed) for seed in ("a", 0.5, -1)]
    assert len({first, *values}) == 9
    for method, seed in (("reset_rng", -1), ("reset_rng", "a"), ("reset_randomizer", [1])):
        with pytest.raises(au.AuctionError, match="give a whole number"):
            value_after(method, seed)


def test_replications_that_are_played_apart_stay_apart_when_an_agent_reseeds():
    class Reseeding(Whimsical):
        def step(self):
            if self.model.round == 2:
                self.model.reset_rng(9)

    market = scenario(minority=FIXED | {"agent": Reseeding}, replications=3, rounds=3)
    last = au.simulate(market).bidders.query("round == 3")
    assert last["bid"].nunique() == 6


@pytest.mark.parametrize(
    "parameters",
    [
        {"mechanism": {"name": "first_price", "reserve": 0.2}},
        {"scenario": scenario().to_dict()},
        {"equity": {"gamma": 1}},
        {"model_reporters": {"again": "regret"}},
        {"bidders": [{"group": "minority"}, {"group": "majority"}]},
    ],
    ids=lambda parameters: next(iter(parameters)),
)
def test_batch_run_says_to_put_a_dictionary_in_a_list(parameters):
    [(name, given)] = parameters.items()
    with pytest.raises(au.AuctionError, match=f"put it in a list, as in '{name}'"):
        mesa.batch_run(au.AuctionModel, parameters, display_progress=False)
    assert mesa.batch_run(au.AuctionModel, {name: [given], "rounds": 2}, display_progress=False)


def test_batch_run_is_not_blamed_for_other_errors():
    with pytest.raises(au.AuctionError) as refusal:
        mesa.batch_run(au.AuctionModel, {"mechanism": ["regert"]}, display_progress=False)
    assert "batch_run" not in str(refusal.value)


def test_a_worker_of_batch_run_gives_the_advice_without_seeing_the_parameters():
    in_worker = BatchRun(0, 10, {"scenario": "baseline", "mechanism": "name"}, None)
    advice = pytest.raises(au.AuctionError, match="put it in a list, as in 'mechanism'")
    with advice, in_worker.explaining_errors():
        au.AuctionModel(**in_worker.keywords)
