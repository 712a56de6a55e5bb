"""Caveats on what the means and intervals cover."""

from collections.abc import Iterator

from auctionsim.reporting.content import NOISE_MEANS, Caveat, Gravity, number, percent
from auctionsim.simulation.analysis.whole_run import MOST_ROUNDS_KEPT

from .case import Case

FROM_REPLICATIONS = "intervals from replications"
ENTRANTS_ONLY = Caveat(
    Gravity.WARNING,
    "regret",
    "regret counts only entrants",
    "Regret here counts only the firms that entered, so it rewards a rule for keeping firms away. "
    "These results were saved without regret against all potential bidders; run them again to see "
    "it.",
)
_FEW_ROUNDS = 200
#: A smaller part left unawarded hardly moves a price.
_LITTLE_UNAWARDED = 0.005
#: From this part on, the price and the spending do not say what the work costs.
_MUCH_UNAWARDED = 0.1


def intervals(case: Case) -> Iterator[Caveat]:
    if not case.has_intervals:
        text = (
            "Rounds may depend on each other, so one replication gives no interval, and another "
            "seed may end far from these results. For intervals, pass --set replications=20 to "
            "run, or --replications 20 to sweep."
        )
        yield Caveat(Gravity.CAUTION, "money", "one replication gives no interval", text)
    elif case.carries_over:
        text = (
            "Rounds may depend on each other, so the intervals come from the spread of the "
            f"{case.summary['replications']:,} replications."
        )
        yield Caveat(Gravity.NOTE, "", FROM_REPLICATIONS, text)
    elif case.played < _FEW_ROUNDS:
        text = "With so few rounds the results are rough, and any interval may be too narrow."
        yield Caveat(Gravity.CAUTION, "money", "few rounds", text)


def noise(case: Case) -> Iterator[Caveat]:
    if case.has_intervals:
        yield Caveat(Gravity.NOTE, "", "what intervals cover", f"Intervals cover {NOISE_MEANS}")


def periods(case: Case) -> Iterator[Caveat]:
    changes = (change.round for block in case.scenario.bidders for change in block.changes or [])
    first = case.summary.get("first_round", 1)
    if rounds := sorted({at for at in changes if first < at < first + case.summary["rounds"]}):
        text = (
            f"The distributions of {case.truths} change, first in round {rounds[0]:,}. The "
            "means blend the periods before and after, and describe neither."
        )
        yield Caveat(Gravity.CAUTION, "money", "means blend periods", text)
    elif case.carries_over:
        span = "each period" if "first_round" in case.summary else "the whole run"
        text = (
            f"The means cover {span}, from its start, so they depend on its length and need not be "
            "the long-run outcome."
        )
        yield Caveat(Gravity.CAUTION, "money", "means include the start", text)


def work_undone(case: Case) -> Iterator[Caveat]:
    if case.purchase and _LITTLE_UNAWARDED < (left := case.summary["unsold_share"]) < 1:
        text = (
            f"{percent(left)} of the work went unawarded, and its cost is not counted. That "
            "lowers spending, and the price too if the dearest work is what was left, so neither "
            "shows that a rule is cheaper than one that awards more."
        )
        gravity = Gravity.WARNING if left >= _MUCH_UNAWARDED else Gravity.CAUTION
        yield Caveat(gravity, "money", "work left unawarded", text)


def blended_regret(case: Case) -> Iterator[Caveat]:
    # The count is None in a sweep saved by the first release.
    if case.summary["rounds_without_minority"] != 0 and "mean_regret" not in case.summary:
        text = (
            "This mean blends rounds with a minority bid and any without, where regret is zero or "
            "negative, so it can be far too low. These results were saved without the two parts; "
            "run them again to see both."
        )
        yield Caveat(Gravity.WARNING, "regret", "regret blends two kinds of round", text)


def regret_without_equity(case: Case) -> Iterator[Caveat]:
    if case.summary["rounds_breaking_equity"] and not (
        case.rule_class and case.rule_class.equitable
    ):
        text = (
            "Regret is measured against a rule that keeps equity in every round. Some rounds broke "
            "it, so regret can be low or negative for that reason alone."
        )
        yield Caveat(Gravity.CAUTION, "regret", "regret is lowered by breaking equity", text)


def regret_of_entrants(case: Case) -> Iterator[Caveat]:
    means = case.summary.get("means")
    if case.scenario.has_entry and means and "potential_regret" not in means:
        yield ENTRANTS_ONLY


def whole_run(case: Case) -> Iterator[Caveat]:
    if not (found := case.summary.get("whole_run")):
        return
    if broken := found["replications_breaking_equity"]:
        replications = case.summary["replications"]
        where = f" in {broken:,} of {replications:,} replications" * (replications > 1)
        text = f"{case.rule} promises equity over the run, but its totals missed a goal{where}. "
        if case.summary.get("first_round", 1) > 1:
            text += "These totals leave out any credit from earlier periods."
            yield Caveat(Gravity.CAUTION, "equity", "a period's totals missed a goal", text)
        else:
            text += "`auctionsim audit` searches for the bids that break it."
            yield Caveat(Gravity.WARNING, "equity", f"{case.rule} broke equity over the run", text)
    if found["regret"] is None:
        text = (
            "With several goals, regret against the best allocation over the whole run is computed "
            f"only for up to {MOST_ROUNDS_KEPT:,} rounds × replications. Run fewer to see it."
        )
        yield Caveat(Gravity.NOTE, "regret", "too long for the best whole run", text)
    elif found["error"] > 1e-4 * abs(found["regret"]["mean"]):
        text = f"Regret against the best whole run may be too low by {number(found['error'])}."
        yield Caveat(Gravity.NOTE, "regret", "the best whole run is approximate", text)


def ceiling(case: Case) -> Iterator[Caveat]:
    if purchase := case.scenario.procurement:
        text = (
            f"Savings, welfare and regret are measured from the ceiling of "
            f"{number(purchase.ceiling)}, and change with it. So can prices, most of all where a "
            "supplier has no rival."
        )
        yield Caveat(Gravity.NOTE, "", "results depend on the ceiling", text)
