"""Opening a misreporting study's folder. No plug-in is imported."""

from pathlib import Path

import pandas as pd

from auctionsim.io.storage.folder import read_summary
from auctionsim.io.storage.restoring import floats_but
from auctionsim.io.storage.tables import read_table, table_path
from auctionsim.market.goals import GROUPS
from auctionsim.scenario.loading import read_scenario

from .misreport import OPTIONAL_TABLES, Misreport

_TEXT = dict.fromkeys(["bidders", "max_gain_values", "max_gain_costs", "max_gain_bids"], str)


def load_misreport(folder: Path) -> Misreport:
    summary = read_summary(folder)
    groups = pd.CategoricalDtype(summary.get("groups", [*GROUPS, "both"]))
    labels = dict.fromkeys(["group", "into"], groups)

    def read(name: str) -> pd.DataFrame:
        table = floats_but(read_table(folder, name, _TEXT | labels), "period", "bidder", "rounds")
        return table.astype({key: object for key in labels if key in table}).infer_objects()

    others = {
        name: read(name) if table_path(folder, name) else pd.DataFrame() for name in OPTIONAL_TABLES
    }
    path = folder / "scenario.toml"
    scenario = read_scenario(path) if path.is_file() else None
    return Misreport(read("misreport"), **others, summary=summary, scenario=scenario)
