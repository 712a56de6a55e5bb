"""The varied keys as the columns of a sweep's tables, and their values as labels.

The keys of `vary` come first. With chosen or sampled points, the column `point` follows, and then
the keys that the points set. A sweep is a grid over its *axes*: the keys of `vary`, and `point`.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from auctionsim.scenario.overrides import mechanism_key

POINT = "point"


def varied_keys(summary: pd.DataFrame) -> list[str]:
    """The columns of a sweep's `summary` that describe the setting."""
    return list(summary.columns[: summary.columns.get_loc("runs")])


def axes_of(keys: list[str]) -> list[str]:
    return keys[: keys.index(POINT) + 1] if POINT in keys else keys


def point_keys_of(keys: list[str]) -> list[str]:
    return keys[len(axes_of(keys)) :]


def compared_keys(keys: list[str], sampled: bool = False) -> list[str]:
    """The axes along which settings are compared. The first one's differences are in `summary`.

    The first point of a `sampled` design is no baseline, so its points are not compared.
    """
    axes = [key for key in axes_of(keys) if not (sampled and key == POINT)]
    return sorted(axes, key=lambda key: key != mechanism_key(axes))


def baselines_of(labels: pd.DataFrame, key: str) -> list[int]:
    """For each row of labels, the position of the first row that differs from it only in `key`."""
    first: dict[tuple[Any, ...], int] = {}
    others = labels[[axis for axis in axes_of(list(labels)) if axis != key]].to_numpy(object)
    return [first.setdefault(tuple(row), at) for at, row in enumerate(others)]


def label(value: Any) -> Any:
    """A varied value as a cell of a table."""
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, Mapping):
        name = label(value.get("name") or value.get("distribution") or "")
        rest = [f"{k}={label(v)}" for k, v in value.items() if k not in ("name", "distribution")]
        return f"{name}({', '.join(rest)})" if rest else str(name)
    return value if isinstance(value, str | int | float) else str(value)


def label_text(label: Any) -> str:
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def describe(labels: Mapping[str, Any]) -> str:
    """A setting, for a message."""
    return ", ".join(f"{key} = {value}" for key, value in labels.items())
