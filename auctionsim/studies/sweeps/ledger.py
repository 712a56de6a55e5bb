"""The finished runs of a sweep, each stored the moment it ends."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from ...errors import AuctionError
from ...storage.folder import SUMMARY, require_free, writing

_UNFINISHED = "UNFINISHED.txt"
_PREFIX = ".sweep-"


class Ledger:
    """A file a run, in a hidden folder named for the plan, so that two sweeps can never mix."""

    def __init__(self, target: Path, fingerprint: str, resume: bool, force: bool) -> None:
        self._target = target
        self._runs = target / f"{_PREFIX}{fingerprint}"
        if resume and force:
            raise AuctionError("--resume keeps finished runs and --force drops them; keep only one")
        begun = self._runs.is_dir()
        if resume and not begun and (self._others() or (target / SUMMARY).exists()):
            raise AuctionError(
                f"{target} is from another sweep: its scenario, varied keys or replications "
                "differ; repeat the original command with --resume, or name another folder"
            )
        if not (resume or force) and any(target.glob(f"{_PREFIX}*/*.json")):
            raise AuctionError(
                f"{target} already holds a sweep; go on with it with --resume, replace it with "
                "--force, or name another folder"
            )
        require_free(target, force or (resume and begun))
        with writing(target):
            if force and begun:
                shutil.rmtree(self._runs)
            self._runs.mkdir(parents=True, exist_ok=True)
            (target / _UNFINISHED).write_text(
                "A sweep into this folder has not finished. Repeat its command with --resume.\n"
            )

    def finished(self) -> dict[int, dict[str, Any]]:
        """The stored runs. One that cannot be read counts as missing, and is run again."""
        found = {}
        for path in self._runs.glob("*.json"):
            try:
                summary = json.loads(path.read_bytes())
                if summary["kind"] == "run":
                    found[int(path.stem)] = summary
            except (ValueError, KeyError, TypeError):
                continue
        return found

    def store(self, run: int, summary: dict[str, Any]) -> None:
        draft = self._runs / f"{run}.{os.getpid()}.part"
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump(summary, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._runs / f"{run}.json")
        except OSError as error:
            raise AuctionError(
                f"cannot write {self._target}: {error.strerror}; the finished runs are kept, so "
                "free some space and repeat the command with --resume"
            ) from None

    def close(self, complete: bool) -> None:
        """Call once the tables are in place."""
        for other in self._others():
            shutil.rmtree(other)
        if complete:
            (self._target / _UNFINISHED).unlink(missing_ok=True)

    def _others(self) -> list[Path]:
        return [path for path in self._target.glob(f"{_PREFIX}*") if path != self._runs]
