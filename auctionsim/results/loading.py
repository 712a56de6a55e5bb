"""Opening a results folder of any kind."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.empirical.results import load_cleared, load_fitted
from auctionsim.errors import AuctionError, shown
from auctionsim.io.storage.folder import read_summary
from auctionsim.simulation.result import load_run
from auctionsim.studies.compare.result import load_comparison
from auctionsim.studies.incentives.saved import load_misreport
from auctionsim.studies.sweep.saved import load_sweep

from .table import load_table

_LOADERS: dict[str, Callable[[Path], Any]] = {
    "run": load_run,
    "sweep": lambda folder: load_sweep(folder)[0],
    "misreport": load_misreport,
    "clear": load_cleared,
    "fit": load_fitted,
    "compare": load_comparison,
    **dict.fromkeys(("audit", "stress", "bounds", "frontier"), load_table),
}


def load_result(folder: str | Path) -> Any:
    """Open what a command or a result's `save` wrote. No plug-in is imported.

    The result is of the class that the function of the same name returns: a `Result` for a run.
    `bounds` and `frontier` give a DataFrame with a `summary`, as `audit` and `stress` do.
    """
    folder = user_path(folder)
    kind = str(read_summary(folder)["kind"])
    if kind not in _LOADERS:
        raise AuctionError(f"{folder} holds results of kind {shown(kind)}; upgrade auctionsim")
    try:
        return _LOADERS[kind](folder)
    except KeyError as error:
        raise AuctionError(
            f"{folder} lacks {error} in its summary or tables; restore them, or run again"
        ) from error
