import numpy as np
import pytest

import auctionsim as au
from auctionsim.scenario.setup import Setup
from auctionsim.strategies.equilibrium import cache, exploitability, game, solver
from tests.helpers import scenario
from tests.known_equilibria import kaplan_zamir_top, power_law_bids, unequal_lows

EQUILIBRIUM = {"strategy": "equilibrium"}
SET_ASIDE = {"name": "set_aside", "pricing": "first"}
VALUES = np.linspace(0, 1, 2001)
LOGNORMAL = {"distribution": "lognormal", "median": 1.0, "sigma": 0.2}
PURCHASE = {"procurement": {"ceiling": 1.5, "floor": 0.5}}


def model(mechanism="first_price", minority=None, majority=None, both=None, **keys):
    both = EQUILIBRIUM | (both or {})
    return au.AuctionModel(scenario(mechanism, minority, majority, both=both, **keys))


def bids(market, column, values=VALUES):
    return market.bidders[column].strategy.bid(values)


def test_uniform_on_1_against_uniform_on_2():
    """Griesmer, Levitan and Shubik's closed form, as in Krishna's Auction Theory, section 4.3."""
    market = model(majority={"max_value": 2})
    grid = np.linspace(0, 2 / 3, 20_001)
    weak, strong = (2 * grid / (1 + k * grid**2) for k in (0.75, -0.75))
    ours = bids(market, 0, weak), bids(market, 1, np.minimum(strong, 2))
    np.testing.assert_allclose(ours, [grid, grid], atol=1e-3)

    # Revenue is the integral of the chance that some bid is above b.
    ranks, levels = np.linspace(0, 1, 200_001), np.linspace(0, 1, 200_001)
    below = [np.interp(levels, bids(market, c, (c + 1) * ranks), ranks) for c in (0, 1)]
    assert np.trapezoid(1 - below[0] * below[1], levels) == pytest.approx(0.459005, abs=1e-5)
    assert 0 <= market.bidders[0].strategy.report()["exploitability"] < 1e-6


@pytest.mark.parametrize("n", [2, 3, 5, 10, 50])
def test_symmetric_uniform_bidders_bid_all_but_an_nth(n):
    values = VALUES[VALUES ** (n - 1) > 1e-8]  # a bid that all but never wins is not pinned down
    market = model(majority={"count": n - 1})
    for column in (0, 1):
        np.testing.assert_allclose(bids(market, column, values), (n - 1) / n * values, atol=1e-3)


def test_a_reserve_and_random_participation():
    """b(v) = v - the integral from the reserve to v of W(x)/W(v), where W = (1 - p + px)^3."""
    market = model({"name": "first_price", "reserve": 0.3}, both={"count": 2, "participation": 0.6})
    beaten = 0.4 + 0.6 * VALUES
    expected = VALUES - (beaten**4 - 0.58**4) / (2.4 * beaten**3)
    np.testing.assert_allclose(bids(market, 0), np.where(VALUES < 0.3, np.nan, expected), atol=1e-3)


def test_several_unlike_bidders_against_the_differential_equations():
    rising = {"distribution": "beta", "a": 2, "b": 1}
    market = model(minority={"count": 2}, majority={"count": 2, "values": rising})
    values = VALUES[VALUES > 0.3]
    for column, expected in zip((0, 2), power_law_bids(2, 2), strict=True):
        np.testing.assert_allclose(bids(market, column, values), expected(values), atol=1e-3)


def uniform(low, high, count=1):
    return {"values": {"low": low, "high": high}, "max_value": high, "count": count}


def top_and_revenue(market, weak, strong, count=1, weight=1):
    """Of the scores: a weak minority's bids count `weight` times."""
    ranks = np.linspace(0, 1, 50_001)
    placed = [
        np.nan_to_num(bids(market, column, (low + (high - low) * ranks) / scale)) * scale
        for column, (low, high), scale in ((0, weak, weight), (-1, strong, 1))
    ]
    levels = np.linspace(0, np.max(placed), 50_001)
    below = [np.searchsorted(each, levels, side="right") / len(ranks) for each in placed]
    assert "warning" not in market.bidders[0].strategy.report()
    return levels[-1], np.trapezoid(1 - below[0] ** count * below[1], levels)


