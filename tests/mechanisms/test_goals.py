"""Several goals, disjoint or nested, and a least allocation."""

import json
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.studies.incentives.audit import awkward_bids
from tests.helpers import REFERENCE, scenario
from tests.mechanisms.test_contract import PRIORS, prior

NAN = np.nan
CASES = [json.loads(line) for line in (REFERENCE / "goals.jsonl").read_text().splitlines()]
NESTED = [
    {"name": "small", "share": 0.23},
    {"name": "women", "share": 0.05, "within": "small"},
    {"name": "large"},
]
RULES = [
    *((name, {}) for name in ("regret", "stochastic", "set_aside")),
    *((name, {"min_allocation": x}) for name in ("regret", "stochastic") for x in (0.4, 1)),
]


def nested(ceiling=None):
    return au.Market.of_groups(NESTED, [[10, 10], [10], [10, 10]], ceiling)


@cache
def random_nest(seed):
    """Groups in any order; some have no goal or no bidder, and some goals leave nothing over."""
    rng = np.random.default_rng(seed)
    groups, room = [], {None: 16}
    for at in range(rng.choice([2, 3, 4, 6, 12])):
        within = rng.choice([name for name, left in room.items() if left] or [None])
        group = {"name": f"g{at}", "within": within}
        if room[within] and (at == 0 or rng.random() < 0.75):
            room[group["name"]] = size = int(rng.integers(1, min(room[within], 9) + 1))
            room[within] -= size
            group["share"] = size / 16
        groups.append(group)
    groups = list(rng.permutation(groups))
    holders = {group["within"] for group in groups}
    sizes = [rng.integers(group["name"] not in holders, 3) for group in groups]
    market = au.Market.of_groups(groups, [rng.choice([1.0, 1.0, 0.5], size) for size in sizes])
    kinds = rng.choice(PRIORS, rng.integers(1, 3))
    return groups, market, [prior(rng.choice(kinds), top) for top in market.max_values]


def goals_by_column(groups, market):
    """Each goal's share, and which columns count toward it, worked out from the tables."""
    within = {group["name"]: group.get("within") for group in groups}

    def chain(name):
        return [name, *chain(within[name])] if name else []

    return {
        group["name"]: (
            group["share"],
            np.array([group["name"] in chain(g) for g in market.groups]),
        )
        for group in groups
        if group.get("share")
    }


def reference_market(case):
    tops, names = np.array(case["max_value"]), np.array(case["group"])
    return au.Market.of_groups(case["groups"], [tops[names == g["name"]] for g in case["groups"]])


def programmed_payment(case, column):
    """Under `stochastic` with uniform priors, by a linear program on the virtual values alone.

    The most virtual surplus is convex in a bidder's own virtual value 2·bid − top, and its slope is
    that bidder's share. So the integral of the share is half the difference of two optima.
    """
    goals = goals_by_column(case["groups"], reference_market(case)).values()
    rows = [*(share - members for share, members in goals), np.ones(len(case["bids"]))]

    def best(bid):
        bids = np.r_[case["bids"][:column], bid, case["bids"][column + 1 :]]
        return optimize.linprog(case["max_value"] - 2 * bids, rows, [0] * len(goals) + [1])

    bid = case["bids"][column]
    return bid * best(bid).x[column] - (best(0).fun - best(bid).fun) / 2


#: By row, the bidders whose payments in the file are not the integrals of their shares.
MISPRINTS = {13: (0, 4), 15: (5,)}


