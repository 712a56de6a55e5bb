"""The tables that a scenario may hold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from auctionsim._util.typed import read_number, read_text, spelled_as_in
from auctionsim.errors import shown
from auctionsim.histories import HISTORIES, KEYS
from auctionsim.market.goals import GROUPS
from auctionsim.market.market import MONEY_RANGE
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.parts import Part
from auctionsim.plugins.registry import ClassName, Registry, parameters_of, read_parameter
from auctionsim.strategies import STRATEGIES

from .distributions import AnyAmount, AnyDistribution
from .section import Number, Section, Text, Whole, key_error, unknown_key

FORMAT = 1
MAX_ROUNDS = 1_000_000_000
MAX_BIDDERS = 10_000
MAX_REPLICATIONS = 10_000
MAX_CHANGES = 100
MAX_CLASSES = 200
#: Bidders times replications: the size of one round.
MAX_ROUND_SIZE = 1_000_000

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


def _as_meant(registry: Registry[Any]) -> AfterValidator:
    """Write a built-in class's name and parameters the one way that the code looks for them."""

    def respell(choice: Choice) -> Choice:
        name = registry.spelling(choice.name)
        cls = registry.built_in(name)
        parameters = _parameters_as_meant(cls, choice.parameters) if cls else choice.parameters
        return Choice(name=name, **parameters)

    return AfterValidator(respell)


def _parameters_as_meant(cls: type, given: dict[str, Any]) -> dict[str, Any]:
    """Bad values are kept, for `Setup` to refuse: results that were saved with them still open."""
    meant = dict(given)
    for key, value in given.items():
        if key in parameters_of(cls):
            with suppress(ValueError):
                meant[key] = read_parameter(cls, key, value)
        elif key in Tables.model_fields or key in BidderBlock.model_fields.keys() - _HINTED_LATER:
            raise unknown_key(key, value, "remove it")
    return meant


# `checks` has its own advice for this key.
_HINTED_LATER = {"risk_aversion"}
MechanismChoice = Annotated[Choice, _as_meant(MECHANISMS)]
StrategyChoice = Annotated[Choice, _as_meant(STRATEGIES)]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


class Equity(Section):
    """The `[equity]` table: the one goal of a market with two groups."""

    gamma: Number | None = None
    share: Number | None = None
    per_capita: Number | None = None


class NamedGroup(Section):
    """One of the `[[groups]]`."""

    name: Text
    share: Number | None = None
    within: Text | None = None


class Change(Section):
    """A block's new true distribution from `round` on. The seller's prior stays as it was."""

    round: Annotated[Whole, Field(ge=2)]
    values: AnyDistribution | None = None
    costs: AnyDistribution | None = None


class CostlyEntry(Section):
    """What entering costs a firm, and how much it knows of its value when it decides."""

    cost: AnyAmount
    signal: Probability = 0.0


class BidderBlock(Section):
    """A `[[bidders]]` table: a number of bidders who are alike."""

    group: Text
    poses_as: Text | None = None
    count: Annotated[Whole, Field(ge=1, le=MAX_BIDDERS)] = 1
    max_value: Money | None = None
    values: AnyDistribution | None = None
    costs: AnyDistribution | None = None
    prior: AnyDistribution | None = None
    participation: Probability = 1.0
    entry: CostlyEntry | None = None
    strategy: StrategyChoice = Choice(name="truthful")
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

    @field_validator(*KEYS)
    @classmethod
    def _history_as_meant(cls, given: Any, info: ValidationInfo) -> Any:
        return given and _parameters_as_meant(HISTORIES.find(str(info.field_name)), given)

    @property
    def has_history(self) -> bool:
        return bool(self.histories) or any(getattr(self, key) is not None for key in KEYS)


class PolicyChange(Section):
    """Another mechanism or other goals from `round` on. `groups` lists the shares that change."""

    round: Annotated[Whole, Field(ge=2)]
    mechanism: MechanismChoice | None = None
    equity: Equity | None = None
    groups: list[NamedGroup] | None = None


class PlannedFor(Section):
    """The rules that firms expect, where those are not the one in force."""

    entry: MechanismChoice | None = None
    bids: MechanismChoice | None = None


class ClassOfAuctions(Section):
    """One of the `[[auctions.classes]]`."""

    weight: Annotated[Number, Field(gt=0)] = 1.0
    size: AnyAmount | None = None
    common: AnyAmount | None = None
    #: One line per auction: its size, its common factor, and each block's number of firms.
    listed: str | None = None
    # Each of these lists has one number per block of bidders.
    count: list[Annotated[Whole, Field(ge=0)]] | None = None
    participation: list[Probability] | None = None
    entry_cost: list[Annotated[Number, Field(ge=0)]] | None = None


class Auctions(Section):
    """The `[auctions]` table: how one auction differs from the next."""

    size: AnyAmount | None = None
    common: AnyAmount | None = None
    classes: (
        Annotated[list[ClassOfAuctions], Field(min_length=1, max_length=MAX_CLASSES)] | None
    ) = None


class Contamination(Section):
    """The `[contamination]` table: how often values take their extremes."""

    epsilon: Probability
    rho: Correlation = 0.0


class Correlations(Section):
    """The `[correlation]` table."""

    within_group: Correlation = 0.0
    across_groups: Correlation = 0.0


