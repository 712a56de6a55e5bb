"""The settings that the page offers, and the scenario that they describe."""

import copy
from collections.abc import Iterator
from typing import Any

from auctionsim.errors import AuctionError
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import Registry
from auctionsim.reporting.wording import capital
from auctionsim.scenario import Scenario
from auctionsim.scenario.overrides import overridden
from auctionsim.strategies import STRATEGIES

from .controls import Control, control, parameter_controls

_FRACTION = {"minimum": 0, "maximum": 1}
_GOAL = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}


class Settings:
    """The values in the side panel, by key.

    A parameter's key is that of its mechanism or strategy, a dot, and its name. Only what was
    changed is applied, so that the rest of the scenario stays exactly as written.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._base = scenario
        market = scenario.market
        self._initial: dict[str, Any] = {
            "mechanism": scenario.mechanism.name,
            "epsilon": scenario.contamination.epsilon if scenario.contamination else 0.0,
            "seed": scenario.seed,
        }
        # For each goal's setting, its label and its key in the scenario.
        self._goals: dict[str, tuple[str, str]] = {}
        if scenario.groups is None:
            self._goals["share"] = "Equity target", "equity.share"
            self._initial["share"] = round(market.share, 10)
        for at, named in enumerate(scenario.groups or []):
            if named.share:
                self._goals[f"{named.name}_share"] = f"Goal of {named.name}", f"groups.{at}.share"
                self._initial[f"{named.name}_share"] = named.share
        # For each group that has bidders of its own, the indices of its blocks.
        self._blocks = {
            group: [at for at, block in enumerate(scenario.bidders) if block.group == group]
            for group in dict.fromkeys(market.groups)
        }
        for group, (first, *_) in self._blocks.items():
            self._initial[f"{group}_count"] = market.groups.count(group)
            self._initial[f"{group}_strategy"] = scenario.bidders[first].strategy.name
        self._values = dict(self._initial)
        # The edited parameters of each class that has been chosen, kept in case it is chosen again.
        self._parameters: dict[tuple[str, str], dict[str, Any]] = {}
        #: How often a setting has been changed.
        self.changes = 0

    def copy(self) -> "Settings":
        twin = copy.copy(self)
        twin._values, twin._parameters = dict(self._values), copy.deepcopy(self._parameters)
        return twin

    def change(self, key: str, value: Any) -> None:
        self.changes += 1
        if key in self._values:
            self._values[key] = value
        else:
            part, _, parameter = key.rpartition(".")
            self._edited(part)[parameter] = value

    def differ_from_scenario(self) -> bool:
        return self.scenario() != self._base

    def scenario(self) -> Scenario:
        return self._base.with_overrides(dict(self._overrides()))

    def sections(self) -> dict[str, list[Control]]:
        """The controls, under their headings."""
        when = " at the start" * bool(self._base.changes)
        sections = {
            f"Rule{when}": [
                *self._part("mechanism", "Mechanism", MECHANISMS, "mechanism"),
                *(self._plain(key, label, _GOAL) for key, (label, _) in self._goals.items()),
            ],
            "Draws": [
                self._plain("epsilon", "Contamination", _FRACTION),
                self._plain("seed", "Seed", {}),
            ],
        }
        for group, indices in self._blocks.items():
            blocks = [self._base.bidders[at] for at in indices]
            label = "Strategy" + ", if asked" * any(block.agent for block in blocks)
            heading = f"{capital(group)} bidders"
            if self._is_mixed(group):
                heading += " (showing the first block's strategy)"
            sections[heading] = [
                self._plain(f"{group}_count", "Number", {}),
                *self._part(f"{group}_strategy", label, STRATEGIES, "strategy", indices[0]),
            ]
        return sections

    def in_words(self) -> dict[str, str]:
        """Each setting as text, under a name that needs no heading. The settings must be valid."""
        words, blocks = {}, self.scenario().bidders
        for group, controls in zip(["", "", *self._blocks], self.sections().values(), strict=True):
            for each in controls:
                name = f"{group} {each.label[:1].lower()}{each.label[1:]}".strip()
                words[name] = each.written(each.value) or "none"
            if group and self._is_mixed(group):
                for at in self._blocks[group][1:]:
                    choice = blocks[at].strategy
                    given = "".join(f" {key}={value}" for key, value in choice.parameters.items())
                    words[f"bidders[{at}].strategy"] = choice.name + given
        return words

    def _is_mixed(self, group: str) -> bool:
        first, *others = (self._base.bidders[at].strategy for at in self._blocks[group])
        return any(strategy != first for strategy in others)

    def _plain(self, key: str, label: str, schema: dict[str, Any]) -> Control:
        return control(key, label, self._values[key], schema)

    def _part(
        self, key: str, label: str, registry: Registry[Any], table: str, block: int | None = None
    ) -> list[Control]:
        """The choice of a class, and that class's parameters, even while it is refused."""
        name = self._values[key]
        choice = self._plain(key, label, {"enum": sorted({*registry.names(), self._initial[key]})})
        path = table if block is None else f"bidders.{block}.{table}"
        try:
            cls = registry.find(name, self._base.plugin_folder)
            tables = overridden(self._base.to_dict(), {f"{path}.name": name})
        except AuctionError:  # a broken plug-in, whose error the page shows
            return [choice]
        kept = (tables if block is None else tables["bidders"][block])[table]
        return [choice, *parameter_controls(key, cls, kept | self._edited(key))]

    def _edited(self, part: str) -> dict[str, Any]:
        return self._parameters.setdefault((part, self._values[part]), {})

    def _overrides(self) -> Iterator[tuple[str, Any]]:
        changed = {key: value for key, value in self._values.items() if value != self._initial[key]}
        keys = {"mechanism": "mechanism.name", "seed": "seed", "epsilon": "contamination.epsilon"}
        keys |= {setting: key for setting, (_, key) in self._goals.items()}
        yield from ((key, changed[setting]) for setting, key in keys.items() if setting in changed)
        yield from ((f"mechanism.{key}", value) for key, value in self._edited("mechanism").items())
        blocks = self._base.bidders
        for group, indices in self._blocks.items():
            if (key := f"{group}_count") in changed:
                count = changed[key]
                if type(count) is int:  # the group's first block grows or shrinks
                    count += blocks[indices[0]].count - self._initial[key]
                yield f"bidders.{indices[0]}.count", count
            part = f"{group}_strategy"
            for at in indices:
                if part in changed or blocks[at].strategy.name == self._values[part]:
                    for key, value in ({"name": self._values[part]} | self._edited(part)).items():
                        yield f"bidders.{at}.strategy.{key}", value
