"""`gym_env` and `parallel_env`, against `simulate` and the two libraries' own checks."""

import copy
import pickle
from importlib.util import find_spec

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim import environments
from tests.helpers import needs, scenario

pytestmark = needs(find_spec("gymnasium") and find_spec("pettingzoo"), "the rl extra")


class Retiring(au.Bidder):
    def form_value(self, draw):
        return draw / 2

    def step(self):
        if self.model.round == 25:
            self.remove()


class Reformer(au.Seller):
    def step(self):
        if self.model.round == 10:
            self.mechanism = "running_quota"


class Shrinking(au.Strategy):
    """Bids less in every round, so that it must be asked exactly once per round."""

    learns, factor = True, 1.0

    def bid(self, values):
        self.factor *= 0.99
        return self.factor * values


SIZES = {"size": {"distribution": "lognormal", "median": 100, "sigma": 1}}
PURCHASE = {"procurement": {"ceiling": 1.7, "floor": 0.3}}
MARKETS = {
    "plain": {"majority": {"count": 2, "participation": 0.6, "max_value": 3}},
    "ties": {
        "mechanism": {"name": "first_price", "ties": "random"},
        "both": {"values": {"distribution": "constant", "value": 0.5}},
    },
    "procurement": PURCHASE | {"both": {"experience": {"gain": 0.3, "half": 2}}},
    "sizes": PURCHASE | {"mechanism": "contract_set_aside", "auctions": SIZES},
    "cap": {"mechanism": {"name": "bid_preference", "cap": 5}, "auctions": SIZES},
    "entry": {"mechanism": "second_price", "both": {"entry": {"cost": 0.25}}},
    "budget": {"both": {"budget": {"amount": 1, "refill_every": 10}}},
    "arrivals": {
        "minority": {"backlog": {"penalty": 0.1, "capacity": 1}},
        "majority": {
            "cash": {"start": 0.2, "overhead": 0.25},
            "arrivals": {"rate": 0.5, "most": 3},
        },
    },
    "graduation": {"minority": {"count": 2, "graduation": {"after_allocation": 3}}},
    "changes": {
        "mechanism": "adaptive_stochastic",
        "changes": [{"round": 15, "mechanism": "running_quota", "equity": {"gamma": 1}}],
    },
    "fronts and a lottery": {
        "majority": {"count": 2, "poses_as": "minority"},
        "inspection": {"chance": 0.3, "fine": 0.5},
        "indivisible": True,
    },
    "own agents": {"majority": {"agent": Retiring}, "seller": Reformer, "record_every": 7},
}


def market(name):
    return scenario(**{"rounds": 40} | MARKETS[name])


def truthful_episode(env, seed):
    """Each learner's observations and rewards, in a parallel environment."""
    observations, _ = env.reset(seed=seed)
    seen, earned = ({agent: [] for agent in env.agents} for _ in range(2))
    while env.agents:
        for agent in env.agents:
            seen[agent].append(observations[agent])
        bids = {agent: observations[agent]["value"] for agent in env.agents}
        observations, rewards, *_ = env.step(bids)
        for agent, reward in rewards.items():
            assert observations[agent] in env.observation_space(agent)
            earned[agent].append(reward)
    return seen, earned


def assert_tables_of(model, run):
    collector = model.datacollector
    assert_frame_equal(collector.get_model_vars_dataframe(), run.rounds, check_exact=True)
    bidders = collector.get_agent_vars_dataframe().reset_index(drop=True)
    assert_frame_equal(bidders, run.bidders, check_exact=True)
    if run.firms is not None:
        assert_frame_equal(collector.get_table_dataframe("firms"), run.firms, check_exact=True)


@pytest.mark.parametrize("name", MARKETS)
def test_the_libraries_checks_pass(name):
    from gymnasium.utils.env_checker import check_env
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    with pytest.MonkeyPatch.context() as patch:
        if "procurement" in MARKETS[name]:  # it advises rescaling, as prices are not within ±1
            patch.setattr("gymnasium.logger.warn", lambda advice: "normalized" in advice or 1 / 0)
        check_env(au.gym_env(market(name)))
    parallel_api_test(au.parallel_env(market(name)), num_cycles=50)
    parallel_seed_test(lambda: au.parallel_env(market(name)), num_cycles=50)


@pytest.mark.parametrize("name", MARKETS)
def test_the_truth_gives_the_tables_of_simulate(name):
    run = au.simulate(market(name).with_overrides({"seed": 5}))
    env = au.gym_env(market(name))
    observation, _ = env.reset(seed=5)
    for round in range(1, 41):
        assert observation in env.observation_space
        assert observation["round"] == round
        observation, _, terminated, truncated, _ = env.step(observation["value"])
        assert (terminated, truncated) == (False, round == 40)
    assert_tables_of(env.model, run)
    assert (env.model.steps, env.model.running) == (40, False)

    env = au.parallel_env(market(name))
    seen, earned = truthful_episode(env, 5)
    assert_tables_of(env.model, run)
    for number, agent in enumerate(env.possible_agents, 1):
        rows = run.bidders[run.bidders["bidder"] == number]
        kept = rows["round"] - 1
        assert np.array(earned[agent])[kept].tolist() == rows["utility"].tolist()
        values = [
            each["value"] * each.get("scale", 1) if each["can_bid"] else [np.nan]
            for each in seen[agent]
        ]
        np.testing.assert_array_equal(np.ravel(values)[kept], rows.get("value", rows.get("cost")))