@pytest.mark.parametrize("row", range(len(CASES)))
def test_reference_outcomes(row):
    case, market = CASES[row], reference_market(CASES[row])
    assert list(market.groups) == case["group"]
    payments = np.array(case["payment"])
    if case["mechanism"] == "stochastic":
        programmed = [programmed_payment(case, column) for column in range(len(payments))]
        wrong = np.flatnonzero(np.abs(programmed - payments) > 1e-6)
        assert tuple(wrong) == MISPRINTS.get(row, ())
        payments[wrong] = np.take(programmed, wrong)
    priors = [stats.uniform(0, top) for top in case["max_value"]]
    outcome = au.make_mechanism(case["mechanism"], market, priors).clear(case["bids"])
    np.testing.assert_allclose(outcome, [case["allocation"], payments], rtol=0, atol=1e-6)
    best = np.array([own.max(initial=-1) for own in market.by_group(np.array(case["bids"]))])
    assert market.goals.hindsight_revenue(best) == pytest.approx(case["hindsight"], abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_hindsight_revenue_is_a_linear_programs(seed):
    groups, market, _ = random_nest(seed)
    rows = [share - members for share, members in goals_by_column(groups, market).values()]
    for values in awkward_bids(market, np.random.default_rng(seed), 4):
        program = optimize.linprog(
            -np.nan_to_num(values),
            [*rows, np.ones(len(values))],
            [0] * len(rows) + [1],
            bounds=[(0, 1 if value >= 0 else 0) for value in values],
        )
        best = np.array([np.fmax.reduce(own, initial=NAN) for own in market.by_group(values)])
        assert market.goals.hindsight_revenue(best) == pytest.approx(-program.fun, abs=1e-9)


@pytest.mark.parametrize("absent", ["no_sale", "withhold", "open"])
@pytest.mark.parametrize(("name", "parameters"), RULES, ids=str)
def test_rules_are_feasible_equitable_and_truthful_on_random_nests(name, parameters, absent):
    for seed in range(20):
        groups, market, priors = random_nest(seed)
        rule = au.make_mechanism(name, market, priors, absent_minority=absent, **parameters)
        rng = np.random.default_rng(seed)
        values, lies = awkward_bids(market, rng, 150), awkward_bids(market, rng, 150)
        shares, payments = rule.clear(values)
        sold = shares.sum(axis=1)
        assert shares.min() >= 0
        assert sold.max() <= 1 + 1e-12
        assert not shares[np.isnan(values)].any()
        assert ((payments >= 0) & (payments <= shares * np.nan_to_num(values) + 1e-12)).all()

        goals = goals_by_column(groups, market).values()
        came = [(values[:, members] >= 0).any(axis=1) for _, members in goals]
        all_came = np.all(came, axis=0)
        assert (sold[all_came] >= parameters.get("min_allocation", 0) - 1e-12).all()
        for (share, members), present in zip(goals, came, strict=True):
            binding = {"no_sale": slice(None), "withhold": all_came, "open": present}[absent]
            assert (shares[:, members].sum(axis=1) >= share * sold - 1e-12)[binding].all()

        # Each row has one liar.
        liar = np.arange(market.n_bidders) == rng.integers(market.n_bidders, size=(6, 150, 1))
        lying = rule.clear(np.where(liar, lies, values).reshape(-1, market.n_bidders))
        more, dearer = (part.reshape(liar.shape) for part in lying)
        gain = (more - shares) * values - (dearer - payments)
        assert np.nanmax(gain[liar]) <= 1e-12
        np.testing.assert_array_equal(rule.clear(values[7]), [shares[7], payments[7]])


@pytest.mark.parametrize("name", ["regret", "stochastic"])
@pytest.mark.parametrize("least", [0.3, 0.9])
def test_with_a_least_allocation_payments_are_the_integral(name, least):
    market, steps = nested(), 20_000
    rule = au.make_mechanism(name, market, [stats.uniform(2, 8)] * 5, min_allocation=least)
    for bids in np.random.default_rng(1).random((4, 5)) * [[3], [5], [7], [10]]:
        shares, payments = rule.clear(bids)
        for column in np.flatnonzero(shares):
            trial = np.tile(bids, (steps, 1))
            trial[:, column] *= (np.arange(steps) + 0.5) / steps
            area = rule.clear(trial).allocation[:, column].mean() * bids[column]
            exact = shares[column] * bids[column] - area
            assert payments[column] == pytest.approx(exact, abs=bids[column] / steps)


def test_the_least_allocation_is_sold_and_no_more_at_low_bids():
    for name in ("regret", "stochastic"):
        rule = au.make_mechanism(name, nested(), [stats.uniform(0, 10)] * 5, min_allocation=0.5)
        outcome = rule.clear([2, 1.5, 1, 3, 0])
        np.testing.assert_allclose(outcome.allocation, [0.09, 0, 0.025, 0.385, 0])
        np.testing.assert_allclose(outcome.payment, [0.135, 0, 0, 0.77, 0], atol=1e-12)


def test_the_papers_guarantee_is_declared_only_where_it_holds():
    assert au.make_mechanism("regret", nested()).regret_guarantee is None
    pair = au.Market([1], [1], 0.25)
    assert au.make_mechanism("regret", pair, min_allocation=0.1).regret_guarantee is None

    model = au.AuctionModel(scenario("regret"))
    assert model.mechanism.regret_guarantee == au.regret_bounds(0.25, 1, 1).upper
    for least in (1, 0):
        model.mechanism.min_allocation = least
        model.run_rounds(5)
        assert model.mechanism.regret_guarantee is None
    with pytest.raises(au.AuctionError, match="min_allocation is 50"):
        model.mechanism.min_allocation = 50


@pytest.mark.parametrize(
    ("absent", "shares", "payments"),
    [
        ("no_sale", [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]),
        ("withhold", [0.18, 0, 0, 0.77, 0], [0.36, 0, 0, 3.08, 0]),
        ("open", [0.23, 0, 0, 0.77, 0], [0.46, 0, 0, 3.08, 0]),
    ],
)
def test_a_round_without_the_inner_group(absent, shares, payments):
    outcome = au.make_mechanism("set_aside", nested(), absent_minority=absent).clear(
        [4, 2, NAN, 9, 3]
    )
    np.testing.assert_allclose(outcome, [shares, payments], atol=1e-12)


@pytest.mark.parametrize(("name", "parameters"), RULES, ids=str)
def test_an_open_round_is_one_in_which_the_absent_goal_was_never_set(name, parameters):
    """The inner goals leave nothing of the outer, which must still take in the absent one's lot."""
    groups = [
        {"name": "small", "share": 0.2},
        *({"name": inner, "share": 0.1, "within": "small"} for inner in "ab"),
        {"name": "large"},
    ]
    market = au.Market.of_groups(groups, [[0.8], [0.5], [0.7, 0.7], [1, 1]])
    unset = market.like(market.bounds, market.goals.with_shares({"a": None}))
    priors = [prior("uniform", top) for top in market.max_values]
    bids = np.random.default_rng(1).random((200, 6)) * market.max_values * [1, NAN, 1, 1, 1, 1]
    opened = au.make_mechanism(name, market, priors, absent_minority="open", **parameters)
    expected = au.make_mechanism(name, unset, priors, **parameters).clear(bids)
    np.testing.assert_allclose(opened.clear(bids), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("preference", "bids", "winner", "price"),
    [
        (0.25, [1, 1, 4, 4.5, 0], 2, 3.6),
        ({"small": 0.25}, [1, 1, 4, 4.5, 0], 2, 3.6),
        ({"small": 0.25, "women": 0}, [1, 1, 4, 4.5, 0], 3, 4),
        ({"women": 1, "small": 0.25}, [8, 1, 5, 9, 0], 2, 5),
        ({"women": 1}, [8, 1, 3, 7, 0], 0, 7),
        ({"large": 0.5}, [6, 1, 3, 4, 0], 3, 4),
    ],
)
def test_preferences_worked_on_paper(preference, bids, winner, price):
    rule = au.make_mechanism("bid_preference", nested(), preference=preference, pricing="second")
    shares, payments = rule.clear(bids)
    assert shares[winner] == shares.sum() == 1
    assert payments[winner] == pytest.approx(price)


def test_in_a_purchase_each_price_is_divided_by_its_groups_weight():
    table = {"small": 0.05, "women": 0.1}
    rule = au.make_mechanism("bid_preference", nested(12), preference=table, pricing="second")
    prices = np.random.default_rng(1).uniform(8, 10, (300, 5))
    weights = np.array([1.05, 1.05, 1.1, 1, 1])
    shares, payments = rule.clear(12 - prices)
    winners = (prices / weights).argmin(axis=1)
    np.testing.assert_array_equal(shares.argmax(axis=1), winners)
    runner_up = np.sort(prices / weights)[:, 1]
    np.testing.assert_allclose(12 - payments.sum(axis=1), runner_up * weights[winners])


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"smal": 0.1}, "preference has a group that is 'smal'; did you mean 'small'"),
        ({"small": -1}, "preference.small is -1; give a number from 0"),
        ({"small": "5%"}, "preference.small is '5%'"),
    ],
)
def test_a_wrong_table_of_preferences_is_refused_when_given_or_set(table, said):
    with pytest.raises(au.AuctionError, match=f"^mechanism.{said}"):
        au.make_mechanism("bid_preference", nested(), preference=table)
    with pytest.raises(au.AuctionError, match=said):
        au.make_mechanism("bid_preference", nested()).preference = table


