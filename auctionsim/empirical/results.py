"""What `clear` and `fit` return."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim._util.text import read_text
from auctionsim.empirical.reading.bid_file import SKIPPED_FILE, Bids
from auctionsim.empirical.reading.doubts import DoubtfulBids
from auctionsim.empirical.reading.options import BidFile
from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import as_typed, floats_but, inert, write_table
from auctionsim.results.base import BaseResult
from auctionsim.results.kinds import SCENARIO
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.schema import Scenario


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FromBids(BaseResult):
    """What the results of `clear` and `fit` have in common."""

    #: The totals, with the `warnings`, the `notes`, and the rows `left_out` by reason.
    summary: dict[str, Any]
    #: The bad rows that `skip_bad_rows` set aside, each whole after its line and its fault.
    skipped_rows: pd.DataFrame
    #: The bid file's path, or None for a DataFrame and for a result that was loaded.
    source: Path | None
    #: Every file that was read, such as a prior's samples too, which `save` will not replace.
    _inputs: frozenset[Path] = frozenset()

    def _write_tables(self, folder: Path, format: str) -> None:
        tables = self._tables()
        skipped = tables.pop("skipped_rows")
        for name, table in tables.items():
            write_table(folder, name, table, format)
        if len(skipped):  # the user's own headings, which may repeat, for mending in a spreadsheet
            cells = skipped.set_axis(range(skipped.shape[1]), axis=1).apply(inert)
            header = inert(pd.Series(skipped.columns)).tolist()
            cells.to_csv(folder / SKIPPED_FILE, header=header, index=False, lineterminator="\r\n")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cleared(FromBids):
    """Real bids under a mechanism."""

    #: A row a bid.
    awards: pd.DataFrame
    #: A row an auction.
    rounds: pd.DataFrame

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        return cls(awards=_read(saved, "awards"), rounds=_read(saved, "rounds"), **_shared(saved))

    @classmethod
    def _load_for_report(cls, saved: SavedFolder) -> Self:
        unread = dict.fromkeys(("awards", "rounds", "skipped_rows"), pd.DataFrame())
        return cls(summary=saved.summary, source=None, **unread)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(FromBids):
    """What `fit` returns: a scenario made from real bids. `compare` takes it.

    Attributes
    ----------
    scenario : Scenario
        The file's auctions, with the fitted values or costs and the file's own rule.
    scenario_text : str
        The same as a file for people to read and edit.
    recovered : DataFrame
        One row per bid, with the `value` or `cost` behind it and its `status`.
    auctions : DataFrame or None
        One row per auction, with its size, potential bidders, covariates and class. The first
        release saved none.
    summary : dict
        The estimates by group, and the outcomes `in_file` beside the `simulated` ones.
    skipped_rows : DataFrame
        The bad rows that `skip_bad_rows` set aside.
    source : Path or None
        The bid file.

    Examples
    --------
    >>> import pandas as pd
    >>> import auctionsim as au
    >>> bids = pd.DataFrame({"auction": sorted([*range(10)] * 2), "bid": range(20, 40)})
    >>> au.fit(bids, "truthful", common_factor=False).recovered["value"].max().item()
    39.0
    """

    scenario: Scenario
    scenario_text: str
    recovered: pd.DataFrame
    auctions: pd.DataFrame | None = None

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        return cls(
            scenario=saved.scenario(),
            scenario_text=read_text(saved.path / SCENARIO),
            recovered=_read(saved, "recovered"),
            auctions=_read(saved, "auctions") if "digest" in saved.summary else None,
            **_shared(saved),
        )

    @classmethod
    def _load_for_report(cls, saved: SavedFolder) -> Self:
        """Users edit a fit's scenario.toml, and the report must not depend on the state of it."""
        unread: dict[str, Any] = {"scenario": None, "scenario_text": "", "skipped_rows": None}
        recovered = _read(saved, "recovered")
        return cls(summary=saved.summary, recovered=recovered, source=None, **unread)

    def _scenario_text(self) -> str:
        return self.scenario_text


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
        **bids.checks,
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


def _read(saved: SavedFolder, name: str) -> pd.DataFrame:
    covariates = saved.summary.get("covariates", {}).items()
    labels = "group", "status"
    text = *labels, "auction", "bidder", *(name for name, kind in covariates if kind == "label")
    table = saved.table(name, dict.fromkeys(text, str))
    whole = r"line|rivals|bids|auction_class|(?!covariate ).*_(bids|potential)"
    counts = [key for key in table if re.fullmatch(whole, key)]
    categories = {
        key: table[key].where(table[key] != "").astype("category") for key in labels if key in table
    }
    return floats_but(table, *counts).assign(**categories)


def _shared(saved: SavedFolder) -> dict[str, Any]:
    """The fields of `FromBids`."""
    skipped = pd.DataFrame(columns=["line", "problem"])
    if (path := saved.path / SKIPPED_FILE).is_file():
        try:
            cells = pd.read_csv(path, header=None, dtype=str, na_filter=False).apply(as_typed)
            rows = cells[1:].reset_index(drop=True).astype({0: int})
        except ValueError as error:
            raise AuctionError(f"{path} is damaged ({error}); restore it, or run again") from None
        skipped = rows.set_axis(cells.iloc[0].tolist(), axis=1)
    return {"summary": saved.summary, "skipped_rows": skipped, "source": None}
