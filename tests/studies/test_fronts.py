"""Studies and reports of scenarios with fronts or an indivisible item."""

import pandas as pd
import pytest

import auctionsim as au
from auctionsim.scenario.loading import load_setup
from auctionsim.studies.incentives.fronts import study_fronts
from tests.helpers import scenario


def fronts_of(overrides, rounds):
    return pd.DataFrame(study_fronts(load_setup("front_company", overrides), rounds))


def report_on(name, **overrides):
    return au.simulate(au.load_scenario(name, overrides))._report()


def test_posing_pays_up_to_the_break_even_fine():
    [front] = fronts_of({}, 20_000).itertuples()
    assert (front.bidder, front.group, front.poses_as) == (5, "majority", "minority")
    assert front.honest_utility == pytest.approx(0.018, abs=0.0005)
    assert front.front_utility == pytest.approx(0.032, abs=0.0007)
    assert front.break_even_fine == pytest.approx(0.063, abs=0.0005)


@pytest.mark.parametrize("more", [{}, {"auctions.size": 3, "indivisible": True}])
def test_at_the_break_even_fine_a_front_gains_nothing(more):
    [fine] = fronts_of(more, 500).break_even_fine
    [gain] = fronts_of(more | {"inspection": {"chance": 1, "fine": fine}}, 500).net_gain
    assert fine > 0.05
    assert gain == pytest.approx(0, abs=1e-12)


def test_each_front_is_compared_with_itself_while_the_others_go_on_posing():
    keys = {"rounds": 300, "replications": 20, "mechanism": "stochastic", "inspection.fine": 0}
    found = fronts_of(keys | {"bidders.2.count": 2}, 300)
    assert found.bidder.tolist() == [5, 6]
    fifth_is_honest = au.simulate(au.load_scenario("front_company", keys | {"bidders.1.count": 3}))
    expected = fifth_is_honest.bidders.query("bidder == 5").utility.mean()
    assert found.honest_utility[0] == pytest.approx(expected)


def test_misreport_opens_with_the_fronts_and_saves_them(tmp_path):
    study = au.misreport("front_company", rounds=40)
    assert "stops paying bidder 5" in study._report().answer
    assert "posing still pays" in study._report().answer
    assert not ((study.schemes.scheme == "front") & (study.schemes.bidders == "5")).any()
    study.save(tmp_path / "study")
    pd.testing.assert_frame_equal(au.load_result(tmp_path / "study").fronts, study.fronts)


def test_audit_says_what_it_leaves_out():
    keys = {"indivisible": True, "mechanism": "running_quota", "bidders.1.poses_as": "minority"}
    table = au.audit(au.load_scenario("front_company", keys), profiles=20)
    assert table.holds[table.claimed].all()
    notes = " ".join(table.attrs["notes"])
    assert "the rule's chances" in notes
    assert "leaves out poses_as" in notes


def test_a_sweep_varies_the_inspection():
    grid = {"inspection.fine": [0, 1]}
    result = au.sweep(au.load_scenario("front_company", {"rounds": 300}), grid, workers=1)
    assert "Genuine share" in next(iter(result._report().tables.values()))
    by_fine = result.runs.groupby("inspection.fine")[["fines", "genuine_share"]].mean()
    assert by_fine.fines[0] == 0 < by_fine.fines[1]
    assert by_fine.genuine_share[0] == by_fine.genuine_share[1]


def test_a_comparison_gives_the_genuine_shares():
    market = au.load_scenario("front_company", {"rounds": 500})
    result = au.compare(market, ["regret", "set_aside"], workers=1)
    assert (result.effects.genuine_share < result.effects.equity_share - 0.2).all()
    assert f"true members get {result.effects.genuine_share[0]:.1%}" in result._report().warnings[0]


def test_a_report_gives_the_genuine_share_beside_the_reported_one():
    result = au.simulate(au.load_scenario("front_company", {"rounds": 500}))
    means, report = result.summary["means"], result._report()
    reported, genuine = (f"{means[name]['mean']:.1%}" for name in ("equity_share", "genuine_share"))
    assert f"The minority got {reported}" in report.answer
    assert f"true minority firms got {genuine}" in report.answer


def test_an_unlucky_draw_is_no_broken_promise():
    keys = {"rounds": 6, "indivisible": True}
    results = (au.simulate(scenario(seed=seed, **keys)) for seed in range(30))
    unlucky = next(each for each in results if not each.rounds.minority_allocation.any())
    realised_regret = unlucky.rounds.hindsight_revenue - unlucky.rounds.revenue
    assert realised_regret.max() > unlucky.summary["regret_guarantee"]
    report = unlucky._report()
    assert not report.warnings
    assert "The minority got 0.0%" in report.answer
    assert "of the chances" in report.answer
    assert any("No round broke equity" in finding for finding in report.findings)


def test_a_report_shows_the_risk_of_missing_the_goal():
    report = report_on("baseline", indivisible=True, rounds=2000)
    assert report.tables["Risk of missing the goal"].Auctions.tolist()[:5] == [1, 2, 5, 10, 20]
    assert "goal_risk" in report.charts
