from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.mechanisms.solvers import least_regret, table_programs
from auctionsim.mechanisms.solvers.grid import value_grid
from auctionsim.studies.bounds import worst_case_regret
from tests.helpers import REFERENCE

SETTINGS = pd.read_csv(REFERENCE / "minimax.csv").to_numpy().tolist()
BIDS = value_grid(1, 1, 0.013).profiles()


def coarse(minority=(1,), majority=(1,), gamma=0.5, step=0.1):
    return au.make_mechanism("minimax", au.Market(minority, majority, gamma), step=step)


@pytest.mark.parametrize("each", [1, 5])
@pytest.mark.slow
def test_a_reference_setting_at_the_default_step(each):
    """The quickest of the six to solve. The stress benchmark checks them all."""
    gamma, minority, majority, closed_form, optimum, interpolated = SETTINGS[4]
    mechanism = au.make_mechanism("minimax", au.Market([minority] * each, [majority] * each, gamma))
    found, certificate = worst_case_regret(mechanism).regret, mechanism.certificate
    assert certificate.grid_optimum == pytest.approx(optimum, abs=5e-5)
    assert optimum < found <= certificate.worst_case < interpolated < closed_form
    assert certificate.worst_case <= certificate.grid_optimum + 0.011


@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_even_a_coarse_grid_beats_regret_and_its_guarantee_is_tight(setting):
    gamma, minority, majority, closed_form, optimum, _ = setting
    mechanism = coarse([minority], [majority], gamma)
    found = worst_case_regret(mechanism).regret
    assert optimum < found <= mechanism.regret_guarantee < min(found + 3e-4, closed_form)


def test_payments_are_the_integral_of_the_share():
    mechanism = coarse([0.8, 0.8], [1, 1])
    for bids in np.random.default_rng(0).random((10, 4)) * mechanism.market.max_values:
        shares, payments = mechanism.clear(bids)
        for column, bid in enumerate(bids):
            lower = np.tile(bids, (20_000, 1))
            lower[:, column] = (np.arange(20_000) + 0.5) / 20_000 * bid
            rent = mechanism.clear(lower).allocation[:, column].mean() * bid
            assert payments[column] == pytest.approx(shares[column] * bid - rent, abs=2.5e-5)


def test_it_earns_more_than_another_rule_with_the_same_worst_case(fresh, monkeypatch):
    chosen = coarse()
    monkeypatch.setattr(least_regret, "_REVENUE_WEIGHT", 0.0)
    fresh("another")
    arbitrary = coarse()
    nodes = value_grid(1, 1, 0.1).profiles()
    hindsight = chosen.market.hindsight_revenue(*nodes.T)
    worst = [(hindsight - rule.clear(nodes).payment.sum(1)).max() for rule in (chosen, arbitrary)]
    assert worst[0] == pytest.approx(worst[1], abs=1e-4)
    assert chosen.clear(BIDS).payment.mean() > arbitrary.clear(BIDS).payment.mean() + 1e-3


def test_a_narrow_minority_range_is_resolved_where_it_causes_all_regret():
    mechanism = coarse([0.001], [1], gamma=1e6)
    assert mechanism.regret_guarantee < 1.15 * 0.001 / np.e


@pytest.fixture
def fresh(monkeypatch):
    """Act as a new process whose cache is in the folder given."""

    def restart(folder):
        monkeypatch.setenv("AUCTIONSIM_CACHE", str(Path(folder).resolve()))
        table_programs._safest_shares.cache_clear()

    restart("cache")
    yield restart
    table_programs._safest_shares.cache_clear()


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], least_regret.least_regret_shares
    counted = lambda *problem: calls.append(problem) or solve(*problem)  # noqa: E731
    monkeypatch.setattr(least_regret, "least_regret_shares", counted)
    return calls


def test_one_solve_serves_every_size_money_scale_and_process(fresh, solves):
    unit = coarse([0.7], [1]).clear(BIDS * 0.7)
    coarse([0.7] * 3, [1, 0.2])
    fresh("cache")
    large = coarse([0.7 * 3e8], [3e8]).clear(BIDS * 0.7 * 3e8)
    assert len(solves) == 1
    np.testing.assert_allclose(large.payment / 3e8, unit.payment, atol=1e-14)
    coarse([0.7], [1], gamma=0.6)
    assert len(solves) == 2


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-8], lambda data: data[:-2] + b"\x01\x02"],
    ids=["empty", "cut short", "altered"],
)
def test_a_damaged_cache_is_rebuilt(fresh, solves, damage):
    before = coarse().clear(BIDS)
    [file] = Path("cache").iterdir()
    intact = file.read_bytes()
    file.write_bytes(damage(intact))
    fresh("cache")
    np.testing.assert_array_equal(coarse().clear(BIDS), before)
    assert (len(solves), file.read_bytes()) == (2, intact)


def test_a_cache_that_cannot_be_written_costs_one_solve_a_process(fresh, solves):
    Path("file").touch()
    fresh("file/cache")
    assert coarse().regret_guarantee == coarse().regret_guarantee
    assert len(solves) == 1


@pytest.mark.parametrize(
    ("step", "message"),
    [(0.001, "mechanism.step is 0.001.*too fine.*0.01 or more"), (0, "between 0.01"), (5, "and 1")],
)
def test_a_bad_step_is_refused_before_any_solve(solves, step, message):
    with pytest.raises(au.AuctionError, match=message):
        coarse(step=step)
    assert not solves
