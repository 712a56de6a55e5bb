"""Words for a scenario's keys and their values, where a figure has no room for TOML."""

import re
from collections.abc import Iterable
from typing import Any

from auctionsim.studies.sweep.keys import label_text

_KEYS = {
    "equity.gamma": "equity level γ",
    "equity.share": "equity target",
    "equity.per_capita": "equity per head",
    "contamination.epsilon": "contamination ε",
    "contamination.rho": "correlation ρ under contamination",
    "correlation.within_group": "correlation within a group",
    "correlation.across_groups": "correlation across groups",
    "mechanism.under": "size limit",
    "changes": "changes of policy",
}


def key_words(keys: list[str]) -> dict[str, str]:
    """Each key in words. Keys that would read alike are spelled out in full."""
    words = [_key(key) for key in keys]
    return {
        key: text if words.count(text) == 1 else re.sub(r"[._]", " ", key)
        for key, text in zip(keys, words, strict=True)
    }


def _key(key: str) -> str:
    parts = re.findall(r"[^.\[\]]+", key)
    if ".".join(parts) in _KEYS:
        return _KEYS[".".join(parts)]
    if len(parts) > 1 and parts[-1] in ("name", "distribution"):
        parts.pop()
    match parts:
        case ["bidders", who, *rest] if rest:
            if rest == ["count"]:
                return f"bidders in {_of(who, 'block')}" if _is_position(who) else f"{who} bidders"
            return _key(".".join(rest)) + f" of {_of(who, 'block')}" * (who != "*")
        case ["groups", who, "share"]:
            return f"goal for {_of(who, 'group')}"
        case ["changes", which, *rest] if rest:
            return f"{_key('.'.join(rest))} of {_of(which, 'change')}"
        case ["mechanism" | "procurement", *rest] if rest:
            parts = rest
    return " ".join(parts).replace("_", " ").replace("max value", "largest value")


def _is_position(part: str) -> bool:
    return part == "*" or part.isdecimal()


def _of(part: str, noun: str) -> str:
    if not _is_position(part):
        return part
    return f"each {noun}" if part == "*" else f"{noun} {int(part) + 1}"


def value_words(labels: Iterable[Any], longest: int = 40) -> dict[Any, str]:
    """Each value of one key in words. A long one keeps only what differs from the others."""
    parts = {label: _parts(label_text(label)) for label in labels}
    words = {}
    for label, (name, details) in parts.items():
        if len(_joined(name, details)) > longest:
            same_name = [set(others) for same, others in parts.values() if same == name]
            distinct = [d for d in details if not all(d in each for each in same_name)]
            shown = distinct or details[:1]
            words[label] = _joined(name, shown + ["…"] * (len(shown) < len(details)))
        else:
            words[label] = _joined(name, details) or "none"
    texts = list(words.values())
    return {
        label: text
        if len(text) <= longest and texts.count(text) == 1
        else f"{at}: {text[: longest - 5]}{'…' * (len(text) > longest - 5)}"
        for at, (label, text) in enumerate(words.items(), 1)
    }


def _parts(label: str) -> tuple[str, list[str]]:
    """A table's name, and each of its keys with its value."""
    name, bracket, rest = label.replace("_", " ").partition("(")
    if label.startswith("["):
        name, rest = "", name + bracket + rest
    rest = re.sub(r"'(name|distribution)': |[][{}()']", "", rest)
    return name, [re.sub(r"=|: ", " ", part) for part in rest.split(", ") if part]


def _joined(name: str, details: list[str]) -> str:
    listed = ", ".join(details)
    return f"{name} ({listed})" if name and listed else name or listed
