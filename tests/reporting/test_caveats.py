"""No figure is shown without what qualifies it."""

import html
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import auctionsim as au
from auctionsim.reporting.caveats import Case, caveats_of
from auctionsim.reporting.content import percent, present
from auctionsim.reporting.dashboard.session import Session
from auctionsim.reporting.dashboard.tiles import ShownRun, tiles
from auctionsim.reporting.dashboard.views import picture
from auctionsim.reporting.render.figures import figure_of
from tests.helpers import ROOT, scenario

SAVED = ROOT / "tests" / "formats" / "1"
OFTEN_ABSENT = {"participation": 0.5}
PURCHASE = {"procurement": {"ceiling": 2}}
LEARNERS = {"strategy": "hedge"}


class Boastful(au.Mechanism):
    truthful, regret_guarantee = True, 0.01

    def clear(self, bids):
        return au.make_mechanism("regret", self.market).clear(bids)


def run(*arguments, rounds=300, **keys):
    result = au.simulate(scenario(*arguments, rounds=rounds, **keys))
    shutil.rmtree("run", ignore_errors=True)
    return result, present(result.save("run"))


def sweep(source, vary, replications=None):
    shutil.rmtree("sweep", ignore_errors=True)
    result = au.sweep(source, vary, replications=replications, out="sweep")
    return result, present(Path("sweep"))


def dashboard(source):
    return ShownRun(Session(source, rounds=300).model)


def beside(report, words):
    """The caveats of the one finding that has these words."""
    [finding] = [each for each in report.findings if words in each]
    return " ".join(f"{caveat.label}: {caveat.text}" for caveat in report.caveats[finding])


def everywhere(source):
    """What a run, a sweep and the dashboard each say of a scenario."""
    reports = present(au.simulate(source).save("run", force=True)), sweep(source, {}, 1)[1]
    live = [caveat for caveat in caveats_of(dashboard(source).case) if caveat.about]
    lists = [[c for each in report.caveats.values() for c in each] for report in reports]
    return [" ".join(c.text for c in each) for each in (*lists, live)]


def edit_summary(folder, drop=(), **changes):
    path = Path(folder, "summary.json")
    summary = json.loads(path.read_text()) | changes
    path.write_text(json.dumps({key: summary[key] for key in summary if key not in drop}))


def test_a_ranking_on_truthful_bids_is_qualified_on_the_terminal_the_page_and_the_charts(cli):
    rules = {"mechanism.name": ["second_price", "first_price", "regret"]}
    _, report = sweep(scenario(rounds=300), rules, 3)
    assert "Warning: Everybody bid truthfully under first_price" in beside(report, "Mean revenue")
    assert "flatter first_price" in beside(report, "first_price differs")
    assert beside(report, "regret differs") == ""
    assert report.tables["Means"]["Warning"].map(bool).tolist() == [False, True, False]
    _, differences, _ = report.tables.values()
    assert differences["Warning"].map(bool).tolist() == [1, 0]
    assert "flatter first_price" in figure_of(report.charts["frontier"]).get_suptitle()

    lines = cli("report", "sweep", "--no-plots", "--verbose").out.splitlines()
    assert "Warning" in lines[lines.index(report.findings[1]) + 1]
    assert "cannot rank it" in html.unescape(Path("sweep/report.html").read_text())
    edit_summary("sweep", drop=["settings"])  # as version 0.1.0 saved it
    assert present(Path("sweep")).caveats[report.findings[1]] == report.caveats[report.findings[1]]


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        ({"mechanism": "first_price"}, "strategy=equilibrium", "guarantee"),
        ({"mechanism": {"name": "set_aside", "pricing": "first"}}, "cannot rank", "guarantee"),
        ({"mechanism": "bid_preference", **PURCHASE}, "would ask more", "bid less"),
        ({"mechanism": "first_price", "contamination": {"epsilon": 0.1}}, "=hedge", "=equil"),
        ({"mechanism": "first_price", "majority": {"strategy": "shade"}}, "Some bid", "Everybody"),
        ({"mechanism": "running_quota"}, "within a round only", "flatter"),
        ({"mechanism": Boastful}, "guarantee applies and is false", "flatter"),
        ({"mechanism": Boastful, "both": {"strategy": "equilibrium"}}, "is false", "not apply"),
        ({"both": {"strategy": {"name": "shade", "factor": 0.1}}}, "does not apply", "is false"),
        ({"both": LEARNERS}, "one replication gives no interval", "flatter"),
        ({"minority": OFTEN_ABSENT}, "absent_minority to open", "exceeds"),
        ({"minority": {"changes": [{"round": 9, "values": {"high": 0.5}}]}}, "blend", "interval"),
        (
            {
                "mechanism": {"name": "stochastic", "absent_minority": "withhold"},
                "both": OFTEN_ABSENT,
            },
            "which may be nothing",
            "open lot",
        ),
    ],
)
def test_run_sweep_and_dashboard_have_the_same_caveats(keys, said, unsaid):
    first, *others = everywhere(scenario(rounds=300, **keys))
    assert said in first
    assert unsaid not in first
    assert {tuple(sorted(text.split())) for text in others} == {tuple(sorted(first.split()))}


