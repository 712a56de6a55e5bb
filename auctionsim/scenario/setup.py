"""Turning a scenario's tables into distributions, a mechanism and strategies."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, located, shown
from auctionsim.histories import HISTORIES, KEYS, History, make_history
from auctionsim.market.market import Market
from auctionsim.market.values.circumstances import Turnout
from auctionsim.market.values.dependence import Copula
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.source import Truth, World
from auctionsim.mechanisms import MECHANISMS, Mechanism, make_mechanism
from auctionsim.plugins.registry import Registry, checked_parameters, is_built_in, parameters_of
from auctionsim.strategies import STRATEGIES, Strategy, make_strategy

from . import checks
from .circumstances import auction_classes, entry_of, turnouts
from .distributions import DistributionSpec, UniformSpec
from .periods import periods_of
from .schema import BidderBlock, Choice, Procurement, Scenario
from .tables import allows_fronts, has_histories


class Claim(NamedTuple):
    """All that a mechanism knows about a bidder."""

    group: str
    max_value: float
    prior: Distribution


@dataclass(frozen=True, eq=False)
class Traits:
    """What the keys of a block say about each of its bidders."""

    keys: BidderBlock
    max_value: float
    truth: Truth
    prior: Distribution
    strategy_class: type[Strategy]
    #: None for the built-in `Bidder`.
    agent_class: type | None
    histories: tuple[History, ...]
    #: What a front passes for. None for a bidder who is what it says.
    disguise: Claim | None = None

    @cached_property
    def claim(self) -> Claim:
        return self.disguise or Claim(self.keys.group, self.max_value, self.prior)

    def undisguised(self) -> "Traits":
        """The same bidder in its own group."""
        return replace(self, keys=self.keys.model_copy(update={"poses_as": None}), disguise=None)

    @property
    def room(self) -> int:
        """The most firms that the block can hold, if new ones arrive; otherwise 0."""
        return max((part.room for part in self.histories), default=0)

    @cached_property
    def graduation(self) -> History | None:
        """The history that moves the block's firms to another group, if there is one."""
        return next((part for part in self.histories if part.moves_to), None)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the state variables that the block's histories keep."""
        return tuple(dict.fromkeys(name for part in self.histories for name in part.keeps))

    def strategy(self) -> Strategy:
        """A new instance of the block's strategy."""
        return make_strategy(self.strategy_class, **self.keys.strategy.parameters)


