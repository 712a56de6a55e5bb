"""Arguments of the commands that read a bid file."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _column(text: str) -> Any:
    return typer.Option(metavar="NAME", help=text)


BidsArgument = Annotated[
    Path, typer.Argument(metavar="BIDS", help="A CSV, TSV, xlsx or Parquet file, a row a bid.")
]
AuctionColumn = Annotated[str | None, _column("The column naming the auction. Default: auction.")]
BidderColumn = Annotated[str | None, _column("The column naming the bidder. Default: bidder.")]
GroupColumn = Annotated[str | None, _column("The column of group labels. Default: group.")]
BidColumn = Annotated[str | None, _column("The column of amounts. Default: bid.")]
MinorityLabels = Annotated[
    list[str] | None,
    typer.Option(
        "--minority-label",
        metavar="LABEL",
        help="The label that means minority, if not minority, 1, yes or true. May be repeated.",
    ),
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
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, if it is ambiguous.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page, such as cp1250, if not Unicode.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")]
