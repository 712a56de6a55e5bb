"""How reports speak of a market's groups."""

from itertools import groupby
from typing import Any, NamedTuple

from auctionsim.market.goals import GROUPS


class Words(NamedTuple):
    """Phrases for the firms that count toward a goal. With named groups they are no "minority"."""

    favoured: str
    a_bid: str
    no_bid: str
    shortfall: str


_PAIR = Words("the minority", "a minority bid", "no minority bid", "giving it less than the target")
_NAMED = Words(
    "firms with a goal", "a bid for every goal", "no bid for some goal", "missing a goal"
)


def words_for(summary: dict[str, Any]) -> Words:
    return _NAMED if "groups" in summary else _PAIR


def groups_in(summary: dict[str, Any]) -> list[str]:
    """The names of a run's groups, in the scenario's order."""
    return [group["name"] for group in summary["groups"]] if "groups" in summary else [*GROUPS]


def capital(text: str) -> str:
    """Raise the first letter. Unlike `str.capitalize`, this keeps a name such as "DBE"."""
    return text[:1].upper() + text[1:]


def listed(parts: list[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def rules_in(summary: dict[str, Any]) -> str:
    """The rule, or the rules in turn."""
    periods = summary.get("periods") or [summary]
    rules = [rule for rule, _ in groupby(period["mechanism"] for period in periods)]
    return ", then ".join(rules) if len(rules) <= 2 else f"{rules[0]}, then others"
