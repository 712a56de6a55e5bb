"""Opening a sweep's folder. No plug-in is imported."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import read_table, table_path
from auctionsim.results.loading import SavedFolder
from auctionsim.results.migrations import inferred_setting, with_unit_price, without_batch_intervals
from auctionsim.scenario.schema import Scenario

from .settings import Setting
from .tables import compared_key, differences_table, summary_table

TABLES = ("runs", "summary", "periods", "series", "differences")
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


def read_sweep(opened: SavedFolder) -> tuple[Any, ...]:
    """The fields of a `Sweep`."""
    folder, summary = opened.path, opened.summary
    keys, size = summary["keys"], summary["replications"]
    runs, cells, periods, series, differences = _tables(folder, keys)
    saved = opened.scenario()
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
        pooled = [inferred_setting(*each) for each in zip(scenarios, by_cell, strict=True)]
        if cells["runs"].any():
            again = summary_table(with_unit_price(runs), keys, scenarios, {})
            cells = cells.join(again.drop(columns=cells.columns))
            cells = without_batch_intervals(cells, keys, pooled)
    settings = [
        Setting(scenario, each) if each else None
        for scenario, each in zip(scenarios, pooled, strict=True)
    ]
    if differences is None and periods is None:  # saved before they were kept
        pairs = differences_table(with_unit_price(runs), keys, scenarios)
        differences = None if pairs is None else pairs.reset_index(drop=True)
    record = summary | {"settings": pooled}
    return runs, cells, settings, periods, series, differences, saved, record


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
