"""`auctionsim clear`."""

from typing import Annotated

import typer

from auctionsim.cli import bid_options, options


def command(
    bids: bid_options.BidsArgument,
    mechanism: Annotated[
        str, typer.Option(metavar="NAME", help="A name from `auctionsim list`, or module:Class.")
    ] = "regret",
    gamma: bid_options.Gamma = None,
    share: bid_options.Share = None,
    goal: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL=SHARE",
            help="A group's label and its least part of all that is allocated. May be repeated.",
        ),
    ] = None,
    within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INNER=OUTER",
            help="The first goal's bidders count toward the second too. May be repeated.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A parameter, as in mechanism.preference=0.05, or a key of prior, "
            "minority_prior or majority_prior. May be repeated.",
        ),
    ] = None,
    max_value: Annotated[
        float | None,
        typer.Option(help="The largest allowed bid; in a procurement, every auction's ceiling."),
    ] = None,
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
    procurement: bid_options.Procurement = False,
    ceiling_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Each auction's reference amount, such as its estimate."),
    ] = None,
    ceiling_factor: Annotated[
        float | None, typer.Option(help="The ceiling is this times the reference. Default: 1.")
    ] = None,
    floor_factor: Annotated[
        float | None,
        typer.Option(help="The lowest plausible cost is this times the reference. Default: 0."),
    ] = None,
    minimum_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Each auction's legal minimum. Lower bids are rejected."),
    ] = None,
    minimum_factor: Annotated[
        float | None,
        typer.Option(
            help="The legal minimum is this times --minimum-column, or else times the reference."
        ),
    ] = None,
    skip_bad_rows: bid_options.SkipBadRows = False,
    whole_auctions: bid_options.WholeAuctions = False,
    decimal: bid_options.Decimal = None,
    encoding: bid_options.Encoding = None,
    sheet: bid_options.Sheet = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Apply a mechanism to a file of real bids."""
    given = dict(locals())
    from auctionsim.empirical.clearing.clear import clear
    from auctionsim.scenario.overrides import parse_settings

    bid_options.carry_out(clear, overrides=parse_settings(given.pop("settings") or []), **given)