def test_a_bid_does_what_a_subclass_with_that_bid_does_and_rivals_keep_their_strategies():
    class Choosy(au.Bidder):
        def place_bid(self, cost):
            return None if cost > 1.2 else 1.25 * cost

    keys = PURCHASE | {"rounds": 60, "mechanism": "first_price"}
    rivals = [{"group": "majority", "strategy": each} for each in ("hedge", "noisy", Shrinking)]

    def with_first(**block):
        return au.Scenario(
            **keys, equity={"gamma": 1}, bidders=[{"group": "minority", **block}, *rivals]
        )

    env = au.gym_env(with_first(strategy="q_learning"))
    observation, _ = env.reset()
    for round in range(60):
        cost = observation["value"].item()
        staying_out = (None, -1, np.nan, np.array([0.29], np.float32))[round % 4]
        observation, *_ = env.step(staying_out if cost > 1.2 else 1.25 * cost)
    run = au.simulate(with_first(agent=Choosy))
    assert 5 < run.bidders["bid"].isna().sum() < 55
    assert_tables_of(env.model, run)


def test_an_observation_shows_the_firm_and_the_rule_as_they_stand_before_the_bid():
    firm = {"backlog": {"completion": 0.5}, "graduation": {"after_allocation": 4}}
    keys = {"changes": [{"round": 31, "mechanism": "second_price"}], "rounds": 35}
    reporters = {"credit": lambda model: model.mechanism.state().get("credit", 0)}
    quota = scenario("running_quota", firm, gamma=1, **keys)
    env = au.parallel_env(quota, [1], model_reporters=reporters)
    [seen] = truthful_episode(env, 3)[0].values()
    seen = {name: np.ravel([each[name] for each in seen]) for name in seen[0]}
    own = env.model.datacollector.get_agent_vars_dataframe().query("bidder == 1")
    credit = env.model.datacollector.get_model_vars_dataframe()["credit"]
    assert seen["backlog"].tolist() == [0, *own["backlog"][:-1]]
    np.testing.assert_allclose(seen["total_allocation"], [0, *own["allocation"].cumsum()[:-1]])
    assert seen["graduated"].tolist() == (own["group"] == "majority").tolist()
    assert seen["rule_credit"].tolist() == [0, *credit[:29], *[0] * 5]
    assert seen["graduated"].any()
    assert seen["rule_credit"].any()


def test_a_firm_that_leaves_terminates_and_the_others_play_on():
    doomed = scenario(minority={"cash": {"start": 0.25, "overhead": 0.1}}, rounds=5)
    env = au.gym_env(doomed)
    env.reset()
    assert [env.step(None)[2:4] for _ in range(3)] == [(False, False)] * 2 + [(True, False)]
    with pytest.raises(au.AuctionError, match="call reset"):
        env.step(0.5)
    env.model.run_rounds(2)

    env = au.parallel_env(doomed)
    env.reset()
    ends = []
    while env.agents:
        ends.append(env.step(dict.fromkeys(env.agents))[2:4])
    assert ends[2] == (
        {"bidder_1": True, "bidder_2": False},
        {"bidder_1": False, "bidder_2": False},
    )
    assert ends[4:] == [({"bidder_2": False}, {"bidder_2": True})]


def test_episodes_differ_and_follow_from_the_seed():
    def seeds(first):
        env = au.gym_env("baseline", seed=11)
        return [env.reset(seed=seed)[1]["seed"] for seed in (first, None, None)]

    assert seeds(None) == seeds(11) == seeds(np.int64(11))
    assert seeds(None)[0] == 11
    assert len({*seeds(11), *seeds(12)}) == 6


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_environment_is_copied_and_branched_within_an_episode(clone):
    env = au.gym_env(market("arrivals"))
    env.reset()
    for _ in range(9):
        env.step(0.1)
    twin, branch = clone(env), clone(env)
    branch.model.reset_rng(4)
    ours, same, other = ([each.step(0.5)[1] for _ in range(31)] for each in (env, twin, branch))
    assert ours == same != other
    assert ours[0] == other[0]  # that round was already open
    assert branch.model.steps == 40


def test_bad_input_is_refused_and_the_episode_goes_on():
    for keywords, message in (
        ({"bidder": 0}, "bidder 0 is not in the market at the start; give a number from 1 to 5"),
        ({"bidder": "minority"}, "give a number from 1 to 5"),
        ({"replications": 5}, "play several episodes"),
        ({"ronuds": 5}, "did you mean 'rounds'"),
    ):
        with pytest.raises(au.AuctionError, match=message):
            au.gym_env("baseline", **keywords)
    for bidders in ([], [1, 1], 2, [1, 9]):
        with pytest.raises(au.AuctionError, match="give"):
            au.parallel_env("baseline", bidders)

    env = au.parallel_env("baseline", [2, 4])
    with pytest.raises(au.AuctionError, match="call reset"):
        env.step({})
    env.reset()
    for action in (1.5, np.inf, "0.5", [0.1, 0.2], True):
        with pytest.raises(au.AuctionError, match="action of bidder 4 .* between 0 and 1"):
            env.step({"bidder_2": 0.5, "bidder_4": action})
    for actions in ({"bidder_2": 0.5}, dict.fromkeys(["bidder_2", "bidder_3", "bidder_4"]), 0.5):
        with pytest.raises(au.AuctionError, match="an action for each"):
            env.step(actions)
    env.step({"bidder_2": 0, "bidder_4": 1 + 1e-7})
    env.close()
    env.model.step()
    bids = env.model.datacollector.get_agent_vars_dataframe()["bid"]
    assert (bids[1, 2], bids[1, 4], len(bids)) == (0, 1, 10)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(environments, "find_spec", lambda name: None)
    for make in (au.gym_env, au.parallel_env):
        with pytest.raises(au.AuctionError, match="needs the rl extra"):
            make("baseline")
