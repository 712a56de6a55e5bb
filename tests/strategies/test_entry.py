"""Costly entry and risk aversion, against closed forms, a reference and simulated deviations."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import auctionsim as au
from auctionsim._util.progress import LogLines, showing
from tests.helpers import REFERENCE, scenario, within_sampling_error

UNIFORM_COSTS = {"cost": {"distribution": "uniform", "high": 0.2}}


def five(mechanism, rounds=100_000, **keys):
    both = {"strategy": "equilibrium", **keys}
    return scenario(mechanism, {"count": 2}, {"count": 3}, both=both, rounds=rounds)


def summary_of(market):
    return au.simulate(market, record_bidders=False).summary


@pytest.mark.parametrize("mechanism", ["second_price", "first_price"])
@pytest.mark.parametrize(
    ("signal", "rate", "revenue"), [(0, 0.558727, 0.424542), (1, 1 - 0.1**0.2, 0.476986)]
)
def test_the_closed_forms_of_levin_and_smith_and_of_samuelson(mechanism, signal, rate, revenue):
    summary = summary_of(five(mechanism, entry={"cost": 0.1, "signal": signal}))
    means = summary["means"]
    assert within_sampling_error(means["revenue"], revenue)
    assert within_sampling_error(means["minority_entry"], rate)
    assert within_sampling_error(means["majority_entry"], rate)
    assert within_sampling_error(means["entry_costs"], 5 * rate * 0.1)
    assert summary["entry"]["gain"] < 1e-5
    if not signal:  # firms are indifferent, so all that is left goes to the seller
        assert within_sampling_error(means["welfare"], revenue)


@pytest.mark.parametrize("row", pd.read_csv(REFERENCE / "entry.csv").to_dict("records"), ids=str)
def test_the_reference_under_a_preference(row):
    rule = {"name": "bid_preference", "preference": row.pop("preference"), "pricing": "second"}
    both = {"count": 3, "entry": UNIFORM_COSTS}
    means = summary_of(scenario(rule, {"max_value": 0.8}, both=both, rounds=100_000))["means"]
    assert [name for name in row if not within_sampling_error(means[name], row[name])] == []


@pytest.mark.parametrize(
    "mechanism",
    [{"name": "bid_preference", "preference": 0.2}, pytest.param("regret", marks=pytest.mark.slow)],
)
def test_on_a_partial_signal_no_firm_gains_by_entering_otherwise(mechanism):
    """Firm 1 is put into the recorded rounds, with signals and values drawn here."""
    market = five(mechanism, entry={"cost": 0.06, "signal": 0.6})
    run, rng = au.simulate(market), np.random.default_rng(0)
    own = run.bidders.query("bidder == 1").dropna(subset="bid").sort_values("value")
    bids = run.bidders["bid"].to_numpy().reshape(-1, 5).copy()
    rule = au.AuctionModel(market).mechanism

    def surplus(signal):
        values = stats.norm.cdf(0.6 * signal + 0.8 * rng.normal(size=len(bids)))
        bids[:, 0] = np.interp(values, own["value"], own["bid"])
        share, payment = rule.clear(bids)
        gains = values * share[:, 0] - payment[:, 0] - 0.06
        return gains.mean(), stats.sem(gains)

    rate = run.summary["means"]["minority_entry"]["mean"]
    marginal = stats.norm.ppf(1 - rate)
    assert 0.05 < rate < 0.98
    gain, error = surplus(marginal)
    assert abs(gain) < 4 * error + 0.06 * 0.01  # the rate is itself an estimate
    assert surplus(marginal - 0.3)[0] < -4 * error < 4 * error < surplus(marginal + 0.3)[0]
    # The entrants are those above that signal: their mean normal score says so.
    scores = stats.norm.ppf(own["value"])
    assert abs(scores.mean() - 0.6 * stats.norm.pdf(marginal) / rate) < 4 * stats.sem(scores)


class Plain(au.Mechanism):
    truthful = True

    def clear(self, bids):
        return au.make_mechanism("second_price", self.market).clear(bids)


def test_a_plug_in_gets_the_entry_of_the_rule_that_it_copies():
    summary = summary_of(five(Plain, rounds=40_000, entry={"cost": 0.1}))
    assert within_sampling_error(summary["means"]["majority_entry"], 0.558727)


def test_a_favoured_group_enters_more_although_an_unstable_equilibrium_has_it_enter_less():
    rule = {"name": "bid_preference", "preference": 0.05, "pricing": "second"}
    summary = summary_of(five(rule, rounds=2000, entry={"cost": 0.1}))
    assert summary["means"]["minority_entry"]["mean"] == 1
    assert summary["entry"]["gain"] < 1e-5


@pytest.mark.parametrize(("cost", "rate"), [(0, 1), (0.01, 1), (0.6, 0)])
def test_everybody_or_nobody_enters(cost, rate):
    means = summary_of(five("first_price", rounds=500, entry={"cost": cost}))["means"]
    assert means["minority_entry"]["mean"] == means["majority_entry"]["mean"] == rate


def test_utility_cash_and_welfare_are_net_of_entry_costs():
    run = au.simulate(five("second_price", rounds=60, entry=UNIFORM_COSTS, cash={"start": 50}))
    table = run.bidders
    gross = table["value"].fillna(0) * table["allocation"] - table["payment"]
    np.testing.assert_allclose(table["utility"], gross - table["entry_cost"], atol=1e-12)
    assert ((table["entry_cost"] > 0) <= table["bid"].notna()).all()
    by_round = table.groupby("round")[["utility", "payment"]].sum().sum(axis=1)
    np.testing.assert_allclose(run.rounds["welfare"], by_round, atol=1e-12)
    np.testing.assert_allclose(table["cash"], 50 + table.groupby("bidder")["utility"].cumsum())


def test_entry_follows_the_rule_in_force():
    market = five("second_price", rounds=4000, entry=UNIFORM_COSTS)
    model = au.AuctionModel(market)
    model.run_rounds(2000)
    model.mechanism.reserve = 0.5
    model.run_rounds(2000)
    reserved = au.simulate(market.with_overrides({"mechanism.reserve": 0.5})).rounds
    played = model.datacollector.get_model_vars_dataframe()
    pd.testing.assert_frame_equal(played[2000:], reserved[2000:])
    assert played["entry_costs"][:2000].mean() > 1.5 * played["entry_costs"][2000:].mean()


@pytest.mark.parametrize("aversion", [0.5, 0.9])
def test_risk_averse_uniform_bidders(aversion):
    run = au.simulate(five("first_price", rounds=400, risk_aversion=aversion))
    serious = run.bidders.query("value > 0.3")
    np.testing.assert_allclose(serious["bid"], serious["value"] * 4 / (5 - aversion), atol=1e-3)


def test_a_risk_averse_bidder_gains_by_no_other_bid_for_lots():
    rule = {"name": "set_aside", "pricing": "first", "absent_minority": "open"}
    market = five(rule, rounds=30_000, risk_aversion=0.5, participation=0.6)
    table, clear = au.simulate(market).bidders, au.AuctionModel(market).mechanism.clear
    values, bids = (table[name].to_numpy().reshape(-1, 5) for name in ("value", "bid"))

    def utility(column, margin):
        tried = bids.copy()
        tried[:, column] = np.maximum(values - margin * (values - bids), 0)[:, column]
        share, payment = clear(tried)
        return np.nanmean(np.sqrt(np.maximum(share * values - payment, 0)[:, column]))

    for column in (0, 4):
        assert utility(column, 1) > max(utility(column, 0.75), utility(column, 1.3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bidders.0.entry.cost": -1}, r"bidders\[0\].entry.cost.*-1.*at least 0"),
        ({"bidders.0.entry.signal": 2}, r"bidders\[0\].entry.signal is 2"),
        ({"bidders.0.risk_aversion": 1}, r"risk_aversion is 1; give a number less than 1"),
        ({"bidders.0.risk_aversion": 0.5, "bidders.0.strategy": "shade"}, "takes no account"),
        ({"bidders.0.strategy": "truthful"}, "only if all play 'equilibrium'"),
        ({"correlation.within_group": 0.5}, r"\[correlation\], but entry is solved only"),
        ({"mechanism": "running_quota"}, "learns as it goes"),
        ({"bidders.*.entry": None, "planned_for.entry": "regret"}, "no block has entry"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(au.AuctionError, match=message):
        au.simulate(five("first_price", rounds=5, entry={"cost": 0.1}).with_overrides(changes))


@pytest.mark.parametrize("mechanism", ["first_price", "second_price"])
def test_a_lone_firm_enters_where_its_rivals_never_can(mechanism):
    """Alone, it earns its mean value of 1/2. No rival could earn its own cost of 2."""
    blocks = [
        {"group": group, "count": count, "strategy": "equilibrium", "entry": {"cost": cost}}
        for group, count, cost in (("minority", 8, 2), ("majority", 1, 0.3))
    ]
    market = {"mechanism": mechanism, "equity": {"share": 0.3}, "bidders": blocks, "rounds": 500}
    summary = au.simulate(market).summary
    assert [summary["means"][f"{g}_entry"]["mean"] for g in ("minority", "majority")] == [0, 1]
    assert summary["entry"]["in_equilibrium"]


def test_a_lone_firm_that_would_bid_nothing_draws_rivals_in():
    """Against a bid of 0, an entrant would gain its mean value of 1/2 for a cost of 0.3."""
    blocks = [
        {"group": "minority", "count": 3, "strategy": "equilibrium", "entry": {"cost": 0.3}},
        {"group": "majority", "strategy": "equilibrium"},
    ]
    market = {"mechanism": "first_price", "equity": {"share": 0.3}, "bidders": blocks}
    summary = au.simulate(market | {"rounds": 2000}).summary
    assert summary["means"]["minority_entry"]["low"] > 0
    assert summary["entry"]["in_equilibrium"]


def under_a_cap(pricing, rounds):
    """Sizes of 1 and 10 give caps of 0.09 and 0.009 per unit, for which firms use their mean."""
    return scenario(
        {"name": "bid_preference", "preference": 0.6, "cap": 0.09, "pricing": pricing},
        {"entry": {"cost": {"distribution": "uniform", "high": 0.5}}},
        both={"strategy": "equilibrium"},
        auctions={"size": {"distribution": "empirical", "samples": [1, 10]}},
        rounds=rounds,
    )


def test_the_gain_from_entering_otherwise_is_that_under_the_exact_cap():
    def profit(cap):
        """An entrant's, under second pricing, against one U[0,1] rival."""
        return integrate.quad(lambda v: (1 - v) * min(1.6 * v, v + cap, 1), 0, 1)[0]

    # With costs uniform on [0, 0.5], a threshold that is off by d forgoes d² / (2 × 0.5).
    gains = [(profit(cap) - profit(0.0495)) ** 2 for cap in (0.09, 0.009)]
    found = summary_of(under_a_cap("second", 2000))["entry"]
    assert found["gain"] == pytest.approx(np.mean(gains), rel=0.05)
    assert found["largest_gain"] == pytest.approx(max(gains), rel=0.01)


