"""The finished runs of a resumable study, each stored the moment it ends."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from auctionsim._util.text import counted
from auctionsim._version import __version__
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import SUMMARY, locked, writing
from auctionsim.results.migrations import UNSTAMPED_VERSION
from auctionsim.results.ownership import (
    UNFINISHED,
    UNFINISHED_TEXT,
    OwnedFiles,
    checkpoint_path,
    checkpoints,
)
from auctionsim.results.saving import require_free, results_folder

from .identity import Identity

_PLUGINS, _VERSION = "plugins.txt", "version.txt"


@contextmanager
def open_checkpoint(
    target: Path, identity: Identity, kind: str, mismatch: str, resume: bool, force: bool
) -> Iterator["Checkpoint"]:
    """A study's checkpoint in a results folder, which no other command may write to meanwhile."""
    if resume and force:
        raise AuctionError("--resume keeps finished runs and --force drops them; keep only one")
    with writing(target):
        if not target.exists():
            target.mkdir(parents=True, exist_ok=True)
    with locked(target):
        with writing(target):
            checkpoint = Checkpoint(target, identity, kind)
            if resume:
                checkpoint.require_resumable(mismatch)
            checkpoint.begin(resume, force)
        yield checkpoint


class Checkpoint:
    """One file per finished run, in a hidden folder that is named for the study's identity."""

    def __init__(self, target: Path, identity: Identity, kind: str) -> None:
        self.target, self._identity, self._kind = target, identity, kind
        self._path = checkpoint_path(target, identity.fingerprint)
        #: Where this version of auctionsim stores its runs.
        self.runs_folder = self._path
        #: What the user should be told before the runs start.
        self.notes: list[str] = []

    def require_resumable(self, mismatch: str) -> None:
        """Refuse a folder that holds other work than this study's."""
        target = self.target
        if not self._path.is_dir():
            if checkpoints(target) or (target / SUMMARY).exists():
                raise self._other_work(mismatch)
            return
        # Results older than the marker are those that this study was started over, with --force.
        kind, marker = OwnedFiles(target).kind, target / UNFINISHED
        if kind not in (None, self._kind) and not (
            marker.exists() and (target / SUMMARY).stat().st_mtime <= marker.stat().st_mtime
        ):
            raise AuctionError(
                f"{target} has had the results of {kind!r} put into it since the sweep began, and "
                "finishing would replace them; move them to another folder first"
            )
        try:
            earlier = json.loads((self._path / _PLUGINS).read_bytes())
        except (FileNotFoundError, ValueError):
            return
        if file := self._identity.swapped_plugin(earlier):
            raise AuctionError(
                f"{target} is from another sweep, which did not run the code in {file}; repeat "
                "the original command with --resume, or name another folder"
            )

    def _other_work(self, mismatch: str) -> AuctionError:
        if self._identity.unknown is not None:
            return AuctionError(
                f"the scenario holds {self._identity.unknown}, which cannot be compared with what "
                f"the runs in {self.target} had; give a value that can be pickled, or name another "
                "folder"
            )
        if others := {_version_of(path) for path in checkpoints(self.target)} - {__version__}:
            return AuctionError(
                f"{self.target} was begun by auctionsim {min(others)}, and this is {__version__}, "
                f"to which it looks like another {mismatch}. Nothing was changed; repeat the "
                "original command with --resume under that version, or name another folder"
            )
        return AuctionError(
            f"{self.target} is from another {mismatch}; repeat the original command with --resume, "
            "or name another folder"
        )

    def begin(self, resume: bool, force: bool) -> None:
        """Make the checkpoint's folder if need be, and mark the results folder as unfinished."""
        begun = self._path.is_dir()
        going_on = resume and begun
        require_free(self.target, force or going_on, self._kind, spare_inputs=going_on)
        if force and begun:
            shutil.rmtree(self._path)
        self._path.mkdir(exist_ok=True)
        if (version := _version_of(self._path)) == __version__:
            (self._path / _VERSION).write_text(version, encoding="utf-8")
        else:
            # Versions differ in their metrics and their corrections, so their runs never mix.
            self.runs_folder = self._path / __version__
            self.runs_folder.mkdir(exist_ok=True)
            count = counted(len(list(self._path.glob("*.json"))), "run")
            self.notes.append(
                f"{self.target} holds {count} by auctionsim {version}. This version, "
                f"{__version__}, leaves them as they are and does every run itself."
            )
        (self._path / _PLUGINS).write_text(json.dumps(self._identity.plugins), encoding="utf-8")
        (self.target / UNFINISHED).write_text(UNFINISHED_TEXT, encoding="utf-8")

    def finished(self) -> dict[int, dict[str, Any]]:
        """The stored answers by run. One that cannot be read is left out, and so is run again."""
        found = {}
        for path in self.runs_folder.glob("*.json"):
            try:
                answer = json.loads(path.read_bytes())
                if answer["kind"] == "run":
                    found[int(path.stem)] = answer
            except (ValueError, RecursionError, KeyError, TypeError):
                continue
        return found

    def store(self, run: int, answer: dict[str, Any]) -> None:
        draft = self.runs_folder / f"{run}.{os.getpid()}.part"
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump(answer, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.runs_folder / f"{run}.json")
        except OSError as error:
            raise AuctionError(
                f"cannot write {self.target}: {error.strerror}; the finished runs are kept, so "
                "free some space and repeat the command with --resume"
            ) from None

    def results(self) -> AbstractContextManager[Path]:
        """A folder to write the tables in, which then move to the results folder."""
        return results_folder(self.target, True, self._kind, checkpoint=self._path)

    def mark_complete(self) -> None:
        """Call this once the tables are in place, if no run failed."""
        (self.target / UNFINISHED).unlink(missing_ok=True)


def _version_of(checkpoint: Path) -> str:
    """The version of auctionsim that stored the runs there; this one if there are no runs."""
    if not any(checkpoint.glob("*.json")):
        return __version__
    stamp = checkpoint / _VERSION
    return stamp.read_text("utf-8", "replace").strip() if stamp.is_file() else UNSTAMPED_VERSION
