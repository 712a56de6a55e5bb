"""What the commands that read a bid file share."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from auctionsim.errors import AuctionError

from . import options


def _column(text: str) -> Any:
    return typer.Option(metavar="NAME", help=text)


BidsArgument = Annotated[
    Path,
    typer.Argument(
        metavar="BIDS",
        help="A table of bids: CSV, a workbook, Parquet, Stata, R, JSON or Open Contracting data, "
        "compressed or not.",
    ),
]
AuctionColumn = Annotated[
    list[str] | None,
    _column("The column naming the auction; repeat it for a key of several. Default: auction."),
]
BidderColumn = Annotated[
    list[str] | None, _column("The column naming the bidder, likewise. Default: bidder.")
]
GroupColumn = Annotated[str | None, _column("The column of group labels. Default: group.")]
BidColumn = Annotated[
    list[str] | None,
    _column(
        "The column of amounts. For one column per bidder, repeat it or give a pattern such as "
        "'Firm *'. Default: bid."
    ),
]
MinorityLabels = Annotated[
    list[str] | None,
    typer.Option(
        "--minority-label",
        metavar="LABEL",
        help="The label that means minority, if not minority, 1, yes or true; with one column "
        "per bidder, its heading. May be repeated.",
    ),
]
WinnerColumn = Annotated[
    str | None,
    _column("The file's own winners, to check the awards against: a flag, rank, label or name."),
]
WinnerLabels = Annotated[
    list[str] | None,
    typer.Option(
        "--winner-label",
        metavar="LABEL",
        help="The label in --winner-column that marks a winner. May be repeated.",
    ),
]
SkipPassedOver = Annotated[
    bool,
    typer.Option("--skip-passed-over", help="Leave out bids that beat the file's winner but lost."),
]
Repeats = Annotated[
    str | None,
    typer.Option(
        metavar="best|sum",
        help="Of a bidder's rows in one auction, count the best or their sum. Default: best.",
    ),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Keep only such rows. May be repeated."),
]
Except = Annotated[
    list[str] | None,
    typer.Option("--except", metavar="COLUMN=VALUE", help="Leave such rows out. May be repeated."),
]
Procurement = Annotated[
    bool, typer.Option("--procurement", help="Bids are suppliers' prices, and lower is better.")
]
Gamma = Annotated[
    float | None, typer.Option(help="The minority's least allocation, over the majority's.")
]
Share = Annotated[
    float | None, typer.Option(help="The minority's least part of all that is allocated.")
]
SkipBadRows = Annotated[
    bool, typer.Option("--skip-bad-rows", help="Set bad rows aside in skipped_rows.csv and go on.")
]
WholeAuctions = Annotated[
    bool,
    typer.Option(
        "--whole-auctions",
        help="If --only, --except or --skip-bad-rows removes a row, leave out its whole auction.",
    ),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, if it is ambiguous.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page, such as cp1250, if not Unicode.")
]
Sheet = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Which sheet, file of an archive or R data frame to read."),
]


def carry_out(
    work: Callable[..., Any],
    bids: Path,
    out: Path | None,
    force: bool,
    no_plots: bool,
    **keywords: Any,
) -> None:
    """Call `clear` or `fit`, save its result with a report, and print the report."""
    from auctionsim.empirical.reading.doubts import DoubtfulBids
    from auctionsim.empirical.reading.wide import LooksWide
    from auctionsim.reporting.publish import publish
    from auctionsim.results.saving import results_folder

    from .printing import print_report

    kind = work.__name__
    target = options.output_folder(out, f"{kind}-{bids.stem}")
    with results_folder(target, force, kind) as folder:
        try:
            with warnings.catch_warnings(action="ignore", category=DoubtfulBids):
                result = work(bids, **keywords)
        except LooksWide as error:
            raise AuctionError(
                f"{error.preamble}{options.command_line()} {error.options}"
            ) from None
        result._write(folder, command=options.command_line())
        report = publish(folder, plots=not no_plots)
    print_report(report, target)
