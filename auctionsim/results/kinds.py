"""The table of result kinds. Saving, loading, reports and the command line all read it.

Classes and reports live in higher layers, so the table names them as text and imports them on use.
"""

from importlib import import_module
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, shown

SCENARIO = "scenario.toml"


class ResultKind(NamedTuple):
    """One kind of result. Its name is that of its command, and the `kind` in its summary.json."""

    #: The subclass of `BaseResult`, as "module:Class" within auctionsim.
    result: str
    #: The files that it may write, besides summary.json and the report. They are listed so that a
    #: user's file of the same name is found before the work starts.
    files: tuple[str, ...] = ()
    #: Whether an interrupted command can go on with `--resume`.
    resumable: bool = False


def _csv(*tables: str) -> tuple[str, ...]:
    return tuple(f"{table}.csv" for table in tables)


def _any_format(*tables: str) -> tuple[str, ...]:
    return tuple(f"{table}.{ending}" for table in tables for ending in ("csv", "parquet", "dta"))


_ONE_TABLE = "results.table:ResultTable"

#: In the order in which `auctionsim --help` lists the commands.
KINDS = {
    "run": ResultKind(
        "simulation.result:Result",
        (SCENARIO, *_any_format("rounds", "bidders"), *_csv("series", "learning", "bid_functions")),
    ),
    "clear": ResultKind("empirical.results:Cleared", _csv("awards", "rounds", "skipped_rows")),
    "fit": ResultKind(
        "empirical.results:Fitted", (SCENARIO, *_csv("recovered", "auctions", "skipped_rows"))
    ),
    "compare": ResultKind(
        "studies.compare.result:Comparison",
        (SCENARIO, *_csv("comparison", "effects", "curve")),
        resumable=True,
    ),
    "misreport": ResultKind(
        "studies.incentives.misreport:Misreport",
        (
            SCENARIO,
            *_csv("misreport", "schemes", "across_rounds", "best_responses", "utility_curves"),
            *_csv("fronts", "best_lie"),
        ),
    ),
    "audit": ResultKind(_ONE_TABLE),
    "sweep": ResultKind(
        "studies.sweep.result:Sweep",
        (SCENARIO, *_any_format("runs", "summary"), *_csv("series", "differences")),
        resumable=True,
    ),
    "stress": ResultKind(_ONE_TABLE, _csv("stress")),
    "bounds": ResultKind(_ONE_TABLE, _csv("factors")),
    "frontier": ResultKind(_ONE_TABLE, (SCENARIO, *_csv("frontier"))),
}


def result_class(kind: str) -> Any:
    """The class of a kind's results."""
    if kind not in KINDS:
        raise AuctionError(f"the results are of the unknown kind {shown(kind)}; upgrade auctionsim")
    return _imported(KINDS[kind].result)


def report_on(kind: str, result: Any) -> Any:
    """The `Report` on a result, which `report_on` in reporting/<kind>/report.py makes."""
    return _imported(f"reporting.{kind}.report:report_on")(result)


def notebook_html(report: Any, tables: str = "") -> str:
    """A `Report` as a notebook shows it. `tables` names the result's tables."""
    return _imported("reporting.render.page:fragment")(report, tables)


def _imported(address: str) -> Any:
    module, _, name = address.partition(":")
    return getattr(import_module(f"auctionsim.{module}"), name)