def test_so_it_is_under_pay_as_bid_and_so_is_the_exploitability():
    run = au.simulate(under_a_cap("first", 400_000))
    size, own = run.rounds["size"].to_numpy(), run.bidders.query("bidder == 1")
    entered = own["bid"].notna().to_numpy()
    profits = (own["utility"] + own["entry_cost"]).to_numpy() / size
    threshold = 0.5 * entered.mean()
    gains = [(profits[entered & (size == each)].mean() - threshold) ** 2 for each in (1, 10)]
    assert run.summary["entry"]["gain"] == pytest.approx(np.mean(gains), rel=0.15)

    # The majority bidder's best reply to the recorded bids, at each of its recorded values.
    rival, gains = run.bidders.query("bidder == 2"), []
    for each in (1, 10):
        bids = np.nan_to_num(own["bid"].to_numpy()[size == each] / each, nan=-1)
        scores = np.sort(np.minimum(1.6 * bids, bids + 0.09 / each))
        values, made = rival[["value", "bid"]].to_numpy()[size == each][:2000].T / each
        grid = np.linspace(0, 1, 1001)
        best = ((values[:, None] - grid) * np.searchsorted(scores, grid)).max(axis=1)
        gains.append((best - (values - made) * np.searchsorted(scores, made)).mean() / len(scores))
    reported = run.summary["strategy_reports"][1]["exploitability"]
    assert reported == pytest.approx(np.mean(gains), rel=0.15)


def test_entry_under_one_pricing_is_not_reused_for_the_other():
    """A weak bidder earns more under first pricing."""

    def cost(pricing):
        rule = {"name": "bid_preference", "preference": 0, "pricing": pricing}
        weak = {"max_value": 0.5, "entry": UNIFORM_COSTS}
        market = scenario(rule, weak, both={"strategy": "equilibrium"}, rounds=10)
        return summary_of(market)["entry"]["cost"]

    # Under second pricing it expects 0.5² / 6, and so spends the square of that over 2 × 0.2.
    assert cost("first") > 1.2 * cost("second")
    assert cost("second") == pytest.approx((0.5**2 / 6) ** 2 / 0.4, rel=0.01)


def test_solving_for_entry_reports_its_progress(capsys):
    with showing(LogLines(first_after=0)):
        summary_of(five("second_price", 10, entry={"cost": 0.0123}))
    assert "Solving for entry: step 1\n" in capsys.readouterr().err
