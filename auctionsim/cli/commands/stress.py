from typing import Annotated

import typer

from auctionsim.cli import options
from auctionsim.errors import AuctionError, shown

_MOST_WORKERS = 8


def command(
    rho: Annotated[
        list[str] | None,
        typer.Option(metavar="R1,R2", help="Correlations at the corners. Default: -0.5,0,0.5."),
    ] = None,
    epsilon: Annotated[
        list[str] | None,
        typer.Option(metavar="E1,E2", help="How wrong the belief is. Default: 0,0.1,...,1."),
    ] = None,
    gamma: Annotated[float, typer.Option(help="The equity level.")] = 0.25,
    step: Annotated[float, typer.Option(help="The spacing of the grid of values.")] = 0.01,
    mechanism: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RULE,RULE",
            help="What to compare with the oracle: names from `auctionsim list`, "
            "expected_equity_grid or module:Class, with any parameters as in "
            "'robust(max_regret=0.5)'. Default: the paper's, and minimax.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes to solve in. Default: one per core, up to 8.")
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Run the paper's stress test, in which the prior is wrong."""
    from auctionsim.cli.output import reported
    from auctionsim.scenario.overrides import split_at_commas
    from auctionsim.studies.runner.workers import available_cores
    from auctionsim.studies.stress import COMPARED, EPSILONS, RHOS, stress

    rules = [rule for each in mechanism or [] for rule in split_at_commas(each)] or COMPARED
    with reported("stress", None, out, force, no_plots) as folder:
        table = stress(
            rules,
            rho=_numbers("--rho", rho) or RHOS,
            epsilon=_numbers("--epsilon", epsilon) or EPSILONS,
            gamma=gamma,
            step=step,
            workers=min(available_cores(), _MOST_WORKERS) if workers is None else workers,
        )
        table._write(folder, command=options.command_line())


def _numbers(option: str, lists: list[str] | None) -> list[float]:
    try:
        return [float(item) for each in lists or [] for item in each.split(",")]
    except ValueError:
        raise AuctionError(
            f"{option} is {shown(','.join(lists or []))}; give numbers with commas between them, "
            "such as 0,0.5"
        ) from None
