"""What a scenario may hold."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import tomli_w
from pydantic import (
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from ..errors import AuctionError, located, shown, suggest
from ..goals import GROUPS, Goals, Group, equity_gamma
from ..market import MONEY_RANGE, Market
from ..plugins import ClassName
from .distributions import AnyDistribution
from .overrides import overridden
from .section import Number, Section, Whole, key_error, plain_errors
from .toml import require_manageable

FORMAT = 1
MAX_ROUNDS = 1_000_000_000
MAX_BIDDERS = 10_000
MAX_REPLICATIONS = 10_000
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
        return {"name": source} if isinstance(source, str | type) else source

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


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


class Bidders(Section):
    """A number of bidders who are alike."""

    group: str
    count: Annotated[Whole, Field(ge=1, le=MAX_BIDDERS)] = 1
    max_value: Money | None = None
    values: AnyDistribution | None = None
    costs: AnyDistribution | None = None
    prior: AnyDistribution | None = None
    participation: Probability = 1.0
    strategy: Choice = Choice(name="truthful")
    agent: Choice | None = None
    changes: list[Change] | None = None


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


class _Tables(Section):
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
    bidders: list[Bidders]
    contamination: Contamination | None = None
    correlation: Correlations | None = None
    sweep: dict[str, Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("format", FORMAT) != FORMAT:
            text = (
                f"is {shown(table['format'])}; this release reads {FORMAT}, so upgrade auctionsim"
            )
            raise key_error("format", text)
        return table

    @field_validator("bidders", "groups", mode="before")
    @classmethod
    def _array_of_tables(cls, tables: Any, info: ValidationInfo) -> Any:
        if isinstance(tables, dict):
            key = info.field_name
            raise ValueError(f"start each block of {key} with [[{key}]], in double brackets")
        return tables


class Scenario(_Tables):
    """A checked, unchangeable scenario. Its keyword arguments are the keys of a scenario file.

    Where a file has a distribution, Python may also pass a frozen SciPy law.
    """

    def __init__(self, /, **keys: Any) -> None:
        for key, value in keys.items():
            require_manageable(value, key)
        with plain_errors():
            super().__init__(**keys)
        groups = self._stated_goals()
        for index, block in enumerate(self.bidders):
            with located(f"bidders[{index}]", "."):
                self._check_vocabulary(block)
        self._check_sizes(groups)

    # mesa.batch_run takes any iterable parameter for a list of alternatives.
    __iter__ = None  # type: ignore[assignment]

    @cached_property
    def market(self) -> Market:
        """The bidders' bounds and the equity level. Blocks stand by group, then in file order."""
        purchase, goals = self.procurement, self._stated_goals()
        bounds: dict[str, list[float]] = {group: [] for group in goals.names}
        for block in self.bidders:
            bounds[block.group] += [self._bound(block)] * block.count
        return Market.of_groups(goals, [*bounds.values()], purchase.ceiling if purchase else None)

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys replaced: `{"equity.share": 0.2, "bidders.0.count": 3}`."""
        return Scenario(**overridden(self.to_dict(), overrides))

    def to_dict(self) -> dict[str, Any]:
        """The scenario as nested dictionaries, such that `Scenario(**scenario.to_dict())` is it."""
        return _plain(self)

    def to_toml(self) -> str:
        """The text of a scenario file."""
        return tomli_w.dumps(_storable(self.to_dict()))

    def _stated_goals(self) -> Goals:
        if self.groups is not None:
            if self.equity is not None:
                raise AuctionError(
                    f"equity is {shown(_plain(self.equity))}, but the scenario has [[groups]]; "
                    "remove it, and give each goal as a group's share, as in groups.0.share"
                )
            return Goals([Group(**group.model_dump()) for group in self.groups])
        if self.equity is None:
            raise AuctionError("equity is missing; add it, or list several goals as [[groups]]")
        with located("equity", "."):
            return self._pair(self.equity)

    def _pair(self, equity: Equity) -> Goals:
        few, many = (sum(b.count for b in self.bidders if b.group == name) for name in GROUPS)
        return Goals.pair(equity_gamma(**equity.model_dump(), size_ratio=(few or 1) / (many or 1)))

    def _bound(self, block: Bidders) -> float:
        purchase = self.procurement
        return block.max_value or (purchase.ceiling - purchase.floor if purchase else 1.0)

    def _block_like(self, block: Bidders, keys: Mapping[str, Any]) -> Bidders:
        """A checked block with some keys replaced."""
        kept = {key: getattr(block, key) for key in Bidders.model_fields}
        with plain_errors():
            changed = Bidders(**(kept | dict(keys)))
        self._check_vocabulary(changed)
        return changed

    def _check_sizes(self, goals: Goals) -> None:
        manned = [goals.index(block.group) for block in self.bidders]
        for group, members in zip(goals.names, goals.members, strict=True):
            if not members[manned].any():
                raise AuctionError(
                    f'bidders has no {group} bidder; add a [[bidders]] block with group = "{group}"'
                )
        total = sum(block.count for block in self.bidders)
        if total > MAX_BIDDERS:
            raise AuctionError(
                f"bidders has {total:,} bidders in all; give at most {MAX_BIDDERS:,}"
            )
        if total * self.replications > MAX_SEATS:
            raise AuctionError(
                f"replications is {self.replications:,}; with {total:,} bidders give at most "
                f"{MAX_SEATS // total:,}"
            )

    def _check_vocabulary(self, block: Bidders) -> None:
        """A sale has values and a purchase has costs."""
        names = [group.name for group in self.groups] if self.groups else GROUPS
        if block.group not in names:
            more = "" if self.groups else ", or name your own under [[groups]]"
            raise AuctionError(
                f"group is {shown(block.group)}; {suggest(block.group, names)}{more}"
            )
        if self.procurement:
            wrong = {
                "values": "in a procurement call it costs",
                "max_value": "in a procurement leave it out, as ceiling and floor set the range",
            }
        else:
            wrong = {"costs": "call it values, or add a [procurement] table with a ceiling"}
        tables: dict[str, Section] = {"": block}
        previous = 1
        for number, change in enumerate(block.changes or []):
            place = f"changes[{number}]."
            tables[place] = change
            if change.values is None and change.costs is None:
                key = "costs" if self.procurement else "values"
                raise AuctionError(f"{place}{key} is missing; give the new distribution")
            if change.round <= previous:
                raise AuctionError(
                    f"{place}round is {change.round}; give a round after the change before it, "
                    f"{previous}"
                )
            previous = change.round
        for place, table in tables.items():
            for key, remedy in wrong.items():
                if (value := getattr(table, key, None)) is not None:
                    raise AuctionError(f"{place}{key} is {shown(_plain(value))}; {remedy}")


def _plain(item: Any) -> Any:
    if isinstance(item, Section):
        fields = {key: getattr(item, key) for key in type(item).model_fields}
        item = {key: value for key, value in fields.items() if value is not None} | (
            item.model_extra or {}
        )
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return item.tolist() if hasattr(item, "tolist") else item


def _storable(item: Any) -> Any:
    """Leave out what only Python can hold; the scenario then says so when it is run."""
    if isinstance(item, dict):
        live = "frozen" if item.get("distribution") == "python" else None
        return {
            key: _storable(value)
            for key, value in item.items()
            if key != live and value is not None
        }
    if isinstance(item, list):
        return [_storable(value) for value in item]
    return item if isinstance(item, str | int | float) else repr(item)
