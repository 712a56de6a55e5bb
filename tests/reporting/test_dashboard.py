"""The dashboard's controls and its pinned run, without a browser."""

import ast
import io
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from pydantic import Field
from scipy import stats

import auctionsim as au
from auctionsim._util import extras
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import checked_parameters
from auctionsim.reporting.caveats import caveats_of
from auctionsim.reporting.dashboard import session as session_module
from auctionsim.reporting.dashboard.captions import rules_by_period, without_commands
from auctionsim.reporting.dashboard.controls import parameter_controls
from auctionsim.reporting.dashboard.session import Session
from auctionsim.reporting.dashboard.tiles import ShownRun, tiles
from auctionsim.reporting.dashboard.views import picture
from auctionsim.results.intervals import sample_estimate
from auctionsim.simulation.run import overview_so_far
from auctionsim.strategies import STRATEGIES
from tests.helpers import ROOT, scenario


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
    assert "mechanism.preference is -1" in session.refusal.message
    session.change("mechanism", "first_price")
    assert (session.refusal, "mechanism.preference" in controls_of(session)) == (None, False)
    session.change("mechanism", "bid_preference")
    assert controls_of(session)["mechanism.preference"].value == -1
    session.change("mechanism.preference", 0.3)
    session.change("minority_strategy.factor", 0.5)
    session.change("majority_strategy.learning_rate", None)
    session.change("majority_count", "many")
    assert "count is 'many'" in session.refusal.message
    session.change("majority_count", 1)

    Path("s.toml").write_text(session.scenario_toml())
    rerun = au.simulate("s.toml")
    shade, noisy, hedge = (block.strategy for block in rerun.scenario.bidders)
    assert rerun.scenario.mechanism.parameters["preference"] == 0.3
    assert (shade.parameters, noisy.name) == ({"factor": 0.5}, "noisy")
    assert "learning_rate" not in hedge.parameters
    assert session.overview().summary["means"] == rerun.summary["means"]


def compared(session):
    """By a tile's label, its lines on the pinned run."""
    shown = tiles(ShownRun(session.model), ShownRun(session.pinned().model))
    return {tile.label: tile.comparison for tile in shown[1:]}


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
    session.reset()
    assert session.pinned().model.round == 0
    session.unpin()
    assert session.pinned() is None


@pytest.mark.parametrize(
    ("name", "keys", "metrics"),
    [
        (
            "procurement_goal",
            {"auctions.size": {"distribution": "lognormal", "median": 100, "sigma": 1}},
            [
                "unit_price",
                "awarded",
                "regret",
                "with_minority",
                "without_minority",
                "equity_share",
            ],
        ),
        (
            "nested_goals",
            {},
            ["share of small", "share of women_owned", "small_utility", "revenue"],
        ),
    ],
)
def test_differences_are_of_the_values_that_the_summary_gives(name, keys, metrics):
    run = ShownRun(Session(au.load_scenario(name, keys), rounds=200).model)
    for metric in metrics:
        estimate = sample_estimate(run.terms(metric))._asdict()
        assert estimate == pytest.approx(run.estimate(metric), rel=1e-7, abs=1e-7), metric


def test_a_tile_that_either_run_calls_for_is_compared():
    one_minority = scenario("regret", {"strategy": "truthful"}, {"count": 2})
    au.register_strategy("shy")(Shy)
    for first, then in (("truthful", "shy"), ("shy", "truthful")):
        session = Session(one_minority.with_overrides({"bidders.minority.strategy": first}), 100)
        session.pin()
        session.change("minority_strategy", then)
        regrets = [each for label, each in compared(session).items() if "Regret with" in label]
        assert [each.change != "–" for each in regrets] == [True, False]


class Shy(au.Strategy):
    def bid(self, values):
        return np.where(values > 0.3, values, np.nan)


def test_each_goal_and_each_group_has_a_tile():
    session = Session(au.load_scenario("nested_goals"), rounds=100)
    shown = {tile.label: tile.value for tile in tiles(ShownRun(session.model))}
    bidders = au.simulate(au.load_scenario("nested_goals", {"rounds": 100})).bidders
    won, earned = (
        bidders.groupby("group", observed=True)[c].sum() for c in ("allocation", "utility")
    )
    assert shown["Share of women_owned (goal 5.0%)"] == f"{won['women_owned'] / won.sum():.1%}"
    assert (
        shown["Share of small (goal 23.0%)"]
        == f"{(won['women_owned'] + won['small']) / won.sum():.1%}"
    )
    assert float(shown["Women_owned utility per round"]) == pytest.approx(
        earned["women_owned"] / 100, rel=1e-3
    )


def test_the_number_of_rounds_is_read_as_typed_and_the_limit_holds(monkeypatch):
    monkeypatch.setattr(session_module, "MAX_ROUNDS", 12_001)
    session = Session(au.load_scenario("baseline"))
    for typed in ("abc", "", "-5", "0", "2.5", "1.000", "10,00", "nan", "inf", "20,000"):
        session.run(typed)
        assert (session.model.round, bool(session.problem)) == (0, True), typed
    for typed in ("10,000", " 1 000 ", "1e3", 1):
        session.run(typed)
        assert not session.problem
    session.run(1)
    assert (session.model.round, session.problem[-11:]) == (12_001, "press Reset")
    session.change("mechanism", "second_price")
    assert (session.model.mechanism.name, session.problem) == ("second_price", "")


