"""Writing a results folder so that it is either complete or not there."""

import filecmp
import json
import math
import platform
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from auctionsim._util.paths import unused
from auctionsim._util.text import read_text
from auctionsim._version import __version__
from auctionsim.errors import AuctionError

from .inputs import is_input
from .ownership import (
    NAME_LIST,
    RECORD,
    SUMMARY,
    UNFINISHED,
    Holdings,
    ledgers,
    record,
    usual_files,
)

FORMAT = 1
_RESUMABLE = ("sweep", "compare")
_LOCK = ".auctionsim-lock"


def require_free(
    target: Path, force: bool, kind: str | None = None, *, spare_inputs: bool = False
) -> set[str]:
    """Refuse a folder whose files may not be replaced. Returns those that new results displace.

    With `spare_inputs`, an input of the work is to stay as it is, and so is no obstacle.
    """
    with writing(target):
        if target.exists() and not target.is_dir():
            raise AuctionError(f"{target} is a file; name a folder for the results")
        holdings = Holdings(target)
        unfinished = {UNFINISHED} if ledgers(target) or kind in _RESUMABLE else set()
        wanted = {*holdings.names, *usual_files(kind), *unfinished}
        if spare_inputs:
            wanted = {name for name in wanted if not is_input(target / name)}
        holdings.require_replaceable(wanted)
    if force:
        return wanted & holdings.names
    resumable = any(any(ledger.glob("*.json")) for ledger in ledgers(target))
    if resumable and (kind in _RESUMABLE or (target / UNFINISHED).exists()):
        raise AuctionError(
            f"{target} already holds a sweep or a comparison; go on with it by repeating its "
            "command with --resume, replace it with --force, or name another folder"
        )
    if holdings.names:
        raise AuctionError(
            f"{target} already holds {SUMMARY if holdings.kind else min(holdings.names)}; name "
            "another folder, or replace its results with --force (in Python, force=True)"
        )
    return set()


@contextmanager
def results_folder(
    target: Path, force: bool = False, kind: str | None = None, *, ledger: Path | None = None
) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files reach `target` only if the block finishes.

    With the results' `kind`, a file in their way is found before the work and not after it.
    `ledger` is that of the sweep which is finishing here, and which has the folder `locked`.
    """
    guard = nullcontext if ledger else locked
    if not ledger:
        with locked(target):
            require_free(target, force, kind)
    with writing(target):
        home = target if target.is_dir() else target.parent
        staging = home / f".unfinished-{uuid.uuid4().hex[:8]}"
        staging.mkdir(parents=True)
        try:
            yield staging
            names = {path.name for path in staging.iterdir()} - {RECORD}
            record(staging, names)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        if not target.exists():
            staging.rename(target)
            return
        try:
            with guard(target):
                old = require_free(target, force, kind, spare_inputs=bool(ledger))
                if ledger:
                    names = {name for name in names if not is_input(target / name)}
                holdings = Holdings(target)
                holdings.require_replaceable(names - old)
                leftovers = {path.name for path in ledgers(target) if path != ledger}
                leftovers |= {UNFINISHED} if leftovers and not ledger else set()
                _exchange(staging, target, old | leftovers, names, holdings.unverified & old)
        except AuctionError as error:
            raise AuctionError(f"{error}. The new results were left in {staging}") from None
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        shutil.rmtree(staging, ignore_errors=True)


def add_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put further files among a folder's results, in place of ours of the same names."""
    with locked(folder), writing(folder):
        Holdings(folder).require_replaceable(files)
        for name, content in files.items():
            draft = folder / f".{name}.part"
            draft.write_bytes(content)
            draft.replace(folder / name)
            record(folder, [name])


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Keep other commands out of a folder. The system lifts the lock when its holder dies."""
    lock = FileLock(target / _LOCK, timeout=0)
    with writing(target):
        try:
            if target.is_dir():
                with suppress(NotImplementedError):  # some network disks have no locks
                    lock.acquire()
        except Timeout:
            raise AuctionError(
                f"{target} is in use by a sweep or another command that is still running; wait "
                "for it or stop it, or name another folder"
            ) from None
    try:
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):
                (target / _LOCK).unlink()
            lock.release()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a full disk or a refused write as something the user can mend."""
    try:
        yield
    except OSError as error:
        raise AuctionError(
            f"cannot write {target}: {error.strerror or error}; free some space, close programs "
            "that have its files open, or name another folder"
        ) from None


def _exchange(
    staging: Path, target: Path, old: set[str], new: set[str], unverified: set[str]
) -> None:
    """Swap the old results for the new, and swap back if anything goes wrong on the way.

    An old file that may have been edited without a trace is set aside and not deleted.
    """
    earlier, aside = target / f".earlier-{uuid.uuid4().hex[:8]}", unused(target / "replaced")
    doubtful = unverified - set(filecmp.cmpfiles(target, staging, unverified, shallow=False)[0])
    leaving = [name for name in {*old, RECORD, NAME_LIST} if (target / name).exists()]
    moves = [
        (target / name, (aside if name in doubtful else earlier) / name)
        for name in sorted(leaving, key=lambda name: (name != SUMMARY, name in (RECORD, NAME_LIST)))
    ]
    arriving = [RECORD, *sorted(new, key=lambda name: name == SUMMARY)]
    moves += [(staging / name, target / name) for name in arriving]
    shelves = [earlier, aside] if doubtful else [earlier]
    for shelf in shelves:
        shelf.mkdir()
    started = 0
    try:
        for source, destination in moves:
            started += 1
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if not source.exists():
                destination.rename(source)
        for shelf in shelves:
            shelf.rmdir()
        raise
    shutil.rmtree(earlier)


def stamped(kind: str, figures: dict[str, Any]) -> dict[str, Any]:
    """A summary as it is stored: with its format and the library versions, and NaN as None."""
    return _json_ready({"format": FORMAT, "kind": kind, **figures, "versions": _versions()})


@cache  # reading them takes longer than a short run
def _versions() -> dict[str, str]:
    versions = {name: version(name) for name in ("mesa", "numpy", "scipy", "pandas")}
    return {"auctionsim": __version__, "python": platform.python_version(), **versions}


def _json_ready(item: Any) -> Any:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, dict):
        return {str(key): _json_ready(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_json_ready(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.is_file():
        raise AuctionError(
            f"{folder} has no {SUMMARY}, so it holds no finished results; name a folder that a "
            "command wrote"
        )
    text = read_text(path)
    try:
        summary = json.loads(text)
        written_as, _ = summary["format"], summary["kind"]
    except (ValueError, RecursionError, KeyError, TypeError):
        raise AuctionError(f"{path} is damaged or not ours; restore it, or run again") from None
    if written_as != FORMAT:
        raise AuctionError(
            f"{path}: format is {written_as!r}; this release reads {FORMAT}, so upgrade auctionsim"
        )
    return summary
