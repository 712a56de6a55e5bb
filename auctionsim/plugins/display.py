"""How a mechanism or a strategy shows itself at a prompt."""

import inspect
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from auctionsim.errors import shown

from .registry import parameters_of


def call(name: str, arguments: Mapping[str, Any]) -> str:
    """Text that looks like a call, such as `shade(factor=0.8)`."""
    return f"{name}({', '.join(f'{key}={_brief(value)}' for key, value in arguments.items())})"


@reprlib.recursive_repr()
def as_made(part: Any) -> str:
    """An object as a `call`, with the parameters that it keeps as attributes of the same name."""
    kept = {key: getattr(part, key) for key in parameters_of(type(part)) if hasattr(part, key)}
    return call(part.name, {key: each for key, each in kept.items() if not inspect.ismethod(each)})


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        text = np.array2string(
            value,
            separator=", ",
            threshold=6,
            edgeitems=2,
            formatter={"float_kind": "{:.4g}".format},
        )
        return " ".join(text.split())
    return shown(value.item() if isinstance(value, np.generic) else value)
