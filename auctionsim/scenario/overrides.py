"""Replacing keys of a scenario by their dotted names, as `--set` does."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from auctionsim._util.typed import read_text, spelled_as_in
from auctionsim.errors import AuctionError, located, shown
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import ClassName, parameters_of

from . import doubts
from .toml import parse_toml, require_manageable

_NAMED = (["strategy"], ["agent"], ["seller"])


def parse_value(text: str) -> Any:
    """Text as a TOML value if it is one, and as itself otherwise."""
    try:
        return parse_toml(f"value = {text}", shown(text))["value"]
    except tomllib.TOMLDecodeError:
        return text.strip().strip("“”‘’")  # the quotes of a word processor


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """The overrides in a list of `KEY=VALUE` texts."""
    overrides = {}
    texts: dict[tuple[str, ...], str] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not (equals and key.strip()):
            raise AuctionError(
                f"--set is {setting!r}; give KEY=VALUE, such as mechanism.name=stochastic"
            )
        earlier = texts.setdefault(tuple(_path(key.strip())), text)
        if earlier.strip() != text.strip():
            raise AuctionError(
                f"--set gives {key.strip()} more than once, as {shown(earlier)} and {shown(text)}; "
                "keep only one"
            )
        with located(f"--set {key.strip()}"):
            overrides[key.strip()] = parse_value(text)
    doubts.warn_of(f"--set {doubt}" for doubt in doubts.thousands(overrides))
    return overrides


def parse_rule(text: str, option: str = "--rule") -> str | dict[str, Any]:
    """A name, a TOML table, or `name(key=value, ...)`, which is how results label a rule."""
    unreadable = AuctionError(
        f"{option} is {shown(text)}; give a name, or a name with its parameters, each once, as in "
        "'bid_preference(preference=0.1, cap=50000)'"
    )
    if call := re.fullmatch(r"\s*([\w.:]+)\s*\((.*)\)\s*", text, re.DOTALL):
        rule = {"name": call[1]}
        for part in split_at_commas(call[2]):
            key, equals, value = (each.strip() for each in part.partition("="))
            if not (key and equals) or key in rule:
                raise unreadable
            rule[key] = parse_value(value)
        return rule
    parsed = parse_value(text)
    if isinstance(parsed, dict) or (isinstance(parsed, str) and not re.search(r"[={(,]", parsed)):
        return parsed
    raise unreadable


def split_at_commas(text: str) -> list[str]:
    """The parts of a text between those of its commas that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def mechanism_key(keys: list[str]) -> str | None:
    """Of some dotted keys, the one that chooses the mechanism."""
    return next((key for key in keys if key in ("mechanism", "mechanism.name")), None)


def overridden(tables: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`tables` with each override applied in place.

    Keys that an override makes meaningless go: the other spelling of the equity level, and the
    parameters of a mechanism, strategy or distribution that was replaced.
    """
    paths = {key: _path(key) for key in overrides}
    for key, path in paths.items():
        require_manageable(overrides[key], shown(key), len(path))
    if any(path[0] == "equity" for path in paths.values()):
        tables["equity"] = {}
    if isinstance(overrides.get("mechanism"), str | type):
        paths["mechanism"].append("name")

    def order(key: str) -> tuple[int, bool]:
        return len(paths[key]), paths[key][-1] not in ("name", "distribution")

    for key in sorted(overrides, key=order):
        *parents, last = paths[key]
        value = _fresh(overrides[key])
        if last == "name" and isinstance(value, type):
            value = ClassName.of(value)
        holders: list[Any] = [tables]
        for part in parents:
            holders = [child for holder in holders for child in _enter(holder, part, key)]
        for holder in holders:
            if isinstance(holder, list):
                for index in _positions(holder, last, key):
                    holder[index] = _fresh(value)
                continue
            if parents[-1:] == ["equity"] and len(parents) > 1:
                holder.clear()
            if last == "name" and parents[-1:] == ["mechanism"]:
                _keep_parameters_of(value, holder, tables.get("plugin_folder"))
            elif spelled_as_in([str(holder.get(last))], value) != holder.get(last) and (
                last == "distribution" or (last == "name" and parents[-1:] in _NAMED)
            ):
                holder.clear()
            holder[last] = _fresh(value)
    return tables


def stated(tables: dict[str, Any], key: str) -> Any:
    """The value of a dotted key, or the first if it picks several; None if it has none."""
    holder: Any = _fresh(tables)
    *parents, last = _path(key)
    for part in parents:
        holder = _enter(holder, part, key)[0]
    return (
        holder[_positions(holder, last, key)[0]] if isinstance(holder, list) else holder.get(last)
    )


def _path(key: str) -> list[str]:
    return re.findall(r"[^.\[\]]+", key) or [key]


def _fresh(value: Any) -> Any:
    """A copy of nested tables, so that a later override cannot change the caller's."""
    if isinstance(value, dict):
        return {key: _fresh(item) for key, item in value.items()}
    return [_fresh(item) for item in value] if isinstance(value, list) else value


def _keep_parameters_of(name: Any, table: dict[str, Any], folder: str | None) -> None:
    """Drop the keys of a mechanism's table that the mechanism `name` does not take."""
    if name != table.get("name"):
        with located("mechanism", "."):
            known = parameters_of(
                MECHANISMS.find(name if isinstance(name, str) else str(name), folder)
            )
        for key in set(table) - set(known):
            del table[key]


def _enter(holder: Any, part: str, key: str) -> list[Any]:
    """The tables within `holder` that `part` of a dotted key picks. A missing one is added."""
    if isinstance(holder, list):
        children = [holder[index] for index in _positions(holder, part, key)]
    else:
        if isinstance(holder.get(part), str | type):
            if part == "mechanism" or [part] in _NAMED:
                holder[part] = {"name": holder[part]}
            elif part in ("values", "costs", "prior", "cost", "size", "common"):
                holder[part] = {"distribution": holder[part]}
        children = [holder.setdefault(part, {})]
    for child in children:
        if not isinstance(child, dict | list):
            raise AuctionError(f"{key}: {part} is {shown(child)}, not a table; set {part} itself")
    return children


def _positions(items: list[Any], part: str, key: str) -> list[int]:
    """The items of a list that `part` of a dotted key picks: by position, by name, or all."""
    names = [
        read_text(item.get("group", item.get("name"))) if isinstance(item, dict) else None
        for item in items
    ]
    wanted = spelled_as_in([name for name in names if isinstance(name, str)], part)
    found = [at for at, name in enumerate(names) if part in ("*", str(at)) or name == wanted]
    if not found:
        raise AuctionError(
            f"{key}: {part!r} picks nothing from the list; give a position from 0 to "
            f"{len(items) - 1}, a group, or * for all, as in bidders.minority.count"
        )
    return found
