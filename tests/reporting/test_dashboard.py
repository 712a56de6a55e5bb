"""The dashboard's controls and its pinned run, without a browser."""

import io
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from pydantic import Field
from scipy import stats

import auctionsim as au
from auctionsim._util import extras
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import checked_parameters
from auctionsim.reporting.caveats import Case
from auctionsim.reporting.dashboard.controls import parameter_controls
from auctionsim.reporting.dashboard.differences import _errors, paired_half_widths
from auctionsim.reporting.dashboard.session import Session
from auctionsim.reporting.dashboard.tiles import differences
from auctionsim.reporting.dashboard.views import picture
from auctionsim.reporting.run.findings import means_of
from auctionsim.results.intervals import half_width
from auctionsim.simulation.run import overview_so_far
from auctionsim.strategies import STRATEGIES


def controls_of(session):
    return {each.key: each for part in session.settings.sections().values() for each in part}


def test_controls_follow_annotations():
    class Declares:
        def __init__(
            self,
            needed: int,
            fraction: Annotated[float, Field(gt=0, le=1)] = 0.5,
            cap: Annotated[float, Field(ge=0)] | None = None,
            at_least: Annotated[int, Field(ge=1, le=4)] = 2,
            pricing: Literal["first", "second"] | None = None,
            label: str = "5",
            never_none: float | None = 3.0,
            law: np.ndarray | None = None,
            bare=True,
        ): ...

    needed, fraction, cap, at_least, pricing, label, never_none, law, bare = parameter_controls(
        "mechanism", Declares, {"fraction": 0.123}
    )
    assert (needed.written(needed.value), needed.optional) == ("", False)
    assert fraction.stops == tuple(at / 100 for at in range(1, 101))
    assert (fraction.value, fraction.stops[fraction.nearest_stop("0.123")]) == (0.123, 0.12)
    assert (cap.stops, cap.read(" "), cap.read("5e4"), law.read("")) == ((), None, 50_000, None)
    assert (at_least.label, at_least.stops) == ("At least", (1, 2, 3, 4))
    assert (pricing.choices, bare.choices) == ((None, "first", "second"), (True, False))
    assert (label.read("5"), never_none.read("")) == ("5", "")
    for value in ({"small firms": 0.05}, [0.5, 1]):
        assert cap.read(cap.written(value)) == value


@pytest.mark.parametrize("registry", [MECHANISMS, STRATEGIES], ids=lambda each: each.kind)
def test_all_that_a_built_in_control_offers_is_allowed(registry):
    for cls in filter(None, map(registry.built_in, registry.names())):
        for each in parameter_controls("part", cls, {}):
            name = each.key.partition(".")[2]
            typed = [] if each.choices else [each.read(each.written(each.value))]
            for value in (*each.choices, *each.stops, *typed):
                assert checked_parameters(cls, {name: value})[name] == value


def test_parameters_reach_the_run_and_stay_with_their_class():
    blocks = [
        {"group": "minority", "strategy": {"name": "shade", "factor": 0.8}},
        {"group": "minority", "strategy": "noisy"},
        {"group": "majority", "strategy": {"name": "hedge", "learning_rate": 0.5}},
    ]
    session = Session(au.Scenario(equity={"share": 0.2}, bidders=blocks), rounds=20)
    assert controls_of(session)["minority_strategy.factor"].value == 0.8
    session.change("mechanism", "bid_preference")
    session.change("mechanism.preference", -1)
    assert "mechanism.preference is -1" in session.problem
    session.change("mechanism", "first_price")
    assert (session.problem, "mechanism.preference" in controls_of(session)) == ("", False)
    session.change("mechanism", "bid_preference")
    assert controls_of(session)["mechanism.preference"].value == -1
    session.change("mechanism.preference", 0.3)
    session.change("minority_strategy.factor", 0.5)
    session.change("majority_strategy.learning_rate", None)
    session.change("majority_count", "many")
    assert "count is 'many'" in session.problem
    session.change("majority_count", 1)

    Path("s.toml").write_text(session.scenario_toml())
    rerun = au.simulate("s.toml")
    shade, noisy, hedge = (block.strategy for block in rerun.scenario.bidders)
    assert rerun.scenario.mechanism.parameters["preference"] == 0.3
    assert (shade.parameters, noisy.name) == ({"factor": 0.5}, "noisy")
    assert "learning_rate" not in hedge.parameters
    assert session.overview().summary["means"] == rerun.summary["means"]


