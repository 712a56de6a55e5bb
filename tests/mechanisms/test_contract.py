"""Every registered mechanism keeps the promises that it declares."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import auctionsim as au
from auctionsim.market.values.distributions import Discrete, Mixture, Truncated, Uniform
from auctionsim.mechanisms import MECHANISMS
from auctionsim.studies.incentives.audit import awkward_bids

VARIANTS = [
    *((name, {}) for name in MECHANISMS.names()),
    ("regret", {"absent_minority": "withhold"}),
    ("stochastic", {"absent_minority": "withhold"}),
    ("set_aside", {"pricing": "first"}),
    ("set_aside", {"absent_minority": "withhold"}),
    ("bid_preference", {"pricing": "second", "preference": 0.25}),
    ("second_price", {"ties": "random"}),
    ("second_price", {"reserve": 0.5}),
    ("first_price", {"ties": "random", "reserve": 0.5}),
]
# A coarse grid keeps each example quick, and the promises hold at any step.
QUICK = {"minimax": {"step": 0.25}, "robust": {"step": 0.2}}
PRIORS = ["uniform", "beta", "narrow", "two humps", "sample", "constant"]
every_variant = pytest.mark.parametrize(("name", "parameters"), VARIANTS, ids=str)


@cache
def prior(kind, top):
    return {
        "uniform": lambda: Uniform(0, top),
        "beta": lambda: Truncated(stats.beta(2, 2, scale=top), 0, top),
        "narrow": lambda: Uniform(top / 4, top * 0.75),
        "two humps": lambda: Mixture([Uniform(0, top / 2), Uniform(0, top)], [0.85, 0.15]),
        "sample": lambda: Discrete(top * np.array([0, 0.25, 0.25, 0.5, 0.625, 0.75, 1])),
        "constant": lambda: Discrete([top / 2]),
    }[kind]()


@st.composite
def situations(draw):
    money = draw(st.sampled_from([1e-3, 1.0, 37.0, 1e9]))
    bounds = st.lists(st.sampled_from([money, money / 2, money * 0.8]), min_size=1, max_size=3)
    gamma = draw(st.sampled_from([1e-6, 0.25, 0.5, 1.0, 3.0, 1e6]) | st.floats(1e-6, 1e6))
    ceiling = draw(st.sampled_from([None, None, 1.5 * money]))
    market = au.Market(draw(bounds), draw(bounds), gamma, ceiling=ceiling)
    kinds = st.sampled_from(draw(st.lists(st.sampled_from(PRIORS), min_size=1, max_size=3)))
    priors = [prior(draw(kinds), top) for top in market.max_values]
    return market, priors, np.random.default_rng(draw(st.integers(0, 2**32)))


def build(name, parameters, situation):
    market, priors, rng = situation
    mechanism = au.make_mechanism(name, market, priors, **parameters, **QUICK.get(name, {}))
    if mechanism.learns:
        for bids in awkward_bids(market, rng, rows=110):
            mechanism.learn(bids, mechanism.clear(bids))
    return mechanism, market, rng


@every_variant
@given(situation=situations())
def test_outcomes_are_feasible_rational_and_as_equitable_as_promised(name, parameters, situation):
    mechanism, market, rng = build(name, parameters, situation)
    bids = awkward_bids(market, rng, rows=400)
    before = bids.copy()
    shares, payments = mechanism.clear(bids)
    slack = 1e-12 * market.max_value

    np.testing.assert_array_equal(bids, before)
    assert (shares >= 0).all()
    assert (shares.sum(axis=1) <= 1 + 1e-12).all()
    assert (payments >= 0).all()
    assert not shares[np.isnan(bids)].any()
    assert (payments <= shares * np.nan_to_num(bids) + slack).all()
    assert not payments[shares == 0].any()

    minority, majority = (part.sum(axis=1) for part in market.split(shares))
    attended = ~np.isnan(market.split(bids)[0]).all(axis=1)
    if mechanism.equitable:
        binding = attended | (parameters.get("absent_minority") != "withhold")
        assert (minority >= market.gamma * majority * (1 - 1e-12))[binding].all()
    if mechanism.price_protection:
        minority_paid, majority_paid = (part.sum(axis=1) for part in market.split(payments))
        excess = minority_paid * majority - majority_paid * minority
        assert (excess <= slack * np.maximum(minority, majority)).all()
    if mechanism.regret_guarantee is not None:
        a, c = (np.nan_to_num(group).max(axis=1) for group in market.split(bids))
        hindsight = (np.maximum(a, c) + market.gamma * a) / (1 + market.gamma)
        regret = (hindsight - payments.sum(axis=1))[attended]
        assert (regret <= mechanism.regret_guarantee + 1e-9 * market.max_value).all()


@every_variant
@given(situation=situations())
def test_bidding_more_never_wins_less_and_lying_never_pays_if_so_promised(
    name, parameters, situation
):
    mechanism, market, rng = build(name, parameters, situation)
    values = awkward_bids(market, rng, rows=400)
    honest = mechanism.clear(values)
    for column in range(market.n_bidders):
        bids = values.copy()
        bids[:, column] = awkward_bids(market, rng, rows=400)[:, column]
        lying = mechanism.clear(bids)
        value = values[:, column]
        more = lying.allocation[:, column] - honest.allocation[:, column]
        assert not (more[bids[:, column] > value] < -1e-12).any()
        if mechanism.truthful:
            gain = more * value - (lying.payment[:, column] - honest.payment[:, column])
            assert np.nanmax(gain) <= 1e-12 * market.max_value


@every_variant
@given(situation=situations())
def test_an_auction_clears_alike_alone_and_in_any_block(name, parameters, situation):
    mechanism, market, rng = build(name, parameters, situation)
    bids = awkward_bids(market, rng, rows=1100)
    together = mechanism.clear(np.asfortranarray(bids))
    np.testing.assert_array_equal(mechanism.clear(bids[:20]), [part[:20] for part in together])
    np.testing.assert_array_equal(mechanism.clear(bids[7]), [part[7] for part in together])
    assert mechanism.clear(bids[:0]).payment.shape == (0, market.n_bidders)
