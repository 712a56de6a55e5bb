"""What every results folder has: a summary.json, and a lock while a command writes to it."""

import errno
import json
import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from auctionsim._util.text import read_text
from auctionsim._version import __version__
from auctionsim.errors import AuctionError

#: The number of the format in which results are saved.
FORMAT = 1
#: Written last and removed first: a folder without it holds no finished result.
SUMMARY = "summary.json"
_LOCK = ".auctionsim-lock"
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL}


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Keep other commands out of a folder. The system lifts the lock when its holder dies.

    Some network disks have no locks. There the block runs without one.
    """
    lock = FileLock(target / _LOCK, timeout=0)
    with writing(target):
        try:
            if target.is_dir():
                lock.acquire()
        except Timeout:
            raise AuctionError(
                f"{target} is in use by a sweep or another command that is still running; wait "
                "for it or stop it, or name another folder"
            ) from None
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            (target / _LOCK).unlink(missing_ok=True)
    try:
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):
                (target / _LOCK).unlink()
            lock.release()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a full disk or a refused write with its remedy."""
    try:
        yield
    except OSError as error:
        raise AuctionError(
            f"cannot write {target}: {error.strerror or error}; free some space, close programs "
            "that have its files open, or name another folder"
        ) from None


def stamped(kind: str, entries: dict[str, Any]) -> dict[str, Any]:
    """A summary as it is stored: with its format and the library versions, and NaN as None."""
    return _json_ready({"format": FORMAT, "kind": kind, **entries, "versions": _versions()})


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
    """The contents of a folder's summary.json, if this release can read its format."""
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
