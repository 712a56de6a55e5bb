"""What `clear` and `fit` return."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..paths import user_path
from ..scenario.schema import Scenario
from ..storage.folder import results_folder, write_summary
from ..storage.inputs import guarding_inputs
from ..storage.tables import inert, write_table
from .doubts import DoubtfulBids
from .options import BidFile
from .reading import SKIPPED_FILE, Bids


@dataclass(frozen=True, eq=False, kw_only=True)
class FromBids:
    #: The totals, with the `warnings`, the `notes`, and the rows `left_out` by reason.
    summary: dict[str, Any] = field(repr=False)
    #: The bad rows that `skip_bad_rows` set aside, each whole after its line and its fault.
    skipped_rows: pd.DataFrame = field(repr=False)
    #: The bid file's path, or None for a DataFrame.
    source: Path | None
    #: Every file that was read, such as a prior's samples too, which `save` will not replace.
    _inputs: frozenset[Path] = field(repr=False, default=frozenset())

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write the tables and the summary. Earlier results are replaced only with `force`."""
        target = user_path(folder)
        with (
            guarding_inputs(self._inputs),
            results_folder(target, force, self.summary["kind"]) as staging,
        ):
            write(self, staging)
        return target


@dataclass(frozen=True, eq=False, kw_only=True)
class Cleared(FromBids):
    """Real bids under a mechanism."""

    #: A row a bid.
    awards: pd.DataFrame = field(repr=False)
    #: A row an auction.
    rounds: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted(FromBids):
    """A scenario made from real bids."""

    scenario: Scenario = field(repr=False)
    #: The scenario as a file for people to read and edit.
    scenario_text: str = field(repr=False)
    #: A row a bid, with the value or cost behind it.
    recovered: pd.DataFrame = field(repr=False)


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
    for name in ("awards", "rounds", "recovered"):
        if (table := getattr(result, name, None)) is not None:
            names = {key: inert(table[key]) for key in ("auction", "bidder") if key in table}
            write_table(folder, name, table.assign(**names))
    if isinstance(result, Fitted):
        (folder / "scenario.toml").write_text(result.scenario_text, encoding="utf-8")
    if len(skipped := result.skipped_rows):
        safe = skipped.set_axis(range(skipped.shape[1]), axis=1).apply(inert)
        header = inert(pd.Series(skipped.columns)).tolist()
        safe.to_csv(folder / SKIPPED_FILE, header=header, index=False, lineterminator="\r\n")
    write_summary(folder, result.summary | {"command": command})
