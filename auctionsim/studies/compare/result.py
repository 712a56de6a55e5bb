"""What `compare` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from auctionsim.io.storage.folder import read_summary, write_summary
from auctionsim.io.storage.restoring import floats_but, restored
from auctionsim.io.storage.saving import Saved
from auctionsim.io.storage.tables import inert, read_table, table_path, write_table
from auctionsim.results.base import Displayed
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario

_TABLES, _TEXT = ("comparison", "effects", "curve"), ("rule", "response", "compared_with")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Saved, Displayed):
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

    def _write(self, folder: Path) -> None:
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                text = {key: inert(table[key]) for key in _TEXT if key in table}
                write_table(folder, name, table.assign(**text))
        (folder / "scenario.toml").write_text(self.scenario.to_toml(), encoding="utf-8")
        write_summary(folder, self.summary)


def load_comparison(folder: Path) -> Comparison:
    def read(name: str) -> pd.DataFrame:
        return floats_but(restored(read_table(folder, name, dict.fromkeys(_TEXT, str)), *_TEXT))

    return Comparison(
        comparison=read("comparison"),
        effects=read("effects"),
        curve=read("curve") if table_path(folder, "curve") else None,
        scenario=read_scenario(folder / "scenario.toml"),
        summary=read_summary(folder),
    )
