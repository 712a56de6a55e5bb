"""A whole scenario."""

import re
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
from .tables import HOMES, Tables, plain
from .tables import MAX_BIDDERS as MAX_BIDDERS
from .tables import MAX_REPLICATIONS as MAX_REPLICATIONS
from .tables import MAX_ROUND_SIZE as MAX_ROUND_SIZE
from .tables import MAX_ROUNDS as MAX_ROUNDS
from .tables import BidderBlock as BidderBlock
from .tables import Choice as Choice
from .tables import Equity as Equity
from .tables import Procurement as Procurement
from .toml import require_manageable


class Scenario(Tables):
    """A checked description of a market, its mechanism and its bidders. It cannot be changed.

    The keyword arguments are the keys of a scenario file, with a dictionary for each table; they
    are all listed in docs/reference/scenarios.md. Where a file names a distribution, Python may
    pass a frozen SciPy distribution, and where it names a plug-in, the class itself.

    Parameters
    ----------
    bidders : list of dict
        One per block of like bidders: `group`, `count`, `values`, `strategy` and so on.
    equity : dict, optional
        The minority's goal, as one of `gamma`, `share` and `per_capita`.
    groups : list of dict, optional
        Several groups with their goals, in place of `equity`: `name`, `share` and `within`.
    mechanism : str, type or dict, default "regret"
        A name, a class, or a dictionary of `name` and the mechanism's parameters.
    rounds : int, default 10000
        The number of auctions in each replication.
    replications : int, default 1
        The number of independent copies of the market.
    seed : int, default 1
        Fixes every random draw.
    **keys
        The other top-level keys and tables, such as `procurement`, `changes` and `auctions`.

    Attributes
    ----------
    market : Market
        The bidders' bounds and the goals. Each key is an attribute too, such as `rounds`.

    Raises
    ------
    AuctionError
        If a key is unknown, missing or out of range.

    Examples
    --------
    >>> import auctionsim as au
    >>> au.Scenario(
    ...     equity={"share": 0.2},
    ...     bidders=[{"group": "minority"}, {"group": "majority", "count": 3}],
    ...     rounds=100,
    ... )
    <Scenario: regret, 100 rounds, 1 minority + 3 majority bidders, share=0.2, seed 1>
    """

    def __init__(self, /, **keys: Any) -> None:
        for key, value in keys.items():
            require_manageable(value, key)
        with plain_errors(HOMES):
            super().__init__(**keys)
        goals = checks.goals_by_period(self)[0]
        for index, block in enumerate(self.bidders):
            with located(f"bidders[{index}]", "."):
                checks.check_block(self, block)
        checks.check_groups_have_bidders(self, goals)
        checks.columns_needed(
            self, [[*checks.built_in_histories(b).values()] for b in self.bidders]
        )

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
        """The bidders' bounds and the goals. Columns are ordered by group, then as in the file."""
        purchase, goals = self.procurement, checks.stated_goals(self)
        bounds: dict[str, list[float]] = {group: [] for group in goals.names}
        for block in self.bidders:
            bounds[block.group] += [self._bound(block)] * block.count
        return Market.of_groups(goals, [*bounds.values()], purchase.ceiling if purchase else None)

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Make a copy with some keys replaced.

        Parameters
        ----------
        overrides : mapping
            New values by dotted key. A block of bidders is picked by its position from 0, by its
            group, or with `*` for all.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import auctionsim as au
        >>> crowded = au.load_scenario("baseline").with_overrides({"bidders.*.count": 4})
        >>> crowded.market.n_bidders
        8
        """
        return Scenario(**overridden(self.to_dict(), overrides))

    def to_dict(self) -> dict[str, Any]:
        """Convert the scenario to nested dictionaries and lists.

        Returns
        -------
        dict
            Keyword arguments from which `Scenario` makes an equal scenario.

        Examples
        --------
        >>> import auctionsim as au
        >>> au.load_scenario("baseline").to_dict()["mechanism"]
        {'name': 'regret'}
        """
        return plain(self)

    def to_toml(self) -> str:
        """Write the scenario as the text of a scenario file.

        Returns
        -------
        str
            TOML. It has a `plugin_folder` only if the scenario names a plug-in.

        Examples
        --------
        >>> import auctionsim as au
        >>> "rounds = 50" in au.load_scenario("baseline", {"rounds": 50}).to_toml()
        True
        """
        tables = self.to_dict()
        if not _names_a_plugin(tables):
            tables.pop("plugin_folder", None)
        return tomli_w.dumps(_storable(tables), multiline_strings=True)

    def _bound(self, block: BidderBlock) -> float:
        """The largest value that the block's bidders can have."""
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


def _names_a_plugin(item: Any) -> bool:
    """Whether any text has the form `module:Class`, in the `[sweep]` table too."""
    if isinstance(item, dict):
        item = [value for key, value in item.items() if key not in ("description", "plugin_folder")]
    if isinstance(item, list):
        return any(map(_names_a_plugin, item))
    return isinstance(item, str) and re.fullmatch(r"[\w.-]+:[\w.<>]+", item) is not None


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