def test_the_gravest_comes_first_and_a_sound_run_has_none():
    grave = caveats_of(dashboard(scenario(Boastful, OFTEN_ABSENT, **PURCHASE)).case)
    assert [caveat.label for caveat in grave] == ["Warning", "Warning", "Caution", "Note", "Note"]
    assert everywhere(scenario(rounds=300)) == ["", "", ""]


def test_regret_leads_with_the_rounds_that_had_a_minority_bid():
    source = scenario("second_price", OFTEN_ABSENT, {"count": 2}, rounds=300)
    parts = []
    for seed in (2, 1):
        result = au.simulate(source.with_overrides({"seed": seed}))
        bid = result.bidders.query("group == 'minority'")["bid"].notna().to_numpy()
        parts.append(result.rounds.assign(bid=bid))
    absent, there = parts[-1].groupby("bid")["regret"].mean()
    report = present(result.save("run"))
    assert report.findings[1].startswith(
        f"Regret averaged {there:.4g} in rounds with a minority bid, and {absent:.4g} in the others"
    )
    assert [figure for name, figure, *_ in tiles(dashboard(source)) if "Regret" in name] == [
        f"{there:.4g}",
        f"{absent:.4g}",
    ]

    swept, report = sweep(source, {}, 2)
    absent, there = pd.concat(parts).groupby("bid")["regret"].mean()
    found = swept.summary.loc[0, ["regret_with_minority", "regret_without_minority"]]
    assert found.tolist() == pytest.approx([there, absent])
    assert report.findings[1].startswith(f"Mean regret was {there:.4g} in rounds with a minority")


@pytest.mark.parametrize(("kind", "words"), [("run", "Regret"), ("sweep", "Mean regret")])
def test_regret_that_was_saved_whole_is_called_a_blend(kind, words):
    assert "Warning: This mean blends" in beside(present(SAVED / kind), words)


def test_a_procurement_leads_with_price_and_share_awarded():
    source = scenario("second_price", OFTEN_ABSENT, {"count": 2}, rounds=300, **PURCHASE)
    swept, report = sweep(source, {"mechanism.name": ["second_price", "set_aside"]}, 4)
    plain, aside = (runs for _, runs in swept.runs.groupby("mechanism.name"))
    cell = swept.summary.iloc[1]
    price = aside["spending"].sum() / aside["awarded"].sum()
    assert cell["spending"] < swept.summary["spending"][0] < cell["unit_price"]
    assert cell["unit_price"] == pytest.approx(price)
    assert cell["unit_price_difference"] == pytest.approx(price - plain["spending"].mean())
    # The ratio of sums and the mean of the runs' ratios agree to first order.
    paired = stats.ttest_rel(aside["spending"] / aside["awarded"], plain["spending"])
    width = cell["unit_price_difference_high"] - cell["unit_price_difference_low"]
    low, high = paired.confidence_interval()
    assert width == pytest.approx(high - low, rel=0.1)

    assert report.findings[0].startswith("The mean price of a unit awarded")
    assert f"{price:.4g} (95% interval" in report.findings[0]
    assert f"{cell['awarded']:.1%} (95% interval" in report.findings[0]
    for text in (*report.findings, *report.tables["Means"], report.charts["frontier"].caption):
        assert ("95%" in text) == ("simulation noise only" in text)
    assert "work left unawarded" in beside(report, "set_aside differs")
    assert "avings" not in " ".join(report.findings)
    assert au.plot(swept, "frontier", Figure().subplots()).axes[0].get_ylabel().startswith("Price")
    assert [name for name, *_ in tiles(dashboard(source))][1:3] == [
        "Price per unit",
        "Share awarded",
    ]

    edit_summary("sweep", drop=["settings"])  # as version 0.1.0 saved it
    for name in ("runs", "summary"):
        table = pd.read_csv(f"sweep/{name}.csv")
        new = table.filter(regex="^(unit_price|regret_with|no_minority)").columns
        table.drop(columns=new).to_csv(f"sweep/{name}.csv", index=False)
    assert present(Path("sweep")).findings[:2] == report.findings[:2]


