"""What there is to say about a result, apart from where it is shown."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AuctionError
from ..storage.folder import read_summary


@dataclass(frozen=True)
class Chart:
    """A figure. `draw` gets one Matplotlib axis or, with several `panels`, a 2-D array of them."""

    caption: str
    draw: Callable[[Any], None]
    panels: tuple[int, int] = (1, 1)


@dataclass(frozen=True)
class Report:
    """Plain text throughout: whatever shows it does the escaping."""

    title: str
    #: What the numbers say, in whole sentences.
    findings: list[str]
    #: Assumptions, warnings and limits.
    notes: list[str] = field(default_factory=list)
    #: Small tables by caption, with headings that a reader understands.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: Figures by file name, without its ending.
    charts: dict[str, Chart] = field(default_factory=dict)
    #: The command that gives these results again.
    command: str = ""


def present(folder: Path) -> Report:
    """The report on a results folder, made from its files alone."""
    kind = str(read_summary(folder)["kind"])
    if not (kind.isidentifier() and (Path(__file__).parent / "kinds" / f"{kind}.py").exists()):
        raise AuctionError(f"{folder} holds results of kind {kind!r}; upgrade auctionsim")
    module = import_module(f".kinds.{kind}", __package__)
    try:
        return module.present(folder)
    except KeyError as error:
        raise AuctionError(
            f"{folder} lacks {error} in its summary or tables; restore them, or run again"
        ) from error


def number(value: Any) -> str:
    """A figure for reading: four significant digits, or whole units once it is large."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 9999.5 else f"{value + 0.0:,.4g}"
    return str(value)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column is set flush right: numbers, or text made of them such as 12.5%."""
    if column.dtype.kind in "iuf":
        return True
    return bool(column.astype(str).str.fullmatch(r"[-–\d.,%]+").all())


def percent(fraction: float | None) -> str:
    return "–" if fraction is None or np.isnan(fraction) else f"{fraction:.1%}"
