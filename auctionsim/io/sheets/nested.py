"""Turning nested records into rows, for plain JSON and for Open Contracting data."""

from collections.abc import Iterator
from typing import Any

from .rows import Layout, Row, cell_text, require_shape

Record = dict[str, Any]


def objects(value: Any) -> list[Record]:
    """The records in a list; none if it is anything else."""
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def flattened(record: Record, prefix: str = "") -> Record:
    """Replace nested fields by fields with dotted names, such as value.amount."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat


def field_text(value: Any) -> str:
    """A field as the text of a cell. The plain items of a list are joined by commas."""
    if isinstance(value, list):
        plain = [cell_text(item) for item in value if not isinstance(item, dict | list)]
        return plain[0] if len(plain) == 1 else ", ".join(plain)
    return "" if isinstance(value, dict) else cell_text(value)


def record_layout(source: str, records: list[tuple[int, Record]]) -> Layout:
    """Numbered, flat records under a header numbered 0. A field that is absent is empty."""
    names = list(dict.fromkeys(name for _, record in records for name in record))
    require_shape(source, len(records), len(names))

    def rows() -> Iterator[Row]:
        yield 0, [cell_text(name) for name in names]
        for number, record in records:
            yield number, [field_text(record.get(name)) for name in names]

    return Layout(rows)
