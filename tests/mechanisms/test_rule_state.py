"""Learning rules across replications: their public state, and their random numbers."""

import copy
import random

import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.market.values.distributions import Discrete
from auctionsim.market.values.streams import Chance
from auctionsim.market.values.virtual import VirtualValue
from auctionsim.mechanisms import MECHANISMS
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.mechanisms.awards import outcome_of
from auctionsim.mechanisms.shared.fitted_virtual_value import FittedVirtualValue
from tests.helpers import scenario

MARKET = au.Market([1, 1], [1, 2], gamma=0.5)
PRIORS = [stats.uniform(0, 1)] * 4


class Rising(au.Mechanism):
    """A posted price that follows the best bid."""

    learns = True

    def __init__(self, market):
        super().__init__(market)
        self.price = 0.5

    def clear(self, bids):
        shares = (bids >= self.price) / self.market.n_bidders
        return au.Outcome(shares, shares * self.price)

    def learn(self, bids, outcome):
        self.price = (self.price + np.nanmax(bids, initial=0)) / 2

    def state(self):
        return {"price": self.price}


class OwnQuota(MECHANISMS.find("running_quota")):
    pass


class OwnAdaptive(MECHANISMS.find("adaptive_stochastic")):
    pass


ADAPTIVE = {"refit_every": 3, "memory": 0.7, "absent_minority": "open", "min_allocation": 0.2}
RULES = [
    ("running_quota", {"buffer": 1}),
    (OwnQuota, {"buffer": 1}),
    ("adaptive_stochastic", ADAPTIVE),
    (OwnAdaptive, ADAPTIVE),
    (Rising, {}),
]


def some_bids(rng, rows):
    bids = rng.random((rows, 4)) * MARKET.max_values
    return np.where(rng.random(bids.shape) < 0.3, np.nan, bids)


@pytest.mark.parametrize(("name", "keys"), RULES)
def test_replications_learn_as_separate_sellers_would(name, keys):
    rng = np.random.default_rng(1)
    rule = ActiveRule(au.make_mechanism(name, MARKET, PRIORS, **keys), 3)
    sellers = [au.make_mechanism(name, MARKET, PRIORS, **keys) for _ in range(3)]
    for _ in range(10):
        tries = some_bids(rng, 2 * 3)
        awards = rule.expected(tries)
        after = rule.states_after(tries, awards)
        for row, bids in enumerate(tries):
            seller = copy.deepcopy(sellers[row % 3])
            outcome = seller.clear(bids)
            np.testing.assert_array_equal(np.array(outcome_of(awards, 4))[:, row], outcome)
            seller.learn(bids, outcome)
            assert {key: each[row] for key, each in after.items()} == pytest.approx(seller.state())

        bids = some_bids(rng, 3)
        rule.learn(bids, rule.expected(bids))
        for row, seller in enumerate(sellers):
            seller.learn(bids[row], seller.clear(bids[row]))
            now = {key: each[row] for key, each in rule.state().items()}
            assert now == pytest.approx(seller.state())
    assert rule.mechanism.state() == pytest.approx(sellers[0].state())
    assert all(len(set(each)) > 1 for each in rule.state().values())


def test_the_built_in_states_are_what_the_bids_so_far_give():
    model = au.AuctionModel(scenario("running_quota", gamma=0.5, replications=3))
    model.run_rounds(30)
    first = model.datacollector.get_model_vars_dataframe().iloc[::3]
    credit = first["minority_allocation"].sum() - 0.5 * first["majority_allocation"].sum()
    assert model.mechanism.state() == {"credit": credit}
    assert type(model.mechanism.subsidy) is float

    rule = au.make_mechanism("adaptive_stochastic", MARKET, PRIORS, prior_weight=1e-12)
    for bids in ([0.2, 0.4, 0.5, np.nan], [0.6, np.nan, 0.7, 1.5]):
        rule.learn(bids, rule.clear(bids))
    expected = {}
    for group, bids in (("minority", [0.2, 0.4, 0.6]), ("majority", [0.5, 0.7, 1.5])):
        expected |= {f"{group}_mean_bid": np.mean(bids), f"{group}_sd_bid": np.std(bids)}
    assert rule.state() == pytest.approx(expected)


