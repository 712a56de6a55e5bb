"""Which files in a folder may be replaced: those that we wrote and nobody has changed."""

import base64
import json
import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import SUMMARY
from auctionsim.io.storage.inputs import is_input

from .kinds import KINDS
from .migrations import listed_files, seems_edited

PAGE = "report.html"
#: The size and checksum of each file as we wrote it.
RECORD = ".auctionsim-checksums"
#: Marks a folder until its resumable study is complete.
UNFINISHED = "UNFINISHED.txt"
UNFINISHED_TEXT = "A sweep into this folder has not finished. Repeat its command with --resume.\n"


def usual_files(kind: str) -> list[str]:
    """The files that results of a kind may have, apart from their figures."""
    return [*(KINDS[kind].files if kind in KINDS else ()), PAGE, SUMMARY]


def checkpoint_path(folder: Path, fingerprint: str) -> Path:
    """Where a resumable study keeps its finished runs."""
    return folder / f".sweep-{fingerprint}"


def checkpoints(folder: Path) -> list[Path]:
    """The checkpoints of any studies in a folder."""
    found = folder.glob(checkpoint_path(folder, "*").name)
    return [path for path in found if re.fullmatch("[0-9a-f]{16}", path.name.partition("-")[2])]


def record(folder: Path, names: Iterable[str]) -> None:
    """Record that we wrote these files, with their present checksums."""
    checksums = _recorded(folder) | {name: _checksum(folder / name) for name in sorted(names)}
    draft = folder / f"{RECORD}.part"
    draft.write_text(json.dumps(checksums, indent=0), encoding="utf-8")
    draft.replace(folder / RECORD)


class OwnedFiles:
    """The files in a folder that auctionsim wrote, and whether they have changed since."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        present = set(os.listdir(folder)) if folder.is_dir() else set()
        checksums = _recorded(folder)
        #: The kind of the results there, if the summary is one of ours.
        self.kind = _kind(folder)
        self._checksums = {name: checksums[name] for name in present & set(checksums)}
        #: Our files that have no checksum, so that a change to them may not show.
        self.unverified: set[str] = set()
        if SUMMARY not in checksums:
            self.unverified = self._without_checksums(present) - set(checksums)
        self.names = {*self._checksums, *self.unverified}

    def require_replaceable(self, names: Iterable[str]) -> None:
        """Refuse unless each of these files is absent, or is ours, unchanged and no input."""
        for name in sorted(names):
            path = self._folder / name
            if not os.path.lexists(path):
                continue
            if is_input(path):
                fault = "is an input of this work"
            elif not self._wrote(path):
                fault = "was not written by auctionsim"
            elif self._changed(path):
                fault = "has been changed since auctionsim wrote it"
            else:
                continue
            raise AuctionError(
                f"{path} {fault}, so it is never replaced; move it out of {self._folder}, or name "
                "another folder"
            )

    def _wrote(self, path: Path) -> bool:
        if not path.is_file():
            return False
        if path.name == UNFINISHED:
            return path.read_text(encoding="utf-8", errors="replace") in ("", UNFINISHED_TEXT)
        return path.name in self.names

    def _changed(self, path: Path) -> bool:
        if path.name in self._checksums:
            return _checksum(path) != self._checksums[path.name]
        return path.name != UNFINISHED and seems_edited(path, self.kind)

    def _without_checksums(self, present: set[str]) -> set[str]:
        if (listed := listed_files(self._folder)) is not None:
            return present & listed
        if self.kind is None:
            return set()
        # The folder was copied without its hidden files. A figure is ours if the page embeds it.
        page = (self._folder / PAGE).read_bytes() if PAGE in present else b""
        drawn = {path.name for path in self._folder.glob("*.png") if _is_shown(path, page)}
        return drawn | (present & set(usual_files(self.kind)))


def _is_shown(figure: Path, page: bytes) -> bool:
    if not figure.is_file() or figure.stat().st_size > len(page):
        return False
    label = os.fsencode(figure.stem.replace("_", " "))
    return b'%s" alt="%s:' % (base64.b64encode(figure.read_bytes()), label) in page


def _json_table(path: Path) -> dict:
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else {}
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _recorded(folder: Path) -> dict[str, str]:
    return _json_table(folder / RECORD)


def _kind(folder: Path) -> str | None:
    summary = _json_table(folder / SUMMARY)
    versions = summary.get("versions")
    ours = isinstance(versions, dict) and "auctionsim" in versions
    return str(summary.get("kind")) if ours else None


def _checksum(path: Path) -> str:
    """A CRC detects an edit as well as a digest does, and is faster on gigabytes of tables."""
    crc = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
        return f"{file.tell()} {crc:08x}"
