"""Opening a sweep's folder. No plug-in is imported."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import read_summary
from auctionsim.io.storage.tables import read_table, revived, table_path
from auctionsim.mechanisms import MECHANISMS
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario
from auctionsim.strategies import STRATEGIES

from .result import TABLES, Sweep
from .settings import Setting
from .tables import add_unit_price, compared_key, differences_table, summary_table

#: CSV leaves open that any other column of whole numbers is one of means.
_COUNTS = [
    "run",
    "replication",
    "seed",
    "runs",
    "pairs",
    "period",
    "first_round",
    "last_round",
    "compared_with",
]


def load_sweep(folder: Path) -> tuple[Sweep, dict[str, Any]]:
    """The sweep, and its summary.json."""
    summary = read_summary(folder)
    keys, size = summary["keys"], summary["replications"]
    runs, cells, periods, series, differences = _tables(folder, keys)
    saved = read_scenario(folder / "scenario.toml")
    scenarios = list(_scenarios(saved, keys))
    in_order = cells[keys].equals(runs[keys].iloc[::size].reset_index(drop=True))
    if not (in_order and len(scenarios) == len(cells)):
        raise AuctionError(
            f"the rows of the tables summary and runs in {folder} are not those of the sweep in "
            "its scenario.toml, in order; restore them, or run again"
        )
    if "settings" in summary:
        pooled = summary["settings"]
    else:
        by_cell = (runs.iloc[at : at + size] for at in range(0, len(runs), size))
        pooled = [_inferred(*each) for each in zip(scenarios, by_cell, strict=True)]
        cells = _brought_up_to_date(runs, cells, keys, scenarios, pooled)
    settings = [
        Setting(scenario, each) if each else None
        for scenario, each in zip(scenarios, pooled, strict=True)
    ]
    if differences is None and periods is None:  # saved before they were kept
        pairs = differences_table(add_unit_price(runs), keys, scenarios)
        differences = None if pairs is None else pairs.reset_index(drop=True)
    record = summary | {"settings": pooled}
    return Sweep(runs, cells, settings, periods, series, differences, saved, record), summary


def _tables(folder: Path, keys: list[str]) -> Iterator[Any]:
    """In the order of TABLES. The first two are required, and the others may be None."""
    # A table with only some of a key's values must not take them for numbers.
    types: dict[str, Any] = {"error": str}
    for name in TABLES:
        path = table_path(folder, name)
        if path is None and name not in TABLES[:2]:
            yield None
            continue
        table = read_table(
            folder, name, types | {"compared_with": str} if name == "differences" else types
        )
        text = [key for key, kind in table.dtypes.items() if kind.kind not in "biuf"]
        types |= {key: str for key in keys if key in text}
        types |= {"compared_with": str} if compared_key(keys) in text else {}
        if path and path.suffix == ".csv":
            table = table.assign(**{key: revived(table[key]) for key in text})
            whole = [key for key, kind in table.dtypes.items() if kind.kind == "i"]
            table = table.astype({key: float for key in whole if key not in (*keys, *_COUNTS)})
        yield table


def _scenarios(saved: Scenario, keys: list[str]) -> Iterator[Scenario]:
    base = saved.with_overrides({"sweep": None})
    for values in product(*((saved.sweep or {})[key] for key in keys)):
        overrides = dict(zip(keys, values, strict=True))
        try:
            scenario = base.with_overrides(overrides)
        except AuctionError:  # a value that only Python could hold, such as a SciPy law
            scenario = base
            for key, value in overrides.items():
                with suppress(AuctionError):
                    scenario = scenario.with_overrides({key: value})
        yield scenario


def _inferred(scenario: Scenario, runs: pd.DataFrame) -> dict[str, Any] | None:
    """What version 0.1.0 did not keep, as far as the scenario and the runs tell it.

    None is unknown, as a plug-in's promises are. A plug-in is taken to learn.
    """
    runs = runs[runs["status"] == "ok"]
    if runs.empty:
        return None
    rule = MECHANISMS.built_in(scenario.mechanism.name)
    names = {block.strategy.name for block in scenario.bidders}
    independent = all(part and not part.learns for part in (rule, *map(STRATEGIES.built_in, names)))
    pricing = scenario.mechanism.parameters.get("pricing")
    truthful = rule and (pricing == "second" if pricing else rule.truthful)
    replications = scenario.replications * len(runs)
    played = scenario.rounds * replications
    surely_bids = any(
        block.group == "minority" and block.participation == 1 for block in scenario.bidders
    )
    unsolved = {"strategy": "equilibrium", "exploitability": None}
    return {
        "mechanism": scenario.mechanism.name,
        "rounds": scenario.rounds,
        "replications": replications,
        "all_truthful": names == {"truthful"},
        "mechanism_truthful": truthful,
        "intervals_from": (
            "rounds" if independent else "replications" if replications > 1 else "batches"
        ),
        "worst_regret": runs["worst_regret"].max(),
        "regret_guarantee": None,
        "unsold_share": runs["unsold_share"].mean(),
        "rounds_breaking_equity": round(runs["equity_broken_share"].mean() * played),
        "rounds_without_minority": 0 if surely_bids else None,
        "strategy_reports": [unsolved] * ("equilibrium" in names and not truthful),
    }


def _brought_up_to_date(
    runs: pd.DataFrame,
    cells: pd.DataFrame,
    keys: list[str],
    scenarios: list[Scenario],
    pooled: list[Any],
) -> pd.DataFrame:
    """With the price of a unit, and without the intervals that came from batches."""
    if not cells["runs"].any():
        return cells
    again = summary_table(add_unit_price(runs), keys, scenarios, {})
    cells = cells.join(again.drop(columns=cells.columns))
    batched = [bool(each) and each["intervals_from"] == "batches" for each in pooled]
    ends = [name for name in cells.columns[len(keys) :] if name.endswith(("_low", "_high"))]
    cells = cells.astype(dict.fromkeys(ends, float))
    cells.loc[batched, ends] = np.nan
    return cells
