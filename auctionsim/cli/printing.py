"""Reports on the terminal. Text is never read as markup."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from auctionsim._util.text import counted
from auctionsim.reporting.content import Gravity, Report, is_numeric, number
from auctionsim.reporting.wording import listed

from .options import verbose

#: The most rows of a table, without and with `--verbose`.
_ROWS_ON_A_SCREEN, _MOST_ROWS = 25, 300
_WARNING, _CAUTION = "bold red", "yellow"


def console(stderr: bool = False) -> Console:
    """A console that prints users' text as it is."""
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 140
    return terminal


def print_table(caption: str, frame: pd.DataFrame, most_rows: int | None = None) -> None:
    table = Table(title=Text(caption, "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    table.min_width = len(caption)
    for name, column in frame.items():
        side = "right" if is_numeric(column) else "left"
        table.add_column(Text(str(name)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in frame[:most_rows].itertuples(index=False):
        table.add_row(*(Text(number(cell)) for cell in row))
    if most_rows and len(frame) > most_rows:
        table.caption = f"and {len(frame) - most_rows:,} more rows"
    console().print(table)


def print_report(report: Report, folder: Path | None = None) -> None:
    """Print the answer, its warnings, the main table, and where the rest is.

    With `--verbose`, print the rest too.
    """
    everything = verbose.get()
    _say(f"{report.title}\n", "bold")
    if report.answer:
        _say(f"{report.answer}\n")
    for warning in report.warnings:
        _say(f"Warning: {warning}\n", _WARNING)
    for caption, frame in list(report.tables.items())[: None if everything else 1]:
        print_table(caption, frame, _MOST_ROWS if everything else _ROWS_ON_A_SCREEN)
    if everything:
        _print_details(report)
    elif report.cautions:
        _say(f"Cautions: {'; '.join(report.cautions)}.", _CAUTION)
    left_out = "" if everything else _details_in(report)
    if folder is not None:
        more = f" It has {left_out}, which --verbose also prints." if left_out else ""
        _say(f"Results are in {folder}; open report.html there.{more}")
    elif left_out:
        _say(f"Add --verbose for {left_out}.")


def _print_details(report: Report) -> None:
    for finding in report.findings:
        _say(finding)
        for caveat in report.shown_beside(finding):
            grave = caveat.gravity is Gravity.WARNING
            _say(f"  {caveat.label}: {caveat.text}", _WARNING if grave else _CAUTION)
    for note in report.notes:
        labelled = note.partition(":")[0].upper() in Gravity.__members__
        _say(note if labelled else f"Note: {note}", _CAUTION)
    _say("")


def _details_in(report: Report) -> str:
    """What only `--verbose` prints, such as "4 findings, 1 more table and 3 notes"."""
    beside = (c for own in report.caveats.values() for c in own if c.gravity is not Gravity.WARNING)
    counts = {
        "finding": len(report.findings),
        "more table": len(report.tables) - 1,
        "note": len(report.notes) + len({(caveat.brief, caveat.period) for caveat in beside}),
    }
    return listed([counted(count, noun) for noun, count in counts.items() if count > 0])


def _say(text: str, style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)
