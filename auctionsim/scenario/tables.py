"""The tables that a scenario may hold."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from auctionsim.errors import shown
from auctionsim.histories import KEYS
from auctionsim.market.market import MONEY_RANGE
from auctionsim.plugins.parts import Part
from auctionsim.plugins.registry import ClassName

from .distributions import AnyAmount, AnyDistribution
from .section import Number, Section, Whole, key_error

FORMAT = 1
MAX_ROUNDS = 1_000_000_000
MAX_BIDDERS = 10_000
MAX_REPLICATIONS = 10_000
MAX_CHANGES = 100
MAX_CLASSES = 200
#: Bidders times replications: the size of one round.
MAX_SEATS = 1_000_000

Money = Annotated[Number, Field(ge=MONEY_RANGE[0], le=MONEY_RANGE[1])]
Probability = Annotated[Number, Field(ge=0, le=1)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]


def _name_or_class(name: Any, as_text: Callable[[Any], str]) -> str:
    if isinstance(name, type):
        return ClassName.of(name)
    return name if isinstance(name, ClassName) else as_text(name)


class Choice(Section):
    """A mechanism, strategy or agent: its name or class, and any further keys as its parameters."""

    model_config = ConfigDict(extra="allow")
    name: Annotated[str, WrapValidator(_name_or_class)]

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, source: Any) -> Any:
        if isinstance(source, Part):
            raise ValueError(
                f"give its class, {type(source).__name__}, or a table of name and keys"
            )
        return {"name": source} if isinstance(source, str | type) else source

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


class Equity(Section):
    gamma: Number | None = None
    share: Number | None = None
    per_capita: Number | None = None


class NamedGroup(Section):
    name: str
    share: Number | None = None
    within: str | None = None


class Change(Section):
    """A new true law from `round` on. The seller's prior stays as it was."""

    round: Annotated[Whole, Field(ge=2)]
    values: AnyDistribution | None = None
    costs: AnyDistribution | None = None


class CostlyEntry(Section):
    cost: AnyAmount
    signal: Probability = 0.0


class BidderBlock(Section):
    """A number of bidders who are alike."""

    group: str
    count: Annotated[Whole, Field(ge=1, le=MAX_BIDDERS)] = 1
    max_value: Money | None = None
    values: AnyDistribution | None = None
    costs: AnyDistribution | None = None
    prior: AnyDistribution | None = None
    participation: Probability = 1.0
    entry: CostlyEntry | None = None
    strategy: Choice = Choice(name="truthful")
    risk_aversion: Annotated[Number, Field(ge=0, lt=1)] | None = None
    agent: Choice | None = None
    changes: list[Change] | None = None
    # The parameters of each built-in history, and then histories of the user's own.
    experience: dict[str, Any] | None = None
    backlog: dict[str, Any] | None = None
    budget: dict[str, Any] | None = None
    cash: dict[str, Any] | None = None
    arrivals: dict[str, Any] | None = None
    graduation: dict[str, Any] | None = None
    histories: Annotated[list[Choice], BeforeValidator(_as_list)] | None = None

    @property
    def has_history(self) -> bool:
        return bool(self.histories) or any(getattr(self, key) is not None for key in KEYS)


class PolicyChange(Section):
    """Another mechanism or other goals from `round` on. `groups` lists the shares that change."""

    round: Annotated[Whole, Field(ge=2)]
    mechanism: Choice | None = None
    equity: Equity | None = None
    groups: list[NamedGroup] | None = None


class PlannedFor(Section):
    """The rules that firms expect, where those are not the one in force."""

    entry: Choice | None = None
    bids: Choice | None = None


class ClassOfAuctions(Section):
    weight: Annotated[Number, Field(gt=0)] = 1.0
    size: AnyAmount | None = None
    common: AnyAmount | None = None
    # Each has an entry for every block of bidders.
    count: list[Annotated[Whole, Field(ge=0)]] | None = None
    participation: list[Probability] | None = None
    entry_cost: list[Annotated[Number, Field(ge=0)]] | None = None


class Auctions(Section):
    size: AnyAmount | None = None
    common: AnyAmount | None = None
    classes: (
        Annotated[list[ClassOfAuctions], Field(min_length=1, max_length=MAX_CLASSES)] | None
    ) = None


class Contamination(Section):
    epsilon: Probability
    rho: Correlation = 0.0


class Correlations(Section):
    within_group: Correlation = 0.0
    across_groups: Correlation = 0.0


class Procurement(Section):
    ceiling: Money
    floor: Annotated[Number, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.floor >= self.ceiling:
            raise key_error("floor", f"is {self.floor}; give less than the ceiling, {self.ceiling}")
        return self


class Tables(Section):
    format: Whole = FORMAT
    description: str | None = None
    rounds: Annotated[Whole, Field(ge=1, le=MAX_ROUNDS)] = 10_000
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    replications: Annotated[Whole, Field(ge=1, le=MAX_REPLICATIONS)] = 1
    record_every: Annotated[Whole, Field(ge=1, le=MAX_ROUNDS)] = 1
    plugin_folder: str | None = None
    equity: Equity | None = None
    groups: list[NamedGroup] | None = None
    mechanism: Choice = Choice(name="regret")
    seller: Choice | None = None
    procurement: Procurement | None = None
    planned_for: PlannedFor | None = None
    bidders: list[BidderBlock]
    auctions: Auctions | None = None
    changes: Annotated[list[PolicyChange], Field(max_length=MAX_CHANGES)] | None = None
    contamination: Contamination | None = None
    correlation: Correlations | None = None
    sweep: dict[str, Any] | None = None

    @property
    def has_entry(self) -> bool:
        return any(block.entry for block in self.bidders)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", FORMAT) != FORMAT:
            remedy = f"this release reads {FORMAT}, so upgrade auctionsim"
            if table["format"] == str(FORMAT):
                remedy = "write the number without quotes"
            raise key_error("format", f"is {shown(table['format'])}; {remedy}")
        return table

    @field_validator("bidders", "groups", "changes", mode="before")
    @classmethod
    def _array_of_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        if isinstance(tables, dict):
            key = info.field_name
            raise ValueError(f"start each block of {key} with [[{key}]], in double brackets")
        return tables


def plain(item: Any) -> Any:
    if isinstance(item, Section):
        fields = {key: getattr(item, key) for key in type(item).model_fields}
        item = {key: value for key, value in fields.items() if value is not None} | (
            item.model_extra or {}
        )
    if isinstance(item, dict):
        return {key: plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    return item.tolist() if hasattr(item, "tolist") else item
