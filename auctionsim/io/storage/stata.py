"""Our own tables in Stata's format 118, which Stata 14 and later open.

pandas writes only a table that is whole in memory, and has no place for an infinity or for a name
too long for a label. The layout is that of Stata's `help dta`.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from .stata_names import stata_names

_HEAD = b"<stata_dta><header><release>118</release><byteorder>LSF</byteorder><K>"
# Stata's codes for types. Any other code means text of that many bytes.
_STRL, _DOUBLE, _FLOAT, _LONG, _INT, _BYTE = 32768, 65526, 65527, 65528, 65529, 65530
#: Each type of number, and the value from which it means "missing".
_NUMBERS: dict[int, tuple[str, float]] = {
    _DOUBLE: ("<f8", 2.0**1023),
    _FLOAT: ("<f4", 2.0**127),
    _LONG: ("<i4", 2_147_483_621),
    _INT: ("<i2", 32_741),
    _BYTE: ("i1", 101),
}
#: Stata has no infinities, so they are its missing values .a and .b.
_INFINITIES = {np.inf: 2.0**1023 * (1 + 1 / 4096), -np.inf: 2.0**1023 * (1 + 2 / 4096)}
#: The display format of a double that holds whole numbers.
_WHOLE = "%20.0f"
_WIDEST, _LONGEST_LABEL = 2045, 80
# The bytes per variable of its name, display format and label.
_NAME, _DISPLAY, _LABEL = 129, 57, 321


def write_stata(source: ParquetFile, path: Path) -> None:
    """Write the rows a batch at a time. Each variable's label is its column's full name."""
    labels = source.schema_arrow.names
    names = stata_names(labels)
    types, displays = zip(*(_type_of(source, label) for label in labels), strict=True)
    texts: list[bytes] = []
    sections: dict[str, Any] = {
        "map": [bytes(14 * 8)],
        "variable_types": [np.array(types, "<u2").tobytes()],
        "varnames": [_padded(name, _NAME) for name in names],
        "sortlist": [bytes(2 * (len(names) + 1))],
        "formats": [_padded(display, _DISPLAY) for display in displays],
        "value_label_names": [bytes(_NAME * len(names))],
        "variable_labels": [_padded(label[:_LONGEST_LABEL], _LABEL) for label in labels],
        "characteristics": _notes(names, labels),
        "data": _rows(source, types, texts),
        "strls": texts,
        "value_labels": [],
    }
    with path.open("wb") as file:
        file.write(_HEAD + struct.pack("<H7sQ", len(names), b"</K><N>", source.metadata.num_rows))
        file.write(b"</N><label>\0\0</label><timestamp>\0</timestamp></header>")
        starts = [0, *(_section(file, *section) for section in sections.items()), file.tell()]
        file.write(b"</stata_dta>")
        starts.append(file.tell())
        file.seek(starts[1] + len("<map>"))
        file.write(struct.pack("<14Q", *starts))


def _section(file: BinaryIO, tag: str, pieces: Any) -> int:
    start = file.tell()
    file.write(f"<{tag}>".encode())
    file.writelines(pieces)
    file.write(f"</{tag}>".encode())
    return start


def _padded(text: str, size: int) -> bytes:
    return text.encode().ljust(size, b"\0")


def _notes(names: list[str], labels: list[str]) -> Iterator[bytes]:
    for name, label in zip(names, labels, strict=True):
        if len(label) > _LONGEST_LABEL:
            for key, text in (("note0", "1"), ("note1", label)):
                note = _padded(name, _NAME) + _padded(key, _NAME) + text.encode() + b"\0"
                yield b"<ch>" + struct.pack("<I", len(note)) + note + b"</ch>"


def _as_text(column: pa.Array) -> pa.Array:
    return column.cast(pa.string()).fill_null("")


def _type_of(source: ParquetFile, name: str) -> tuple[int, str]:
    """A column's Stata type, and its display format."""
    kind, at = source.schema_arrow.field(name).type, source.schema_arrow.names.index(name)

    def pieces() -> Iterator[pa.Array]:
        # By number, as a dot in a name would be read as a path.
        for batch in source.reader.iter_batches(65_536, range(source.num_row_groups), [at]):
            yield batch.column(0)

    if pa.types.is_boolean(kind):
        return _BYTE, "%8.0g"
    if pa.types.is_floating(kind) or pa.types.is_null(kind):
        return _DOUBLE, "%10.0g"
    if pa.types.is_integer(kind):
        ends = (end for piece in pieces() for end in pc.min_max(piece).as_py().values())
        largest = max((abs(end or 0) for end in ends), default=0)
        if largest < _NUMBERS[_LONG][1]:
            return _LONG, "%12.0g"
        if largest <= 2**53:
            return _DOUBLE, _WHOLE
    sizes = (pc.max(pc.binary_length(_as_text(piece))).as_py() or 1 for piece in pieces())
    width = max(sizes, default=1)
    return width if width <= _WIDEST else _STRL, f"%{min(max(width, 9), 40)}s"


