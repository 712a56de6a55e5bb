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
    """What `compare` returns: several rules on the same draws.

    Every metric comes with `_low` and `_high`, the ends of its 95% interval, and with a paired
    `_difference` from the rule that the row is `compared_with`.

    Attributes
    ----------
    comparison : DataFrame
        One row per rule. Differences are from the first, or from the scenario's own rule if only
        one was given. With a target it also has the `solved` setting, or the `nearest` one.
    effects : DataFrame
        One row per rule and `response` of the bidders. Differences are from the first rule under
        the same response, or from the scenario's own if the first is alone or is solved for.
    curve : DataFrame or None
        With a target, one row per `setting` that was tried.
    scenario : Scenario
        The scenario on which the rules were run.
    summary : dict
        How the intervals were made, the goal, and the results under other assumptions.

    Examples
    --------
    >>> import auctionsim as au
    >>> found = au.compare("baseline", "set_aside", overrides={"rounds": 100})
    >>> found.comparison[["rule", "compared_with"]].values.tolist()
    [['set_aside', 'regret']]
    """

    comparison: pd.DataFrame
    effects: pd.DataFrame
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
