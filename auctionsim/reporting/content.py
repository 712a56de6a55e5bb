"""What there is to say about a result, apart from where it is shown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..errors import AuctionError
from ..storage.folder import read_summary


class Gravity(IntEnum):
    #: Taken at face value, the figures give a wrong verdict.
    WARNING = 0
    #: They are right, but cover less or more than they seem to.
    CAUTION = 1
    #: An assumption or a method.
    NOTE = 2


@dataclass(frozen=True)
class Caveat:
    gravity: Gravity
    #: The topic of the finding that it qualifies, such as "regret"; empty for the whole report.
    about: str
    #: A few words, for a cell of a table or the top of a chart. Caveats that share them are alike.
    brief: str
    text: str
    #: Where a scenario has several periods and it is about one, that one's place among them.
    period: int | None = None

    @property
    def label(self) -> str:
        return self.gravity.name.capitalize()


class Finding(NamedTuple):
    text: str
    #: "money", "regret" or "equity", for the caveats about that to stand beside it.
    topic: str = ""
    #: Caveats that are given in full elsewhere, and qualify this finding too.
    recalled: Sequence[Caveat] = ()
    period: int | None = None


@dataclass(frozen=True)
class Chart:
    """A figure. `draw` gets one Matplotlib axis or, with several `panels`, a 2-D array of them."""

    caption: str
    draw: Callable[[Any], None]
    panels: tuple[int, int] = (1, 1)
    #: Printed on the picture, which may be shown without its report.
    warning: str = ""
    heading: str = ""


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
    #: By the finding that they stand beside, gravest first.
    caveats: dict[str, list[Caveat]] = field(default_factory=dict)

    def with_findings(self, findings: Iterable[Finding], caveats: list[Caveat]) -> Self:
        """Add findings, with each caveat beside the one on its topic, or else among the notes."""
        beside: dict[str, list[Caveat]] = {}
        placed: list[Caveat] = []
        for text, topic, recalled, period in findings:
            on_topic = (c for c in caveats if topic and c.about == topic and c not in placed)
            own = [caveat for caveat in on_topic if caveat.period in (None, period)]
            briefly = (replace(each, text=f"{each.brief}.") for each in recalled)
            beside[text] = [*own, *dict.fromkeys(sorted(briefly, key=lambda c: c.gravity))]
            placed += own
        warning = warnings_in(caveats)
        return replace(
            self,
            findings=[*self.findings, *beside],
            caveats=beside,
            notes=[*(c.text for c in caveats if c not in placed), *self.notes],
            charts={name: replace(chart, warning=warning) for name, chart in self.charts.items()},
        )


def warnings_in(caveats: list[Caveat]) -> str:
    """In brief."""
    return "; ".join(dict.fromkeys(c.brief for c in caveats if c.gravity is Gravity.WARNING))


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
    """To one decimal, or as many as it takes not to pass for none or all."""
    if fraction is None or np.isnan(fraction):
        return "–"
    nearest = min(abs(fraction), abs(1 - fraction))
    decimals = int(-np.log10(nearest)) - 1 if 1e-9 < nearest < 5e-4 else 1
    return f"{fraction:.{decimals}%}"


def interval(low: float | None, high: float | None, style: Callable[[Any], str] = number) -> str:
    """A figure that never varied in a sample is not thereby certain, so it gets no interval."""
    if low is None or high is None or not high - low > 1e-7 * max(abs(low), abs(high), 1e-9):
        return "–"
    if style is percent:
        low, high = max(low, 0), min(high, 1)
    return f"{style(low)} to {style(high)}"
