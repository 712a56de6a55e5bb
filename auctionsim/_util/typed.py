"""Numbers, flags and names, read as people type them.

A value that can mean only one thing is accepted: `"0.5"`, `"Yes"`, `"No sale"`. One that could mean
two, such as `1.000` rounds or `true` for a price, raises a ValueError whose text is the remedy.
"""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

_FLAGS = dict.fromkeys(["true", "yes", "on", "t", "y", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "off", "f", "n", "0"], False)


class MaybeThousands(float):
    """A number typed like `2.500`, which in much of the world means 2500."""

    def __repr__(self) -> str:
        return f"{self:.3f}"

    @property
    def remedy(self) -> str:
        return f"the point is a decimal point, so write {self * 1000:.0f} or {self:g}"


def float_as_typed(text: str) -> float:
    """`float(text)`, marked if its point may have been meant to separate thousands."""
    return MaybeThousands(text) if re.fullmatch(r"[1-9]\d{0,2}\.\d00", text) else float(text)


def read_number(value: Any) -> Any:
    """Text as the number that it spells. Other values are left for the caller to check."""
    if isinstance(value, bool | np.bool_):
        raise ValueError("give a number")
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFKC", value).strip().replace("−", "-")
    for read in (int, float_as_typed):
        with suppress(ValueError):
            return read(text)
    raise ValueError(number_remedy(text) or "give a number")


def read_whole_number(value: Any) -> Any:
    number = read_number(value)
    if isinstance(number, MaybeThousands):
        raise ValueError(number.remedy)
    return number


def read_text(value: Any) -> Any:
    """A label may be a whole number, typed without quotes."""
    return str(value) if type(value) is int else value


def number_remedy(text: str) -> str | None:
    """How to write a number that has a percent sign, separators or a unit. None for other text."""
    if percent := re.fullmatch(r"(\d+(?:[.,]\d+)?) ?%", text):
        return f"for {text} write {float(percent[1].replace(',', '.')) / 100:g}"
    if re.fullmatch(r"\D{0,4}\d[\d.,'’ ]*\D{0,4}", text):
        return "write a number with a decimal point, and without a unit or thousands separators"
    return None


def spelled_as_in(names: Iterable[str], typed: Any) -> Any:
    """The one of `names` that differs from `typed` only in capitals, spaces or hyphens.

    If there is no such name, or more than one, `typed` is returned as it is.
    """
    if not isinstance(typed, str):
        return typed
    matches = {name for name in names if _folded(name) == _folded(typed)}
    return matches.pop() if len(matches) == 1 and typed not in matches else typed


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def read_as(annotation: Any, value: Any) -> Any:
    """`value` as meant for a parameter with this type annotation. Ranges are not checked."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return read_as(arguments[0], value)
    if origin in (Union, UnionType):
        return _read_as_any_of([each for each in arguments if each is not type(None)], value)
    if origin is Literal:
        return spelled_as_in([each for each in arguments if isinstance(each, str)], value)
    if isinstance(value, list) and len(arguments) == 1:
        return [read_as(arguments[0], item) for item in value]
    if isinstance(value, dict) and len(arguments) == 2:
        return {key: read_as(arguments[1], item) for key, item in value.items()}
    if annotation is int:
        return read_whole_number(value)
    if annotation is float:
        value = read_number(value)
    elif annotation is str:
        value = read_text(value)
    elif annotation is bool and isinstance(value, str):
        value = _FLAGS.get(value.strip().lower())
        if value is None:
            raise ValueError("give true or false")
    return float(value) if isinstance(value, MaybeThousands) else value


def _read_as_any_of(annotations: list[Any], value: Any) -> Any:
    """Read a value for a union of types, such as `float | Literal["auto"]`."""
    bare = [get_args(each)[0] if get_origin(each) is Annotated else each for each in annotations]
    if type(value) in bare or Any in bare:
        return value
    refusal = None
    for annotation in bare:
        try:
            if (read := read_as(annotation, value)) is not value:
                return read
        except ValueError as error:
            refusal = refusal or error
        if get_origin(annotation) is Literal and value in get_args(annotation):
            return value
    # Text may suit a type that is not read here, such as a path.
    if refusal and not (isinstance(value, str) and any(map(_may_take_text, bare))):
        raise refusal
    return value


def _may_take_text(annotation: Any) -> bool:
    return (get_origin(annotation) or annotation) not in (int, float, bool, list, dict)