def test_the_shooting_solution_has_kaplan_and_zamirs_top_bid():
    assert unequal_lows((0, 5), (6, 7)) == pytest.approx((13 / 3, 3.991), abs=5e-4)
    top = kaplan_zamir_top((0, 5), (6, 7), reserve=3.2)
    assert unequal_lows((0, 5), (6, 7), 1, 3.2)[0] == pytest.approx(top, rel=1e-5)


@pytest.mark.parametrize(
    ("weak", "strong", "count", "reserve"),
    [
        ((0, 5), (6, 7), 1, 0),
        ((0, 5), (6, 7), 1, 3.2),
        ((0, 5), (6, 7), 2, 0),
        ((0, 1), (1.79, 1.812), 1, 0),
    ],
)
def test_unequal_lowest_values(weak, strong, count, reserve):
    market = model(
        {"name": "first_price", "reserve": reserve}, uniform(*weak, count), uniform(*strong)
    )
    expected = unequal_lows(weak, strong, count, reserve)
    assert top_and_revenue(market, weak, strong, count) == pytest.approx(expected, rel=2e-3)


def test_a_preference_that_makes_equal_lowest_values_unequal_scores():
    """The majority's U[4, 8] faces scores that are U[6, 6.3]."""
    rule = {"name": "bid_preference", "preference": 0.5}
    market = model(rule, uniform(4, 4.2), uniform(4, 8))
    top = 1.5 * bids(market, 0, np.array([4.2]))[0]
    assert top == pytest.approx(kaplan_zamir_top((4, 8), (6, 6.3)), rel=2e-3)


def test_unequal_highest_costs_under_a_distant_ceiling():
    """The mirror image of U[0, 5] against U[6, 7], with cost = 8 − value."""
    costs = [{"costs": {"low": low, "high": high}} for low, high in ((3, 8), (1, 2))]
    market = model("first_price", *costs, procurement={"ceiling": 500})
    expected = unequal_lows((0, 5), (6, 7))
    found = np.array(top_and_revenue(market, (492, 497), (498, 499))) - 492
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_price_set_by_a_bidder_who_never_wins_comes_with_a_warning():
    market = model(minority=uniform(0, 1), majority=uniform(30, 31))
    np.testing.assert_allclose(bids(market, 1, np.array([30.01, 31])), 1, rtol=2e-3)
    assert "one bidder always wins" in market.bidders[0].strategy.report()["warning"]


def test_a_solution_that_hangs_on_a_thin_tail_comes_with_a_warning():
    """Both laws start at 0, but the strong one is below 5 once in 10¹³ rounds."""
    bell = {"values": {"distribution": "normal", "mean": 6.5, "sd": 0.2}, "max_value": 8}
    report = model(minority=uniform(0, 5), majority=bell).bidders[0].strategy.report()
    assert report["exploitability"] < 1e-4
    assert "not pinned down" in report["warning"]


def test_a_preference_that_just_offsets_a_handicap_restores_the_symmetric_bids():
    preference = {"name": "bid_preference", "preference": 0.25}
    sale = model(preference, minority={"max_value": 0.8})
    np.testing.assert_allclose(bids(sale, 0, 0.8 * VALUES), 0.4 * VALUES, atol=1e-3)
    np.testing.assert_allclose(bids(sale, 1), VALUES / 2, atol=1e-3)

    costs = [{"costs": {"low": 0.5 * k, "high": k}, "count": 2} for k in (1.25, 1)]
    table = au.simulate(
        scenario(preference, *costs, both=EQUILIBRIUM, procurement={"ceiling": 1.25})
    ).bidders
    highest = np.where(table["group"] == "minority", 1.25, 1)
    contenders = table["cost"] < 0.99 * highest
    expected = table["cost"] + (highest - table["cost"]) / 4
    np.testing.assert_allclose(table["bid"][contenders], expected[contenders], atol=1e-3)


def test_a_preference_by_group_counts_only_as_a_ratio():
    preference = {"name": "bid_preference", "preference": {"minority": 0.2, "majority": 0.5}}
    sale = model(preference, majority={"max_value": 0.8})
    np.testing.assert_allclose(bids(sale, 0), VALUES / 2, atol=1e-3)
    costs = [{"costs": {"low": 0.5 * k, "high": k}} for k in (1, 1.25)]
    purchase = model(preference, *costs, procurement={"ceiling": 1.25})
    cost = np.linspace(0.5, 0.98, 25)
    np.testing.assert_allclose(1.25 - bids(purchase, 0, 1.25 - cost), (1 + cost) / 2, atol=1e-3)


