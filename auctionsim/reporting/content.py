"""The shape that every report has, wherever it is shown, and how its numbers are written."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from auctionsim.results.loading import opened_for_report

#: The label of any interval, band or standard error that leaves out error in the scenario.
NOISE = "simulation noise only"
NOISE_MEANS = (
    f"{NOISE}: how far a result could move on other seeds. Any error in the scenario itself, such "
    "as that of a fit to real bids, comes on top."
)
#: A value below this fraction of its scale is taken for the rounding error of a zero.
_ROUNDING = 1e-13
#: The scale of a value that comes without one. It is low, because users choose their units.
_ANY_SCALE = 0.01


class Gravity(IntEnum):
    """How much a caveat matters. The gravest sorts first."""

    #: It changes the answer: taken at face value, the results give a wrong verdict.
    WARNING = 0
    #: The results are right, but cover less or more than they seem to.
    CAUTION = 1
    #: An assumption or a method.
    NOTE = 2


@dataclass(frozen=True)
class Caveat:
    """Something that a reader must know in order not to misread a result."""

    gravity: Gravity
    #: The topic of the finding that it qualifies, such as "regret"; empty for the whole report.
    about: str
    #: A few words, for a table's cell or a chart. Caveats with the same words are of one kind.
    brief: str
    text: str
    #: The index of the period that it concerns, if it concerns only one of several.
    period: int | None = None

    @property
    def label(self) -> str:
        return self.gravity.name.capitalize()


class Finding(NamedTuple):
    """One result, in whole sentences."""

    text: str
    #: Such as "money", "regret" or "equity". Caveats on the same topic are shown beside it.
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
    #: Whether it is drawn for one column of a paper, 3.4 inches wide.
    small: bool = False


@dataclass(frozen=True)
class Report:
    """Everything that is said about a result, as plain text. Whatever shows it does the escaping.

    The terminal shows the title, the answer, the warnings, the main table and the cautions in
    brief. The page and `--verbose` add the findings, the other tables and the notes.
    """

    title: str
    #: The details behind the answer, in whole sentences.
    findings: list[str] = field(default_factory=list)
    #: Routine limits, assumptions and methods, the gravest first.
    notes: list[str] = field(default_factory=list)
    #: Small tables by caption. The first is the main table, which the terminal shows.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: Figures by file name, without its ending.
    charts: dict[str, Chart] = field(default_factory=dict)
    #: The command that gives these results again.
    command: str = ""
    #: What the user came to learn, in a sentence or two.
    answer: str = ""
    #: What changes the answer, in whole sentences, without the label "Warning:".
    warnings: list[str] = field(default_factory=list)
    #: A few words on each caution, so that the terminal can name what it leaves out.
    cautions: list[str] = field(default_factory=list)
    #: The caveats on each finding, the gravest first.
    caveats: dict[str, list[Caveat]] = field(default_factory=dict)
    #: Whether the page is laid out to print on one sheet, with the notes last.
    one_page: bool = False

    def with_findings(self, findings: Iterable[Finding], caveats: list[Caveat]) -> Self:
        """Add findings and caveats.

        Each caveat goes beside the first finding on its topic, or else among the notes. Warnings
        also follow the answer, and are printed on the charts.
        """
        beside: dict[str, list[Caveat]] = {}
        placed: list[Caveat] = []
        for text, topic, recalled, period in findings:
            on_topic = (c for c in caveats if topic and c.about == topic and c not in placed)
            own = [caveat for caveat in on_topic if caveat.period in (None, period)]
            briefly = (replace(each, text=f"{each.brief}.") for each in recalled)
            beside[text] = [*own, *dict.fromkeys(sorted(briefly, key=lambda c: c.gravity))]
            placed += own
        warnings, cautions, notes = ([c for c in caveats if c.gravity is g] for g in Gravity)
        charts = {
            name: replace(c, warning="; ".join(filter(None, [warnings_in(caveats), c.warning])))
            for name, c in self.charts.items()
        }
        return replace(
            self,
            findings=[*self.findings, *beside],
            caveats=beside,
            warnings=[*dict.fromkeys([*self.warnings, *(c.text for c in warnings)])],
            cautions=[*dict.fromkeys([*self.cautions, *(c.brief for c in cautions)])],
            notes=[
                *(f"{c.label}: {c.text}" for c in cautions if c not in placed),
                *(c.text for c in notes if c not in placed),
                *self.notes,
            ],
            charts=charts,
        )

    def shown_beside(self, finding: str) -> list[Caveat]:
        """A finding's caveats. One that stands in full under the answer is only named again."""
        return [
            replace(caveat, text=f"{caveat.brief}.") if caveat.text in self.warnings else caveat
            for caveat in self.caveats.get(finding, [])
        ]


def warnings_in(caveats: list[Caveat]) -> str:
    """The warnings among some caveats, each in a few words."""
    return "; ".join(dict.fromkeys(c.brief for c in caveats if c.gravity is Gravity.WARNING))


def present(folder: Path) -> Report:
    """The report on a results folder, made from its files alone."""
    with opened_for_report(folder) as result:
        return result._report()


def number(value: Any) -> str:
    """A value for reading: four significant digits, or whole units once it is large."""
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
    """A percentage with one decimal, or with more if it would otherwise read as 0% or 100%."""
    return alike([fraction], percent)[0]


def denoised(value: Any, scale: float) -> Any:
    """The value, or 0 if it is only the rounding error of amounts of about `scale`."""
    return value if value is None else value * (abs(value) >= _ROUNDING * scale) + 0.0


def alike(values: Iterable[Any], style: Callable[[Any], str] = number, least: int = 0) -> list[str]:
    """Values that are read together, all with the same number of decimals: `least` or more."""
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
    """Enough decimals for four digits of the largest value, and up to two more for the smallest."""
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
    """A mean, its interval and any values `beside` them, as text with the same decimals.

    A value that never varied in a sample is not thereby certain, so it gets no interval.
    """
    mean, low, high = (estimate[key] for key in ("mean", "low", "high"))
    if low is None or high is None or not high - low > 1e-7 * max(abs(low), abs(high), 1e-8):
        middle, *others = alike([mean, *beside], style)
        return [middle, "–", *others]
    if style is percent:
        low, high = max(low, 0), min(high, 1)
    values = [mean, low, high, *beside]
    middle, first, last, *others = alike(values, style)
    if first == last and 0 < high - low < np.inf:
        middle, first, last, *others = alike(values, style, 1 - int(np.log10(high - low)))
    return [middle, f"{first} to {last}", *others]


def interval(low: float | None, high: float | None, style: Callable[[Any], str] = number) -> str:
    return with_interval({"mean": None, "low": low, "high": high}, style)[1]
