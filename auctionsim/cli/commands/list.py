import inspect
from typing import Any


def command() -> None:
    """Show the scenarios, mechanisms, strategies and distributions."""
    import pandas as pd

    from auctionsim.cli.printing import print_table
    from auctionsim.errors import AuctionError
    from auctionsim.mechanisms import MECHANISMS
    from auctionsim.plugins.registry import parameters_of
    from auctionsim.scenario.catalogue import shipped_scenarios
    from auctionsim.scenario.distributions import DISTRIBUTIONS
    from auctionsim.scenario.loading import read_scenario
    from auctionsim.strategies import STRATEGIES

    scenarios = [(n, read_scenario(path).description) for n, path in shipped_scenarios().items()]
    print_table("Scenarios", pd.DataFrame(scenarios, columns=["Name", "What it shows"]))

    headings = ["Name", "What it does", "Parameters"]
    for caption, registry in (("Mechanisms", MECHANISMS), ("Strategies", STRATEGIES)):
        rows = []
        for name in registry.names():
            try:
                cls = registry.find(name)
            except AuctionError as error:  # one broken plug-in must not hide the rest
                rows.append((name, str(error), ""))
            else:
                rows.append((name, _first_line(cls), ", ".join(parameters_of(cls))))
        print_table(caption, pd.DataFrame(rows, columns=headings))

    rows = [
        (
            name,
            _first_line(cls),
            ", ".join(key for key in cls.model_fields if key != "distribution"),
        )
        for name, cls in DISTRIBUTIONS.items()
        if name != "python"
    ]
    print_table("Distributions", pd.DataFrame(rows, columns=headings))


def _first_line(cls: Any) -> str:
    return inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]
