"""Which files in a folder are ours to replace: those that we wrote, and nobody has changed."""

import base64
import json
import os
import re
import tomllib
import zlib
from collections.abc import Iterable
from pathlib import Path

import tomli_w

from auctionsim.errors import AuctionError

from .inputs import is_input

#: Written last and removed first: a folder without it holds no finished result.
SUMMARY = "summary.json"
PAGE = "report.html"
#: The size and checksum of each file as we wrote it.
RECORD = ".auctionsim-checksums"
#: Version 0.1.0 listed its files here, by name alone.
NAME_LIST = ".auctionsim-files"
#: Stands in a folder until its sweep is complete.
UNFINISHED = "UNFINISHED.txt"
UNFINISHED_TEXT = "A sweep into this folder has not finished. Repeat its command with --resume.\n"

_TABLES = {
    "run": "scenario.toml rounds.csv rounds.parquet bidders.csv bidders.parquet rounds.dta "
    "bidders.dta series.csv learning.csv bid_functions.csv",
    "sweep": "scenario.toml runs.csv summary.csv series.csv differences.csv runs.parquet "
    "summary.parquet runs.dta summary.dta",
    "misreport": "scenario.toml misreport.csv schemes.csv across_rounds.csv best_responses.csv "
    "utility_curves.csv",
    "stress": "stress.csv",
    "bounds": "factors.csv",
    "frontier": "scenario.toml frontier.csv",
    "clear": "awards.csv rounds.csv skipped_rows.csv",
    "fit": "scenario.toml recovered.csv auctions.csv skipped_rows.csv",
    "compare": "scenario.toml comparison.csv effects.csv curve.csv",
}
# Seconds by which version 0.1.0 may have written a file after its list of names, or its summary.
_AFTER_LIST, _AFTER_SUMMARY = 0.1, 1.0


def usual_files(kind: str | None) -> list[str]:
    """What results of a kind are known to hold before they are made, figures apart."""
    return [*_TABLES.get(kind or "", "").split(), PAGE, SUMMARY]


def _is_report(name: str) -> bool:
    """Whether a file is the page or a figure, which can be made again from the tables."""
    return name == PAGE or name.endswith((".png", ".pdf", ".svg"))


def ledger_path(folder: Path, fingerprint: str) -> Path:
    """Where a sweep keeps its finished runs."""
    return folder / f".sweep-{fingerprint}"


def ledgers(folder: Path) -> list[Path]:
    found = folder.glob(ledger_path(folder, "*").name)
    return [path for path in found if re.fullmatch("[0-9a-f]{16}", path.name.partition("-")[2])]


def record(folder: Path, names: Iterable[str]) -> None:
    """Note files as ours, as they are now."""
    checksums = _recorded(folder) | {name: _checksum(folder / name) for name in sorted(names)}
    draft = folder / f"{RECORD}.part"
    draft.write_text(json.dumps(checksums, indent=0), encoding="utf-8")
    draft.replace(folder / RECORD)


class Holdings:
    """Our files in a folder, as it stands."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        present = set(os.listdir(folder)) if folder.is_dir() else set()
        checksums = _recorded(folder)
        #: The kind of the results there, if the summary is one of ours.
        self.kind = _kind(folder)
        self._checksums = {name: checksums[name] for name in present & set(checksums)}
        #: Files from before checksums were kept. A change to them may not show.
        self.unverified = set() if SUMMARY in checksums else self._listed(present) - set(checksums)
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
        if path.name == UNFINISHED:
            return False
        if path.name == "scenario.toml" and self.kind != "fit" and not _machine_written(path):
            return True
        # Rebuilding a report dated the list anew, but the tables are as old as the summary.
        marks = {NAME_LIST: _AFTER_LIST} | (
            {} if _is_report(path.name) else {SUMMARY: _AFTER_SUMMARY}
        )
        return any(
            path.stat().st_mtime > mark.stat().st_mtime + seconds
            for name, seconds in marks.items()
            if (mark := self._folder / name).exists()
        )

    def _listed(self, present: set[str]) -> set[str]:
        if NAME_LIST in present:
            text = (self._folder / NAME_LIST).read_text(encoding="utf-8", errors="replace")
            return present & set(text.splitlines())
        if self.kind is None:
            return set()
        # A copy without its hidden files. The page holds each figure that was drawn with it.
        page = (self._folder / PAGE).read_bytes() if PAGE in present else b""
        drawn = {path.name for path in self._folder.glob("*.png") if _is_shown(path, page)}
        return drawn | (present & set(usual_files(self.kind)))


def _is_shown(figure: Path, page: bytes) -> bool:
    if not figure.is_file() or figure.stat().st_size > len(page):
        return False
    label = os.fsencode(figure.stem.replace("_", " "))
    return b'%s" alt="%s:' % (base64.b64encode(figure.read_bytes()), label) in page


def _machine_written(scenario: Path) -> bool:
    """Comments, and most other edits by hand, do not survive being read and written again."""
    try:
        text = scenario.read_text(encoding="utf-8")
        return tomli_w.dumps(tomllib.loads(text)) == text
    except (ValueError, RecursionError):
        return False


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
    """A CRC tells an edit as well as a digest does, and tables can run to gigabytes."""
    crc = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
        return f"{file.tell()} {crc:08x}"
