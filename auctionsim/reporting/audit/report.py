"""The report on a saved audit."""

from dataclasses import replace

from auctionsim.reporting.content import Report
from auctionsim.results.table import ResultTable

from .findings import audit_report


def report_on(table: ResultTable) -> Report:
    report = audit_report(table.summary["mechanism"], table)
    return replace(report, command=table.summary.get("command", ""))
