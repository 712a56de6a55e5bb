"""What `clear` and `fit` return."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from auctionsim._util.text import read_text
from auctionsim.empirical.reading.bid_file import SKIPPED_FILE, Bids
from auctionsim.empirical.reading.doubts import DoubtfulBids
from auctionsim.empirical.reading.options import BidFile
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import read_summary, write_summary
from auctionsim.io.storage.restoring import as_typed, floats_but, restored
from auctionsim.io.storage.saving import Saved
from auctionsim.io.storage.tables import inert, read_table, write_table
from auctionsim.results.base import Displayed
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FromBids(Saved, Displayed):
    #: The totals, with the `warnings`, the `notes`, and the rows `left_out` by reason.
    summary: dict[str, Any]
    #: The bad rows that `skip_bad_rows` set aside, each whole after its line and its fault.
    skipped_rows: pd.DataFrame
    #: The bid file's path, or None for a DataFrame and for a result that was loaded.
    source: Path | None
    #: Every file that was read, such as a prior's samples too, which `save` will not replace.
    _inputs: frozenset[Path] = frozenset()

    def _write(self, folder: Path) -> None:
        write(self, folder, self.summary["command"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cleared(FromBids):
    """Real bids under a mechanism."""

    #: A row a bid.
    awards: pd.DataFrame
    #: A row an auction.
    rounds: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(FromBids):
    """A scenario made from real bids."""

    scenario: Scenario
    #: The scenario as a file for people to read and edit.
    scenario_text: str
    #: A row a bid, with the value or cost behind it.
    recovered: pd.DataFrame
    #: A row an auction, with its size, potential bidders, covariates and class. Version 0.1.0
    #: saved none.
    auctions: pd.DataFrame | None = None


def about_file(file: BidFile, bids: Bids, doubts: list[str]) -> dict[str, Any]:
    """The part of a summary that says how the file was read."""
    sheet = bids.sheet
    return {
        "command": "",
        "file": file.name,
        "procurement": file.procurement,
        "repeats": file.repeats or "best",
        "auctions": len(bids.auction_names),
        "bids": len(bids.amount),
        "rows": len(sheet.lines) + sheet.left_out.total(),
        "left_out": sheet.left_out + Counter({"as bad rows": len(sheet.faults)}),
        "skipped_rows": len(sheet.faults),
        "warnings": doubts,
        "notes": bids.notes,
    }


def origin(file: BidFile, bids: Bids, others: Iterable[Path] = ()) -> dict[str, Any]:
    """The fields of any result that are not its own figures."""
    path = file.source.absolute() if isinstance(file.source, Path) else None
    inputs = frozenset([*others, path] if path else others)
    return {"source": path, "skipped_rows": bids.sheet.bad_rows(), "_inputs": inputs}


def warn(result: FromBids) -> None:
    for text in result.summary["warnings"]:
        warnings.warn(text, DoubtfulBids, stacklevel=3)


def write(result: FromBids, folder: Path, command: str = "") -> None:
    """Users' names are written so that a spreadsheet will not run them."""
    for name in ("awards", "rounds", "recovered", "auctions"):
        if (table := getattr(result, name, None)) is not None:
            names = {key: inert(table[key]) for key in _texts(result.summary) if key in table}
            write_table(folder, name, table.assign(**names))
    if isinstance(result, Fitted):
        (folder / "scenario.toml").write_text(result.scenario_text, encoding="utf-8")
    if len(skipped := result.skipped_rows):
        safe = skipped.set_axis(range(skipped.shape[1]), axis=1).apply(inert)
        header = inert(pd.Series(skipped.columns)).tolist()
        safe.to_csv(folder / SKIPPED_FILE, header=header, index=False, lineterminator="\r\n")
    write_summary(folder, result.summary | {"command": command})


def load_cleared(folder: Path) -> Cleared:
    return Cleared(
        awards=_read(folder, "awards"), rounds=_read(folder, "rounds"), **_shared(folder)
    )


def load_fitted(folder: Path) -> Fitted:
    path = folder / "scenario.toml"
    return Fitted(
        scenario=read_scenario(path),
        scenario_text=read_text(path),
        recovered=_read(folder, "recovered"),
        auctions=_read(folder, "auctions") if "digest" in read_summary(folder) else None,
        **_shared(folder),
    )


def _texts(summary: dict[str, Any]) -> list[str]:
    """The columns that hold users' text."""
    covariates = summary.get("covariates", {}).items()
    return ["auction", "bidder", *(name for name, kind in covariates if kind == "label")]


def _read(folder: Path, name: str) -> pd.DataFrame:
    text = "group", "status", *_texts(read_summary(folder))
    table = restored(read_table(folder, name, dict.fromkeys(text, str)), *text)
    whole = r"line|rivals|bids|auction_class|(?!covariate ).*_(bids|potential)"
    counts = [key for key in table if re.fullmatch(whole, key)]
    labels = {k: table[k].where(table[k] != "").astype("category") for k in text[:2] if k in table}
    return floats_but(table, *counts).assign(**labels)


def _shared(folder: Path) -> dict[str, Any]:
    skipped = pd.DataFrame(columns=["line", "problem"])
    if (path := folder / SKIPPED_FILE).is_file():
        try:
            cells = pd.read_csv(path, header=None, dtype=str, na_filter=False).apply(as_typed)
            rows = cells[1:].reset_index(drop=True).astype({0: int})
        except ValueError as error:
            raise AuctionError(f"{path} is damaged ({error}); restore it, or run again") from None
        skipped = rows.set_axis(cells.iloc[0].tolist(), axis=1)
    return {"summary": read_summary(folder), "skipped_rows": skipped, "source": None}
