"""A report opens with its answer and the warnings that change it, and loses nothing else."""

import html
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure

import auctionsim as au
from auctionsim.cli import make_app
from auctionsim.reporting.content import present
from auctionsim.results.kinds import KINDS
from auctionsim.scenario.catalogue import shipped_scenarios
from tests.helpers import ROOT, scenario

ENTRY_REGRET = Path(__file__).with_name("entry_regret.toml")
WEAK = {"values": {"high": 0.5}}


def report_on(source):
    result = au.simulate(source)
    return result, result._report()


def lines_of(results, chart):
    lines = au.plot(results, chart, Figure().subplots()).axes[0].lines
    return {line.get_label(): line.get_ydata() for line in lines}


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_prints_at_most_300_words_and_loses_no_caveat(cli, name):
    # These options save time, and leave the report with the same parts.
    shipped = au.load_scenario(name)
    rounds = shipped.rounds if shipped.changes else min(shipped.rounds, 6000)
    quick = "--no-plots", "--no-bidders", f"--set=replications={min(shipped.replications, 3)}"
    said = cli("run", name, *quick, f"--rounds={rounds}", "--out=o").out
    report = present(Path("o"))
    assert len(said.split()) <= 300
    assert said.startswith(f"{report.title}\n\n{report.answer}\n")
    assert len(re.findall("─+", said)) == 1  # the rule under one table's headings

    verbose = cli("report", "o", "--no-plots", "--verbose").out
    page = html.unescape(Path("o/report.html").read_text(encoding="utf-8"))
    caveats = [caveat.text for own in report.caveats.values() for caveat in own]
    for text in (report.answer, *report.findings, *caveats, *report.notes, *report.tables):
        assert text in page
        assert text in verbose


def test_a_grave_caveat_follows_the_answer_and_a_routine_one_waits_for_verbose(cli):
    source = scenario("set_aside", {"participation": 0.5}, procurement={"ceiling": 1}, rounds=300)
    result = au.simulate(source)
    title, answer, warning, *rest = cli("report", result.save("o"), "--no-plots").out.split("\n\n")
    assert title.startswith("set_aside: 300 rounds")
    assert answer.startswith("The price of a unit awarded averaged")
    assert warning.startswith(f"Warning: {1 - result.rounds['awarded'].mean():.1%} of the work")
    assert "Cautions: some rounds had no minority bid" in "".join(rest)
    assert "measured from the ceiling" not in "".join(rest)

    verbose = cli("report", "o", "--no-plots", "--verbose").out
    assert "measured from the ceiling" in verbose
    assert verbose.count("of the work went unawarded") == 1


def test_every_command_that_prints_a_report_takes_verbose(cli):
    commands = typer.main.get_command(make_app()).commands
    taking = {name for name, c in commands.items() if any("--verbose" in p.opts for p in c.params)}
    assert taking == {*KINDS, "report"}
    assert "keep only one" in cli("bounds", "--json", "--verbose", expect=2).err


def test_the_answer_says_what_a_change_of_policy_did():
    changes = [{"round": 301, "mechanism": "second_price"}]
    result, report = report_on(scenario("set_aside", WEAK, gamma=1, changes=changes, rounds=600))
    rounds = result.rounds
    before, after = rounds["minority_allocation"][:300], rounds["minority_allocation"][300:]
    assert report.answer.startswith(
        "After second_price replaced set_aside in round 301, the minority's share fell from "
        f"{before.mean():.1%} to {after.mean():.1%}. Revenue per round rose from"
    )


def test_a_change_within_the_noise_is_called_no_rise_or_fall():
    changes = [{"round": 101, "equity": {"gamma": 1}}]
    _, report = report_on(scenario("second_price", changes=changes, rounds=200))
    assert report.answer.startswith("After the target went from 20.0% to 50.0% in round 101")
    assert not re.search("rose|fell", report.answer)


def test_each_groups_utility_shows_that_pacing_wins():
    """In theory the pacer earns 1/8 per round, and 1/24 if it bids the truth."""
    for strategy, expected in (("pacing", 1 / 8), ("truthful", 1 / 24)):
        short = {"rounds": 2400, "replications": 4, "bidders.minority.budget.amount": 100}
        source = au.load_scenario("budget_pacing", short | {"bidders.minority.strategy": strategy})
        result, report = report_on(source)
        own = result.bidders.query("group == 'minority'")["utility"].mean()
        assert own == pytest.approx(expected, abs=0.01)
        assert f"utility per round was {own:.4g} for the minority" in report.answer
        assert "Minority utility" in report.tables["Means"]["Measure"].tolist()
        assert lines_of(result, "utility")["Minority"].mean() == pytest.approx(own)


@pytest.mark.parametrize(("rule", "regret"), [("regret", 0.785), ("set_aside", 0.468)])
def test_with_entry_regret_is_first_given_against_all_potential_bidders(rule, regret):
    result, report = report_on(au.load_scenario(ENTRY_REGRET, {"mechanism.name": rule}))
    means = report.tables["Means"].set_index("Measure")["Mean"]
    [label] = means.filter(like="Regret").index
    assert label == "Regret against all potential bidders"
    assert float(means[label]) == pytest.approx(regret, abs=0.001)
    # The best of two uniform values has a mean of 2/3, and the best of five 5/6.
    best = result.summary["means"]["potential_hindsight_revenue"]["mean"]
    assert best == pytest.approx(0.2 * 2 / 3 + 0.8 * 5 / 6, abs=0.004)
    assert report.findings[1].startswith(f"{label} averaged {regret}"[:-1])
    assert "counts only the firms that entered" in report.findings[1]
    first, second = lines_of(result, "regret").values()
    assert first.mean() == pytest.approx(regret, abs=0.001)
    assert second.mean() == pytest.approx(result.rounds["regret"].mean())