NESTED = [
    {"name": "small", "share": 0.4},
    {"name": "women", "share": 0.15, "within": "small"},
    {"name": "rural", "share": 0.2},
    {"name": "large"},
]


def grouped(mechanism, groups=NESTED, keys=None, **both):
    blocks = [{"group": group["name"], **EQUILIBRIUM, **both} for group in groups]
    return au.AuctionModel(
        au.Scenario(mechanism=mechanism, groups=groups, bidders=blocks, **(keys or {}))
    )


def test_first_price_ignores_any_number_of_groups():
    groups = [{"name": str(at), "share": 0.05} for at in range(7)]
    values = VALUES[VALUES > 0.1]
    market = grouped("first_price", groups)
    np.testing.assert_allclose(bids(market, 3, values), 6 / 7 * values, atol=1e-3)


def test_goals_that_claim_the_whole_item_are_separate_auctions():
    groups = [{"name": "a", "share": 0.3}, {"name": "b", "share": 0.7}, {"name": "c"}]
    market = grouped(SET_ASIDE, groups, count=3)
    for column in (0, 3):
        np.testing.assert_allclose(bids(market, column)[20:], 2 / 3 * VALUES[20:], atol=1e-3)
    market.run_rounds(50)
    assert market.datacollector.get_model_vars_dataframe()["c_allocation"].sum() == 0


def test_preferences_that_offset_three_handicaps_restore_the_symmetric_bids():
    groups = [{"name": "a", "share": 0.1}, {"name": "b", "share": 0.1}, {"name": "c"}]
    rule = {"name": "bid_preference", "preference": {"a": 0.25, "b": 0.1}}
    blocks = [
        {"group": name, "costs": {"low": 0.5 * k, "high": k}, **EQUILIBRIUM}
        for name, k in zip("abc", (1.25, 1.1, 1), strict=True)
    ]
    keys = {"groups": groups, "bidders": blocks, "procurement": {"ceiling": 1.25}}
    market, cost = au.AuctionModel(au.Scenario(mechanism=rule, **keys)), np.linspace(0.5, 0.95, 25)
    for column, k in enumerate((1.25, 1.1, 1)):
        price = 1.25 - bids(market, column, 1.25 - k * cost)
        np.testing.assert_allclose(price, k * (1 + 2 * cost) / 3, atol=1e-3)


