import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import auctionsim as au
from auctionsim.mechanisms.regret_bounds import regret_bounds
from tests.helpers import REFERENCE, scenario, within_sampling_error

NAN = np.nan
OUTCOMES = [json.loads(line) for line in (REFERENCE / "outcomes.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", OUTCOMES)
def test_reference_outcomes(case):
    """The reference pays by numerical integration, good to 1e-6 of the largest max_value."""
    bounds, count = case["max_values"], case["minority_count"]
    market = au.Market(bounds[:count], bounds[count:], case["gamma"])
    shape = (2, 2) if case.get("prior") == "beta(2,2)" else (1, 1)
    priors = [stats.beta(*shape, scale=top) for top in bounds]
    outcome = au.make_mechanism(case["mechanism"], market, priors).clear([case["bids"]])
    np.testing.assert_allclose(outcome.allocation[0], case["allocation"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(outcome.payment[0], case["payment"], rtol=0, atol=1e-6 * max(bounds))


def test_reference_bounds():
    for row in pd.read_csv(REFERENCE / "bounds.csv").itertuples():
        found = regret_bounds(row.gamma, row.minority_max, row.majority_max)
        assert found == pytest.approx((row.lower, row.upper, row.factor), abs=1e-7)


@pytest.mark.parametrize(
    ("mechanism", "gamma", "majority", "revenue"),
    [
        ("stochastic", 0.25, 1, 0.360417),
        ("stochastic", 1.0, 1, 0.291667),
        ("myerson", 1.0, 1, 5 / 12),
        ("myerson", 1.0, 2, 17 / 32),
        ("myerson", 1.0, 4, 43 / 64),
        ("second_price", 1.0, 3, 3 / 5),  # (n - 1)/(n + 1)
        ("first_price", 1.0, 3, 4 / 5),  # truthful bidders: n/(n + 1)
        ({"name": "second_price", "reserve": 0.5}, 1.0, 1, 5 / 12),
        ("set_aside", 1.0, 1, 1 / 6),  # the reserved half is free, the open half earns 1/3
    ],
)
def test_simulated_revenue_agrees_with_the_closed_form(mechanism, gamma, majority, revenue):
    uniform = scenario(mechanism, majority={"count": majority}, gamma=gamma, rounds=500_000)
    summary = au.simulate(uniform, record_bidders=False).summary
    assert within_sampling_error(summary["means"]["revenue"], revenue)


@pytest.mark.parametrize(
    ("name", "parameters", "bids", "shares", "payments"),
    [
        ("second_price", {}, [6, 2, 6, 1], [1, 0, 0, 0], [6, 0, 0, 0]),
        ("second_price", {"reserve": 5}, [NAN, 2, 6, 1], [0, 0, 1, 0], [0, 0, 5, 0]),
        ("second_price", {"ties": "random"}, [6, 2, 6, 1], [0.5, 0, 0.5, 0], [3, 0, 3, 0]),
        ("first_price", {"reserve": 7}, [1, 2, 6, 1], [0, 0, 0, 0], [0, 0, 0, 0]),
        ("set_aside", {}, [4, 2, 9, 3], [0.2, 0, 0.8, 0], [0.4, 0, 3.2, 0]),
        ("set_aside", {"pricing": "first"}, [4, 2, 9, 3], [0.2, 0, 0.8, 0], [0.8, 0, 7.2, 0]),
        ("set_aside", {}, [NAN, NAN, 9, 3], [0, 0, 0, 0], [0, 0, 0, 0]),
        ("bid_preference", {"preference": 0.5}, [4, 1, 6, 0], [1, 0, 0, 0], [4, 0, 0, 0]),
        ("bid_preference", {"pricing": "second"}, [4, 1, 6, 0], [0, 0, 1, 0], [0, 0, 4.2, 0]),
        ("bid_preference", {"pricing": "second"}, [8, 1, 4.2, 0], [1, 0, 0, 0], [4, 0, 0, 0]),
    ],
)
def test_outcomes_worked_on_paper(name, parameters, bids, shares, payments):
    market = au.Market([10, 10], [10, 10], gamma=0.25)
    outcome = au.make_mechanism(name, market, **parameters).clear(bids)
    np.testing.assert_allclose(outcome, [shares, payments], atol=1e-12)


@pytest.mark.parametrize("name", ["regret", "stochastic", "set_aside"])
def test_withholding_sells_the_open_lot_as_against_a_minority_bid_of_zero(name):
    market, priors = au.Market([1], [1, 1], 0.25), [stats.uniform()] * 3
    against_zero = au.make_mechanism(name, market, priors).clear([0, 0.9, 0.7])
    withheld = au.make_mechanism(name, market, priors, absent_minority="withhold")
    outcome = withheld.clear([NAN, 0.9, 0.7])
    assert outcome.allocation[0] == 0 < outcome.allocation[1]
    np.testing.assert_array_equal(np.array(outcome)[:, 1:], np.array(against_zero)[:, 1:])


def test_price_protection_is_not_claimed_where_it_fails():
    market = au.Market([1, 1], [0.5, 0.5], 0.5)
    priors = [stats.uniform(0, top) for top in market.max_values]
    mechanism = au.make_mechanism("stochastic", market, priors)
    shares, payments = mechanism.clear([0.56, 0.565, 0.37, 0.19])
    assert payments[1] / shares[1] > payments[2] / shares[2]
    assert not mechanism.price_protection


def test_on_a_flat_stretch_the_price_follows_the_tie_rule():
    """Density 1.8 up to 1/2 and 0.2 above: ψ = 2b − 5/9 jumps down to 2b − 1 and is ironed."""
    humps = {"distribution": "mixture", "weights": [0.8, 0.2], "components": [{"high": 0.5}, {}]}
    mechanism = au.AuctionModel(scenario("myerson", both={"values": humps})).seller.mechanism
    # The ironed level L leaves equal areas: 1.8 (4/9 − L)² = 0.2 L², so L = 1/3.
    bottom, top = (1 / 3 + 5 / 9) / 2, (1 / 3 + 1) / 2
    assert mechanism.clear([0.9, 0.55]).payment == pytest.approx([bottom, 0], abs=1e-6)
    assert mechanism.clear([0.55, 0.9]).payment == pytest.approx([0, top], abs=1e-6)
    assert mechanism.clear([0.46, 0.65]).allocation.tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(12))
def test_stochastic_earns_the_linear_programs_optimum_under_irregular_priors(seed):
    """The program searches all sound two-bidder mechanisms, and knows nothing of ironing."""
    rng = np.random.default_rng(seed)
    size, gamma = 6, rng.choice([0.25, 1, 3])
    values = [np.sort(rng.choice(21, size, replace=False)) / 20 for _ in range(2)]
    masses = [rng.dirichlet([0.6] * size) for _ in range(2)]
    joint = np.outer(*masses).ravel()

    at = np.arange(4 * size * size).reshape(2, 2, size, size)  # share or payment, bidder, i, j
    rows, limits = [], []

    def at_most(limit, *terms):
        rows.append(np.bincount(*zip(*terms, strict=True), minlength=at.size))
        limits.append(limit)

    for i, j in np.ndindex(size, size):
        at_most(1, (at[0, 0, i, j], 1), (at[0, 1, i, j], 1))
        at_most(0, (at[0, 0, i, j], -1), (at[0, 1, i, j], gamma))
        for bidder, value in enumerate((values[0][i], values[1][j])):
            loss = (at[0, bidder, i, j], -value), (at[1, bidder, i, j], 1)
            at_most(0, *loss)
            for lie in range(size):
                share, payment = at[:, 0, lie, j] if bidder == 0 else at[:, 1, i, lie]
                at_most(0, *loss, (share, value), (payment, -1))
    best = optimize.linprog(np.r_[0 * joint, 0 * joint, -joint, -joint], rows, limits)

    priors = [stats.rv_discrete(values=pair) for pair in zip(values, masses, strict=True)]
    mechanism = au.make_mechanism("stochastic", au.Market([1], [1], gamma), priors)
    bids = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, 2)
    assert joint @ mechanism.clear(bids).payment.sum(axis=1) == pytest.approx(-best.fun, abs=1e-7)


@pytest.mark.parametrize(
    "law", [stats.beta(2, 2), stats.norm(0.5, 0.1), stats.expon(0, 0.3), stats.lognorm(0.4, 0, 0.4)]
)
def test_the_reserve_price_is_the_root_of_the_virtual_value(law):
    root = optimize.brentq(
        lambda b: b - (law.sf(b) - law.sf(1)) / law.pdf(b), 0.05, 0.95, xtol=1e-14
    )
    outcome = au.make_mechanism("myerson", au.Market([1], [1], 1), [law, law]).clear([1, NAN])
    assert outcome.payment[0] == pytest.approx(root, abs=2e-9)
