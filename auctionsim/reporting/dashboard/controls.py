"""Which control a setting gets, as it follows from the setting's JSON schema."""

import inspect
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import PydanticUserError

from auctionsim.errors import AuctionError
from auctionsim.plugins.registry import parameters_of, validator_of
from auctionsim.reporting.wording import capital
from auctionsim.scenario.overrides import parse_value

#: A range wider than this gets a slider whose steps grow.
_EVEN_UP_TO = 100
_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)


@dataclass(frozen=True)
class Control:
    """A list to choose from if it has `choices`; otherwise a text field, and perhaps a slider."""

    key: str
    label: str
    value: Any
    choices: tuple[Any, ...] = ()
    #: The values that its slider can take.
    stops: tuple[float, ...] = ()
    #: Whether an empty field stands for None.
    optional: bool = False
    is_text: bool = False

    def read(self, text: str) -> Any:
        """The value of what was typed, as `--set` would read it. The scenario checks it."""
        if self.optional and not text.strip():
            return None
        try:
            return text if self.is_text else parse_value(text)
        except AuctionError:  # too long or too deep to be a value
            return text

    def written(self, value: Any) -> str:
        """The text that `read` takes for a value."""
        if value is None:
            return "none" if self.choices else ""
        if isinstance(value, bool) and self.choices:
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        return json.dumps(value, separators=(", ", " = "), ensure_ascii=False, default=repr)

    def nearest_stop(self, text: str) -> int:
        """The index of the stop nearest to the typed number, or 0 if it is no number."""
        try:
            value = float(text)
        except ValueError:
            return 0
        return min(range(len(self.stops)), key=lambda at: abs(self.stops[at] - value))


def control(key: str, label: str, value: Any, schema: Mapping[str, Any]) -> Control:
    kinds = [
        schema["$defs"][kind["$ref"].rpartition("/")[2]] if "$ref" in kind else kind
        for kind in schema.get("anyOf", [schema])
    ]
    optional = any(kind.get("type") == "null" for kind in kinds)
    kinds = [kind for kind in kinds if kind.get("type") != "null"]
    listed = [_listed(kind) for kind in kinds]
    if listed and all(listed):
        choices = [None] * optional + [choice for each in listed for choice in each]
        choices += [value] * (value is not None and value not in choices)
        return Control(key, label, value, choices=tuple(choices))
    stops = next(filter(None, (_stops(kind, schema.get("default")) for kind in kinds)), ())
    is_text = all(kind.get("type") == "string" for kind in kinds)
    return Control(key, label, value, stops=stops, optional=optional, is_text=is_text)


def parameter_controls(part: str, cls: type, given: Mapping[str, Any]) -> list[Control]:
    """One for each parameter that a mechanism or strategy declares."""
    controls = []
    for name, parameter in parameters_of(cls).items():
        default = None if parameter.default is parameter.empty else parameter.default
        label = capital(name.replace("_", " "))
        schema = _schema(cls, parameter)
        controls.append(control(f"{part}.{name}", label, given.get(name, default), schema))
    return controls


def _schema(cls: type, parameter: inspect.Parameter) -> dict[str, Any]:
    try:
        schema = validator_of(cls, parameter.name).json_schema()
    except PydanticUserError:  # a type that only Python has
        schema = {}
    if not schema:
        schema = {"type": "boolean"} if isinstance(parameter.default, bool) else {}
    # A scenario's file says None by leaving the key out, which works only if that is the default.
    kinds = [kind for kind in schema.get("anyOf", [schema]) if kind.get("type") != "null"]
    kinds += [{"type": "null"}] * (parameter.default is None)
    return schema | {"anyOf": kinds, "default": parameter.default}


def _listed(kind: Mapping[str, Any]) -> list[Any]:
    if kind.get("type") == "boolean":
        return [True, False]
    return [kind["const"]] if "const" in kind else kind.get("enum", [])


def _stops(kind: Mapping[str, Any], default: Any) -> tuple[float, ...]:
    """The values of a slider. A field can take any other value that is allowed."""
    low = kind.get("minimum", kind.get("exclusiveMinimum"))
    high = kind.get("maximum", kind.get("exclusiveMaximum"))
    if low is None or high is None or not 0 < high - low < math.inf:
        return ()
    if high - low > _EVEN_UP_TO and isinstance(default, int | float) and default > max(low, 0):
        # So wide a range is only a sanity limit. End at a power of ten, well above the default.
        high = min(high, 10 ** math.ceil(math.log10(10 * default)))
    whole = kind.get("type") == "integer"
    if high - low > _EVEN_UP_TO:
        powers = range(-2, math.ceil(math.log10(max(-low, high))))
        sizes = [size * 10.0**power for power in powers for size in _ROUND_NUMBERS]
        inner = [0, *sizes, *(-size for size in sizes)]
    else:
        step = 1 if whole else 10.0 ** round(math.log10((high - low) / 100))
        inner = [at * step for at in range(math.ceil(low / step), math.floor(high / step) + 1)]
    stops = {float(f"{stop:.12g}") for stop in inner if low < stop < high} | {low, high}
    stops -= {kind.get("exclusiveMinimum"), kind.get("exclusiveMaximum")}
    return tuple(sorted(int(s) if whole else s for s in stops if not whole or s == int(s)))