class Setup:
    """Everything that a scenario describes. Building it finds faults that the schema cannot.

    By column, `world` has the true distributions, `priors` the seller's beliefs, and `blocks` the
    index of the bidder's `[[bidders]]` table. `traits` has one entry per such table. These columns
    have every bidder in its true group; a model moves the fronts to the groups that they claim.
    """

    #: If replications are played one by one, the index of this one.
    replication: int | None = None
    #: So many consecutive replications get the same draws. Searches for a best reply use this.
    copies = 1

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.market = market = scenario.market
        self._distributions: dict[tuple[str, float, Procurement | None], Distribution] = {}
        self._shared_histories: dict[tuple[type, str], History] = {}
        classes, by_block = auction_classes(scenario), {}
        # A fault in a block that a front imitates must be reported as a fault of that block.
        fronts_last = sorted(enumerate(scenario.bidders), key=lambda at: bool(at[1].poses_as))
        for index, block in fronts_last:
            with located(f"bidders[{index}]", "."):
                by_block[index] = self._traits(block, turnouts(scenario, index))
        self.traits: list[Traits] = [by_block[index] for index in sorted(by_block)]
        #: The most columns that the mechanism can come to have.
        self.max_columns = checks.columns_needed(
            scenario, [[*each.histories] for each in self.traits]
        )
        self.has_histories = has_histories(scenario)
        self.states = list(dict.fromkeys(name for each in self.traits for name in each.states))
        order = market.goals.index
        in_columns = sorted(enumerate(scenario.bidders), key=lambda at: order(at[1].group))
        self.blocks = [index for index, block in in_columns for _ in range(block.count)]
        self.priors = [self.traits[index].prior for index in self.blocks]

        copula = None
        if scenario.correlation:
            with located("correlation", "."):
                copula = Copula(market, **scenario.correlation.model_dump())
            if any(each.room for each in self.traits):
                copula.require_room()
        contamination = scenario.contamination.model_dump() if scenario.contamination else {}
        truths = [self.traits[index].truth for index in self.blocks]
        self.world = World(market, truths, copula, **contamination, classes=classes)

        #: The first is from round 1, and the others follow from the `[[changes]]`.
        self.periods = periods_of(scenario)
        self.mechanism_class = self.periods[0].mechanism_class
        self.seller_class = self._agent_class("seller", scenario.seller)

    def mechanism(self) -> Mechanism:
        """A new instance of the scenario's first mechanism."""
        return self.periods[0].mechanism(self.market, self.priors)

    def mechanisms(self) -> list[Mechanism]:
        """A new instance of each period's mechanism, for the founders and that period's goals."""
        market = self.market
        return [
            period.mechanism(market.like(market.bounds, period.goals), self.priors)
            for period in self.periods
        ]

    def planned_rules(
        self, market: Market, priors: Sequence[DistributionSpec]
    ) -> list[Mechanism | None]:
        """New instances of the rules that entry and bids are `planned_for`, or None for each."""
        rules: list[Mechanism | None] = [None, None]
        for at, key in enumerate(("entry", "bids")):
            if choice := getattr(self.scenario.planned_for, key, None):
                with located(f"planned_for.{key}"):
                    cls = MECHANISMS.find(choice.name, self.scenario.plugin_folder)
                    rules[at] = make_mechanism(cls, market, priors, **choice.parameters)
        return rules

    def first_of(self, group: str) -> Traits:
        """The traits of a group's first block, or else of the first block of a subgroup."""
        goals = self.market.goals
        members = goals.members[goals.index(group)]
        within = [each for each in self.traits if members[goals.index(each.keys.group)]]
        own = next((each for each in within if each.keys.group == group), None)
        return own or self.traits_like(within[0], {"group": group})

    def traits_like(self, traits: Traits, keys: Mapping[str, Any]) -> Traits:
        """The traits of one bidder whose `keys` replace some of its block's."""
        for key in {"count", "agent", "arrivals"} & set(keys):
            raise AuctionError(
                f"{key} is {shown(keys[key])}, but belongs to a block; for one bidder leave it out"
            )
        if keys.get("entry") and not self.scenario.has_entry:
            raise AuctionError(
                f"entry is {shown(keys['entry'])}, but the scenario has none, and so no record of "
                "it; give a block of the scenario an entry too"
            )
        if keys.get("poses_as") and not allows_fronts(self.scenario):
            raise AuctionError(
                f"poses_as is {shown(keys['poses_as'])}, but the scenario has no front, and so no "
                "record of fronts; give it an [inspection] table, whose chance may be 0"
            )
        if not keys:
            return traits
        return self._traits(self.scenario._block_like(traits.keys, keys), traits.truth.turnouts)

    def own_agents(self) -> dict[str, type]:
        """The subclasses of `Bidder` and `Seller`, by the key that names them."""
        named = {f"bidders[{at}].agent": each.agent_class for at, each in enumerate(self.traits)}
        return {key: cls for key, cls in (named | {"seller": self.seller_class}).items() if cls}

    def refuse_own_agents(self, study: str, reason: str) -> None:
        """Stop a study that cannot honour a user's `Bidder` or `Seller`."""
        for key, cls in self.own_agents().items():
            raise AuctionError(
                f"{key} is {cls.__name__}, which {study} cannot honour, as {reason}; remove that "
                "key, or compare whole runs with sweep"
            )

    def learners_that_cannot_restart(self) -> list[type]:
        """Users' classes that would pass what they learned of one firm on to its successor."""
        renewed = [each.strategy_class for each in self.traits if each.room]
        rules = [period.mechanism_class for period in self.periods] if renewed else []
        return [
            *(cls for cls in renewed if cls.learns and cls.restart is Strategy.restart),
            *(cls for cls in rules if cls.learns and not is_built_in(cls)),
        ]

    def markets(self, agents_watched: bool = False) -> list["Setup"]:
        """One setup for each model that a run needs. Usually one model plays all replications.

        Each replication needs its own model if there are users' agents, or if firms come and go
        and reporters or users' learners must tell them apart.
        """
        apart = self.own_agents() or self.learners_that_cannot_restart()
        watched = agents_watched and any(each.room for each in self.traits)
        if self.scenario.replications == 1 or not (apart or watched):
            return [self]
        alone = [copy.copy(self) for _ in range(self.scenario.replications)]
        for replication, setup in enumerate(alone):
            setup.replication = replication
        return alone

    def resolved(self) -> Scenario:
        """The scenario with its defaults written out, so that its file does not depend on them."""
        scenario = self.scenario
        tables = scenario.to_dict()
        for choice, registry in choices(tables):
            _add_defaults(choice, registry.find(choice["name"], scenario.plugin_folder))
        for block in tables["bidders"]:
            block.setdefault("costs" if scenario.procurement else "values", "uniform")
            if not scenario.procurement:
                block.setdefault("max_value", 1.0)
            for key in block.keys() & KEYS:
                _add_defaults(block[key], HISTORIES.find(key))
        if not any(":" in choice["name"] for choice, _ in choices(tables)):
            tables.pop("plugin_folder", None)
        return Scenario(**tables)

    def _traits(self, block: BidderBlock, turnouts: tuple[Turnout, ...]) -> Traits:
        scenario, bound = self.scenario, self.scenario._bound(block)
        key = "costs" if scenario.procurement else "values"
        first = self._distribution(key, getattr(block, key) or UniformSpec(), bound)
        later = [
            (change.round, self._distribution(f"changes[{at}].{key}", getattr(change, key), bound))
            for at, change in enumerate(block.changes or [])
        ]
        prior = self._distribution("prior", block.prior, bound) if block.prior else first
        with located("strategy", "."):
            strategy = STRATEGIES.find(block.strategy.name, scenario.plugin_folder)
        entry, aversion = entry_of(block, bound), block.risk_aversion or 0.0
        truth = Truth([(1, first), *later], block.participation, entry, aversion, turnouts)
        agent = self._agent_class("agent", block.agent)
        histories, disguise = self._histories(block), self._disguise(block)
        traits = Traits(block, bound, truth, prior, strategy, agent, histories, disguise)
        traits.strategy()
        return traits

    def _disguise(self, block: BidderBlock) -> Claim | None:
        """A front passes for a bidder of the claimed group's first block, or its first subgroup's.

        It has that block's prior, unless it has a `prior` of its own. It has that block's bound,
        unless its own is larger: its bids are never cut.
        """
        if block.poses_as is None:
            return None
        scenario, goals = self.scenario, self.market.goals
        members = goals.members[goals.index(block.poses_as)]
        within = (each for each in scenario.bidders if members[goals.index(each.group)])
        model = min(within, key=lambda each: each.group != block.poses_as)
        source = block if block.prior else model
        spec = source.prior or source.values or source.costs or UniformSpec()
        prior = self._distribution("prior", spec, scenario._bound(source))
        return Claim(block.poses_as, max(scenario._bound(block), scenario._bound(model)), prior)

    def _histories(self, block: BidderBlock) -> tuple[History, ...]:
        """Equal histories of different blocks are one object, which acts on all their firms."""
        given = [
            (part, getattr(block, key)) for key, part in checks.built_in_histories(block).items()
        ]
        for at, choice in enumerate(block.histories or []):
            with located(f"histories[{at}]", "."):
                cls = HISTORIES.find(choice.name, self.scenario.plugin_folder)
                if is_built_in(cls):
                    raise AuctionError(f"name is {cls.name!r}; give it as a key of the block")
                part = make_history(cls, choice.parameters)
                checks.check_history(self.scenario, block, part)
                for earlier, _ in given:
                    if type(earlier) is cls or (part.moves_to and earlier.moves_to):
                        raise AuctionError(
                            f"name is {cls.name!r}, but the block has {earlier.name}; keep only one"
                        )
            given.append((part, choice.parameters))
        return tuple(
            self._shared_histories.setdefault((type(part), repr(keys)), part)
            for part, keys in given
        )

    def _agent_class(self, key: str, choice: Choice | None) -> type | None:
        if choice is None:
            return None
        with located(key, "."):
            cls = _registry(key).find(choice.name, self.scenario.plugin_folder)
            if is_built_in(cls):
                for name, value in choice.parameters.items():
                    raise AuctionError(f"{name} = {shown(value)} is no parameter; remove it")
                return None
            checked_parameters(cls, choice.parameters)
        return cls

    def _distribution(
        self, key: str, distribution: DistributionSpec, max_value: float
    ) -> Distribution:
        """Equal descriptions give one object, and so share one table of virtual values."""
        identity = (repr(distribution), max_value, self.scenario.procurement)
        if identity not in self._distributions:
            with located(key, "."):
                # A Python object's repr is its address, which may be reused, so it is not cached.
                make = _new_distribution if "frozen=" in identity[0] else _cached_distribution
                self._distributions[identity] = make(_DistributionKey(identity, distribution))
        return self._distributions[identity]


