"""What a sweep keeps of each setting besides its means, so that a report can qualify them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from auctionsim.scenario.schema import Scenario

#: These are in the tables, or too bulky to keep for thousands of settings.
_LEFT_OUT = (
    "means",
    "last_tenth",
    "regret_quantiles",
    "versions",
    "format",
    "kind",
    "seed",
    "series",
    "kept",
    "bidder_rows",
)
_OF_EVERY_PERIOD = ("replications", "all_truthful", "rule_may_have_changed")


class Setting(NamedTuple):
    """One setting of a sweep, as its report's caveats need it."""

    scenario: Scenario
    #: Like a run's summary, for all of the setting's runs together.
    summary: dict[str, Any]


def pooled(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One summary for runs that differ only in their seeds."""

    def each(key: str) -> list[Any]:
        return [summary.get(key) for summary in summaries]

    combined = {key: item for key, item in summaries[0].items() if key not in _LEFT_OUT}
    for key in ("replications", "rounds_breaking_equity", "rounds_without_minority"):
        combined[key] = sum(each(key))
    combined["worst_regret"] = max(each("worst_regret"))
    combined["unsold_share"] = sum(each("unsold_share")) / len(summaries)
    combined["all_truthful"] = all(each("all_truthful"))
    combined["mechanism_truthful"] = all(each("mechanism_truthful"))
    combined["rule_may_have_changed"] = any(each("rule_may_have_changed"))
    if combined["rule_may_have_changed"]:
        combined["regret_guarantee"] = None
    if len(summaries) > 1 and combined["intervals_from"] != "rounds":
        combined["intervals_from"] = "replications"
    combined["mean_regret"] = {}  # its values are in the tables, but caveats look for the key
    combined["strategy_reports"] = _distinct_warnings(
        [r for rs in each("strategy_reports") for r in rs or []]
    )
    if "groups" in combined:
        combined["groups"] = [group | {"allocated_share": None} for group in combined["groups"]]
    if "myopia" in combined:
        combined["myopia"] = [entry for entries in each("myopia") for entry in entries]
    if "periods" in combined:
        shared = [{key: summary[key] for key in _OF_EVERY_PERIOD} for summary in summaries]
        combined["periods"] = [
            pooled([common | period for common, period in zip(shared, periods, strict=True)])
            for periods in zip(*each("periods"), strict=True)
        ]
        for period in combined["periods"]:
            del period["strategy_reports"]
    return combined


def _distinct_warnings(reports: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The distinct warnings and exploitabilities."""
    keys = ("strategy", "warning", "exploitability", "against")
    kept = ({key: report[key] for key in keys if key in report} for report in reports)
    return list({repr(report): report for report in kept if len(report) > 1}.values())
