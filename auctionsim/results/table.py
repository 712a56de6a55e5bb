"""The result of a study that is one table: `audit`, `stress`, `bounds` or `frontier`."""

from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import read_summary, write_summary
from auctionsim.io.storage.restoring import floats_but, restored
from auctionsim.io.storage.saving import Saved
from auctionsim.io.storage.tables import inert, read_table, write_table
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario

from .base import Displayed

_TEXT = dict.fromkeys(["mechanism", "property", "counterexample"], str)


class ResultTable(pd.DataFrame, Saved, Displayed):
    """A DataFrame with a `summary`, any `scenario`, and `save`. A copy or a part is a plain one."""

    _metadata: ClassVar[list[str]] = ["summary", "scenario", "_inputs"]
    scenario: Scenario | None

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        summary: dict[str, Any],
        scenario: Scenario | None = None,
        inputs: frozenset[Path] = frozenset(),
    ) -> Self:
        result = cls(table)
        result.attrs = table.attrs
        result.summary, result.scenario, result._inputs = summary, scenario, inputs
        return result

    def _write(self, folder: Path, command: str = "") -> None:
        kind = self.summary["kind"]
        text = {name: inert(self[name]) for name in _TEXT if name in self}
        write_table(folder, _file(kind), self.assign(**text))
        if self.scenario is not None:
            (folder / "scenario.toml").write_text(self.scenario.to_toml(), encoding="utf-8")
        summary = self.summary | {"command": command or self.summary.get("command", "")}
        write_summary(folder, summary | ({"attrs": self.attrs} if self.attrs else {}))

    def _repr_html_(self) -> str:
        from auctionsim.reporting.render.notebook import fragment

        rows = pd.DataFrame._repr_html_(self) or ""
        try:
            return f"{fragment(self._report())}<details><summary>Rows</summary>{rows}</details>"
        except (AuctionError, LookupError, ValueError):  # edited in place, as any DataFrame may be
            return rows


def _file(kind: str) -> str:
    return "factors" if kind == "bounds" else kind


def load_table(folder: Path) -> ResultTable:
    summary = read_summary(folder)
    table = floats_but(read_table(folder, _file(summary["kind"]), _TEXT), "first_round")
    table = restored(table, *_TEXT)
    table.attrs = summary.pop("attrs", {})
    if periods := table.attrs.get("by_period"):  # JSON's keys are text
        table.attrs["by_period"] = {int(first): each for first, each in periods.items()}
    path = folder / "scenario.toml"
    return ResultTable.of(table, summary, read_scenario(path) if path.is_file() else None)
