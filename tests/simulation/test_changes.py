"""A change is applied from the next round on, or refused; never ignored or half applied."""

import copy
import pickle
import random
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from tests.helpers import scenario
from tests.simulation import literal
from tests.simulation.test_model import BUSY, assert_same_tables, steps, tables

GROUPS = ["minority", "majority"]


class Fleeting(au.Bidder):
    """Bids half its value, and leaves after its first win."""

    def place_bid(self, value):
        return value / 2

    def step(self):
        if self.allocation > 0:
            self.remove()


@dataclass
class Firm:
    group: str
    values: np.random.Generator
    attendance: np.random.Generator
    factor: float = 1.0
    participation: float | None = None
    fleeting: bool = False


class Changes(RuleBasedStateMachine):
    """Does the same to the model and to a literal one, and compares their tables at the end."""

    @initialize(seed=st.integers(0, 99), replications=st.sampled_from([1, 1, 3]))
    def start(self, seed, replications):
        self.model = au.AuctionModel(
            scenario(both={"count": 2}, seed=seed, replications=replications)
        )
        self.seed, self.replications, self.joined = seed, replications, Counter()
        self.firms = {n: self.firm(GROUPS[n > 2]) for n in (1, 2, 3, 4)}
        self.last_number, self.round = 5, 0  # the seller has a number too
        self.rule, self.gamma, self.reserve = "regret", 0.25, 0.0
        self.rounds, self.rows = [], []

    def firm(self, group, **keys):
        key = GROUPS.index(group), self.joined[group]
        self.joined[group] += 1
        return Firm(group, *(literal.uniforms(self.seed, p, *key) for p in (0, 1)), **keys)

    def pick(self, index):
        number = sorted(self.firms)[index % len(self.firms)]
        [bidder] = [each for each in self.model.bidders if each.unique_id == number]
        return bidder, self.firms[number]

    @rule(count=st.integers(1, 12), at_once=st.booleans())
    def play(self, count, at_once):
        self.model.run_rounds(count) if at_once else steps(self.model, count)
        for _ in range(count):
            self.round += 1
            for _ in range(self.replications):
                self.play_literally()

    def play_literally(self):
        values = {}
        for number, firm in self.firms.items():
            value = firm.values.random()
            if firm.participation is None or firm.attendance.random() < firm.participation:
                values[number] = value
        groups = {number: firm.group for number, firm in self.firms.items()}
        bids = {number: value * self.firms[number].factor for number, value in values.items()}
        won = literal.RULES[self.rule](bids, groups, self.gamma, self.reserve)
        (a, small), (c, _) = (literal.ranked(values, groups, group)[0] for group in GROUPS)
        revenue = sum(payment for _, payment in won.values())
        most = literal.hindsight(a, c, self.gamma) if small else 0
        self.rounds.append((self.round, revenue, most - revenue))
        for number, firm in sorted(self.firms.items()):
            told = values.get(number, np.nan), bids.get(number, np.nan), *won.get(number, (0, 0))
            self.rows.append((self.round, number, GROUPS.index(firm.group), *told))
            if firm.fleeting and told[2] > 1e-12:
                del self.firms[number]

    @rule(group=st.sampled_from(GROUPS), fleeting=st.booleans())
    def join(self, group, fleeting):
        if fleeting and self.replications > 1:
            with pytest.raises(au.AuctionError, match="one market at a time"):
                Fleeting(self.model, group)
            return
        self.last_number += 1
        assert (Fleeting if fleeting else au.Bidder)(
            self.model, group
        ).unique_id == self.last_number
        self.firms[self.last_number] = self.firm(group, fleeting=fleeting, factor=1 - fleeting / 2)

    @precondition(lambda self: self.firms)
    @rule(index=st.integers(0, 99))
    def leave(self, index):
        bidder, _ = self.pick(index)
        bidder.remove()
        del self.firms[bidder.unique_id]

    @precondition(lambda self: self.firms)
    @rule(index=st.integers(0, 99), what=st.sampled_from(["strategy", "group", "participation"]))
    def edit_bidder(self, index, what):
        bidder, firm = self.pick(index)
        if what == "group":
            bidder.group = firm.group = GROUPS[firm.group == "minority"]
        elif what == "participation":
            bidder.participation = firm.participation = (index % 4) / 4
        elif not firm.fleeting:
            bidder.strategy = "shade"
            bidder.strategy.factor = firm.factor = (1 + index) / 100

    @rule(gamma=st.sampled_from([0.1, 1, 3]))
    def set_gamma(self, gamma):
        self.model.gamma = self.gamma = gamma

    @rule(name=st.sampled_from(sorted(literal.RULES)), reserve=st.sampled_from([0, 0.4]))
    def set_rule(self, name, reserve):
        self.model.mechanism = self.rule = name
        if name == "second_price":
            self.model.seller.mechanism.reserve = self.reserve = reserve

    @rule(attempt=st.integers(0, 3))
    def be_refused(self, attempt):
        model = self.model
        elsewhere = au.Market(model.market.minority, model.market.majority, 77)
        with pytest.raises(au.AuctionError):
            [
                lambda: setattr(model, "gamma", -1),
                lambda: setattr(model.market, "gamma", 2),
                lambda: setattr(model, "mechanism", au.make_mechanism("regret", elsewhere)),
                lambda: au.Bidder(model, "minority", participation=2),
            ][attempt]()

    @rule(how=st.sampled_from(["pickle", "copy", "read"]))
    def interrupt(self, how):
        if how == "read":
            tables(self.model)
        else:
            model = self.model
            self.model = (
                copy.deepcopy(model) if how == "copy" else pickle.loads(pickle.dumps(model))
            )

    def teardown(self):
        if not getattr(self, "rounds", None):
            return
        rounds, bidders = tables(self.model)
        assert self.model.steps == getattr(self.model, "time", self.round) == self.round
        assert [bidder.unique_id for bidder in self.model.bidders] == sorted(self.firms)
        np.testing.assert_allclose(rounds[["round", "revenue", "regret"]], self.rounds, atol=1e-12)
        bidders["group"] = bidders["group"].cat.codes
        ours = bidders[["round", "bidder", "group", "value", "bid", "allocation", "payment"]]
        np.testing.assert_allclose(ours, np.reshape(self.rows, (-1, 7)), atol=1e-12)


