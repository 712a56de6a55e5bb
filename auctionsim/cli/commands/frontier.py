import re
from typing import Annotated

import typer

from auctionsim.cli import options
from auctionsim.errors import AuctionError, located, shown

# The keys that describe the market or the seller's beliefs.
_USED = re.compile(
    r"(equity|groups|procurement)\b.*"
    r"|bidders([.\[][^.]+(\.(group|count|max_value|values|costs|prior)\b.*)?)?"
)


def command(
    scenario: options.ScenarioArgument,
    points: Annotated[
        int, typer.Option(min=0, max=50, help="Caps to try for robust, besides its default.")
    ] = 5,
    step: Annotated[
        float | None,
        typer.Option(help="The grid of minimax and robust. Default: the scenario's, or 0.02."),
    ] = None,
    min_allocation: Annotated[
        float | None,
        typer.Option(help="The least that every rule must sell. Default: the scenario's, or 0."),
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Trade expected revenue against worst-case regret."""
    setup = options.setup_from(scenario, None, None, settings)
    for setting in settings or []:
        if not _USED.fullmatch(setting.partition("=")[0].strip()):
            raise AuctionError(
                f"--set {shown(setting)} would change nothing, as frontier takes only the market "
                "and the priors from a scenario; remove it, or use --step or --min-allocation"
            )

    from auctionsim.cli.printing import print_report, progress_bar
    from auctionsim.io.storage.folder import results_folder, stamped
    from auctionsim.mechanisms.rules.table_rule import DEFAULT_STEP, FINEST_STEP
    from auctionsim.mechanisms.solvers.grid import checked_step
    from auctionsim.plugins.registry import is_built_in
    from auctionsim.reporting.publish import publish
    from auctionsim.results.table import ResultTable
    from auctionsim.studies.frontier import NAMED_POINTS, frontier

    stated = setup.scenario.mechanism.parameters if is_built_in(setup.mechanism_class) else {}
    if min_allocation is None:
        min_allocation = float(stated.get("min_allocation", 0))
    elif not 0 <= min_allocation <= 1:
        raise AuctionError(f"--min-allocation is {min_allocation}; give a fraction from 0 to 1")
    with located("mechanism." if step is None else "--", ""):
        step = float(stated.get("step", DEFAULT_STEP)) if step is None else step
        checked_step(step, FINEST_STEP)

    market = setup.market
    target = options.output_folder(out, "frontier", scenario)
    with results_folder(target, force, "frontier") as folder:
        with progress_bar("Rules", points + NAMED_POINTS) as progress:
            table = frontier(market, setup.priors, points, step, min_allocation, progress)
        if market.ceiling is not None:
            table = table.rename(columns={"revenue": "savings", "revenue_se": "savings_se"})
        summary = {
            "gamma": market.gamma,
            "minority_bidders": len(market.minority),
            "majority_bidders": len(market.majority),
            "procurement": market.ceiling is not None,
            "alike_within_groups": len(set(zip(market.groups, setup.priors, strict=True))) == 2,
            "step": step,
            "min_allocation": min_allocation,
            "command": options.command_line(),
        }
        ResultTable.of(table, stamped("frontier", summary), setup.resolved())._write(folder)
        report = publish(folder, plots=not no_plots)
    print_report(report, target)
