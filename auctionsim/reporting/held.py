"""The report on a result that is held in memory."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from auctionsim.empirical.results import Cleared, Fitted
from auctionsim.results.table import ResultTable
from auctionsim.simulation.result import Overview
from auctionsim.studies.compare.result import Comparison
from auctionsim.studies.incentives.misreport import Misreport
from auctionsim.studies.sweep.sweep import Sweep

from .clear import report as clear
from .compare import report as compare
from .content import Report, present
from .fit import report as fit
from .misreport import report as misreport
from .run import report as run
from .sweep import report as sweep


def _as_saved(result: Any) -> Report:
    """For a small result, whose report is made from its files."""
    with TemporaryDirectory() as folder:
        result._write(Path(folder))
        return present(Path(folder))


REPORTS: dict[type, Callable[[Any], Report]] = {
    Overview: run.report_on,
    Misreport: misreport.report_on,
    Sweep: lambda result: sweep.report_on(result, [], ""),
    Cleared: lambda result: clear.report_on(result.summary),
    Fitted: lambda result: fit.report_on(result.summary, result.recovered),
    Comparison: compare.report_on,
    ResultTable: _as_saved,
}


def report_of(result: Any) -> Report:
    return next(make for kind, make in REPORTS.items() if isinstance(result, kind))(result)
