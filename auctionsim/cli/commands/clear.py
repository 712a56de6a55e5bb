from typing import Annotated

import typer

from .. import bid_options, options


def command(
    bids: bid_options.BidsArgument,
    mechanism: Annotated[
        str, typer.Option(metavar="NAME", help="A name from `auctionsim list`, or module:Class.")
    ] = "regret",
    gamma: bid_options.Gamma = None,
    share: bid_options.Share = None,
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
    minority_labels: bid_options.MinorityLabels = None,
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
    skip_bad_rows: bid_options.SkipBadRows = False,
    decimal: bid_options.Decimal = None,
    encoding: bid_options.Encoding = None,
    sheet: bid_options.Sheet = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Apply a mechanism to a file of real bids."""
    from ...bids.clearing import Range, clear_file
    from ...bids.reading import BidFile
    from ...bids.rule import Rule
    from ...reporting.publish import publish
    from ...scenario.overrides import parse_settings
    from ...sheets import Column, Reading
    from ...storage.folder import results_folder
    from ..printing import print_report

    rule = Rule(mechanism, gamma, share, parse_settings(settings or []))
    file = BidFile(
        bids,
        procurement,
        auction_column,
        bidder_column,
        group_column,
        bid_column,
        scale=Column(ceiling_column, "--ceiling-column") if ceiling_column else None,
        minority_labels=minority_labels or (),
        skip_bad_rows=skip_bad_rows,
        reading=Reading(decimal, encoding, sheet),
    )
    target = options.output_folder(out, f"clear-{bids.stem}")
    with results_folder(target, force, "clear") as folder:
        cleared = clear_file(file, rule, Range(max_value, ceiling_factor, floor_factor))
        cleared.write(folder, options.command_line())
        report = publish(folder, plots=not no_plots)
    print_report(report, target)