@pytest.mark.parametrize("name", ["myerson", "second_price", "first_price"])
def test_rules_that_ignore_equity_ignore_the_groups(name):
    _, market, priors = random_nest(4)
    pair = au.Market(market.max_values[:1], market.max_values[1:], 1)
    bids = awkward_bids(market, np.random.default_rng(1), 300)
    ours, theirs = (au.make_mechanism(name, each, priors).clear(bids) for each in (market, pair))
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("name", MECHANISMS.names())
def test_a_rule_takes_any_groups_or_names_those_that_do(name):
    market, priors = nested(), [stats.uniform(0, 10)] * 5
    if MECHANISMS.find(name).two_groups_only:
        said = f"mechanism '{name}' is for two groups only.*choose from .*regret, .*stochastic"
        with pytest.raises(au.AuctionError, match=said) as refusal:
            au.make_mechanism(name, market, priors)
        assert str(refusal.value).count(name) == 1
    else:
        some = {"fraction": 0.4} if name == "contract_set_aside" else {}
        won = au.make_mechanism(name, market, priors, **some).clear([1, 2, 3, 10, 4]).allocation
        assert won[3] > 0.5
        assert won[[0, 1, 4]].sum() == 0


def test_a_plug_in_keeps_what_it_learned_when_a_bidder_joins_a_nested_group():
    class Counting(au.Mechanism):
        learns = True

        def __init__(self, market):
            super().__init__(market)
            self.bids_seen = np.zeros(market.n_bidders)

        def clear(self, bids):
            return au.make_mechanism("set_aside", self.market).clear(bids)

        def learn(self, bids, outcome):
            self.bids_seen += bids >= 0

    model = au.AuctionModel(au.load_scenario("nested_goals"))
    model.mechanism = Counting(model.market)
    model.run_rounds(3)
    au.Bidder(model, "women_owned")
    model.run_rounds(2)
    assert model.mechanism.bids_seen.tolist() == [5, 5, 5, 5, 2, 5, 5, 5]

    other = model.market.goals.with_shares({"small": 0.5})
    with pytest.raises(au.AuctionError, match="was made for the groups"):
        model.mechanism = au.make_mechanism("regret", model.market.like(model.market.bounds, other))


