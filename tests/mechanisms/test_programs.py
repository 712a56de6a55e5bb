"""The grid programs against the same problems written out one inequality at a time."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import auctionsim as au
from auctionsim.mechanisms.solvers import solver
from auctionsim.mechanisms.solvers.best_revenue import equitable_on_average, oracle
from auctionsim.mechanisms.solvers.grid import Shares, repaired, step_revenue, value_grid
from auctionsim.mechanisms.solvers.least_regret import grid_optimum


def literal(axes, gamma, mass=None, on_average=False, least=0.0):
    """Free payments and every pair of reports. The last axis is the majority bidder's.

    The best revenue under `mass` or, without one, the least worst-case regret.
    """
    shape, bidders = tuple(map(len, axes)), range(len(axes))
    size = len(axes) * np.prod(shape)
    unit = np.eye(2 * size + 1)
    share, pay = unit[:-1].reshape(2, len(axes), *shape, -1)
    worst, rows, shortfalls = unit[-1], [], []
    for at in np.ndindex(shape):
        values = [axis[index] for axis, index in zip(axes, at, strict=True)]
        shares = share[:, *at]
        rows += [(shares.sum(axis=0), 1), (-shares.sum(axis=0), -least)]
        shortfalls.append(gamma * shares[-1] - shares[:-1].sum(axis=0))
        hindsight = (max(values) + gamma * max(values[:-1])) / (1 + gamma)
        rows.append((-pay[:, *at].sum(axis=0) - worst, -hindsight))
        for i in bidders:
            honest = share[i, *at] * values[i] - pay[i, *at]
            rows += [(-shares[i], 0), (-honest, 0)]
            for lie in ((*at[:i], report, *at[i + 1 :]) for report in range(shape[i])):
                rows.append((share[i, *lie] * values[i] - pay[i, *lie] - honest, 0))
    rows += [(row, 0) for row in ([mass.ravel() @ shortfalls] if on_average else shortfalls)]
    cost = worst if mass is None else -np.tensordot(mass, pay.sum(axis=0), len(axes))
    return abs(linprog(cost, *map(np.array, zip(*rows, strict=True)), bounds=(None, None)).fun)


def correlated_mass(grid, seed):
    mass = np.random.default_rng(seed).random(grid.shape) ** 4
    return mass / mass.sum()


@pytest.mark.parametrize(("gamma", "money"), list(product([0.25, 3.0], [1.0, 1e9])))
def test_the_best_revenue_under_any_joint_law(gamma, money):
    small, grid = value_grid(0.6, 1, 0.2), value_grid(0.6 * money, money, 0.2)
    mass = correlated_mass(grid, seed=0)
    for program, on_average in ((oracle, False), (equitable_on_average, True)):
        shares = program(grid, mass, gamma)
        revenue = np.sum(mass * step_revenue(grid, shares)) / money
        assert revenue == pytest.approx(literal(small, gamma, mass, on_average), abs=1e-7)


@pytest.mark.parametrize("gamma", [1e-6, 0.91, 4.0])
def test_the_least_worst_case_regret(gamma):
    grid = value_grid(0.6, 1, 0.2)
    assert grid_optimum(grid, gamma) == pytest.approx(literal(grid, gamma), abs=1e-7)


@pytest.mark.parametrize("least", [0.5, 1.0])
def test_the_least_worst_case_regret_with_a_least_allocation(least):
    grid = value_grid(0.6, 1, 0.2)
    optimum = literal(grid, 0.25, least=least)
    assert grid_optimum(grid, 0.25, least) == pytest.approx(optimum, abs=1e-7)


def test_the_grid_optimum_is_no_lower_bound_with_a_second_minority_bidder():
    grid = value_grid(1, 1, 0.25)
    for_two = grid_optimum(grid, 0.91)
    assert literal([grid.minority, *grid], 0.91) < for_two - 0.01
    crowded = au.make_mechanism("minimax", au.Market([0.6] * 2, [1], 0.91), step=0.1).certificate
    alone = au.make_mechanism("minimax", au.Market([0.6], [1] * 2, 0.91), step=0.1).certificate
    assert crowded.least_possible == pytest.approx(0.6 / np.e)
    assert alone.least_possible == alone.grid_optimum > 0.6 / np.e


@pytest.mark.parametrize("gamma", [1e-9, 0.25, 1e9])
def test_repair_is_exact_and_moves_shares_no_more_than_the_solver_erred(gamma):
    sold = np.minimum(np.add.outer(np.arange(9), np.arange(9)) // 4 / 2, 1)
    noise = np.random.default_rng(0).uniform(-1e-7, 1e-7, (2, 9, 9))
    rough = Shares((sold + noise[0]) * gamma / (1 + gamma), (sold + noise[1]) / (1 + gamma))
    minority, majority = fixed = repaired(rough, gamma)
    assert (np.diff(minority, axis=0, prepend=0) >= 0).all()
    assert (np.diff(majority, axis=1, prepend=0) >= 0).all()
    assert (minority >= gamma * majority * (1 - 1e-15)).all()
    assert (minority + majority <= 1 + 1e-15).all()
    np.testing.assert_allclose(fixed, rough, atol=4e-7, rtol=0)


def test_a_solver_that_stops_early_is_an_error(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_SECONDS", 1e-9)
    grid = value_grid(1, 1, 0.05)
    with pytest.raises(au.AuctionError, match="oracle program was not solved.*larger step"):
        oracle(grid, correlated_mass(grid, seed=0), 0.25)


def test_a_mass_that_is_no_law_is_refused():
    with pytest.raises(au.AuctionError, match="sum 9; give probabilities"):
        oracle(value_grid(1, 1, 0.5), np.ones((3, 3)), 0.25)