def test_equal_known_values_are_bid_at_random():
    """With value 1 and a rival there half the time, every bid earns 1/2: G(b) = b/(1 - b)."""
    both = {"values": {"distribution": "constant", "value": 1}, "participation": 0.5}
    drawn = bids(model(both=both), 0, np.ones(100_000))
    levels = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(np.quantile(drawn, levels), levels / (1 + levels), atol=4e-3)

    stepped, whole = model(both=both), model(both=both)
    whole.run_rounds(20)
    for _ in range(20):
        stepped.step()
    tables = [each.datacollector.get_model_vars_dataframe() for each in (stepped, whole)]
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(
    "market",
    [
        lambda: model(SET_ASIDE, majority={"count": 2}, gamma=1),
        lambda: model(SET_ASIDE, both={"count": 2, "participation": 0.5}),
        lambda: model(
            SET_ASIDE | {"absent_minority": "withhold"}, both={"count": 2, "participation": 0.5}
        ),
        lambda: model(
            SET_ASIDE | {"absent_minority": "open"},
            both={"count": 2, "participation": 0.5},
            gamma=3,
        ),
        lambda: model(
            {"name": "bid_preference", "preference": 0.2},
            both={"count": 2, "participation": 0.7, "costs": LOGNORMAL},
            **PURCHASE,
        ),
        lambda: au.AuctionModel(
            au.Scenario(
                mechanism="first_price",
                equity={"gamma": 1},
                bidders=[
                    {"group": "majority", "count": 2, **EQUILIBRIUM},
                    {"group": "minority", "max_value": 0.5, **EQUILIBRIUM},
                    {"group": "majority", "max_value": 2, "participation": 0.3, **EQUILIBRIUM},
                ],
            )
        ),
        *(
            lambda absent=absent: grouped(
                SET_ASIDE | {"absent_minority": absent}, count=2, participation=0.5
            )
            for absent in ("no_sale", "withhold", "open")
        ),
        lambda: grouped(
            {"name": "bid_preference", "preference": {"small": 0.1, "women": 0.2, "rural": 0.05}},
            keys=PURCHASE,
            participation=0.8,
            costs=LOGNORMAL,
        ),
    ],
)
def test_no_other_bid_earns_more_against_simulated_rivals(market):
    market = market()
    values = market._engine.source.draw(20_000)
    placed = np.column_stack([bids(market, *each) for each in enumerate(values.T)])

    def earned(column, value, bid):
        trial = placed.copy()
        trial[:, column] = bid
        share, payment = market.seller.mechanism.clear(trial)
        return value * share[:, column] - payment[:, column]

    for column in (0, len(placed.T) // 3, -1):
        for value in np.nanquantile(values[:, column], [0.3, 0.7, 0.98]):
            own = bids(market, column, np.array([value]))[0]
            usual = earned(column, value, own)
            for other in np.r_[0, 0.7 * own, 0.9 * own, own + (value - own) * np.r_[0.1, 0.3]]:
                gain = earned(column, value, other) - usual
                assert gain.mean() <= 4 * gain.std() / len(gain) ** 0.5 + 1e-4
        assert market.bidders[column].strategy.report()["exploitability"] < 1e-5


def test_exploitability_measures_what_a_truthful_bidder_forgoes(monkeypatch):
    """Against a truthful uniform rival, bidding v/2 earns v^2/4, whose mean is 1/12."""
    setup = Setup(scenario("first_price"))
    kinds, _ = game.kinds_in(setup.world)
    truthful = [solver.Schedule(VALUES, VALUES, 0.0)] * 2
    for utility, gain in exploitability.incentives(setup.mechanism(), kinds, truthful):
        assert (utility, gain) == pytest.approx((0, 1 / 12), abs=1e-6)

    monkeypatch.setattr(solver, "solve", lambda *_: truthful)
    monkeypatch.setattr(cache, "_bids", cache._bids.__wrapped__)
    with pytest.raises(au.AuctionError, match="found no equilibrium.*still gain 0.167"):
        model().step()


@pytest.mark.parametrize(
    ("rival", "gain", "utility"),
    [
        # Its bids are U[0, 0.2]: the best bid is min(v/2, 0.2), and v/2 forgoes v/2 - 0.2.
        ({"name": "shade", "factor": 0.2}, 0.09, 0.21 + 0.4**3 / 2.4),
        ({"name": "shade", "factor": 0}, 0.25, 0.25),
        ("truthful", 0, 1 / 12),
        ({"name": "overbid", "factor": 2}, 0, 1 / 24),
    ],
)
def test_exploitability_is_against_the_rival_who_is_there(rival, gain, utility):
    [said] = au.simulate(
        scenario("first_price", EQUILIBRIUM, {"strategy": rival}, rounds=2)
    ).summary["strategy_reports"]
    figures = said["exploitability"], said["expected_utility"]
    assert figures == pytest.approx((gain, utility), abs=5e-4)
    assert said["against"] == "actual rivals"


def test_exploitability_among_unlike_rivals_agrees_with_a_search_over_simulated_rounds():
    noisy = {"strategy": {"name": "noisy", "sd": 0.3}, "participation": 0.5}
    market = model(SET_ASIDE | {"absent_minority": "open"}, noisy, {"count": 3}, gamma=1)
    market.bidders[3].strategy = au.make_strategy("shade", factor=0.3)
    placed = np.column_stack(
        [bids(market, *each) for each in enumerate(market._engine.source.draw(40_000).T)]
    )

    def expected(bid):
        placed[:, 1] = bid
        return [part[:, 1].mean() for part in market.seller.mechanism.clear(placed)]

    grid, values = np.linspace(0, 0.8, 81), (np.arange(200) + 0.5) / 200
    share, payment = np.transpose([expected(bid) for bid in grid])
    own = bids(market, 1, values)
    usual = (values - own) * np.interp(own, grid, share)
    best = (values[:, None] * share - payment).max(axis=1)
    said = market.bidders[1].strategy.report()
    # A share's standard error is at most 0.0025, and the mean margin is under 0.2.
    assert said["expected_utility"] == pytest.approx(usual.mean(), abs=2e-3)
    assert said["exploitability"] == pytest.approx((best - usual).mean(), abs=2e-3)
    assert said["exploitability"] > 4e-3


def test_exploitability_says_when_it_assumes_rivals_and_follows_changes_in_play():
    class Own(au.Bidder):
        pass

    class Plugin(au.Strategy):
        def bid(self, values):
            return values

    market = model()
    first, second = market.bidders
    for strategy in ("hedge", "ring", Plugin()):
        second.strategy = strategy
        assert first.strategy.report()["against"] == "equilibrium rivals"
    second.strategy = au.make_strategy("shade", factor=0.2)
    newcomer = Own(market, "majority")
    for bidder in (first, newcomer):
        assert bidder.strategy.report()["against"] == "equilibrium rivals"
    newcomer.remove()
    market.step()
    assert first.strategy.report()["exploitability"] == pytest.approx(0.09, abs=5e-4)
    second.strategy.factor = 0
    assert first.strategy.report()["exploitability"] == pytest.approx(0.25, abs=5e-4)

    # Against a bid of 0 the lone minority bidder could have everything for nothing.
    market.seller.mechanism = au.make_mechanism("set_aside", market.market, pricing="first")
    for gamma in (0.25, 1):
        market.gamma = gamma
        own = bids(market, 0)
        assert first.strategy.report()["exploitability"] == pytest.approx(own.mean(), abs=5e-4)


def test_an_opened_set_aside_without_minority_bidders_is_a_first_price_auction():
    rule = SET_ASIDE | {"absent_minority": "open"}
    market = model(rule, {"participation": 0}, {"count": 2}, gamma=1)
    np.testing.assert_allclose(bids(market, 1), VALUES / 2, atol=1e-3)


def test_bidders_follow_the_rule_in_force():
    market = model()
    bidder = market.bidders[0]

    def next_rounds():
        for _ in range(4):
            market.step()
        return bidder.bid, bidder.value

    bid, value = next_rounds()
    assert bid == pytest.approx(value / 2, abs=1e-3)
    market.seller.mechanism.reserve = 0.01
    bid, value = next_rounds()
    assert bid == pytest.approx(value / 2 + 0.01**2 / (2 * value), abs=1e-3)
    market.seller.mechanism.reserve = 1.0
    assert np.isnan(next_rounds()[0])
    market.seller.mechanism = "set_aside"
    bid, value = next_rounds()
    assert bid == value
    assert bidder.strategy.report() == {}
    market.seller.mechanism.pricing = "first"
    bid, value = next_rounds()
    assert bid < value / 2


def test_one_solution_serves_every_bidder_and_every_seed():
    solver.solve.cache_clear()
    for seed in (1, 2):
        model(both={"count": 3}, seed=seed).run_rounds(5)
    assert solver.solve.cache_info().misses == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlation": {"across_groups": 0.3}}, "correlation"),
        ({"contamination": {"epsilon": 0.1}}, "contamination"),
        ({"minority": {"changes": [{"round": 5, "values": {"high": 0.5}}]}}, "changes"),
    ],
)
def test_what_it_cannot_model_is_refused_unless_the_rule_is_truthful(keys, message):
    with pytest.raises(au.AuctionError, match=f"{message}.*independent values"):
        model(**keys).step()
    table = au.simulate(scenario("regret", both=EQUILIBRIUM, rounds=10, **keys)).bidders
    assert table["bid"].equals(table["value"])


def test_an_unknown_rule_is_refused():
    class AllPay(au.Mechanism):
        def clear(self, bids):
            return au.Outcome(0 * bids, bids)

    market = model()
    market.seller.mechanism = AllPay(market.market)
    with pytest.raises(au.AuctionError, match="cannot solve mechanism 'AllPay'"):
        market.step()


def test_the_shipped_scenario_teaches_what_its_comments_say(cli):
    def means(**overrides):
        run = au.simulate(au.load_scenario("bid_preference", overrides), record_bidders=False)
        return {name: estimate["mean"] for name, estimate in run.summary["means"].items()}

    usual = means()
    assert means(**{"mechanism.preference": 0})["equity_share"] < usual["equity_share"]
    assert means(**{"bidders.*.strategy": "truthful"})["spending"] < usual["spending"]
    assert "exploitability" in cli("run", "bid_preference", "--rounds=50", "--no-plots", "-v").out
