"""The report on a saved audit."""

from dataclasses import replace
from pathlib import Path

from ...studies.table import load_table
from ..audit import audit_report
from ..content import Report


def present(folder: Path) -> Report:
    table = load_table(folder)
    report = audit_report(table.summary["mechanism"], table)
    return replace(report, command=table.summary["command"])