def compared(session):
    pinned = session.pinned().model
    cases = [
        Case(run.scenario, run.summary) for run in map(overview_so_far, (session.model, pinned))
    ]
    return differences(*cases, paired_half_widths(session.model, pinned, 1))


def test_a_pinned_run_keeps_its_settings_and_follows_the_seed_and_the_round():
    session = Session(au.load_scenario("baseline"), rounds=50)
    session.pin()
    assert session.pinned().unlike == []
    session.change("mechanism", "stochastic")
    session.change("seed", 3)
    session.run(150)
    assert session.pinned().unlike == ["mechanism = regret (now stochastic)"]
    now, then = (
        au.simulate(au.load_scenario("baseline", {"rounds": 200, "seed": 3, "mechanism": name}))
        for name in ("stochastic", "regret")
    )
    paired = stats.ttest_rel(now.rounds["revenue"], then.rounds["revenue"])
    low, high = paired.confidence_interval()
    pinned, gap, ends = compared(session)["Mean revenue"]
    shown = [float(each) for each in (pinned, gap, *ends.removeprefix("95%: ").split(" to "))]
    expected = [then.rounds["revenue"].mean(), (low + high) / 2, low, high]
    assert (gap[0], shown) == ("+", pytest.approx(expected, abs=6e-5))

    session.change("majority_strategy", "hedge")  # whose rounds depend on those before
    assert {ends for *_, ends in compared(session).values()} == {""}
    session.model = type(session.model)()  # as the Reset button does
    assert session.pinned().model.round == 0
    session.unpin()
    assert session.pinned() is None


def test_differences_are_of_the_figures_that_the_summary_gives():
    sizes = {"auctions.size": {"distribution": "lognormal", "median": 100, "sigma": 1}}
    session = Session(au.load_scenario("procurement_goal", sizes), rounds=200)
    overview, errors = session.overview(), _errors(session.model, 1)
    means = means_of(Case(overview.scenario, overview.summary))
    shared = means.keys() & errors.keys()
    assert len(shared) == 6
    for name in shared:
        half = means[name]["high"] - means[name]["mean"]
        assert half_width(errors[name].var(ddof=1), 200) == pytest.approx(half, abs=1e-7), name


def test_a_phones_charts_stand_in_one_column_with_the_pinned_run_and_no_offset(monkeypatch):
    huge = {"bidders.*.max_value": 5e7}
    session = Session(au.load_scenario("baseline", huge), rounds=20)
    session.pin()
    session.change("mechanism", "second_price")
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: drawn.append(f) or save(f, *a, **k))
    pinned = overview_so_far(session.pinned().model)
    height, width, _ = imread(
        io.BytesIO(picture(session.overview(), session.model, 1, pinned))
    ).shape
    axes = drawn[0].axes
    assert height > 4 * width
    assert {ax.yaxis.get_offset_text().get_text() for ax in axes} == {""}
    [line] = [line for line in axes[0].lines if line.get_label() == "Pinned"]
    np.testing.assert_array_equal(line.get_ydata(), pinned.series["revenue"])


def test_a_missing_extra_is_named_by_its_packages(monkeypatch):
    declared = ["numpy>=2", "dask[distributed]>=2; extra == 'dask'", "solara; extra == 'viz'"]
    monkeypatch.setattr(extras, "requires", lambda name: declared)
    said = str(extras.missing_extra("--scheduler", "dask"))
    assert said.endswith('pip install "dask[distributed]>=2"')