def test_a_saved_purchase_leads_with_its_price():
    rounds = au.load_result(SAVED / "purchase").rounds
    price = rounds["spending"].sum() / rounds["awarded"].sum()
    assert f"unit awarded averaged {price:.4g}, and" in present(SAVED / "purchase").findings[0]


def test_a_procurement_that_awards_nothing_has_no_price():
    source = scenario("set_aside", {"participation": 0}, rounds=20, **PURCHASE)
    assert "no price" in present(au.simulate(source).save("run")).findings[0]
    report = sweep(source, {"mechanism.name": ["set_aside", "second_price"]}, 2)[1]
    assert "one of them awarded nothing" in report.findings[1]
    assert "No round had a minority bid" in report.findings[2]


def test_one_run_of_learners_shows_no_interval_even_if_one_was_saved():
    result, report = run(both=LEARNERS, rounds=50)
    swept, of_sweep = sweep(result.scenario, {"equity.gamma": [0.5, 1]})
    assert swept.summary.filter(regex="_(low|high)$").isna().all(axis=None)

    batched = {"low": 0.1, "high": 0.9}
    means = {name: each | batched for name, each in result.summary["means"].items()}
    edit_summary("run", intervals_from="batches", means=means)
    edit_summary("sweep", drop=["settings"])
    swept.summary.assign(revenue_low=0.1, revenue_high=0.9).to_csv("sweep/summary.csv", index=False)
    for each in (report, of_sweep, present(Path("run")), present(Path("sweep"))):
        assert "95%" not in " ".join([*each.findings, *each.tables["Means"]])
        assert "replications=20" in beside(each, each.findings[0])
    assert {tile.detail for tile in tiles(dashboard(result.scenario))} == {""}


def test_exploitability_is_printed_with_the_rivals_that_it_is_against():
    solver = {"strategy": "equilibrium"}
    _, report = run("first_price", solver, {"strategy": {"name": "shade", "factor": 0.2}})
    assert "could gain 0.0" in beside(report, "Revenue")
    assert "against its rivals as they bid" in " ".join(report.notes)

    old = {"bidder": 1, "strategy": "equilibrium", "exploitability": 7.5e-7}
    edit_summary("run", strategy_reports=[old])
    for report in (present(Path("run")), run("first_price", solver, LEARNERS, rounds=5)[1]):
        assert "assume equilibrium rivals" in beside(report, "Revenue")
        assert "if all bidders played the equilibrium" in " ".join(report.notes)
    assert beside(run("first_price", both=solver)[1], "Revenue") == ""


def test_a_strategys_warning_is_one_caveat():
    class Worried(au.Strategy):
        def bid(self, values):
            return values

        def report(self):
            return {"warning": "I guessed", "column": self.seat.column}

    for said in everywhere(scenario(both={"strategy": Worried}, rounds=300)):
        assert said == "Strategy Worried: I guessed."
    assert "guessed" not in " ".join(present(Path("run")).notes)