TestChanges = Changes.TestCase
TestChanges.settings = settings(stateful_step_count=25, phases=[Phase.generate])


class Slices(au.Mechanism):
    """Works out its slices from the market, and counts each seat's bids."""

    learns = True

    def __init__(self, market, price: float = 0.5, extra: list[float] | None = None):
        super().__init__(market)
        self.price, self.extra, self.rounds = price, extra or [0.0], 0
        self.slices = np.full(market.n_bidders, 1 / market.n_bidders)
        self.bids_made = np.zeros(market.n_bidders)

    def clear(self, bids):
        shares = (bids >= 0) * self.slices
        return au.Outcome(shares, shares * (self.price + self.extra[0]))

    def learn(self, bids, outcome):
        self.rounds += 1
        self.bids_made += bids >= 0


@pytest.mark.parametrize("mechanism", [*MECHANISMS.names(), Slices])
@pytest.mark.parametrize("replications", [1, 2])
def test_bidders_come_and_go_under_every_mechanism(mechanism, replications):
    rule = {"name": mechanism, "step": 0.1} if mechanism in ("minimax", "robust") else mechanism
    learners = {"count": 2, "strategy": "hedge"}
    market = scenario(rule, learners, {"strategy": "q_learning"}, replications=replications)
    model, untouched = au.AuctionModel(market), au.AuctionModel(market)
    model.run_rounds(5)
    au.Bidder(model, "minority", max_value=2, values={"low": 1.5}, strategy="exp3")
    model.run_rounds(5)
    model.bidders[0].remove()
    model.gamma = 1
    model = pickle.loads(pickle.dumps(model))
    model.run_rounds(5)
    for group in GROUPS:
        for bidder in model.bidders:
            if bidder.group == group:
                bidder.remove()
        model.run_rounds(5)
    au.Bidder.create_agents(model, 2, GROUPS)
    model.run_rounds(5)
    untouched.run_rounds(30)

    rounds, bidders = tables(model)
    stays = bidders.groupby("bidder")["round"].agg(["min", "max"]).T.to_dict("list")
    assert stays == {1: [1, 10], 2: [1, 15], 3: [1, 20], 5: [6, 15], 6: [26, 30], 7: [26, 30]}
    assert bidders.query("bidder == 5")["value"].between(1.5, 2).all()
    assert not rounds.query("15 < round <= 25")["hindsight_revenue"].any()
    assert not rounds.query("20 < round <= 25")["revenue"].any()
    assert bidders["payment"].sum() == pytest.approx(rounds["revenue"].sum())
    founders = tables(untouched)[1].query("round <= 5 + 5 * bidder")
    assert bidders.query("bidder <= 3")["value"].equals(founders["value"])
    assert model.market.n_bidders == 4