@dataclass(frozen=True)
class _DistributionKey:
    """A description of a distribution, made hashable by its `identity`."""

    identity: tuple[str, float, Procurement | None]
    distribution: DistributionSpec = field(compare=False)


def _new_distribution(request: _DistributionKey) -> Distribution:
    _, max_value, purchase = request.identity
    low, high = (purchase.floor, purchase.ceiling) if purchase else (0.0, max_value)
    return request.distribution.law_of_values(low, high, purchase is not None)


# Tabulating a distribution takes as long as a million rounds, and a sweep's runs share the tables.
_cached_distribution = lru_cache(maxsize=32)(_new_distribution)


def choices(tables: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Registry[Any]]]:
    """Each table of a scenario that names a class, with the registry of such classes."""
    for choice in tables.get("planned_for", {}).values():
        yield choice, MECHANISMS
    for holder in (tables, *tables["bidders"], *tables.get("changes", ())):
        for choice in holder.get("histories", ()):
            yield choice, HISTORIES
        for key in ("mechanism", "seller", "strategy", "agent"):
            if key in holder:
                yield holder[key], _registry(key)


def _registry(key: str) -> Registry[Any]:
    if key in ("mechanism", "strategy"):
        return MECHANISMS if key == "mechanism" else STRATEGIES
    from auctionsim.agents import (
        BIDDERS,
        SELLERS,  # imports Mesa, which many commands can do without
    )

    return BIDDERS if key == "agent" else SELLERS


# Writing these out would make an unfinished sweep of an earlier release seem another one.
_OFF_UNLESS_GIVEN = ("min_allocation",)


def _add_defaults(choice: dict[str, Any], cls: type) -> None:
    """Write a class's default parameters into its table, in the order of its signature."""
    for key, parameter in parameters_of(cls).items():
        if is_built_in(cls) and key in _OFF_UNLESS_GIVEN:
            continue
        if isinstance(parameter.default, str | int | float) and parameter.default != float("inf"):
            choice[key] = choice.pop(key, parameter.default)
