"""What there is to say about a result, apart from where it is shown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from auctionsim.results.loading import saved_report

#: The label of any interval, band or standard error that leaves out error in the scenario.
NOISE = "simulation noise only"
NOISE_MEANS = (
    f"{NOISE}: how far a figure could move on other seeds. Any error in the scenario itself, such "
    "as that of a fit to real bids, comes on top."
)
_ROUNDING = 1e-13
#: The scale of a figure that comes without one. It is low, as users choose their units.
_ANY_SCALE = 0.01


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
    #: Warnings, limits and assumptions, the gravest first.
    notes: list[str] = field(default_factory=list)
    #: Small tables by caption, with headings that a reader understands.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: Figures by file name, without its ending.
    charts: dict[str, Chart] = field(default_factory=dict)
    #: The command that gives these results again.
    command: str = ""
    #: By the finding that they stand beside, gravest first.
    caveats: dict[str, list[Caveat]] = field(default_factory=dict)
    #: For whoever decides: findings, table, figure and notes, in that order, on one sheet.
    one_page: bool = False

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
        left = sorted((c for c in caveats if c not in placed), key=lambda c: c.gravity)
        notes = (f"{c.label}: " * (c.gravity is not Gravity.NOTE) + c.text for c in left)
        return replace(
            self,
            findings=[*self.findings, *beside],
            caveats=beside,
            notes=[*notes, *self.notes],
            charts={name: replace(chart, warning=warning) for name, chart in self.charts.items()},
        )


def warnings_in(caveats: list[Caveat]) -> str:
    """In brief."""
    return "; ".join(dict.fromkeys(c.brief for c in caveats if c.gravity is Gravity.WARNING))


def present(folder: Path) -> Report:
    """The report on a results folder, made from its files alone."""
    return saved_report(folder)


def number(value: Any) -> str:
    """A figure for reading: four significant digits, or whole units once it is large."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 9999.5 else f"{denoised(value, _ANY_SCALE):,.4g}"
    return str(value)


def is_numeric(column: pd.Series) -> bool:
    """Whether a column is set flush right: numbers, or text made of them such as 12.5%."""
    if column.dtype.kind in "iuf":
        return True
    return bool(column.astype(str).str.fullmatch(r"[-–\d.,%]+").all())


def percent(fraction: float | None) -> str:
    """To one decimal, or as many as it takes not to pass for none or all."""
    return alike([fraction], percent)[0]


def denoised(value: Any, scale: float) -> Any:
    """0 for what rounding leaves of a difference between amounts of about `scale`."""
    return value if value is None else value * (abs(value) >= _ROUNDING * scale) + 0.0


def alike(values: Iterable[Any], style: Callable[[Any], str] = number, least: int = 0) -> list[str]:
    """Figures that are read together, all with the same decimals, and at `least` so many."""
    if style not in (number, percent):
        return [style(value) for value in values]
    values = [denoised(value, _ANY_SCALE) for value in values]
    known = [x for x in values if x is not None and np.isfinite(x)]
    if style is percent:
        gaps = (min(abs(x), abs(1 - x)) for x in known)
        decimals = max((int(-np.log10(gap)) - 1 for gap in gaps if 1e-9 < gap < 5e-4), default=1)
        form = f"z.{max(decimals, least - 2)}%"
    else:
        form = f"z,.{max(_decimals(known), least)}f"
    return [format(x, form) if x in known else number(x) for x in values]


def _decimals(values: list[float]) -> int:
    """For four digits of the largest and, if two more will do, two of the smallest."""
    if not (powers := [int(f"{x:.3e}".partition("e")[2]) for x in values if x]):
        return 0
    usual = 3 - max(powers)
    decimals = max(usual, min(1 - min(powers), max(usual, 0) + 2), 0)
    while decimals and all(f"{x:.{decimals}f}".endswith("0") for x in values):
        decimals -= 1
    return decimals


def with_interval(
    estimate: Mapping[str, Any], style: Callable[[Any], str] = number, beside: Iterable[Any] = ()
) -> list[str]:
    """A mean, its interval and any figures `beside` them.

    A figure that never varied in a sample is not thereby certain, so it gets no interval.
    """
    mean, low, high = (estimate[key] for key in ("mean", "low", "high"))
    if low is None or high is None or not high - low > 1e-7 * max(abs(low), abs(high), 1e-8):
        middle, *others = alike([mean, *beside], style)
        return [middle, "–", *others]
    if style is percent:
        low, high = max(low, 0), min(high, 1)
    figures = [mean, low, high, *beside]
    middle, first, last, *others = alike(figures, style)
    if first == last and 0 < high - low < np.inf:
        middle, first, last, *others = alike(figures, style, 1 - int(np.log10(high - low)))
    return [middle, f"{first} to {last}", *others]


def interval(low: float | None, high: float | None, style: Callable[[Any], str] = number) -> str:
    return with_interval({"mean": None, "low": low, "high": high}, style)[1]
