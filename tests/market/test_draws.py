import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.market.values.curve import Curve
from auctionsim.market.values.source import ValueSource
from auctionsim.market.values.streams import Chance, Purpose, stream
from auctionsim.scenario.loading import load_setup
from tests.helpers import scenario

ROUNDS = 100_000
FOUR_SIGMA = 4 * 0.5 / np.sqrt(ROUNDS)


def draw(source, rounds=ROUNDS):
    return ValueSource(load_setup(source).world, seed=1).draw(rounds)


@pytest.mark.parametrize(
    ("values", "law"),
    [
        ({"low": 0.5, "high": 1.5}, stats.uniform(0.5, 1)),
        ({"distribution": "beta", "a": 2, "b": 5}, stats.beta(2, 5, scale=2)),
        ({"distribution": "beta", "a": 0.5, "b": 0.5}, stats.beta(0.5, 0.5, scale=2)),
        ({"distribution": "normal", "mean": 1.5, "sd": 1}, stats.norm(1.5, 1)),
        ({"distribution": "normal", "mean": 1.003, "sd": 1e-4}, stats.norm(1.003, 1e-4)),
        ({"distribution": "logistic", "mean": 1, "scale": 0.4}, stats.logistic(1, 0.4)),
        ({"distribution": "exponential", "scale": 3}, stats.expon(0, 3)),
        ({"distribution": "lognormal", "median": 0.8, "sigma": 0.6}, stats.lognorm(0.6, 0, 0.8)),
        (stats.gamma(2, scale=0.5), stats.gamma(2, scale=0.5)),
        (stats.rv_histogram(([1, 3], [0, 1, 2])), stats.rv_histogram(([1, 3], [0, 1, 2]))),
    ],
)
def test_quantiles_are_those_of_scipys_law_truncated_to_the_range(values, law):
    setup = load_setup(scenario(minority={"values": values, "max_value": 2}))
    levels = np.linspace(0.001, 0.999, 2000)
    expected = law.ppf(law.cdf(0) + levels * (law.cdf(2) - law.cdf(0)))
    np.testing.assert_allclose(setup.priors[0].quantile(levels), expected, rtol=0, atol=1e-6)


def test_atoms_are_drawn_exactly_and_as_often_as_they_should_be():
    sample = {"distribution": "empirical", "samples": [0.1, 0.1, 0.1, 0.7]}
    parts = [{"distribution": "constant", "value": 0.3}, {"low": 0.5}]
    mixture = {"distribution": "mixture", "components": parts, "weights": [1, 3]}
    values = draw(scenario(minority={"values": sample}, majority={"values": mixture}))
    assert set(values[:, 0]) == {0.1, 0.7}
    assert (values[:, 0] == 0.1).mean() == pytest.approx(0.75, abs=FOUR_SIGMA)
    assert (values[:, 1] == 0.3).mean() == pytest.approx(0.25, abs=FOUR_SIGMA)
    assert stats.kstest(values[values[:, 1] != 0.3, 1], stats.uniform(0.5, 0.5).cdf).pvalue > 1e-4


def test_a_discrete_scipy_law_is_truncated():
    values = draw(scenario(minority={"values": stats.poisson(2), "max_value": 3}))[:, 0]
    masses = stats.poisson(2).pmf(range(4))
    frequencies = np.bincount(values.astype(int)) / ROUNDS
    assert frequencies == pytest.approx(masses / masses.sum(), abs=FOUR_SIGMA)


def test_contamination_moves_each_group_to_a_corner_together():
    corners = {"epsilon": 0.4, "rho": 0.5}
    values = draw(scenario(minority={"max_value": 0.8}, both={"count": 2}, contamination=corners))
    chances = {(0, 0): 0.15, (0.8, 1): 0.15, (0, 1): 0.05, (0.8, 0): 0.05}
    for (a, c), chance in chances.items():
        assert (values == [a, a, c, c]).all(axis=1).mean() == pytest.approx(chance, abs=FOUR_SIGMA)


@pytest.mark.parametrize(("within", "across"), [(0.6, 0.3), (-0.2, 0.1), (0.5, -0.5), (1, 1)])
def test_the_copula_has_the_stated_correlations_and_leaves_the_margins(within, across):
    correlation = {"within_group": within, "across_groups": across}
    values = draw(scenario(minority={"count": 2}, majority={"count": 3}, correlation=correlation))
    in_majority = np.arange(5) >= 2
    expected = np.where(in_majority == in_majority[:, None], within, across)
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(np.cov(stats.norm.ppf(values).T), expected, atol=0.02)


def test_participation_and_changes_of_law():
    change = {"round": 4, "values": {"distribution": "constant", "value": 0.5}}
    values = draw(scenario(minority={"participation": 0.3}, majority={"changes": [change]}))
    assert np.isnan(values[:, 0]).mean() == pytest.approx(0.7, abs=FOUR_SIGMA)
    assert np.flatnonzero(values[:, 1] != 0.5).tolist() == [0, 1, 2]


def test_other_bidders_and_contamination_leave_a_bidders_draws_alone():
    plain = draw(scenario(), 1000)
    crowded = draw(scenario(minority={"count": 3}, contamination={"epsilon": 0.1}), 1000)
    clean = ~np.isin(crowded[:, 0], [0, 1])
    np.testing.assert_array_equal(crowded[clean][:, [0, 3]], plain[clean])


def test_costs_are_mirrored_into_values():
    costs = {"costs": {"distribution": "beta", "a": 2, "b": 5}}
    purchase = scenario(both=costs, procurement={"ceiling": 150, "floor": 50}, rounds=20_000)
    drawn = au.simulate(purchase).bidders["cost"]
    assert stats.kstest(drawn, stats.beta(2, 5, 50, 100).cdf).pvalue > 1e-4


def test_a_curve_is_linear_interpolation():
    rng = np.random.default_rng(0)
    xs, ys = np.sort(rng.random(500) ** 4), np.sort(rng.random(500))
    points = np.r_[rng.uniform(-0.1, 1.1, 5000), xs, np.nan]
    np.testing.assert_allclose(Curve(xs, ys)(points), np.interp(points, xs, ys), atol=1e-15)


def test_the_compiled_stream_is_numpys():
    expected = stream(7, Purpose.TIES, 2).random((50, 3, 4))
    together, alone = (Chance(7, 3, only).uniforms(Purpose.TIES, 2) for only in (None, 1))
    assert (np.r_[together(60, 4), together(90, 4)] == expected.reshape(-1, 4)).all()
    assert (np.r_[alone(20, 4), alone(30, 4)] == expected[:, 1]).all()
