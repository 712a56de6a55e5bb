"""The data frames in R's rds and RData files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError

from .archives import require_room
from .frames import frame_layout
from .rows import Layout, Reading, reading_as, require_shape


def r_layouts(source: str, raw: bytes, reading: Reading) -> list[Layout]:
    """The data frame in an rds file, or each one in a list or an RData file."""
    from rdata.conversion import DEFAULT_CLASS_MAP, convert
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    total = 0

    def sequence(name: bytes, state: Any) -> Any:
        """R stores 1:n as three numbers, however large n is."""
        nonlocal total
        require_shape(source, int(state.value[0]))
        require_room(source, total := total + 8 * int(state.value[0]))
        return DEFAULT_ALTREP_MAP[name](state)

    sequences = {name: partial(sequence, name) for name in (b"compact_intseq", b"compact_realseq")}
    with reading_as(source, "R file"):
        parsed = parse_data(raw, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **sequences})
        encoding = reading.encoding or parsed.extra.encoding or "utf-8"
        classes = {**DEFAULT_CLASS_MAP, **_CLASSES}
        converter = partial(convert, constructor_dict=classes, default_encoding=encoding)
        frames = dict(_frames(parsed.object, converter))
    found = [
        replace(frame_layout(source, frame), sheet=name, takes_encoding=True)
        for name, frame in frames.items()
    ]
    if not found:
        raise AuctionError(f"{source} is an R file without a data frame; save one with saveRDS")
    return found


def _frames(item: Any, convert: Callable[[Any], Any]) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """A workspace's models and functions are left alone, as not all of them can be converted."""
    if item.info.type.name == "VEC":
        content = convert(item)
        named = dict(enumerate(content, 1)) if isinstance(content, list) else content
        parts = named.items() if isinstance(named, dict) else [(None, content)]
        yield from ((n and str(n), part) for n, part in parts if isinstance(part, pd.DataFrame))
    while item.info.type.name == "LIST":
        name, (value, item) = item.tag, item.value
        if value.info.type.name == "VEC" and "data.frame" in _classes(value, convert):
            yield str(convert(name)), convert(value)


def _classes(item: Any, convert: Callable[[Any], Any]) -> list[str]:
    attribute = item.attributes
    while attribute is not None and attribute.info.type.name == "LIST":
        if convert(attribute.tag) == "class":
            return list(convert(attribute.value[0]))
        attribute = attribute.value[1]
    return []


def _frame(columns: Mapping[str, Any], _: Any) -> pd.DataFrame:
    """A column that is a matrix or a frame of its own cannot be a bid's, and is passed over."""
    plain = {
        name: column.tolist() if isinstance(column, np.ndarray) else list(np.asarray(column))
        for name, column in columns.items()
        if not isinstance(column, list | dict) and np.ndim(column) == 1
    }
    return pd.DataFrame(plain, dtype=object)


def _labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """What haven makes of Stata's and SPSS's value labels."""
    labels: Any = attributes.get("labels")
    if not hasattr(labels, "coords"):
        return codes
    names = labels.coords[labels.dims[0]].values.tolist()
    label_of = dict(zip(labels.values.tolist(), names, strict=True))
    return np.array([label_of.get(code, code) for code in codes.tolist()], dtype=object)


def _times(unit: str, numbers: Any, _: Any) -> Any:
    return pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit).astype(object)


_CLASSES: dict[Any, Any] = {
    "data.frame": _frame,
    "haven_labelled": _labelled,
    "Date": partial(_times, "D"),
    "POSIXct": partial(_times, "s"),
    # data.table keeps large whole numbers in the bits of doubles.
    "integer64": lambda bits, _: np.ma.masked_equal(np.asarray(bits).view(np.int64), -(2**63)),
}
