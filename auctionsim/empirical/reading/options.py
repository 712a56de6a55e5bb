"""What `clear` and `fit` are told about a bid file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Self, TypedDict

import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.io.sheets import Column, Reading, Source
from auctionsim.io.sheets.rows import cell_text
from auctionsim.io.sheets.words import folded
from auctionsim.market.goals import Group
from auctionsim.market.market import MONEY_RANGE

Names = str | Iterable[str] | None
Conditions = Mapping[str, Any] | Names


class FileOptions(TypedDict, total=False):
    """The options that `clear` and `fit` share, as keywords. A list repeats an option."""

    procurement: bool
    auction_column: Names
    bidder_column: Names
    group_column: str | None
    bid_column: Names
    minority_label: Names
    winner_column: str | None
    winner_label: Names
    skip_passed_over: bool
    #: "best" or "sum".
    repeats: str | None
    #: Such as {"status": ["valid", "late"]}, or "status=valid".
    only: Conditions
    except_: Conditions
    skip_bad_rows: bool
    whole_auctions: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None


class Condition(NamedTuple):
    """One filter, such as `--only status=valid`."""

    #: --only or --except.
    option: str
    column: str
    value: str


class MinimumPrice(NamedTuple):
    """A legal minimum: `factor` times the column or, without a column, `factor` itself."""

    column: Column | None = None
    factor: float = 0.0


@dataclass(frozen=True)
class BidFile:
    """Where the bids are and how to read them."""

    source: Source
    procurement: bool = False
    #: The headings that the user gave, by role: bid, group, auction, bidder or winner.
    named: Mapping[str, list[str]] = field(default_factory=dict)
    #: A column with one positive amount per auction, such as the engineer's estimate.
    scale: Column | None = None
    minimum: MinimumPrice = field(default_factory=MinimumPrice)
    #: Further columns that have one entry per auction, by role.
    facts: Mapping[str, Column] = field(default_factory=dict)
    minority_labels: list[str] = field(default_factory=list)
    #: The groups of --goal, which replace `minority_labels`.
    goals: tuple[Group, ...] = ()
    #: The minority's bid preference in the file's own auctions, if it is known.
    preference: float = 0.0
    winner_labels: list[str] = field(default_factory=list)
    skip_passed_over: bool = False
    #: None is "best", with a warning if many rows repeat.
    repeats: str | None = None
    conditions: list[Condition] = field(default_factory=list)
    skip_bad_rows: bool = False
    whole_auctions: bool = False
    reading: Reading = field(default_factory=Reading)

    @classmethod
    def of(cls, bids: Any, options: Mapping[str, Any], scale: Column | None = None) -> Self:
        """Describe a path or a DataFrame, with `options` as in `FileOptions`."""
        for key in options:
            if key not in FileOptions.__annotations__:
                raise AuctionError(
                    f"there is no option {key!r}; {suggest(key, FileOptions.__annotations__)}"
                )
        if not isinstance(bids, pd.DataFrame | str) and not hasattr(bids, "__fspath__"):
            raise AuctionError(f"bids is a {type(bids).__name__}; give a path or a DataFrame")
        roles = "bid", "group", "auction", "bidder", "winner"
        named = {role: texts_of(options.get(f"{role}_column")) for role in roles}
        hints = (options.get(key) for key in ("decimal", "encoding", "sheet"))
        file = cls(
            source=bids if isinstance(bids, pd.DataFrame) else user_path(bids),
            procurement=bool(options.get("procurement")),
            named={role: names for role, names in named.items() if any(names)},
            scale=scale,
            minority_labels=texts_of(options.get("minority_label")),
            winner_labels=texts_of(options.get("winner_label")),
            skip_passed_over=bool(options.get("skip_passed_over")),
            repeats=options.get("repeats"),
            conditions=[
                *_conditions("--only", options.get("only")),
                *_conditions("--except", options.get("except_")),
            ],
            skip_bad_rows=bool(options.get("skip_bad_rows")),
            whole_auctions=bool(options.get("whole_auctions")),
            reading=Reading(*(None if hint is None else str(hint) for hint in hints)),  # type: ignore[arg-type]
        )
        file._check()
        return file

    def _check(self) -> None:
        if self.repeats not in (None, "best", "sum"):
            raise AuctionError(f"--repeats is {shown(self.repeats)}; give best or sum")
        for role in ("group", "winner"):
            if len(names := self.named.get(role, [])) > 1:
                raise AuctionError(f"--{role}-column is {shown(names)}; give one column")
        if "winner" not in self.named and (self.winner_labels or self.skip_passed_over):
            option = "--winner-label" if self.winner_labels else "--skip-passed-over"
            raise AuctionError(f"{option} needs the file's winners; add --winner-column")
        if self.whole_auctions and not (self.conditions or self.skip_bad_rows):
            raise AuctionError(
                "--whole-auctions changes what --only, --except and --skip-bad-rows leave out; add "
                "one of them, or drop it"
            )

    @property
    def label_option(self) -> str:
        """The option with which the user named the groups' labels."""
        return "--goal" if self.goals else "--minority-label"

    @property
    def labels(self) -> dict[str, list[str]]:
        """The labels that the user gave for each group that has a goal."""
        if self.goals:
            return {group.name: [group.name] for group in self.goals}
        return {"minority": self.minority_labels} if self.minority_labels else {}

    def may_lack(self, label: str) -> bool:
        """Whether the file need not have this label, because other goals lie within its goal."""
        return any(group.within == label for group in self.goals)

    @property
    def name(self) -> str:
        return self.source.name if isinstance(self.source, Path) else "a DataFrame"


def texts_of(given: Any) -> list[str]:
    """An option that may be absent, single or repeated, as a list of distinct texts."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    texts = map(cell_text, given if several else [] if given is None else [given])
    return list({folded(text): str(text) for text in texts}.values())


def _conditions(option: str, given: Any) -> list[Condition]:
    if isinstance(given, Mapping):
        given = {name: [None] if values is None else values for name, values in given.items()}
        if empty := [name for name, values in given.items() if not texts_of(values)]:
            raise AuctionError(f"{option} has no value for {shown(empty[0])}; give at least one")
        return [Condition(option, str(c), value) for c in given for value in texts_of(given[c])]
    conditions = []
    for text in texts_of(given):
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise AuctionError(f"{option} is {text!r}; give COLUMN=VALUE, such as status=valid")
        conditions.append(Condition(option, column.strip(), value.strip()))
    return conditions


def require_numbers(options: Mapping[str, object]) -> None:
    for option, value in options.items():
        if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
            raise AuctionError(f"{option} is {shown(value)}; give a number")


def require_positive(option: str, value: float | None) -> None:
    if value is not None and not MONEY_RANGE[0] <= value <= MONEY_RANGE[1]:
        raise AuctionError(f"{option} is {value}; give a finite number above 0")


def require_purchase(procurement: bool, options: Mapping[str, object]) -> None:
    """Refuse any of these options that was given for a sale."""
    for option, value in options.items():
        if value is not None and not procurement:
            raise AuctionError(f"{option} {value} is for purchases; add --procurement, or drop it")
