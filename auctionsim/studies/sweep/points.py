"""Chosen points: settings given one by one, as dictionaries, a DataFrame or a table file."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim._util.typed import read_number
from auctionsim.errors import AuctionError, shown
from auctionsim.io.storage.inputs import note_input
from auctionsim.scenario.overrides import parse_value
from auctionsim.scenario.toml import require_manageable

from .keys import describe, label

#: Scenario keys with their values.
Point = dict[str, Any]
PointsLike = Iterable[Mapping[str, Any]] | pd.DataFrame | str | Path

_EXAMPLE = '[{"equity.share": 0.1}, {"equity.share": 0.3}]'


def checked_points(given: Any, most: int) -> list[Point]:
    """The points as dictionaries of dotted keys. A key without a value is left out of its point."""
    if isinstance(given, str | os.PathLike):
        given = _read_file(user_path(os.fspath(given)), most)
    elif isinstance(given, pd.DataFrame):
        _require_distinct(list(given.columns), "points")
        given = given.head(most + 1).to_dict("records")
    elif isinstance(given, np.ndarray):
        raise AuctionError(
            "points is an array, which does not say what its columns are; give "
            "pandas.DataFrame(array, columns=keys), as in columns=problem['names'] for SALib"
        )
    elif isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise AuctionError(
            f"points is {shown(given)}; give one dictionary per point, as in {_EXAMPLE}, or a "
            "DataFrame, or the path of a table"
        )
    points = [_checked_point(n, each) for n, each in enumerate(islice(given, most + 1), 1)]
    if not points:
        raise AuctionError(f"points is empty; give at least one, as in {_EXAMPLE}")
    if len(points) > most:
        raise AuctionError(f"there are over {most:,} points; give at most that many")
    first: dict[frozenset[Any], int] = {}
    for number, point in enumerate(points, 1):
        labels = {key: label(value) for key, value in point.items()}
        if (earlier := first.setdefault(frozenset(labels.items()), number)) != number:
            raise AuctionError(
                f"points {earlier} and {number} are the same ({describe(labels)}); give each point "
                "once, as a DataFrame's drop_duplicates() does. Replications repeat every point"
            )
    return points


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A nested table's dotted keys, as TOML reads an unquoted `equity.gamma` as nested.

    A table that names a class or a distribution is one value, and stays whole.
    """
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not _names_a_choice(value):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _names_a_choice(table: Mapping[str, Any]) -> bool:
    return any(isinstance(table.get(key), str | type) for key in ("name", "distribution"))


def _checked_point(number: int, given: Any) -> Point:
    if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise AuctionError(
            f"point {number} is {shown(given)}; give scenario keys with their values, such as "
            '{"equity.share": 0.1}'
        )
    require_manageable(dict(given), f"point {number}")
    point = {
        key.strip(): value.item() if isinstance(value, np.generic) else value
        for key, value in flattened(given)
        if not _is_missing(value)
    }
    if not point:
        raise AuctionError(f"point {number} is empty; give it a value for some key, or remove it")
    return point


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is pd.NA


def _require_distinct(headings: list[Any], source: str) -> None:
    for heading in headings:
        if headings.count(heading) > 1:
            raise AuctionError(f"{source} has two columns {shown(heading)}; give each key once")


def _read_file(path: Path, most: int) -> list[Point]:
    """A table with one scenario key per column, in any format that a bid file may have."""
    from auctionsim.io.sheets import Column, Reading, open_table  # slow to import

    note_input(path)
    try:
        # No column is required, so the header is the first of the rows with the most text.
        table = open_table(path, [Column("equity.share", "--points", required=False)], Reading())
        rows = list(islice(((n, r) for n, r in table.rows() if "".join(r).strip()), most + 1))
    except AuctionError as error:
        fault, _, remedy = str(error).rpartition("; ")
        if "--" in remedy or "bid" in remedy:  # that advice is for bid files
            remedy = "save the points alone in a UTF-8 CSV file, under a row of scenario keys"
        raise AuctionError(f"--points: {fault}; {remedy}" if fault else str(error)) from None
    headings = table.headings
    _require_distinct([heading for heading in headings if heading], str(path))
    points = []
    for line, row in rows:
        point = {}
        for at, cell in enumerate(row):
            heading = headings[at] if at < len(headings) else ""
            if heading:
                point[heading] = _cell_value(cell, decimal_comma=table.layout.delimiter != ",")
            elif at and cell.strip():  # pandas and R write row numbers first, without a heading
                raise AuctionError(
                    f"{path}, {table.layout.place(line)}: {shown(cell)} stands under no heading; "
                    "name its scenario key, or put quotation marks around a cell that has a comma"
                )
        points.append(point)
    return points


def _cell_value(cell: str, decimal_comma: bool) -> Any:
    text = cell.strip()
    if text.lower() in ("", "na", "nan"):
        return None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    # 1,000 may be one or a thousand, so it stays text, which the scenario refuses.
    if decimal_comma and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        text = re.sub(r"^([-+]?\d+),(\d+([eE][-+]?\d+)?)$", r"\1.\2", text)
    with suppress(ValueError):
        return read_number(text)
    return parse_value(text)