def test_fitted_virtual_values_are_those_of_the_same_discrete_prior():
    rng, points = np.random.default_rng(2), np.linspace(0, 3, 201)
    counts = rng.poisson(rng.choice([0.03, 0.3, 30], (20, 1)), (20, 201)).astype(float)
    counts[:, 77] += 1
    fitted = FittedVirtualValue.from_counts(points, counts)
    bids = np.r_[points, rng.random(200) * 3]
    scores = fitted(np.repeat(bids, 20)).reshape(-1, 20)
    prices = fitted.least_bid(scores.ravel()).reshape(-1, 20)
    for at, own in enumerate(counts):
        table = VirtualValue(Discrete(points[own > 0], own[own > 0]), 3.0)
        np.testing.assert_allclose(scores[:, at], table(bids), rtol=1e-12, atol=1e-12)
        np.testing.assert_allclose(prices[:, at], table.least_bid(table(bids)), atol=1e-12)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda self: [1.0], "return a dictionary of numbers"),
        (lambda self: {"price": np.ones(2)}, "one finite number"),
        (lambda self: {"price": np.nan}, "one finite number"),
        (lambda self: {str(self.price): 1}, "the same keys every time"),
        (lambda self: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_state_is_explained(state, message):
    rule = ActiveRule(type("Faulty", (Rising,), {"state": state})(MARKET), 2)
    bids = np.full((2, 4), 0.9)
    with pytest.raises(au.AuctionError, match=message):
        rule.states_after(bids, rule.expected(bids))


def test_a_rule_may_keep_its_own_data_under_the_name_state():
    mechanism = Rising(MARKET)
    mechanism.state = [1, 2]
    assert ActiveRule(mechanism, 2).state() == {}


class Wandering(Rising):
    def learn(self, bids, outcome):
        self.price = self.rng.random()


def with_own(make):
    class Own(Wandering):
        def __init__(self, market):
            super().__init__(market)
            self.rng = make()

    return Own


def prices(cls, chance, rounds=3):
    rule = ActiveRule(cls(MARKET), chance.replications, chance)
    bids, seen = np.full((chance.replications, 4), 0.9), []
    for _ in range(rounds):
        foreseen = rule.states_after(bids, rule.expected(bids))["price"]
        rule.learn(bids, rule.expected(bids))
        seen.append(rule.state()["price"])
        assert not np.any(foreseen == seen[-1])
        with rule.refitting(MARKET, PRIORS, np.arange(4)):
            pass
    return np.array(seen)


def test_learn_draws_from_a_seeded_stream_per_replication():
    drawn = prices(Wandering, Chance(5, 4))
    assert len(np.unique(drawn)) == drawn.size
    np.testing.assert_array_equal(drawn, prices(Wandering, Chance(5, 4)))
    np.testing.assert_array_equal(drawn[:, 2:3], prices(Wandering, Chance(5, 4, only=2)))
    assert not np.any(drawn == prices(Wandering, Chance(6, 4)))


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_generator_of_its_own_differs_by_replication_and_the_first_keeps_its_draws(kind):
    own, literal = with_own(lambda: kind(7)), kind(7)
    drawn = prices(own, Chance(5, 4))
    assert drawn[:, 0].tolist() == [literal.random() for _ in range(3)]
    assert len(np.unique(drawn)) == drawn.size
    np.testing.assert_array_equal(drawn[:, 2:3], prices(own, Chance(5, 4, only=2)))


def test_a_generator_assigned_to_a_running_mechanism_differs_by_replication():
    rule, bids = ActiveRule(Wandering(MARKET), 3), np.full((3, 4), 0.9)
    rule.mechanism.rng = np.random.default_rng(1)
    rule.learn(bids, rule.expected(bids))
    assert len(set(rule.state()["price"])) == 3


SHARED = np.random.default_rng(3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda self, shape: np.random.default_rng().random(shape),
        lambda self, shape: np.random.random(shape),  # noqa: NPY002
        lambda self, shape: self.rng.random(shape),
        lambda self, shape: SHARED.random(shape),
    ],
)
def test_a_clear_that_draws_lots_even_only_for_ties_is_warned_of_once(draw):
    class Raffle(au.Mechanism):
        def clear(self, bids):
            noisy = bids + 1e-9 * draw(self, bids.shape)
            shares = 1.0 * (noisy == noisy.max(axis=1, keepdims=True))
            return au.Outcome(shares, 0 * shares)

    raffle = Raffle(MARKET)
    with pytest.warns(UserWarning, match="two different outcomes for the same bids"):
        raffle.clear([0.1, 0.2, 0.3, 0.4])
    raffle.clear([0.1, 0.2, 0.3, 0.4])


def test_the_trial_of_clear_uses_up_none_of_the_users_draws():
    class Noisy(au.Mechanism):
        def clear(self, bids):
            return au.Outcome(0 * bids, SHARED.random(bids.shape))

    expected = copy.deepcopy(SHARED).random(4)
    with pytest.warns(UserWarning, match="two different outcomes"):
        np.testing.assert_array_equal(Noisy(MARKET).clear([0.1] * 4).payment, expected)
