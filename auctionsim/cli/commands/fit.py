"""`auctionsim fit`."""

from enum import StrEnum
from typing import Annotated

import typer

from auctionsim.cli import bid_options, options


class AuctionFormat(StrEnum):
    """The choices of --auction-format."""

    first_price = "first_price"
    truthful = "truthful"


class RivalsOption(StrEnum):
    """The choices of --rivals."""

    known = "known"
    unknown = "unknown"


def command(
    bids: bid_options.BidsArgument,
    auction_format: Annotated[
        AuctionFormat,
        typer.Option(
            help="first_price if winners paid their own bid; truthful if bids are values."
        ),
    ],
    procurement: bid_options.Procurement = False,
    preference: Annotated[
        float, typer.Option(help="The minority's bid preference in these auctions, such as 0.05.")
    ] = 0.0,
    rivals: Annotated[
        RivalsOption | None,
        typer.Option(
            help="Whether bidders knew how many rivals they faced. Default: known, but unknown "
            "with --potential-column or if the bids clearly ignore that number."
        ),
    ] = None,
    scale_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Bids are divided by this, such as the estimate."),
    ] = None,
    potential_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUP=COLUMN",
            help="How many firms of a group might have bid, such as its plan holders. With one for "
            "minority and one for majority, entry is estimated.",
        ),
    ] = None,
    covariate_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A fact about each auction that moves all its bids, such as its district. May be "
            "repeated.",
        ),
    ] = None,
    category_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A covariate whose numbers are labels and not quantities, such as district codes. "
            "May be repeated.",
        ),
    ] = None,
    no_common_factor: Annotated[
        bool,
        typer.Option(
            "--no-common-factor", help="Do not look for a factor that all bids in an auction share."
        ),
    ] = False,
    signal: Annotated[
        float | None,
        typer.Option(
            help="How well firms knew their cost before entering, 0 to below 1. Default: 0."
        ),
    ] = None,
    entry_spread: Annotated[
        float | None,
        typer.Option(help="The sd of the logarithm of entry costs. Default: estimated by group."),
    ] = None,
    ceiling: Annotated[
        float | None,
        typer.Option(
            help="The most the buyer pays, in multiples of the scale and of any common factor. "
            "Default: from bids."
        ),
    ] = None,
    floor: Annotated[
        float | None,
        typer.Option(help="The lowest plausible cost, likewise. Default: the lowest fitted cost."),
    ] = None,
    gamma: bid_options.Gamma = None,
    share: bid_options.Share = None,
    auction_column: bid_options.AuctionColumn = None,
    bidder_column: bid_options.BidderColumn = None,
    group_column: bid_options.GroupColumn = None,
    bid_column: bid_options.BidColumn = None,
    minority_label: bid_options.MinorityLabels = None,
    winner_column: bid_options.WinnerColumn = None,
    winner_label: bid_options.WinnerLabels = None,
    skip_passed_over: bid_options.SkipPassedOver = False,
    repeats: bid_options.Repeats = None,
    only: bid_options.Only = None,
    except_: bid_options.Except = None,
    skip_bad_rows: bid_options.SkipBadRows = False,
    whole_auctions: bid_options.WholeAuctions = False,
    decimal: bid_options.Decimal = None,
    encoding: bid_options.Encoding = None,
    sheet: bid_options.Sheet = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Make a scenario from a file of real bids."""
    given = dict(locals())
    from auctionsim.empirical.fitting.fit import fit

    bid_options.carry_out(fit, common_factor=not given.pop("no_common_factor"), **given)
