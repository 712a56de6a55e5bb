"""The tables of `auctionsim list`: everything that a scenario can name."""

import inspect
from collections.abc import Iterator
from typing import Any

import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import Registry, parameters_of
from auctionsim.scenario.catalogue import shipped_scenarios
from auctionsim.scenario.distributions import DISTRIBUTIONS
from auctionsim.scenario.loading import read_scenario
from auctionsim.strategies import STRATEGIES

_HEADINGS = ["Name", "What it does", "Parameters"]


def catalogue_tables() -> dict[str, pd.DataFrame]:
    """The tables by caption."""
    scenarios = [(n, read_scenario(path).description) for n, path in shipped_scenarios().items()]
    distributions = [
        (name, _first_line(cls), ", ".join(k for k in cls.model_fields if k != "distribution"))
        for name, cls in DISTRIBUTIONS.items()
        if name != "python"
    ]
    return {
        "Scenarios": pd.DataFrame(scenarios, columns=["Name", "What it shows"]),
        "Mechanisms": pd.DataFrame(_registered(MECHANISMS), columns=_HEADINGS),
        "Strategies": pd.DataFrame(_registered(STRATEGIES), columns=_HEADINGS),
        "Distributions": pd.DataFrame(distributions, columns=_HEADINGS),
    }


def _registered(registry: Registry) -> Iterator[tuple[str, str, str]]:
    for name in registry.names():
        try:
            cls = registry.find(name)
        except AuctionError as error:  # one broken plug-in must not hide the rest
            yield name, str(error), ""
        else:
            yield name, _first_line(cls), ", ".join(parameters_of(cls))


def _first_line(cls: Any) -> str:
    return inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]
