"""A whole scenario."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import tomli_w

from auctionsim._util.text import counted
from auctionsim.errors import located
from auctionsim.market.market import Market

from . import checks
from .overrides import overridden
from .section import plain_errors
from .tables import FORMAT as FORMAT
from .tables import MAX_BIDDERS as MAX_BIDDERS
from .tables import MAX_REPLICATIONS as MAX_REPLICATIONS
from .tables import MAX_ROUNDS as MAX_ROUNDS
from .tables import MAX_SEATS as MAX_SEATS
from .tables import BidderBlock as BidderBlock
from .tables import Choice as Choice
from .tables import Equity as Equity
from .tables import Procurement as Procurement
from .tables import Tables, plain
from .toml import require_manageable


class Scenario(Tables):
    """A checked, unchangeable scenario. Its keyword arguments are the keys of a scenario file.

    Where a file has a distribution, Python may also pass a frozen SciPy law.
    """

    def __init__(self, /, **keys: Any) -> None:
        for key, value in keys.items():
            require_manageable(value, key)
        with plain_errors():
            super().__init__(**keys)
        goals = checks.goals_by_period(self)[0]
        for index, block in enumerate(self.bidders):
            with located(f"bidders[{index}]", "."):
                checks.check_block(self, block)
        checks.check_groups_have_bidders(self, goals)
        checks.seats_needed(self, [[*checks.built_in_histories(b).values()] for b in self.bidders])

    # mesa.batch_run takes any iterable parameter for a list of alternatives.
    __iter__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        rules = [self.mechanism, *(change.mechanism for change in self.changes or [])]
        sizes = Counter[str]()
        for block in self.bidders:
            sizes[block.group] += block.count
        facts = [
            " then ".join(rule.name for rule in rules if rule),
            counted(self.rounds, "round"),
            *[counted(self.replications, "replication")] * (self.replications > 1),
            f"{' + '.join(f'{size:,} {group}' for group, size in sizes.items())} bidders",
            *(f"{key}={level:g}" for key, level in (plain(self.equity) or {}).items()),
            f"seed {self.seed}",
        ]
        return f"<Scenario{' of a purchase' * bool(self.procurement)}: {', '.join(facts)}>"

    __str__ = __repr__

    @cached_property
    def market(self) -> Market:
        """The bidders' bounds and the equity level. Blocks stand by group, then in file order."""
        purchase, goals = self.procurement, checks.stated_goals(self)
        bounds: dict[str, list[float]] = {group: [] for group in goals.names}
        for block in self.bidders:
            bounds[block.group] += [self._bound(block)] * block.count
        return Market.of_groups(goals, [*bounds.values()], purchase.ceiling if purchase else None)

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys replaced: `{"equity.share": 0.2, "bidders.0.count": 3}`."""
        return Scenario(**overridden(self.to_dict(), overrides))

    def to_dict(self) -> dict[str, Any]:
        """The scenario as nested dictionaries, such that `Scenario(**scenario.to_dict())` is it."""
        return plain(self)

    def to_toml(self) -> str:
        """The text of a scenario file."""
        return tomli_w.dumps(_storable(self.to_dict()))

    def _bound(self, block: BidderBlock) -> float:
        purchase = self.procurement
        return block.max_value or (purchase.ceiling - purchase.floor if purchase else 1.0)

    def _block_like(self, block: BidderBlock, keys: Mapping[str, Any]) -> BidderBlock:
        """A checked block with some keys replaced."""
        kept: dict[str, Any] = {key: getattr(block, key) for key in BidderBlock.model_fields} | {
            "count": 1
        }
        with plain_errors():
            changed = BidderBlock(**(kept | dict(keys)))
        checks.check_block(self, changed)
        return changed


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
