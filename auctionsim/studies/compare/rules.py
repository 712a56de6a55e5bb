"""The rules to compare, as users write them, and the ways in which bidders may answer each."""

import re
from collections.abc import Mapping
from typing import Any

from auctionsim.errors import AuctionError, shown
from auctionsim.scenario.overrides import parse_value
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.tables import plain

Rule = str | type | Mapping[str, Any]
AS_GIVEN, BIDS_RESPOND, ALL_RESPOND = "bids as given", "bids respond", "bids and entry respond"


def parse_rule(text: str) -> Rule:
    """A name, a TOML table, or `name(key=value, ...)`, which is how results label a rule."""
    if call := re.fullmatch(r"\s*([\w.:]+)\s*\((.*)\)\s*", text, re.DOTALL):
        rule = {"name": call[1]}
        for part in re.findall(r"(?:[^,{]|\{[^{}]*\})+", call[2]):
            key, equals, value = (each.strip() for each in part.partition("="))
            if not (key and equals) or key in rule:
                raise _unreadable(text)
            rule[key] = parse_value(value)
        return rule
    parsed = parse_value(text)
    if isinstance(parsed, dict) or (isinstance(parsed, str) and not re.search(r"[={(,]", parsed)):
        return parsed
    raise _unreadable(text)


def _unreadable(text: str) -> AuctionError:
    return AuctionError(
        f"--rule is {shown(text)}; give a name, or a name with its parameters, each once, as in "
        "'bid_preference(preference=0.1, cap=50000)'"
    )


def responses(scenario: Scenario) -> dict[str, dict[str, Any] | None]:
    """Each one's `planned_for`, the fullest last. What is held fixed is as under the own rule."""
    blocks, own = scenario.bidders, plain(scenario.mechanism)
    plan = all(block.strategy.name == "equilibrium" for block in blocks)
    if not plan or scenario.changes or scenario.planned_for:
        return {"as the scenario says": None}
    if not scenario.has_entry:
        return {AS_GIVEN: {"bids": own}, BIDS_RESPOND: None}
    return {AS_GIVEN: {"bids": own}, BIDS_RESPOND: {"entry": own}, ALL_RESPOND: None}