def test_others_draws_stay_and_a_newcomer_shares_the_correlation():
    keys = {"correlation": {"within_group": 0.6, "across_groups": -0.3}, "both": {"count": 2}}
    model, untouched = (au.AuctionModel(scenario(**keys)) for _ in range(2))
    steps(model, 3)
    model.bidders[0].remove()
    au.Bidder.create_agents(model, 3, ["minority", "minority", "majority"])
    model.run_rounds(40_000)
    untouched.run_rounds(40_003)
    ours, theirs = (tables(each)[1]["value"].unstack() for each in (model, untouched))
    assert_frame_equal(ours[[2, 3, 4]], theirs[[2, 3, 4]], check_exact=True)
    within, across = (6 / np.pi * np.arcsin(rho / 2) for rho in (0.6, -0.3))  # of uniform margins
    found = ours[3:].corr()
    assert found.loc[6, [2, 7]].tolist() == pytest.approx([within] * 2, abs=0.02)
    assert found.loc[8, [3, 2, 6]].tolist() == pytest.approx([within, across, across], abs=0.02)
    assert ours[6].std() == pytest.approx(12**-0.5, abs=0.003)


def test_a_correlation_that_leaves_no_room_refuses_a_newcomer():
    model = au.AuctionModel(scenario(correlation={"across_groups": 0.9}))
    with pytest.raises(au.AuctionError, match="cannot keep as bidders join"):
        au.Bidder(model, "minority")
    assert len(model.agents) == 3


def test_joining_does_not_depend_on_how_far_values_were_drawn_ahead():
    def played(advance):
        model = au.AuctionModel(scenario(replications=2, **BUSY))
        advance(model, 21)
        au.Bidder(model, "minority")
        model.bidders[3].participation = 0.5
        advance(model, 30)
        return model

    assert_same_tables(played(steps), played(au.AuctionModel.run_rounds))


def test_a_plug_in_keeps_what_it_learned_and_what_was_edited():
    model = au.AuctionModel(scenario(Slices))
    held = model.seller.mechanism
    model.run_rounds(3)
    held.price = 0.2
    au.Bidder(model, "minority")
    model.run_rounds(2)
    assert model.seller.mechanism is held
    assert (held.rounds, held.bids_made.tolist()) == (5, [5, 2, 5])
    assert [bidder.payment for bidder in model.bidders] == pytest.approx([0.2 / 3] * 3)
    model.bidders[0].remove()
    au.Bidder(model, "minority")
    model.step()
    assert held.bids_made.tolist() == [1, 3, 6]


def test_what_a_plug_in_cannot_follow_is_refused_and_undone():
    class Pair(au.Mechanism):
        learns = True

        def __init__(self, market):
            super().__init__(market)
            self.credit = market.gamma

        def clear(self, bids):
            return np.zeros((len(bids), 2)), np.zeros((len(bids), 2))

        def learn(self, bids, outcome):
            self.credit += 1

    model, smooth = (au.AuctionModel(scenario(Pair)) for _ in range(2))
    model.step()
    with pytest.raises(au.AuctionError, match="'Pair' cannot go on.*shape"):
        au.Bidder.create_agents(model, 2, "majority")
    with pytest.raises(au.AuctionError, match="'credit' depends on the market.*resume"):
        model.gamma = 1
    assert (len(model.agents), model.gamma, model.mechanism.credit) == (3, 0.25, 1.25)
    model.step()
    smooth.run_rounds(2)
    assert_same_tables(model, smooth)

    Pair.resume = lambda self, earlier, columns: setattr(self, "credit", earlier.credit)
    model.gamma = 1
    assert (model.mechanism.market.gamma, model.mechanism.credit) == (1, 2.25)


def test_an_edit_reaches_the_seller_of_every_replication():
    model = au.AuctionModel(scenario({"name": Slices, "extra": [0.0]}, replications=3))
    model.step()
    au.Bidder(model, "majority")
    model.mechanism.price = 0.1
    model.mechanism.extra[0] = 0.2
    model.step()
    assert model.revenue == pytest.approx([0.3] * 3)

    model.mechanism = "running_quota"
    model.run_rounds(30)
    model.seller.mechanism.reserve = 2
    model.step()
    assert not model.revenue.any()


