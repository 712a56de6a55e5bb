import html
import io
import socket
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import auctionsim as au
from auctionsim.reporting.dashboard import server
from auctionsim.reporting.dashboard.session import Session
from auctionsim.reporting.dashboard.views import picture
from tests.helpers import scenario

MARKUP = "<b>$\\nope{$ & co"


@pytest.mark.parametrize(
    "command",
    [
        "run bidding_ring --rounds=100",
        "misreport baseline --rounds=20 --set=bidders.*.count=1",
        pytest.param(
            "sweep baseline --rounds=50 --vary=equity.gamma=0.5,1 --workers=1",
            marks=pytest.mark.slow,
        ),
        "clear bids.csv --gamma=1",
    ],
)
def test_a_rebuilt_report_is_the_one_that_the_command_wrote(cli, command):
    Path("bids.csv").write_text("group,bid\nminority,3\nmajority,4\n")
    said = cli(*command.split(), "--out=out").out
    written = Path("out/report.html").read_text()
    assert "--out" not in written
    assert written.count("data:image/png") == len(list(Path("out").glob("*.png"))) > 0
    for path in [Path("out/report.html"), *Path("out").glob("*.png")]:
        path.unlink()
    assert cli("report", "out").out == said
    assert Path("out/report.html").read_text() == written


@pytest.mark.slow
def test_figures_for_papers_belong_to_the_results_that_they_show(cli):
    au.simulate(scenario(rounds=20)).save("out")
    cli("report", "out", "--figures=pdf", "--figures=svg")
    assert Path("out/regret.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/regret.svg").read_text()
    au.simulate(scenario(rounds=30)).save("out", force=True)
    assert not list(Path("out").glob("regret.*"))
    assert "no summary.json" in cli("report", ".", expect=2).err


def test_users_text_is_neither_markup_nor_mathematics(cli):
    @au.register_mechanism(MARKUP)
    class Odd(au.Mechanism):
        def clear(self, bids):
            return 0 * bids, 0 * bids

    au.simulate(scenario(MARKUP, rounds=20)).save("out")
    assert MARKUP in cli("report", "out").out
    page = Path("out/report.html").read_text()
    assert html.escape(MARKUP) in page
    assert "<b>" not in page


def test_plot_draws_the_results_own_numbers_on_a_given_axis():
    result = au.simulate(scenario(rounds=50))
    for source in (result, result.save("out")):
        figure = Figure()
        left, right = figure.subplots(1, 2)
        assert au.plot(source, "revenue", right) is figure
        assert right.lines[0].get_ydata().tolist() == result.rounds["revenue"].tolist()
        assert not left.lines
    with pytest.raises(au.AuctionError, match="did you mean 'unit_prices'"):
        au.plot(result, "unit_price")


def test_a_figure_of_several_panels_divides_one_axis_or_takes_as_many():
    swept = au.sweep(scenario(rounds=20), {"equity.gamma": [0.5, 1]})
    assert len(au.plot(swept, "by_equity_gamma", Figure().subplots()).axes) == 6
    revenue = au.plot(swept, "over_time", Figure().subplots()).axes[0]
    assert [line.get_label() for line in revenue.lines] == [
        "equity level γ 0.5",
        "equity level γ 1",
    ]
    assert revenue.lines[1].get_ydata().tolist() == swept.series["revenue"][20:].tolist()
    frontier = au.plot(swept, "frontier", Figure().subplots()).axes[0]
    assert [text.get_text() for text in frontier.texts] == ["0.5", "1"]
    study = au.misreport(scenario("first_price"), profiles=10)
    axes = Figure().subplots(2)
    au.plot(study, "utility_by_bid", axes)
    assert all(ax.get_xlabel() == "Reported bid" for ax in axes)
    # At first price the truth earns nothing, so the best bid gains all that it earns.
    curves = study.utility_curves.query("bidder == 2").groupby("value")["utility"]
    stars = [line for line in axes[1].lines if line.get_marker() == "*"]
    assert [y for star in stars for y in star.get_ydata()] == pytest.approx(
        curves.max().tolist(), abs=1e-3
    )
    with pytest.raises(au.AuctionError, match="ax has 2 axes; give 6"):
        au.plot(swept, "by_equity_gamma", axes)


@pytest.mark.parametrize("name", ["baseline", "procurement_goal"])
def test_every_dashboard_setting_reaches_the_scenario_that_is_downloaded(name):
    session = Session(au.load_scenario(name), rounds=30)
    changes = {"share": 0.5, "epsilon": 0.1, "seed": 4, "minority_count": 1, "majority_count": 6}
    for key, value in (changes | {"majority_strategy": "hedge", "mechanism": "set_aside"}).items():
        session.change(key, value)
    session.change("minority_count", 0)
    assert "count is 0" in session.refusal[1]
    session.change("minority_count", 1)
    session.run(10**7)
    assert "holds 200,000" in session.problem

    Path("s.toml").write_text(session.scenario_toml())
    rerun = au.simulate("s.toml")
    assert (rerun.scenario.market.gamma, rerun.scenario.market.n_bidders) == (1, 7)
    assert (rerun.scenario.seed, rerun.scenario.contamination.epsilon) == (4, 0.1)
    assert set(rerun.learning["strategy"]) == {"hedge"}
    shown = pd.read_csv(io.BytesIO(session.rounds_csv()))
    pd.testing.assert_frame_equal(shown, rerun.rounds, check_dtype=False)
    assert session.overview().summary["means"] == rerun.summary["means"]
    assert picture(session.overview(), session.model).startswith(b"\x89PNG")


def test_the_dashboard_says_what_to_install_or_which_port_is_taken(cli, monkeypatch):
    monkeypatch.setattr(server, "find_spec", lambda name: None)
    assert 'pip install ".[viz]"' in cli("dashboard", expect=2).err
    monkeypatch.setattr(server, "find_spec", lambda name: True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "give another" in cli("dashboard", "--port", taken.getsockname()[1], expect=2).err