@pytest.mark.parametrize(
    ("groups", "said"),
    [
        ([("a", 0.1), ("b", 0.06, "a"), ("c", 0.06, "a")], "within 'a' add up to 0.12"),
        ([("a", 0.1), ("b", None, "a"), ("c", 0.2, "b")], "within 'a' add up to 0.2"),
        ([("a", 0.6), ("b", 0.5)], "add up to 1.1 of the item"),
        ([("a", 0.1, "b"), ("b", 0.1, "a")], "circle: a within b within a"),
        ([("a", 0.1, "a"), ("b",)], "circle: a within a"),
        ([("a", 0.1, "b"), ("b", 0.1, "c"), ("c", 0.1, "b")], "circle"),
        ([("small", 0.1), ("b", 0.1, "smal")], r"groups\[1\].within is 'smal'; did you mean"),
        ([("a", 0.1), ("b", 0.1, ["a"])], r"groups\[1\].within is \['a'\]"),
        ([("a", 0.1), ("A",)], "which is taken"),
        ([("a", 15), ("b",)], r"groups\[0\].share is 15; give a fraction"),
        ([("a", 0.1), (7,)], r"groups\[1\].name is 7"),
        ([("a",), ("b",)], "has no goal"),
        ([(f"g{at}", 0.01) for at in range(13)], "give from 2 to 12"),
    ],
)
def test_impossible_goals_are_refused(groups, said):
    tables = [dict(zip(("name", "share", "within"), group, strict=False)) for group in groups]
    with pytest.raises(au.AuctionError, match=said):
        au.Market.of_groups(tables, [[1]] * len(tables))
