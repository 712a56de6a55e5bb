"""Payments derived from an allocation rule, against built-in rules and closed forms."""

import re

import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.studies.incentives.audit import awkward_bids
from tests.helpers import scenario
from tests.mechanisms.derived_rules import PaperRegret, PaperStochastic

PAIR = au.Market([1], [1], 0.25)
MARKETS = [
    PAIR,
    au.Market([1, 0.5], [1, 1, 0.75], 1),
    au.Market([8e6, 5e6], [1e7] * 6, 3, ceiling=1.2e7),
]


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(
    ("cls", "name"), [(PaperRegret, "regret"), (PaperStochastic, "stochastic")]
)
def test_the_papers_allocations_give_the_built_in_payments(cls, name, market):
    bids = awkward_bids(market, np.random.default_rng(0), 3000)
    priors = [stats.uniform(0, top) for top in market.max_values]
    derived = cls(market).clear(bids)
    built_in = au.make_mechanism(name, market, priors).clear(bids)
    # Bids that tie exactly in virtual value may be rounded either way.
    alike = np.isclose(derived.allocation, built_in.allocation).all(axis=1)
    assert alike.all() if name == "regret" else alike.mean() > 0.95
    assert abs(derived.payment - built_in.payment)[alike].max() < 1e-8 * market.max_value


def test_a_procurement_with_absent_bidders_runs_as_under_the_built_in_rule():
    keys = {"both": {"count": 2, "participation": 0.6}, "procurement": {"ceiling": 3, "floor": 1}}
    tables = [
        au.simulate(scenario(rule, rounds=300, **keys)).bidders.select_dtypes(float)
        for rule in (PaperRegret, "regret")
    ]
    np.testing.assert_allclose(*tables, atol=1e-8)


def own_share(share):
    """The first bidder's share depends on its own bid alone."""

    class Curve(au.AllocationRule):
        def allocate(self, bids):
            return np.column_stack([share(bids[:, 0]), np.zeros(len(bids))])

    return Curve(PAIR)


BIDS = np.r_[np.random.default_rng(1).random(300), 0, 0.25, 0.5, 1]
STAIRCASES = {
    "three steps": np.array([0.2, 0.5, 0.9]),
    "even steps": np.arange(1, 9) / 8,
    "cents": np.arange(1, 101) / 100,
    "close together": 0.4 + 1e-4 * np.arange(5),
    "at the ends": np.array([1e-7, 1 - 1e-7]),
}


@pytest.mark.parametrize("slope", [0, 0.5, 0.9999])
@pytest.mark.parametrize("name", STAIRCASES)
def test_a_staircase_charges_each_step_at_its_price(name, slope):
    prices = STAIRCASES[name]
    height = (1 - slope) / len(prices)
    rule = own_share(lambda b: slope * b + height * np.searchsorted(prices, b, side="right"))
    expected = slope * BIDS**2 / 2 + height * ((prices <= BIDS[:, None]) * prices).sum(axis=1)
    paid = rule.clear(np.column_stack([BIDS, BIDS[::-1]])).payment[:, 0]
    assert abs(paid - expected).max() < 1e-8


@pytest.mark.parametrize("steps", [1e4, 1e5, 1e6])
def test_a_very_fine_staircase_is_right_too(steps):
    bids = BIDS[:4]
    climbed = np.floor(bids * steps)
    rule = own_share(lambda b: np.floor(b * steps) / steps)
    paid = rule.clear(np.column_stack([bids, bids])).payment[:, 0]
    assert abs(paid - climbed * (climbed + 1) / 2 / steps**2).max() < 1e-6


@pytest.mark.parametrize("power", [0.05, 0.5, 3, 200])
def test_steep_curves(power):
    paid = own_share(lambda b: b**power).clear(np.column_stack([BIDS, BIDS])).payment[:, 0]
    assert abs(paid - BIDS ** (power + 1) * power / (power + 1)).max() < 1e-8


def test_an_auction_is_charged_alike_alone_and_in_any_batch():
    rule = PaperRegret(MARKETS[1])
    bids = awkward_bids(rule.market, np.random.default_rng(2), 30_000)
    together = rule.clear(bids).payment
    np.testing.assert_array_equal(rule.clear(bids[-20:]).payment, together[-20:])
    np.testing.assert_array_equal(rule.clear(bids[7]).payment, together[7])
    assert rule.clear(bids[:0]).payment.shape == (0, 5)


FALLING = {
    "everywhere": lambda b: 1 - b,
    "to nothing": lambda b: 1.0 * ((b > 0.3) & (b < 0.6)),
    "in a narrow dip": lambda b: b / 2 - 0.1 * (abs(b - 0.405) < 0.004),
}


@pytest.mark.parametrize("name", FALLING)
def test_a_share_that_falls_is_refused_with_bids_that_show_it(name):
    share = FALLING[name]
    with pytest.raises(au.AuctionError, match="gives bidder 1 the share") as refusal:
        own_share(share).clear(np.column_stack([BIDS, BIDS]))
    lower, higher = np.array(re.findall(r"bids \[([^,]+),", str(refusal.value)), float)
    assert lower < higher
    assert share(lower) > share(higher)


def test_audit_reports_a_falling_share_and_passes_a_sound_rule():
    falling = own_share(lambda b: np.nan_to_num(1 - b))
    row = au.audit(falling, profiles=20).set_index("property").loc["monotonicity"]
    assert row["claimed"]
    assert not row["holds"]
    assert "bidder 1 gets" in row["counterexample"]
    assert au.audit(PaperRegret(PAIR), profiles=100).query("claimed")["holds"].all()


@pytest.mark.parametrize(
    ("allocate", "message"),
    [
        (au.AllocationRule.allocate, r"give it a method allocate\(bids\)"),
        (lambda self, bids: au.Outcome(bids / 2, bids), "returned shares of shape"),
        (lambda self, bids: "half", "return one array of shares"),
        (lambda self, bids: bids / 2, "returned shares nan .* 0 where there is no bid"),
        (lambda self, bids: np.nan_to_num(bids) * 3, "allocates more than the item"),
        (lambda self, bids: bids[:, 5], "test_allocation_rule.py, line .* IndexError"),
    ],
)
def test_a_faulty_allocate_is_explained(allocate, message):
    with pytest.raises(au.AuctionError, match=message):
        type("Faulty", (au.AllocationRule,), {"allocate": allocate})(PAIR).clear([0.5, np.nan])


@pytest.mark.slow
def test_the_studies_treat_it_as_the_rule_that_it_copies():
    own, built_in = (scenario(rule, rounds=20) for rule in (PaperRegret, "regret"))
    worst = au.worst_case_regret(PaperRegret).regret
    assert worst == pytest.approx(au.worst_case_regret("regret").regret, abs=1e-6)
    found, expected = (au.misreport(each).bidders for each in (own, built_in))
    for column in ("truthful_utility", "max_ex_post_gain", "interim_gain"):
        np.testing.assert_allclose(found[column], expected[column], atol=1e-8)