def test_a_learning_seller_keeps_its_credit_and_its_fit():
    quota = au.AuctionModel(scenario("running_quota", gamma=1))
    quota.run_rounds(200)
    won = tables(quota)[0][["minority_allocation", "majority_allocation"]].sum()
    quota.gamma = 3
    credit = won.iloc[0] - won.iloc[1]
    assert quota.mechanism.subsidy == pytest.approx(1 - (credit - 3) / (20 * 4))

    adaptive = au.AuctionModel(scenario("adaptive_stochastic", both={"prior": {"high": 0.2}}))
    adaptive.run_rounds(400)
    au.Bidder(adaptive, "minority")
    for prior in adaptive.mechanism.priors:
        assert prior.at_least(np.array([0.5])) == pytest.approx(0.5, abs=0.1)


def test_equilibrium_bidders_answer_the_number_of_rivals():
    model = au.AuctionModel(scenario("first_price", both={"strategy": "equilibrium"}))
    watched = model.bidders[0]
    for change, count in [
        (lambda: au.Bidder.create_agents(model, 2, "majority"), 4),
        (lambda: model.bidders[1].remove(), 3),
        (lambda: [bidder.remove() for bidder in model.bidders[1:]], 1),
    ]:
        change()
        model.step()
        assert watched.bid == pytest.approx(watched.value * (count - 1) / count, abs=1e-3)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("model.market.gamma = 1", "set model.gamma"),
        ("model.mechanism.gamma = 1", "set model.gamma"),
        ("model.share = 0.5", "set model.gamma"),
        ("model.market = au.Market([1], [1], 1)", "set model.gamma"),
        ("model.mechanism = au.make_mechanism('regret', au.Market([1], [1], 1))", "for gamma 1"),
        ("model.mechanism = au.make_mechanism('regret', au.Market([1], [2], 1))", "model.market"),
        ("model.mechanism.reserve = 0.2", "no parameter"),
        ("model.mechanism.absent_minority = 'sell'", "absent_minority is 'sell'"),
        ("model.mechanism.priors = []", "once it is made"),
        ("model.rounds = 5", "as a keyword"),
        ("model.replications = 5", "as a keyword"),
        ("model.revenue = 5", "last round"),
        ("model.seller = None", "new Seller"),
        ("model.bidders.pop()", "cannot be edited"),
        ("random.shuffle(model.bidders)", "cannot be edited"),
        ("model.bidders = model.bidders[:1]", "remove"),
        ("bidder.max_value = 2", "when you make the bidder"),
        ("bidder.participation = 2", "bidder.participation is 2"),
        ("bidder.group = 'small'", "bidder.group is 'small'"),
        ("bidder.value = 1", "form_value"),
        ("bidder.place_bid = abs", "in a subclass"),
        ("bidder.strategy.value_bins = 2", "once it is made"),
        ("bidder.strategy.learning_rat = 2", "did you mean 'learning_rate'"),
        ("bidder.strategy = au.make_strategy('exp3', bids=[0, 2])", "give bids between"),
        ("au.Bidder(model, 'minorty')", "did you mean 'minority'"),
        ("au.Bidder(model, 'minority', costs='uniform')", "call it values"),
        ("au.Bidder(model, 'minority', count=2)", "belongs to a block"),
        ("au.Bidder(model, 'minority', strategy={'name': 'exp3', 'bids': [0, 2]})", "between"),
    ],
)
def test_a_refused_change_leaves_the_run_as_it_was(statement, message):
    market = scenario("stochastic", {"strategy": "hedge"})
    model, untouched = au.AuctionModel(market), au.AuctionModel(market)
    model.run_rounds(3)
    with pytest.raises(au.AuctionError, match=message):
        exec(statement, {"au": au, "random": random, "model": model, "bidder": model.bidders[0]})
    model.run_rounds(3)
    untouched.run_rounds(6)
    assert_same_tables(model, untouched)
    assert len(model.agents) == 3


def test_a_model_without_agents_plays_empty_rounds_and_one_without_a_seller_says_so():
    model = au.AuctionModel(scenario())
    model.remove_all_agents()
    model.step()
    assert (model.revenue, model.bidders) == (0, [])
    au.Bidder(model, "minority")
    with pytest.raises(au.AuctionError, match="seller has been removed"):
        model.step()
    au.Seller(model, "first_price")
    model.step()
    assert model.revenue == model.bidders[0].value
    assert pd.api.types.is_integer_dtype(tables(model)[1]["bidder"])
