"""The data frames in R's rds and RData files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError

from .archives import require_room
from .frames import frame_layout, shared_label_note
from .rows import Layout, Reading, kept_apart, reading_as, require_shape


def r_layouts(source: str, raw: bytes, reading: Reading) -> list[Layout]:
    """The data frame in an rds file, or each one in a list or an RData file."""
    from rdata.conversion import DEFAULT_CLASS_MAP, convert
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    total = 0

    def sequence(name: bytes, state: Any) -> Any:
        """Check the size of 1:n before expanding it: R stores it as three numbers."""
        nonlocal total
        require_shape(source, int(state.value[0]))
        require_room(source, total := total + 8 * int(state.value[0]))
        return DEFAULT_ALTREP_MAP[name](state)

    sequences = {name: partial(sequence, name) for name in (b"compact_intseq", b"compact_realseq")}
    with reading_as(source, "R file"):
        parsed = parse_data(raw, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **sequences})
        _keep_names_apart(parsed.object)
        encoding = reading.encoding or parsed.extra.encoding or "utf-8"
        classes = {**DEFAULT_CLASS_MAP, **_CLASSES}
        converter = partial(convert, constructor_dict=classes, default_encoding=encoding)
        frames = dict(_frames(parsed.object, converter))
    found = [
        replace(
            frame_layout(source, frame), sheet=name, takes_encoding=True, notes=frame.attrs["notes"]
        )
        for name, frame in frames.items()
    ]
    if not found:
        raise AuctionError(f"{source} is an R file without a data frame; save one with saveRDS")
    return found


def _keep_names_apart(item: Any) -> None:
    """rdata makes a dictionary of each list, which would keep only the last of two equal names."""
    while item.info.type.name == "LIST":  # the objects of a workspace
        value, item = item.value
        _keep_names_apart(value)
    if item.info.type.name != "VEC":
        return
    if (names := _attribute(item, b"names")) is not None and names.info.type.name == "STR":
        # Latin-1 maps bytes to characters one to one, whatever the real encoding.
        texts = kept_apart((name.value or b"").decode("latin-1") for name in names.value)
        for name, text in zip(names.value, texts, strict=True):
            name.value = text.encode("latin-1")
    for part in item.value:
        _keep_names_apart(part)


def _attribute(item: Any, name: bytes) -> Any:
    """An attribute of an R object that is not yet converted, or None."""
    pairs = item.attributes
    while pairs is not None and pairs.info.type.name == "LIST":
        if (pairs.tag.referenced_object or pairs.tag).value.value == name:
            return pairs.value[0]
        pairs = pairs.value[1]
    return None


def _frames(item: Any, convert: Callable[[Any], Any]) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """Each data frame with its name. Other objects are skipped, as some cannot be converted."""
    if item.info.type.name == "VEC":
        content = convert(item)
        named = dict(enumerate(content, 1)) if isinstance(content, list) else content
        parts = named.items() if isinstance(named, dict) else [(None, content)]
        yield from ((n and str(n), part) for n, part in parts if isinstance(part, pd.DataFrame))
    while item.info.type.name == "LIST":
        name, (value, item) = item.tag, item.value
        classes = _attribute(value, b"class") if value.info.type.name == "VEC" else None
        if classes is not None and "data.frame" in list(convert(classes)):
            yield str(convert(name)), convert(value)


class _Codes(np.ndarray):
    """The codes of a labelled column, which were kept because two of them share a label."""


def _frame(columns: Mapping[str, Any], _: Any) -> pd.DataFrame:
    """Convert a data frame, without any column that is itself a matrix or a data frame."""
    plain = {
        name: column.tolist() if isinstance(column, np.ndarray) else list(np.asarray(column))
        for name, column in columns.items()
        if not isinstance(column, list | dict) and np.ndim(column) == 1
    }
    frame = pd.DataFrame(plain, dtype=object)
    frame.attrs["notes"] = [shared_label_note(n) for n in plain if isinstance(columns[n], _Codes)]
    return frame


def _labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert a column with Stata's or SPSS's value labels, as the package haven stores them."""
    labels: Any = attributes.get("labels")
    if not hasattr(labels, "coords"):
        return codes
    names = labels.coords[labels.dims[0]].values.tolist()
    label_of = dict(zip(labels.values.tolist(), names, strict=True))
    used = [label_of[code] for code in set(codes.tolist()) if code in label_of]
    if len(set(used)) < len(used):  # two firms may have one name
        return np.array(codes.tolist(), dtype=object).view(_Codes)
    return np.array([label_of.get(code, code) for code in codes.tolist()], dtype=object)


def _times(unit: str, numbers: Any, _: Any) -> Any:
    return pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit).astype(object)


#: How to convert each R class.
_CLASSES: dict[Any, Any] = {
    "data.frame": _frame,
    "haven_labelled": _labelled,
    "Date": partial(_times, "D"),
    "POSIXct": partial(_times, "s"),
    # data.table keeps large whole numbers in the bits of doubles.
    "integer64": lambda bits, _: np.ma.masked_equal(np.asarray(bits).view(np.int64), -(2**63)),
}
