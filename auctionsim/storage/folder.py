"""Writing a results folder so that it is either complete or not there."""

import json
import math
import platform
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import AuctionError
from ..text import read_text

FORMAT = 1
#: Written last and removed first: a folder without it holds no finished result.
SUMMARY = "summary.json"
#: Lists the files that are ours to replace. Whatever else a user keeps in the folder stays.
_MANIFEST = ".auctionsim-files"
_COMMON_FILES = (SUMMARY, "scenario.toml", "rounds.csv", "rounds.parquet", "report.html")


def require_free(target: Path, force: bool) -> None:
    """Refuse a folder whose files would be replaced, before any work is done."""
    if target.exists() and not target.is_dir():
        raise AuctionError(f"{target} is a file; name a folder for the results")
    if not force:
        for name in _COMMON_FILES:
            if (target / name).exists():
                raise AuctionError(
                    f"{target} already holds {name}; name another folder, or replace its results "
                    "with --force (in Python, force=True)"
                )


@contextmanager
def results_folder(target: Path, force: bool = False) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files reach `target` only if the block finishes."""
    require_free(target, force)
    home = target if target.is_dir() else target.parent
    staging = home / f".unfinished-{uuid.uuid4().hex[:8]}"
    with writing(target):
        staging.mkdir(parents=True)
        try:
            yield staging
            names = sorted(path.name for path in staging.iterdir() if path.name != _MANIFEST)
            claim(staging, names)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        if not target.exists():
            staging.rename(target)
            return
        clashes = [name for name in names if (target / name).exists()]
        if clashes and not force:
            raise AuctionError(
                f"{target} already holds {clashes[0]}, so the results were left in {staging}; "
                "move them, or run again with --force"
            )
        try:
            _exchange(staging, target, [*names, _MANIFEST])
        finally:
            shutil.rmtree(staging, ignore_errors=True)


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


def claim(folder: Path, names: Iterable[str]) -> None:
    """Note files as part of the folder's results, to be removed when those are replaced."""
    listed = sorted({*_claimed(folder), *names})
    (folder / _MANIFEST).write_text("\n".join(listed) + "\n", encoding="utf-8")


def _claimed(folder: Path) -> set[str]:
    manifest = folder / _MANIFEST
    listed = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
    return {path.name for path in folder.iterdir()} & set(listed)


def _exchange(staging: Path, target: Path, names: list[str]) -> None:
    """Swap the old results for the new, and swap back if anything goes wrong on the way."""
    earlier = target / f".earlier-{uuid.uuid4().hex[:8]}"
    old = [name for name in {*_claimed(target), *names} if (target / name).exists()]
    moves = [(target / name, earlier / name) for name in sorted(old, key=lambda n: n != SUMMARY)]
    moves += [(staging / name, target / name) for name in sorted(names, key=lambda n: n == SUMMARY)]
    earlier.mkdir()
    started = 0
    try:
        for source, destination in moves:
            started += 1
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if not source.exists():
                destination.rename(source)
        earlier.rmdir()
        raise
    shutil.rmtree(earlier)


def stamped(kind: str, figures: dict[str, Any]) -> dict[str, Any]:
    """A summary as it is stored: with its format and the library versions, and NaN as None."""
    versions = {name: version(name) for name in ("mesa", "numpy", "scipy", "pandas")}
    versions = {"auctionsim": __version__, "python": platform.python_version(), **versions}
    return _json_ready({"format": FORMAT, "kind": kind, **figures, "versions": versions})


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
    try:
        summary = json.loads(read_text(path))
        written_as, _ = summary["format"], summary["kind"]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise AuctionError(f"{path} is damaged or not ours; restore it, or run again") from None
    if written_as != FORMAT:
        raise AuctionError(
            f"{path}: format is {written_as!r}; this release reads {FORMAT}, so upgrade auctionsim"
        )
    return summary
