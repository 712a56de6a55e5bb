"""Opening a results folder of any kind. No plug-in is imported."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError, located
from auctionsim.io.storage.folder import read_summary
from auctionsim.io.storage.tables import read_table, table_path
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario

from .kinds import SCENARIO, result_class


class SavedFolder:
    """A folder of finished results, as a result class's `_load` reads it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = read_summary(path)
        self.kind = str(self.summary["kind"])

    def has(self, table: str) -> bool:
        return table_path(self.path, table) is not None

    def table(self, name: str, types: dict[str, Any] | None = None) -> pd.DataFrame:
        """A table in whichever format it was saved. `types` settles what CSV leaves open."""
        return read_table(self.path, name, types)

    def scenario(self) -> Scenario:
        return read_scenario(self.path / SCENARIO)

    def optional_scenario(self) -> Scenario | None:
        return self.scenario() if (self.path / SCENARIO).is_file() else None


def load_result(folder: str | Path) -> Any:
    """Open what a command or a result's `save` wrote, in this release or an earlier one.

    No plug-in is imported, so opening somebody else's results runs none of their code.

    Parameters
    ----------
    folder : str or Path
        A results folder, which holds a summary.json.

    Returns
    -------
    result
        Of the class that the function of the same name returns: a `Result` for a run. `bounds`
        and `frontier` give a DataFrame with a `summary`, as `audit` and `stress` do.

    Examples
    --------
    >>> import auctionsim as au, tempfile
    >>> result = au.simulate(au.load_scenario("baseline", {"rounds": 5}))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     len(au.load_result(result.save(folder)).rounds)
    5
    """
    with _opened(user_path(folder)) as (cls, saved):
        return cls._load(saved)


@contextmanager
def opened_for_report(folder: Path) -> Iterator[Any]:
    """Yield a saved result without the long tables that its report does not read."""
    with _opened(folder) as (cls, saved):
        yield cls._load_for_report(saved)


@contextmanager
def _opened(folder: Path) -> Iterator[tuple[Any, SavedFolder]]:
    saved = SavedFolder(folder)
    with located(folder):
        cls = result_class(saved.kind)
    try:
        yield cls, saved
    except KeyError as error:
        raise AuctionError(
            f"{folder} lacks {error} in its summary or tables; restore them, or run again"
        ) from error
