"""The result of a study that is one table: `audit`, `stress`, `bounds` or `frontier`."""

from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import floats_but
from auctionsim.scenario.schema import Scenario

from .base import BaseResult
from .kinds import notebook_html
from .loading import SavedFolder

_TEXT = dict.fromkeys(["mechanism", "property", "counterexample"], str)


class ResultTable(pd.DataFrame, BaseResult):
    """A DataFrame that can `save` itself as a results folder. A copy or a part is a plain one.

    Attributes
    ----------
    summary : dict
        The study's settings, and the versions of the libraries that it ran with.
    scenario : Scenario or None
        The scenario that was studied, if there was one.

    Examples
    --------
    >>> import auctionsim as au
    >>> au.stress("regret", rho=0, epsilon=0, step=0.25).summary["step"]
    0.25
    """

    _metadata: ClassVar[list[str]] = ["summary", "scenario", "_inputs"]
    summary: dict[str, Any]
    scenario: Scenario | None

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        summary: dict[str, Any],
        scenario: Scenario | None = None,
        inputs: frozenset[Path] = frozenset(),
    ) -> Self:
        """Make a result of a plain table. The `summary` must name its kind."""
        result = cls(table)
        result.attrs = table.attrs
        result.summary, result.scenario, result._inputs = summary, scenario, inputs
        return result

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        table = floats_but(saved.table(_table_name(saved.kind), _TEXT), "first_round")
        table.attrs = saved.summary.pop("attrs", {})
        if periods := table.attrs.get("by_period"):  # JSON's keys are text
            table.attrs["by_period"] = {int(first): each for first, each in periods.items()}
        return cls.of(table, saved.summary, saved.optional_scenario())

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {_table_name(self._kind): self}

    def _stored_summary(self) -> dict[str, Any]:
        command = {"command": self.summary.get("command", "")}
        return self.summary | command | ({"attrs": self.attrs} if self.attrs else {})

    def _repr_html_(self) -> str:
        rows = pd.DataFrame._repr_html_(self) or ""
        try:
            report = notebook_html(self._report())
        except (AuctionError, LookupError, ValueError):  # edited in place, as any DataFrame may be
            return rows
        return f"{report}<details><summary>Rows</summary>{rows}</details>"


def _table_name(kind: str) -> str:
    return "factors" if kind == "bounds" else kind
