"""The `save` of a result."""

from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path

from .folder import results_folder
from .inputs import guarding_inputs


class Saved:
    """A result with a `summary` that names its kind."""

    summary: dict[str, Any]
    #: The files that it was made from, which `save` will not replace.
    _inputs: frozenset[Path]

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write the tables and the summary. Earlier results are replaced only with `force`."""
        target = user_path(folder)
        with (
            guarding_inputs(self._inputs),
            results_folder(target, force, self.summary["kind"]) as staging,
        ):
            self._write(staging)
        return target

    def _write(self, folder: Path) -> None:
        """Write its files into an empty folder."""
        raise NotImplementedError
