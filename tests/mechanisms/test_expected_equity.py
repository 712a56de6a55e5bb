from itertools import product

import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.market.values.distributions import Discrete, Mixture, Uniform
from auctionsim.mechanisms.solvers.best_revenue import equitable_on_average
from auctionsim.mechanisms.solvers.grid import step_revenue, value_grid
from tests.helpers import scenario, within_sampling_error


def program_revenue(grid, mass, gamma):
    return np.sum(mass * step_revenue(grid, equitable_on_average(grid, mass, gamma)))


def test_uniform_values_against_the_closed_form_and_the_grid_program():
    mechanism = au.make_mechanism("expected_equity", au.Market([1], [1], 2), [stats.uniform()] * 2)
    # The shifted scores are uniform on [μ − 1, μ + 1] and [−2μ − 1, 1 − 2μ]. Something is sold with
    # chance 1 − (1 − μ)(1 + 2μ)/4, and the majority's third of that is (1 − 2μ)(3 − 4μ)/8.
    assert mechanism.multiplier == pytest.approx((7 - np.sqrt(34)) / 10, abs=1e-7)

    def on_grid(step):
        grid = value_grid(1, 1, step)
        return program_revenue(grid, np.outer(*(np.diff(x, prepend=0) for x in grid)), 2)

    coarse, fine = on_grid(0.04), on_grid(0.02)
    assert fine == pytest.approx(0.4099, abs=5e-5)
    midpoints = value_grid(0.999, 0.999, 1 / 999).profiles() + 0.0005
    revenue = mechanism.clear(midpoints).payment.sum(axis=1).mean()
    assert revenue == pytest.approx(0.3954, abs=5e-4)
    assert revenue == pytest.approx(2 * fine - coarse, abs=5e-4)


@pytest.mark.parametrize(("seed", "gamma"), list(product(range(6), [1.5, 4.0, 100.0])))
def test_irregular_discrete_priors_earn_exactly_the_programs_optimum(seed, gamma):
    grid = value_grid(0.75, 1, 0.125)
    rng = np.random.default_rng(seed)
    chances = [rng.dirichlet(np.ones(len(values))) for values in grid]
    priors = [Discrete(*law) for law in zip(grid, chances, strict=True)]
    mechanism = au.make_mechanism("expected_equity", au.Market([0.75], [1], gamma), priors)
    shares, payments = mechanism.clear(grid.profiles())
    mass = np.outer(*chances)
    minority, majority = mass.ravel() @ shares
    assert mechanism.multiplier > 0
    assert minority == pytest.approx(gamma * majority, abs=1e-7)
    revenue = mass.ravel() @ payments.sum(axis=1)
    assert revenue == pytest.approx(program_revenue(grid, mass, gamma), abs=1e-7)


def test_two_known_values_split_the_item_only_as_far_as_needed():
    priors = [Discrete([0.25]), Discrete([0.5])]
    mechanism = au.make_mechanism("expected_equity", au.Market([1], [1], share=0.2), priors)
    np.testing.assert_allclose(mechanism.clear([0.25, 0.5]), [[0.2, 0.8], [0.05, 0.4]])


@pytest.mark.parametrize("gamma", [0.3, 5.0])
def test_many_unlike_bidders_meet_the_target_on_average(gamma):
    humps = Mixture([Uniform(0, 0.4), Uniform(0, 1)], [0.85, 0.15])
    priors = [humps, humps, Uniform(0, 0.5), humps, *[Uniform(0.2, 1)] * 4]
    market = au.Market([1, 1, 0.5], [1] * 5, gamma)
    rng = np.random.default_rng(0)
    values = np.column_stack([prior.quantile(rng.random(300_000)) for prior in priors])
    shares = au.make_mechanism("expected_equity", market, priors).clear(values).allocation
    surplus = shares[:, :3].sum(axis=1) - gamma * shares[:, 3:].sum(axis=1)
    assert abs(surplus.mean()) < 4 * stats.sem(surplus)


def test_where_the_constraint_is_slack_it_is_myerson():
    market, priors = au.Market([1], [1], 0.25), [stats.beta(2, 2)] * 2
    bids = value_grid(1, 1, 0.05).profiles()
    ours, myerson = (au.make_mechanism(n, market, priors) for n in ("expected_equity", "myerson"))
    assert ours.multiplier == 0
    np.testing.assert_array_equal(ours.clear(bids), myerson.clear(bids))


def test_absences_are_not_allowed_for():
    def share(participation):
        run = scenario("expected_equity", {"participation": participation}, gamma=2, rounds=50_000)
        return au.simulate(run, record_bidders=False).summary["means"]["equity_share"]

    assert within_sampling_error(share(1.0), 2 / 3)
    assert share(0.5)["high"] < 0.5
