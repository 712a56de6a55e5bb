import pytest

from auctionsim.reporting.content import alike, denoised, interval, number, percent
from auctionsim.reporting.run.findings import simulated, told


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1.0, 1.0141], "1.000 1.014"),
        ([0.25, 0.5, None, float("nan")], "0.25 0.50 – –"),
        ([0.99996, 0.5], "1.0 0.5"),
        ([-1e-16, 0.1234], "0.0000 0.1234"),
        ([0.25, 123456.0], "0.25 123,456.00"),
        ([123456.7, 98765.4], "123,457 98,765"),
    ],
)
def test_figures_read_together_have_the_same_decimals(values, texts):
    assert " ".join(alike(values)) == texts


def test_rounding_noise_is_zero_and_a_small_figure_is_not():
    assert [number(x) for x in (1.11e-16, -1.11e-16, 7.5e-7)] == ["0", "0", "7.5e-07"]
    assert [number(denoised(-2e-10, scale)) for scale in (1e6, 1)] == ["0", "-2e-10"]
    assert (percent(-1e-16), interval(-1e-16, 2e-16)) == ("0.0%", "–")


def test_an_interval_says_what_it_covers():
    assert interval(0.99998, 1.00003) == "0.99998 to 1.00003"
    estimate = {"mean": 0.9998, "low": 0.99, "high": 1.01}
    assert told(estimate, percent) == "99.98% (95% interval 99.00% to 100.00%)"
    assert simulated(estimate) == "1.00 (95% interval 0.99 to 1.01, simulation noise only)"
