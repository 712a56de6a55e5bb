"""The goals that `--goal` and `--within` describe."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.io.sheets.rows import cell_text
from auctionsim.io.sheets.words import folded
from auctionsim.market.goals import MAX_GROUPS, Goals, Group

#: Such as {"small": 0.23}, or "small=0.23", or a list of such texts.
Pairs = Mapping[Any, Any] | str | Iterable[str] | None


def goal_groups(goal: Pairs, within: Pairs) -> tuple[Group, ...]:
    """One group for each label that --goal names, nested as --within says."""
    shares = dict(_pairs("--goal", goal, "LABEL=SHARE, such as small=0.23"))
    if len(shares) >= MAX_GROUPS:
        raise AuctionError(f"--goal is given {len(shares)} times; give at most {MAX_GROUPS - 1}")
    labels = {folded(label): label for label in shares}
    outer = {}
    for pair in _pairs("--within", within, "INNER=OUTER, such as women_owned=small"):
        for label in (texts := [cell_text(each).strip() for each in pair]):
            if folded(label) not in labels:
                remedy = suggest(label, shares) if shares else "give it one"
                raise AuctionError(f"--within names {label!r}, which has no --goal; {remedy}")
        outer[labels[folded(texts[0])]] = labels[folded(texts[1])]
    groups = tuple(Group(label, _number(shares[label]), outer.get(label)) for label in shares)
    if groups:
        with_rest(groups)
    return groups


def with_rest(groups: tuple[Group, ...], rest: str = "other") -> Goals:
    """Add a last group for everybody else, and check the goals in the words of the options."""
    taken = {group.name.casefold() for group in groups}
    while rest.casefold() in taken:
        rest += "s"
    try:
        return Goals([*groups, Group(rest)])
    except AuctionError as error:
        text = re.sub(
            r"^groups\[(\d+)\]\.", lambda at: f"--goal {groups[int(at[1])].name}: ", str(error)
        )
        text = text.replace("groups has", "--goal has").replace("others", "others, with --within")
        raise AuctionError(text) from None


def _pairs(option: str, given: Pairs, form: str) -> Iterator[tuple[str, Any]]:
    """Each label with its value. `form` describes the option for an error."""
    if isinstance(given, Mapping):
        pairs = [(cell_text(key).strip(), value) for key, value in given.items()]
    else:
        texts = given if isinstance(given, list | tuple) else [] if given is None else [given]
        pairs = []
        for text in texts:
            label, _, value = str(text).rpartition("=")
            if not label.strip():
                raise AuctionError(f"{option} is {shown(text)}; give {form}")
            pairs.append((label.strip(), value))
    seen = set()
    for label, value in pairs:
        if folded(label) in seen:
            raise AuctionError(f"{option} is given twice for {label!r}; keep only one")
        seen.add(folded(label))
        yield label, value


def _number(share: Any) -> Any:
    """Read "0.23" or "23%". Anything else is passed on, for `Goals` to refuse."""
    if not isinstance(share, str):
        return "" if share is None else share
    try:
        text = share.strip()
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return share
