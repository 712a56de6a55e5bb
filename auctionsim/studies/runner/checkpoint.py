"""The finished runs of a sweep, each stored the moment it ends."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import locked, require_free, results_folder, writing
from auctionsim.io.storage.ownership import (
    SUMMARY,
    UNFINISHED,
    UNFINISHED_TEXT,
    Holdings,
    ledger_path,
    ledgers,
)

from .identity import Identity

_PLUGINS = "plugins.txt"
_WORK = {
    "sweep": "sweep: its scenario, varied keys or replications",
    "compare": "comparison: its scenario, rules, target or resamples",
}


@contextmanager
def open_ledger(
    target: Path, identity: Identity, resume: bool, force: bool, kind: str = "sweep"
) -> Iterator["Checkpoint"]:
    """The sweep's ledger in a folder, which no other command may write to meanwhile."""
    if resume and force:
        raise AuctionError("--resume keeps finished runs and --force drops them; keep only one")
    with writing(target):
        if not target.exists():
            target.mkdir(parents=True, exist_ok=True)
    with locked(target):
        with writing(target):
            ledger = Checkpoint(target, identity, resume, force, kind)
        yield ledger


class Checkpoint:
    """A file a run, in a hidden folder named for the plan, so that two sweeps can never mix."""

    def __init__(
        self, target: Path, identity: Identity, resume: bool, force: bool, kind: str
    ) -> None:
        self.target, self._kind = target, kind
        self.path = ledger_path(target, identity.fingerprint)
        begun = self.path.is_dir()
        if resume:
            self._require_resumable(identity)
        require_free(target, force or (resume and begun), kind, spare_inputs=resume and begun)
        if force and begun:
            shutil.rmtree(self.path)
        self.path.mkdir(exist_ok=True)
        (self.path / _PLUGINS).write_text(json.dumps(identity.plugins), encoding="utf-8")
        (target / UNFINISHED).write_text(UNFINISHED_TEXT, encoding="utf-8")

    def _require_resumable(self, identity: Identity) -> None:
        target = self.target
        summary, marker = target / SUMMARY, target / UNFINISHED
        if not self.path.is_dir():
            if not (ledgers(target) or summary.exists()):
                return
            if identity.unknown is not None:
                raise AuctionError(
                    f"the scenario holds {identity.unknown}, which cannot be compared with what "
                    f"the runs in {target} had; give a value that can be pickled, or name another "
                    "folder"
                )
            raise AuctionError(
                f"{target} is from another {_WORK[self._kind]} "
                "differ; repeat the original command with --resume, or name another folder"
            )
        # Version 0.1.0 let other commands write beside a ledger. Older results were forced over.
        kind = Holdings(target).kind
        if kind not in (None, self._kind) and not (
            marker.exists() and summary.stat().st_mtime <= marker.stat().st_mtime
        ):
            raise AuctionError(
                f"{target} has had the results of {kind!r} put into it since the sweep began, and "
                "finishing would replace them; move them to another folder first"
            )
        try:
            earlier = json.loads((self.path / _PLUGINS).read_bytes())
        except (FileNotFoundError, ValueError):
            return
        if file := identity.swapped_plugin(earlier):
            raise AuctionError(
                f"{target} is from another sweep, which did not run the code in {file}; repeat "
                "the original command with --resume, or name another folder"
            )

    def finished(self) -> dict[int, dict[str, Any]]:
        """The stored runs. One that cannot be read counts as missing, and is run again."""
        found = {}
        for path in self.path.glob("*.json"):
            try:
                summary = json.loads(path.read_bytes())
                if summary["kind"] == "run":
                    found[int(path.stem)] = summary
            except (ValueError, RecursionError, KeyError, TypeError):
                continue
        return found

    def store(self, run: int, summary: dict[str, Any]) -> None:
        draft = self.path / f"{run}.{os.getpid()}.part"
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump(summary, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path / f"{run}.json")
        except OSError as error:
            raise AuctionError(
                f"cannot write {self.target}: {error.strerror}; the finished runs are kept, so "
                "free some space and repeat the command with --resume"
            ) from None

    def results(self) -> AbstractContextManager[Path]:
        """A folder to write the tables in, which then take their place beside this ledger."""
        return results_folder(self.target, True, self._kind, ledger=self.path)

    def mark_complete(self) -> None:
        """Call once the tables are in place, if no run failed."""
        (self.target / UNFINISHED).unlink(missing_ok=True)
