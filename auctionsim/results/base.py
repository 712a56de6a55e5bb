"""The base class of every result: how it is saved, opened and shown."""

from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim._util.text import counted
from auctionsim.io.storage.folder import write_summary
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.tables import require_format, write_table

from .kinds import SCENARIO, notebook_html, report_on
from .loading import SavedFolder
from .saving import results_folder


class BaseResult:
    """Some tables, a summary that names the result's kind, and usually a scenario.

    A subclass defines `_load` and has a row in `kinds.KINDS`. By default every public DataFrame
    attribute is saved under its own name. A dataclass needs `repr=False` to inherit the repr.
    """

    #: The files that the result was made from, which `save` will not replace.
    _inputs: frozenset[Path] = frozenset()

    def save(self, folder: str | Path, *, format: str = "csv", force: bool = False) -> Path:
        """Write the tables, the summary and the scenario to a folder.

        Parameters
        ----------
        folder : str or Path
            Where to write. It is created if need be, and is never left half written.
        format : {"csv", "parquet", "dta"}
            The format of the tables. "dta" is Stata's.
        force : bool
            Whether to replace earlier results in the folder. Files that auctionsim did not write,
            or that were edited since, are never replaced.

        Returns
        -------
        Path
            The folder, which `load_result` and `auctionsim report` open.

        Examples
        --------
        >>> import auctionsim as au, tempfile
        >>> result = au.simulate(au.load_scenario("baseline", {"rounds": 5}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     (result.save(folder) / "rounds.csv").exists()
        True
        """
        target = user_path(folder)
        require_format(format)
        with guarding_inputs(self._inputs), results_folder(target, force, self._kind) as staging:
            self._write(staging, format)
        return target

    def _write(self, folder: Path, format: str = "csv", command: str = "") -> None:
        """Write every file into an empty folder. `command` is the one that repeats the work."""
        self._write_tables(folder, format)
        if (text := self._scenario_text()) is not None:
            (folder / SCENARIO).write_text(text, encoding="utf-8")
        write_summary(folder, self._stored_summary() | ({"command": command} if command else {}))

    def _write_tables(self, folder: Path, format: str) -> None:
        for name, table in self._tables().items():
            write_table(folder, name, table, format)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: table
            for name, table in vars(self).items()
            if isinstance(table, pd.DataFrame) and not name.startswith("_")
        }

    def _scenario_text(self) -> str | None:
        scenario = getattr(self, "scenario", None)
        return None if scenario is None else scenario.to_toml()

    def _stored_summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return self.summary  # type: ignore[attr-defined]

    @property
    def _kind(self) -> str:
        return self._stored_summary()["kind"]

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        raise NotImplementedError

    @classmethod
    def _load_for_report(cls, saved: SavedFolder) -> "BaseResult":
        """As much of the result as its report reads. Override it to skip long tables."""
        return cls._load(saved)

    def _report(self) -> Any:
        return report_on(self._kind, self)

    def _table_sizes(self) -> str:
        tables = self._tables().items()
        return ", ".join(f"{name} ({counted(len(t), 'row')})" for name, t in tables if len(t))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._report().title}. Tables: {self._table_sizes()}>"

    def _repr_html_(self) -> str:
        return notebook_html(self._report(), self._table_sizes())