def _layout(types: Any) -> np.dtype:
    known = {_STRL: "<u8"} | {kind: stored for kind, (stored, _) in _NUMBERS.items()}
    return np.dtype([(str(at), known.get(kind, f"S{kind}")) for at, kind in enumerate(types)])


def _rows(source: ParquetFile, types: Any, texts: list[bytes]) -> Iterator[bytes]:
    """The rows as bytes. Long text is added to `texts`, and its cell holds a reference to it."""
    done = 0
    for batch in source.iter_batches():
        rows, long_texts = np.zeros(len(batch), _layout(types)), {}
        for at, (kind, column) in enumerate(zip(types, batch.columns, strict=True)):
            if kind in _NUMBERS:
                numbers = column.cast(pa.float64()).fill_null(_NUMBERS[kind][1]).to_numpy()
                for infinity, code in _INFINITIES.items():
                    numbers = np.where(numbers == infinity, code, numbers)
                rows[str(at)] = numbers
                continue
            cells = _as_text(column).cast(pa.binary()).to_numpy(zero_copy_only=False)
            if kind != _STRL:
                rows[str(at)] = cells
                continue
            for row in np.flatnonzero(cells != b"").tolist():
                observation, variable = done + row + 1, at + 1
                rows[str(at)][row] = variable | observation << 16
                long_texts[observation, variable] = cells[row] + b"\0"
        # The format orders them by observation and then by variable, and readers search on that.
        for (observation, variable), text in sorted(long_texts.items()):
            texts.append(
                struct.pack("<3sIQBI", b"GSO", variable, observation, 130, len(text)) + text
            )
        done += len(batch)
        yield rows.tobytes()


def read_stata(path: Path) -> pa.Table:
    """What `write_stata` wrote, under its full names. Raises ValueError for any other file."""
    raw = path.read_bytes()
    if not (raw.startswith(_HEAD) and raw.endswith(b"</stata_dta>")):
        raise ValueError("it is no whole Stata file of format 118")
    try:
        return _table(raw)
    except (struct.error, LookupError, TypeError, OverflowError) as error:
        raise ValueError(str(error)) from None


def _table(raw: bytes) -> pa.Table:
    count, _, length = struct.unpack_from("<H7sQ", raw, len(_HEAD))
    starts = struct.unpack_from("<14Q", raw, raw.index(b"<map>") + len("<map>"))
    at_types, at_names, _, at_displays, _, at_labels, at_notes, at_rows, at_texts = (
        raw.index(b">", start) + 1 for start in starts[2:11]
    )

    def words(at: int, size: int, count: int) -> list[str]:
        fields = (raw[at + n * size : at + (n + 1) * size] for n in range(count))
        return [field.partition(b"\0")[0].decode() for field in fields]

    names = words(at_names, _NAME, count)
    labels = dict(zip(names, words(at_labels, _LABEL, count), strict=True))
    while raw.startswith(b"<ch>", at_notes):
        (size,) = struct.unpack_from("<I", raw, at_notes + 4)
        name, key = words(at_notes + 8, _NAME, 2)
        if key == "note1" and len(labels.get(name, "")) == _LONGEST_LABEL:
            (labels[name],) = words(at_notes + 8 + 2 * _NAME, size - 2 * _NAME, 1)
        at_notes += size + len("<ch>size</ch>")
    texts = {0: ""}
    while raw.startswith(b"GSO", at_texts):
        _, variable, row, _, size = struct.unpack_from("<3sIQBI", raw, at_texts)
        (texts[variable | row << 16],) = words(at_texts + 20, size, 1)
        at_texts += 20 + size

    types = np.frombuffer(raw, "<u2", count, at_types).tolist()
    rows = np.frombuffer(raw, _layout(types), length, at_rows)
    columns = []
    for at, display in enumerate(words(at_displays, _DISPLAY, count)):
        cells = np.ascontiguousarray(rows[str(at)])
        if types[at] in _NUMBERS:
            columns.append(_numbers(cells, types[at], display))
        elif types[at] == _STRL:
            columns.append(pa.array([texts[key] for key in cells.tolist()], pa.string()))
        else:
            columns.append(pa.array(cells).cast(pa.string()))
    return pa.table(columns, [labels[name] or name for name in names])


def _numbers(cells: np.ndarray, kind: int, display: str) -> pa.Array:
    missing = cells >= _NUMBERS[kind][1]
    if kind == _DOUBLE:
        for infinity, code in _INFINITIES.items():
            missing &= cells != code
            cells = np.where(cells == code, infinity, cells)
    column = pa.array(cells, mask=missing)
    if kind == _BYTE and np.isin(cells[~missing], (0, 1)).all():
        return column.cast(pa.bool_())
    return column.cast(pa.int64() if cells.dtype.kind == "i" or display == _WHOLE else pa.float64())
