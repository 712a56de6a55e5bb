"""Opening a results folder of any kind."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .bids.results import load_cleared, load_fitted
from .comparing.result import load_comparison
from .errors import AuctionError, shown
from .paths import user_path
from .simulation.result import load_run
from .storage.folder import read_summary
from .studies.incentives.saved import load_misreport
from .studies.sweeps.saved import load_sweep
from .studies.table import load_table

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