def test_a_reopened_page_has_the_same_run_and_goes_its_own_way():
    first = Session(au.load_scenario("baseline"), rounds=30)
    first.pin()
    first.change("mechanism", "first_price")
    first.change("mechanism.reserve", 0.3)
    first.change("share", 7)
    second = first.reopened()
    assert (second.rounds_csv(), compared(second)) == (first.rounds_csv(), compared(first))
    assert (second.refusal, controls_of(second)["share"].value) == (None, 0.2)
    second.change("mechanism.reserve", 0.6)
    first.undo_refused()
    assert (first.refusal, first.is_changed) == (None, True)
    assert [controls_of(first)[key].value for key in ("share", "mechanism.reserve")] == [0.2, 0.3]
    first.restore_scenario()
    assert (first.is_changed, first.model.mechanism.name, first.model.round) == (
        False,
        "regret",
        30,
    )


def test_sliders_end_at_sensible_values():
    controls = controls_of(Session(au.load_scenario("baseline", {"mechanism": "bid_preference"})))
    assert controls["mechanism.preference"].stops == tuple(at / 100 for at in range(101))
    assert controls["share"].stops == tuple(at / 100 for at in range(1, 100))


def test_the_page_says_when_the_rule_changes_and_to_what():
    change = {"round": 11, "mechanism": {"name": "second_price", "reserve": 0.1}}
    session = Session(scenario(changes=[change | {"equity": {"share": 0.5}}]), rounds=10)
    assert rules_by_period(session.model) == [
        "From round 1 (in force): regret, with an equity target of 20.0%.",
        "From round 11: second_price (reserve = 0.1), with an equity target of 50.0%.",
    ]
    Path("s.toml").write_text(session.scenario_toml())
    assert len(au.simulate("s.toml").rounds) == 10
    session.run(1)
    assert rules_by_period(session.model)[1].startswith("From round 11 (in force)")


def test_caveats_lose_their_command_line_advice_and_keep_the_rest():
    session = Session(au.load_scenario("capacity_crunch", {"mechanism": "first_price"}), rounds=20)
    said = [caveat.text for caveat in caveats_of(ShownRun(session.model).case)]
    shown = " ".join(map(without_commands, said))
    assert "--set" in " ".join(said)
    assert "for every group" in shown
    assert "one replication gives no interval" in shown
    assert "--" not in shown

    # Every piece of text in the caveats' source, whether or not this scenario calls for it.
    for path in (ROOT / "auctionsim/reporting/caveats").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and "`auctionsim " in str(node.value):
                assert "`auctionsim " not in without_commands(f"A caveat. {node.value}")


def drawn(monkeypatch, session, columns):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    pinned = overview_so_far(session.pinned().model)
    return picture(session.overview(), session.model, columns, pinned), figures[0].axes, pinned


@pytest.mark.slow
def test_survival_and_turnover_show_the_pinned_run(monkeypatch):
    firms = {"cash": {"start": 0.3, "overhead": 0.05}, "count": 3}
    session = Session(scenario("second_price", both=firms), rounds=40)
    session.pin()
    session.change("mechanism", "regret")
    _, axes, pinned = drawn(monkeypatch, session, 3)
    thick = {
        ax.get_title("left"): [line.get_ydata().tolist() for line in ax.lines if line.get_lw() > 3]
        for ax in axes
    }
    assert pinned.series["exits"].tolist() in thick["Turnover"]
    curves = pinned.survival.groupby("group", observed=True)["survival"]
    assert thick["Survival"] == [curve.tolist() for _, curve in curves]
    assert thick["Utility"] == [
        pinned.series[f"{g}_utility"].tolist() for g in ("minority", "majority")
    ]


def test_a_phones_charts_stand_in_one_column_with_the_pinned_run_and_no_offset(monkeypatch):
    huge = {"bidders.*.max_value": 5e7}
    session = Session(au.load_scenario("baseline", huge), rounds=20)
    session.pin()
    session.change("mechanism", "second_price")
    image, axes, pinned = drawn(monkeypatch, session, 1)
    height, width, _ = imread(io.BytesIO(image)).shape
    assert height > 4 * width
    assert {ax.yaxis.get_offset_text().get_text() for ax in axes} == {""}
    lines = {line.get_label(): line for line in axes[0].lines}
    np.testing.assert_array_equal(lines["Pinned"].get_ydata(), pinned.series["revenue"])
    assert np.ptp(to_rgb(lines["Pinned"].get_color())) > 0.5  # far from the grey of second_price


def test_a_missing_extra_is_named_by_its_packages(monkeypatch):
    declared = ["numpy>=2", "dask[distributed]>=2; extra == 'dask'", "solara; extra == 'viz'"]
    monkeypatch.setattr(extras, "requires", lambda name: declared)
    said = str(extras.missing_extra("--scheduler", "dask"))
    assert said.endswith('pip install "dask[distributed]>=2"')
