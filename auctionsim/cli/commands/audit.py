from typing import Annotated

import typer

from auctionsim.cli import options


def command(
    scenario: options.ScenarioArgument,
    rounds: Annotated[
        int | None,
        typer.Option(
            help="Rounds of the scenario to try, and as many extreme ones. Default: 2,000."
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
) -> None:
    """Search for counterexamples to a mechanism's promises.

    Exits 1 if a property that the mechanism claims fails.
    """
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.printing import print_report
    from auctionsim.reporting.audit.report import audit_report
    from auctionsim.studies.incentives.audit import audit

    table = audit(setup.scenario, profiles=rounds)
    print_report(audit_report(setup.scenario.mechanism.name, table))
    if (table["claimed"] & ~table["holds"]).any():
        raise typer.Exit(1)
