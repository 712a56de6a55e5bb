"""How objects show themselves at a prompt and in a notebook."""

import inspect
import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import shown
from .plugins import parameters_of

if TYPE_CHECKING:
    from .reporting.content import Report


def call(name: str, arguments: Mapping[str, Any]) -> str:
    """As in `shade(factor=0.8)`."""
    return f"{name}({', '.join(f'{key}={_brief(value)}' for key, value in arguments.items())})"


@reprlib.recursive_repr()
def as_made(part: Any) -> str:
    """A plug-in by its name, with those of its parameters that it keeps under their own names."""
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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Displayed:
    """A result, which shows the report that the terminal and the page would.

    A dataclass needs `repr=False` to inherit this, and its class a line in `reporting/held.py`.
    """

    def _report(self) -> "Report":
        from .reporting.held import report_of  # reporting imports every result's class

        return report_of(self)

    def _tables(self) -> str:
        import pandas as pd  # a mechanism alone does without it

        return ", ".join(
            f"{name} ({counted(len(table), 'row')})"
            for name, table in vars(self).items()
            if isinstance(table, pd.DataFrame) and len(table) and not name.startswith("_")
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._report().title}. Tables: {self._tables()}>"

    def _repr_html_(self) -> str:
        from .reporting.notebook import fragment

        return fragment(self._report(), self._tables())
