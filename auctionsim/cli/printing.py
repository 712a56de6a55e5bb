"""Reports and progress on the terminal. Text is never read as markup."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from auctionsim.reporting.content import Gravity, Report, is_numeric, number

_MOST_ROWS = 40


def console(stderr: bool = False) -> Console:
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 140
    return terminal


def print_table(caption: str, frame: pd.DataFrame) -> None:
    table = Table(title=Text(caption, "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    table.min_width = len(caption)
    for name, column in frame.items():
        side = "right" if is_numeric(column) else "left"
        table.add_column(Text(str(name)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in frame.head(_MOST_ROWS).itertuples(index=False):
        table.add_row(*(Text(number(cell)) for cell in row))
    if len(frame) > _MOST_ROWS:
        table.caption = f"and {len(frame) - _MOST_ROWS:,} more rows"
    console().print(table)


def print_report(report: Report, folder: Path | None = None) -> None:
    out = console()
    out.print(f"{report.title}\n", style="bold", soft_wrap=True)
    for caption, frame in () if report.one_page else report.tables.items():
        print_table(caption, frame)
    for finding in report.findings:
        out.print(finding, soft_wrap=True)
        for caveat in report.caveats.get(finding, []):
            style = "bold red" if caveat.gravity is Gravity.WARNING else "yellow"
            out.print(f"  {caveat.label}: {caveat.text}", style=style, soft_wrap=True)
    for caption, frame in report.tables.items() if report.one_page else ():
        out.print()
        print_table(caption, frame)
    for note in report.notes:
        labelled = note.partition(":")[0].upper() in Gravity.__members__
        out.print(note if labelled else f"Note: {note}", style="yellow", soft_wrap=True)
    if folder is not None:
        out.print(f"\nResults are in {folder}; open report.html there.", soft_wrap=True)