def test_a_run_saved_without_utility_or_potential_regret_still_reports(cli):
    au.simulate(au.load_scenario(ENTRY_REGRET, {"rounds": 200})).save("o")
    new = re.compile("_utility|^potential_")
    summary = json.loads(Path("o/summary.json").read_text())
    for part in ("means", "last_tenth"):
        summary[part] = {k: v for k, v in summary[part].items() if not new.search(k)}
    Path("o/summary.json").write_text(json.dumps(summary))
    series = pd.read_csv("o/series.csv")
    series.drop(columns=series.filter(regex=new).columns).to_csv("o/series.csv", index=False)
    said = cli("report", "o", "--no-plots").out
    assert "Warning: Regret here counts only the firms that entered" in said
    assert "utility" not in said
    assert "Regret" not in lines_of("o", "regret")


def test_a_rule_with_equity_over_the_run_reports_regret_against_the_best_whole_run():
    result, report = report_on(scenario("running_quota", WEAK, gamma=1, rounds=200))
    regret = result.summary["whole_run"]["regret"]["mean"]
    assert f"over the whole run, its regret averaged {regret:.4g}" in report.findings[1]
    assert "equity was met" in report.findings[2]
    assert "Regret against the best whole run" in report.tables["Means"]["Measure"].tolist()

    class Forgetful(au.Mechanism):
        truthful = equitable_over_run = True

        def clear(self, bids):
            return au.make_mechanism("second_price", self.market).clear(bids)

    [warning] = report_on(scenario(Forgetful, WEAK, gamma=1, rounds=200))[1].warnings
    assert "promises equity over the run, but its totals missed a goal" in warning


def test_a_sweep_with_entry_ranks_by_regret_against_all_potential_bidders():
    swept = au.sweep(ENTRY_REGRET, {"mechanism.name": ["regret", "set_aside"]})
    report = swept._report()
    table = report.tables["Means"].filter(like="Regret").astype(float)
    assert list(table) == ["Regret against all potential bidders", "Regret among entrants"]
    assert table.to_numpy().ravel() == pytest.approx([0.785, 0.023, 0.468, 0.335], abs=0.001)
    [finding] = [text for text in report.findings if "Mean regret" in text]
    assert finding.startswith("Mean regret against all potential bidders was between 0.46")
    for name in ("by_mechanism_name", "over_time"):
        axes = au.plot(swept, name, Figure().subplots()).axes
        labels = [label for ax in axes for label in (ax.get_xlabel(), ax.get_ylabel())]
        assert [label for label in labels if "Regret" in label] == ["Regret, all potential bidders"]


def test_a_sweep_over_strategies_answers_with_their_utility():
    short = {"rounds": 600, "replications": 2, "bidders.minority.budget.amount": 25}
    vary = {"bidders.minority.strategy": ["truthful", "pacing"]}
    swept = au.sweep(au.load_scenario("budget_pacing", short), vary, replications=2)
    most = swept.summary["minority_utility"][1]
    assert f"Minority utility per round ranged from {most:.4f}" in swept._report().answer
    counts = swept.summary.filter(regex="^(last_tenth_)?(minority_bidders|exits)_.*(low|high)$")
    assert counts.shape[1] == 12
    assert counts.isna().all(axis=None)


def test_a_sweep_says_when_its_differences_may_be_chance():
    def answer(key, values):
        swept = au.sweep(scenario("second_price", rounds=100), {key: values}, replications=3)
        return swept._report().answer

    assert "may be chance" not in answer("bidders.majority.values.high", [0.5, 1])
    # Swapping the two bidders' distributions leaves the expected second price as it is.
    mirrored = [
        [{"group": "minority", "values": {"high": a}}, {"group": "majority", "values": {"high": b}}]
        for a, b in ((0.5, 1), (1, 0.5))
    ]
    assert answer("bidders", mirrored).endswith("The differences in revenue may be chance.")


def test_a_sweep_of_the_first_rule_answers_with_what_lasts():
    short = {"rounds": 200, "replications": 1, "changes.0.round": 101, "sweep": None}
    vary = {"mechanism.name": ["second_price", "set_aside"]}
    swept = au.sweep(au.load_scenario("programme_sunset", short), vary, replications=3)
    never, once = swept.periods.query("period == 2")["last_tenth_equity_share"]
    assert f"after second_price by {100 * (once - never):z.1f} points." in swept._report().answer


def test_a_sweep_keeps_regret_against_the_best_whole_run_where_the_rule_has_it():
    source = scenario("regret", WEAK, gamma=1, rounds=100)
    swept = au.sweep(source, {"mechanism.name": ["regret", "running_quota"]})
    alone = au.simulate(source.with_overrides({"mechanism.name": "running_quota"}))
    expected = alone.summary["whole_run"]["regret"]["mean"]
    assert swept.summary["whole_run_regret"].fillna(-1).tolist() == [-1, expected]
    assert f"over the whole run was {expected:.4g}" in " ".join(swept._report().findings)


SAMPLES = sorted(path.parent for path in (ROOT / "tests" / "formats").glob("*/**/summary.json"))


@pytest.mark.parametrize("folder", SAMPLES, ids=lambda path: path.name)
def test_every_saved_sample_opens_with_an_answer(folder):
    assert present(folder).answer.endswith(".")