def test_a_rule_changed_in_play_is_not_passed_off_as_the_first():
    class Fickle(au.Seller):
        def step(self):
            self.mechanism = "first_price"

    for said in everywhere(scenario(seller=Fickle, rounds=300)):
        assert "may have changed in play" in said
        assert "the rule at the end does not promise" in said


def test_the_dashboard_plays_bidders_of_ones_own_class_to_their_exit():
    Path("firms.py").write_text(
        "import auctionsim as au\n"
        "class Frugal(au.Bidder):\n"
        "    def step(self):\n"
        "        if self.model.round == 20:\n"
        "            self.remove()\n"
    )
    session = Session(scenario(minority={"agent": "firms:Frugal"}), rounds=30)
    session.change("mechanism", "second_price")
    overview = session.overview()
    assert (session.problem, overview.summary["rounds_without_minority"]) == ("", 10)
    assert "firms:Frugal" in str(caveats_of(Case(overview.scenario, overview.summary)))
    assert picture(overview, session.model).startswith(b"\x89PNG")
    Path("s.toml").write_text(session.scenario_toml())
    assert au.simulate("s.toml").summary["means"] == overview.summary["means"]


def test_named_groups_are_reported_by_name():
    groups = [{"name": "DBE", "share": 0.3}, {"name": "vets", "share": 0.1}, {"name": "large"}]
    bidders = [{"group": group["name"], **OFTEN_ABSENT} for group in groups]
    source = au.Scenario(groups=groups, bidders=bidders, mechanism="second_price", rounds=50)
    swept, of_sweep = sweep(source, {}, 2)
    totals = swept.runs.sum(numeric_only=True)
    assert swept.summary["DBE_unit_price"][0] == pytest.approx(
        totals["DBE_payment"] / totals["DBE_allocation"]
    )
    for report in (present(au.simulate(source).save("run")), of_sweep):
        assert "with a bid for every goal" in report.findings[1]
        assert "minority" not in " ".join([report.title, *report.findings])
    session = Session(source, rounds=5)
    session.change("vets_share", 0.2)
    assert session.model.market.goals.shares.tolist() == [0.3, 0.2, 0]


def test_a_sweep_over_values_that_no_file_can_hold_is_reported_and_plotted():
    laws = [stats.uniform(0, 0.5), stats.beta(2, 2)]
    vary = {"mechanism.name": ["first_price", Boastful], "bidders.0.values": laws}
    swept, report = sweep(scenario(rounds=200), vary)
    both = f"{__name__}:Boastful broke its regret guarantee; truthful bids may flatter first_price"
    assert [*report.tables.values()][1]["Warning"][:2].tolist() == [both] * 2
    part = type(swept)(swept.runs, swept.summary[2:])
    assert len(au.plot(part, "frontier", Figure().subplots()).axes[0].containers) == 1

    swept.summary[::-1].to_csv("sweep/summary.csv", index=False)
    with pytest.raises(au.AuctionError, match="in order; restore them"):
        present(Path("sweep"))


def test_a_resumed_sweep_drops_the_intervals_of_runs_stored_from_batches():
    source = scenario(minority=OFTEN_ABSENT, both=LEARNERS, rounds=20)
    sweep(source, {}, 1)
    [stored] = Path("sweep").glob(".sweep-*/0.json")
    old = json.loads(stored.read_text()) | {"intervals_from": "batches"}
    old["means"]["revenue"] |= {"low": 0.1, "high": 0.9}
    del old["mean_regret"], old["means"]["unit_price"], old["rule_may_have_changed"]
    stored.write_text(json.dumps(old))
    stored.with_name("version.txt").unlink()  # which the first release did not write
    resumed = au.sweep(source, replications=1, out="sweep", resume=True)
    assert resumed.summary.filter(regex="_(low|high)$").isna().all(axis=None)
    assert resumed.summary["regret_without_minority"].notna().all()  # the run was done again


def test_a_share_never_rounds_to_none_or_all():
    shares = [0, 1e-16, 0.0002, 0.5, 0.99997, 1]
    assert [*map(percent, shares)] == ["0.0%", "0.0%", "0.02%", "50.0%", "99.997%", "100.0%"]
