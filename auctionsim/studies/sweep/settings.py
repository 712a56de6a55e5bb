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
)
_OF_EVERY_PERIOD = ("replications", "all_truthful", "rule_may_have_changed")


class Setting(NamedTuple):
    scenario: Scenario
    #: Like a run's, for all of the setting's runs together.
    summary: dict[str, Any]


def pooled(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One summary for runs that differ only in their seeds."""

    def each(key: str) -> list[Any]:
        return [summary.get(key) for summary in summaries]

    whole = {key: item for key, item in summaries[0].items() if key not in _LEFT_OUT}
    for key in ("replications", "rounds_breaking_equity", "rounds_without_minority"):
        whole[key] = sum(each(key))
    whole["worst_regret"] = max(each("worst_regret"))
    whole["unsold_share"] = sum(each("unsold_share")) / len(summaries)
    whole["all_truthful"] = all(each("all_truthful"))
    whole["mechanism_truthful"] = all(each("mechanism_truthful"))
    whole["rule_may_have_changed"] = any(each("rule_may_have_changed"))
    if whole["rule_may_have_changed"]:
        whole["regret_guarantee"] = None
    if len(summaries) > 1 and whole["intervals_from"] != "rounds":
        whole["intervals_from"] = "replications"
    whole["mean_regret"] = {}  # its values are in the tables, but caveats look for the key
    whole["strategy_reports"] = _telling([r for rs in each("strategy_reports") for r in rs or []])
    if "groups" in whole:
        whole["groups"] = [group | {"allocated_share": None} for group in whole["groups"]]
    if "myopia" in whole:
        whole["myopia"] = [entry for entries in each("myopia") for entry in entries]
    if "periods" in whole:
        shared = [{key: summary[key] for key in _OF_EVERY_PERIOD} for summary in summaries]
        whole["periods"] = [
            pooled([common | period for common, period in zip(shared, periods, strict=True)])
            for periods in zip(*each("periods"), strict=True)
        ]
        for period in whole["periods"]:
            del period["strategy_reports"]
    return whole


def _telling(reports: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The distinct warnings and exploitabilities."""
    keys = ("strategy", "warning", "exploitability", "against")
    kept = ({key: report[key] for key in keys if key in report} for report in reports)
    return list({repr(report): report for report in kept if len(report) > 1}.values())
