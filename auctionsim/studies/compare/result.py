"""What `compare` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim.io.storage.tables import floats_but
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.schema import Scenario

_TEXT = dict.fromkeys(("rule", "response", "compared_with"), str)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(BaseResult):
    """Several rules on the same draws."""

    #: A row a rule, with differences from the first.
    comparison: pd.DataFrame
    #: A row for each way in which bidders respond to each rule, with differences from the rule that
    #: it is `compared_with`: the first, or the scenario's own if the first is alone or solved for.
    effects: pd.DataFrame
    #: With a target, a row for each `setting` that was tried; otherwise None.
    curve: pd.DataFrame | None
    scenario: Scenario
    summary: dict[str, Any]
    _inputs: frozenset[Path] = frozenset()

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        def read(name: str) -> pd.DataFrame:
            return floats_but(saved.table(name, _TEXT))

        return cls(
            comparison=read("comparison"),
            effects=read("effects"),
            curve=read("curve") if saved.has("curve") else None,
            scenario=saved.scenario(),
            summary=saved.summary,
        )
