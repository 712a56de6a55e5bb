"""The report on a saved audit."""

from dataclasses import replace
from pathlib import Path

from auctionsim.reporting.content import Report
from auctionsim.results.table import load_table

from .findings import audit_report


def present(folder: Path) -> Report:
    table = load_table(folder)
    report = audit_report(table.summary["mechanism"], table)
    return replace(report, command=table.summary["command"])