class Procurement(Section):
    """The `[procurement]` table, which makes the scenario a purchase."""

    ceiling: Money
    floor: Annotated[Number, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.floor >= self.ceiling:
            raise key_error("floor", f"is {self.floor}; give less than the ceiling, {self.ceiling}")
        return self


class Inspection(Section):
    """The `[inspection]` table: how often a winner is checked, and what happens to a front."""

    chance: Probability
    fine: Annotated[Number, Field(ge=0, le=MONEY_RANGE[1])] = 0.0
    debar: bool = False


class Tables(Section):
    """The top level of a scenario. `Scenario` adds the checks that span several tables."""

    format: Whole = FORMAT
    description: Text | None = None
    rounds: Annotated[Whole, Field(ge=1, le=MAX_ROUNDS)] = 10_000
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    replications: Annotated[Whole, Field(ge=1, le=MAX_REPLICATIONS)] = 1
    record_every: Annotated[Whole, Field(ge=1, le=MAX_ROUNDS)] = 1
    indivisible: bool | None = None
    plugin_folder: str | None = None
    equity: Equity | None = None
    groups: list[NamedGroup] | None = None
    mechanism: MechanismChoice = Choice(name="regret")
    seller: Choice | None = None
    procurement: Procurement | None = None
    planned_for: PlannedFor | None = None
    bidders: list[BidderBlock]
    auctions: Auctions | None = None
    changes: Annotated[list[PolicyChange], Field(max_length=MAX_CHANGES)] | None = None
    contamination: Contamination | None = None
    correlation: Correlations | None = None
    inspection: Inspection | None = None
    sweep: dict[str, Any] | None = None

    @property
    def has_entry(self) -> bool:
        return any(block.entry for block in self.bidders)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
            remedy = f"this release reads {FORMAT}, so upgrade auctionsim"
            raise key_error("format", f"is {shown(table['format'])}; {remedy}")
        return table

    @model_validator(mode="before")
    @classmethod
    def _groups_as_declared(cls, table: Any) -> Any:
        """Accept a group's name in other capitals, such as "MINORITY", wherever it is used."""
        if not isinstance(table, dict):
            return table
        declared = table.get("groups") if isinstance(table.get("groups"), list | tuple) else ()
        names = [str(group.get("name")) for group in plain(declared) if isinstance(group, dict)]
        return respell_groups(table, names or GROUPS)

    @field_validator("sweep")
    @classmethod
    def _replications_as_meant(cls, sweep: dict[str, Any] | None) -> dict[str, Any] | None:
        if sweep and isinstance(sweep.get("replications"), str):
            return sweep | {"replications": _number_if_any(sweep["replications"])}
        return sweep

    @field_validator("bidders", "groups", "changes", mode="before")
    @classmethod
    def _array_of_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        if isinstance(tables, dict):
            key = info.field_name
            raise ValueError(f"start each block of {key} with [[{key}]], in double brackets")
        return tables


#: Where a key belongs, for a user who has put it in another table.
HOMES = {
    **dict.fromkeys(Equity.model_fields, "move it to [equity]"),
    **dict.fromkeys(Procurement.model_fields, "move it to [procurement]"),
    **dict.fromkeys(Inspection.model_fields, "move it to [inspection]"),
    **dict.fromkeys(BidderBlock.model_fields, "move it directly under a [[bidders]] line"),
    **dict.fromkeys(
        Tables.model_fields,
        "it is a top-level key, so move it up, above the first [table] or [[bidders]] line",
    ),
}


def respell_groups(item: Any, names: Sequence[str], key: Any = None) -> Any:
    """A copy of the table that `key` holds, with each mention of a group spelled as in `names`."""
    if isinstance(item, list | tuple) and key in _MENTIONS:
        return [respell_groups(each, names, key) for each in item]
    if not (isinstance(item, dict) and key in _MENTIONS):
        return item
    table = {inner: respell_groups(value, names, inner) for inner, value in item.items()}
    for mention in table.keys() & _MENTIONS[key]:
        table[mention] = spelled_as_in(names, read_text(table[mention]))
    if key == "groups" and "name" in table:
        table["name"] = spelled_as_in(names, table["name"])
    if isinstance(by_group := table.get("preference"), dict):
        respelled = {spelled_as_in(names, name): size for name, size in by_group.items()}
        if len(respelled) == len(by_group):
            table["preference"] = {name: _number_if_any(size) for name, size in respelled.items()}
    return table


#: The tables in or below which a group can be mentioned, and the keys that name one.
_MENTIONS: dict[str | None, tuple[str, ...]] = {
    **dict.fromkeys([None, "changes", "planned_for", "mechanism", "entry", "bids"], ()),
    "bidders": ("group", "poses_as"),
    "graduation": ("to",),
    "groups": ("within",),
}


def _number_if_any(value: Any) -> Any:
    with suppress(ValueError):
        return read_number(value)
    return value


def debars(tables: Tables) -> bool:
    return tables.inspection is not None and tables.inspection.debar


def has_histories(tables: Tables) -> bool:
    """Whether firms carry anything from round to round. Debarment is such a thing."""
    return debars(tables) or any(block.has_history for block in tables.bidders)


def allows_fronts(tables: Tables) -> bool:
    return tables.inspection is not None or any(block.poses_as for block in tables.bidders)


def plain(item: Any) -> Any:
    """Sections, tuples and arrays as nested dictionaries and lists. Unset keys are left out."""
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
