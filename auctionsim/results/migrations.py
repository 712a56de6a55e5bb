"""Everything that exists only to open, or to replace, the results of earlier releases.

Two releases called themselves 0.1.0, so a folder is judged by what it holds and not by its version.
"The first release" below is the earlier of the two.
"""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from auctionsim._util.arrays import ratio
from auctionsim.io.storage.folder import SUMMARY
from auctionsim.mechanisms import MECHANISMS
from auctionsim.scenario.schema import Scenario
from auctionsim.strategies import STRATEGIES

from .kinds import SCENARIO

#: Checkpoints did not record their version before 0.2.0.
UNSTAMPED_VERSION = "0.1.0"

# Folders without checksums

#: The first release listed its files here, by name alone.
NAME_LIST = ".auctionsim-files"
# It may have written a file this many seconds after that list, or after its summary.
_AFTER_LIST, _AFTER_SUMMARY = 0.1, 1.0


def listed_files(folder: Path) -> set[str] | None:
    """The files that the first release listed as its own, or None if there is no such list."""
    path = folder / NAME_LIST
    return set(path.read_text("utf-8", "replace").splitlines()) if path.is_file() else None


def seems_edited(path: Path, kind: str | None) -> bool:
    """Whether a file without a checksum shows signs of an edit: a late date, or comments."""
    if path.name == SCENARIO and kind != "fit" and not _is_machine_written(path):
        return True
    grace = {NAME_LIST: _AFTER_LIST}
    # Rebuilding a report renewed the report and the list, but not the tables or the summary.
    if path.suffix not in (".html", ".png", ".pdf", ".svg"):
        grace[SUMMARY] = _AFTER_SUMMARY
    return any(
        path.stat().st_mtime > reference.stat().st_mtime + seconds
        for name, seconds in grace.items()
        if (reference := path.parent / name).exists()
    )


def _is_machine_written(scenario: Path) -> bool:
    """Comments, and most other edits by hand, do not survive being read and written again."""
    try:
        text = scenario.read_text(encoding="utf-8")
        return tomli_w.dumps(tomllib.loads(text)) == text
    except (ValueError, RecursionError):
        return False


# Runs and fits of the first release


def with_unit_price(means: dict[str, Any]) -> dict[str, Any]:
    """A purchase's means, with `unit_price` if they lacked it. Its interval cannot be recovered."""
    if "unit_price" in means or "awarded" not in means:
        return means
    spending, awarded = means["spending"]["mean"], means["awarded"]["mean"]
    price = spending / awarded if awarded else None
    return means | {"unit_price": {"mean": price, "low": None, "high": None}}


def fit_assumptions(summary: dict[str, Any]) -> dict[str, Any]:
    """The assumptions of a saved fit. The first release saved none, and had no common factor."""
    oldest = {"share": 0.5, "common_factor": False} | (summary["range"] or {})
    return summary.get("wishes", oldest)


# Sweeps of the first release


def complete_sweep(
    record: dict[str, Any],
    tables: dict[str, Any],
    scenarios: list[Scenario],
    summarise: Callable[[pd.DataFrame], pd.DataFrame],
    differences: Callable[[pd.DataFrame], pd.DataFrame | None],
) -> None:
    """Add in place what the first release did not save: settings, unit prices and differences.

    `summarise` and `differences` make those tables from a table of runs.
    """
    runs, summary = _runs_with_unit_price(tables["runs"]), tables["summary"]
    size = record["replications"]
    record["settings"] = [
        _inferred_setting(scenario, runs.iloc[at * size : (at + 1) * size])
        for at, scenario in enumerate(scenarios)
    ]
    if summary["runs"].any():
        summary = summary.join(summarise(runs).drop(columns=summary.columns))
        tables["summary"] = _without_batch_intervals(summary, record["keys"], record["settings"])
    if not {"differences", "periods"} & set(tables) and (pairs := differences(runs)) is not None:
        tables["differences"] = pairs.reset_index(drop=True)


def _runs_with_unit_price(runs: pd.DataFrame) -> pd.DataFrame:
    """A sweep's table of runs, with the column `unit_price` if it lacked that."""
    if "unit_price" in runs or "unsold_share" not in runs:
        return runs
    money = runs["spending" if "spending" in runs else "revenue"].to_numpy(float)
    runs = runs.assign(unit_price=ratio(money, 1 - runs["unsold_share"].to_numpy(float)))
    return runs[[*runs.columns.drop("error"), "error"]]


def _inferred_setting(scenario: Scenario, runs: pd.DataFrame) -> dict[str, Any] | None:
    """The summary of one setting of a sweep, as far as its scenario and its runs tell it.

    An entry of None is unknown, as a plug-in's promises are. A plug-in is assumed to learn.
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


def _without_batch_intervals(
    summary: pd.DataFrame, keys: list[str], settings: list[Any]
) -> pd.DataFrame:
    """A sweep's summary, less the intervals that came from batches of one dependent run.

    Those were far too narrow.
    """
    batched = [bool(each) and each["intervals_from"] == "batches" for each in settings]
    ends = [name for name in summary.columns[len(keys) :] if name.endswith(("_low", "_high"))]
    summary = summary.astype(dict.fromkeys(ends, float))
    summary.loc[batched, ends] = np.nan
    return summary
