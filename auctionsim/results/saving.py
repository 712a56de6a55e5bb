"""Writing a results folder so that it is either complete or absent."""

import filecmp
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

from auctionsim._util.paths import unused
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import SUMMARY, locked, writing
from auctionsim.io.storage.inputs import is_input

from .kinds import KINDS
from .migrations import NAME_LIST
from .ownership import RECORD, UNFINISHED, OwnedFiles, checkpoints, record, usual_files


def require_free(target: Path, force: bool, kind: str, *, spare_inputs: bool = False) -> set[str]:
    """The files that new results would replace in a folder. Raises if they may not be replaced.

    With `spare_inputs`, a file that the work has read stays as it is, and so is no obstacle.
    """
    with writing(target):
        if target.exists() and not target.is_dir():
            raise AuctionError(f"{target} is a file; name a folder for the results")
        owned = OwnedFiles(target)
        unfinished = {UNFINISHED} if checkpoints(target) or KINDS[kind].resumable else set()
        wanted = {*owned.names, *usual_files(kind), *unfinished}
        if spare_inputs:
            wanted = {name for name in wanted if not is_input(target / name)}
        owned.require_replaceable(wanted)
    if force:
        return wanted & owned.names
    has_runs = any(any(checkpoint.glob("*.json")) for checkpoint in checkpoints(target))
    if has_runs and (KINDS[kind].resumable or (target / UNFINISHED).exists()):
        raise AuctionError(
            f"{target} already holds a sweep or a comparison; go on with it by repeating its "
            "command with --resume, replace it with --force, or name another folder"
        )
    if owned.names:
        raise AuctionError(
            f"{target} already holds {SUMMARY if owned.kind else min(owned.names)}; name "
            "another folder, or replace its results with --force (in Python, force=True)"
        )
    return set()


@contextmanager
def results_folder(
    target: Path, force: bool, kind: str, *, checkpoint: Path | None = None
) -> Iterator[Path]:
    """Yield a hidden folder to write into. Its files reach `target` only if the block finishes.

    A file in the way of this `kind` of results is found before the block starts. A resumable study
    that is finishing passes its `checkpoint`; it already has the folder `locked`.
    """
    guard = nullcontext if checkpoint else locked
    if not checkpoint:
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
                old = require_free(target, force, kind, spare_inputs=bool(checkpoint))
                if checkpoint:
                    names = {name for name in names if not is_input(target / name)}
                owned = OwnedFiles(target)
                owned.require_replaceable(names - old)
                leftovers = {path.name for path in checkpoints(target) if path != checkpoint}
                leftovers |= {UNFINISHED} if leftovers and not checkpoint else set()
                _exchange(staging, target, old | leftovers, names, owned.unverified & old)
        except AuctionError as error:
            raise AuctionError(f"{error}. The new results were left in {staging}") from None
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        shutil.rmtree(staging, ignore_errors=True)


def add_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Add files to a folder's results, replacing any of the same names that we wrote."""
    with locked(folder), writing(folder):
        OwnedFiles(folder).require_replaceable(files)
        for name, content in files.items():
            draft = folder / f".{name}.part"
            draft.write_bytes(content)
            draft.replace(folder / name)
            record(folder, [name])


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
    holding_folders = [earlier, aside] if doubtful else [earlier]
    for folder in holding_folders:
        folder.mkdir()
    started = 0
    try:
        for source, destination in moves:
            started += 1
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if not source.exists():
                destination.rename(source)
        for folder in holding_folders:
            folder.rmdir()
        raise
    shutil.rmtree(earlier)
