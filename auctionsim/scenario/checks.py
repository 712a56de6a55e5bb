"""Checks that span several keys of a scenario, and the goals that its keys state."""

from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.histories import HISTORIES, KEYS, History, make_history
from auctionsim.market.goals import GROUPS, Goals, Group, equity_gamma

from .section import Section
from .tables import MAX_BIDDERS, MAX_ROUND_SIZE, BidderBlock, Equity, PolicyChange, Tables, plain


def stated_goals(tables: Tables) -> Goals:
    """The goals in the first round, from `[equity]` or `[[groups]]`."""
    if tables.groups is not None:
        if tables.equity is not None:
            raise _has_groups(tables.equity)
        return Goals([Group(**group.model_dump()) for group in tables.groups])
    if tables.equity is None:
        raise AuctionError("equity is missing; add it, or list several goals as [[groups]]")
    return _pair(tables, tables.equity)


def goals_by_period(tables: Tables) -> list[Goals]:
    """The goals in the first round, and then those from each of the `[[changes]]` on."""
    goals, previous = [stated_goals(tables)], 1
    for at, change in enumerate(tables.changes or []):
        with located(f"changes[{at}]", "."):
            _require_later(change.round, previous)
            goals.append(_changed_goals(tables, change, goals[-1]))
        previous = change.round
    return goals


def _changed_goals(tables: Tables, change: PolicyChange, goals: Goals) -> Goals:
    if change.groups and tables.groups is None:
        raise AuctionError(
            f"groups is {shown(plain(change.groups))}, but the scenario has no [[groups]]; write "
            "equity = { share = 0.2 }"
        )
    if change.equity is not None:
        if tables.groups is not None:
            raise _has_groups(change.equity)
        if list(plain(change.equity).values()) == [0]:
            return goals.with_shares({GROUPS[0]: None})
        return _pair(tables, change.equity)
    if not (change.groups or change.mechanism):
        levels = "groups" if tables.groups else "equity"
        raise AuctionError(f"mechanism is missing; give the new mechanism, or {levels}, or both")
    shares: dict[str, float | None] = {}
    for at, group in enumerate(change.groups or []):
        with located(f"groups[{at}]", "."):
            stated = goals.groups[goals.index(group.name, "name")]
            if group.within not in (None, stated.within):
                raise AuctionError(f"within is {shown(group.within)}, but cannot change; remove it")
            if group.name in shares:
                raise AuctionError(f"name is {shown(group.name)} again; keep only one")
            if group.share is None:
                raise AuctionError("share is missing; give the new goal, or 0 to end it")
            shares[group.name] = group.share or None
            if group.share:
                equity_gamma(share=group.share)
    return goals.with_shares(shares) if shares else goals


def _has_groups(equity: Equity) -> AuctionError:
    return AuctionError(
        f"equity is {shown(plain(equity))}, but the scenario has [[groups]]; remove it, and give "
        "each goal as a group's share, as in groups.0.share"
    )


def _pair(tables: Tables, equity: Equity) -> Goals:
    few, many = (sum(b.count for b in tables.bidders if b.group == name) for name in GROUPS)
    with located("equity", "."):
        return Goals.pair(equity_gamma(**equity.model_dump(), size_ratio=(few or 1) / (many or 1)))


def check_block(tables: Tables, block: BidderBlock) -> None:
    _require_group(tables, "group", block.group)
    if block.poses_as is not None:
        _require_group(tables, "poses_as", block.poses_as)
        if block.poses_as == block.group:
            raise AuctionError(
                f"poses_as is {shown(block.group)}, the block's own group; give another, or "
                "remove it"
            )
    if tables.procurement:
        wrong = {
            "values": "in a procurement call it costs",
            "max_value": "in a procurement leave it out, as ceiling and floor set the range",
            "budget": "in a procurement bidders are paid, so remove it, or limit them by backlog",
        }
    else:
        wrong = {"costs": "call it values, or add a [procurement] table with a ceiling"}
    sections: dict[str, Section] = {"": block}
    previous = 1
    for number, change in enumerate(block.changes or []):
        place = f"changes[{number}]."
        sections[place] = change
        if change.values is None and change.costs is None:
            key = "costs" if tables.procurement else "values"
            raise AuctionError(f"{place}{key} is missing; give the new distribution")
        with located(place, ""):
            _require_later(change.round, previous)
        previous = change.round
    for place, section in sections.items():
        for key, remedy in wrong.items():
            if (value := getattr(section, key, None)) is not None:
                raise AuctionError(f"{place}{key} is {shown(plain(value))}; {remedy}")
    if "risk_aversion" in block.strategy.parameters and block.strategy.name == "equilibrium":
        raise AuctionError("strategy.risk_aversion is misplaced; give it as a key of the block")
    if block.risk_aversion and block.strategy.name != "equilibrium":
        raise AuctionError(
            f"risk_aversion is {block.risk_aversion:g}, but strategy {block.strategy.name!r} takes "
            'no account of it; set strategy = "equilibrium", or remove it'
        )
    for key, part in built_in_histories(block).items():
        with located(key, "."):
            check_history(tables, block, part)


def built_in_histories(block: BidderBlock) -> dict[str, History]:
    parts = {}
    for key in KEYS:
        if (parameters := getattr(block, key)) is not None:
            with located(key, "."):
                parts[key] = make_history(HISTORIES.find(key), parameters)
    return parts


def check_history(tables: Tables, block: BidderBlock, part: History) -> None:
    if part.moves_to is not None:
        _require_group(tables, "to", part.moves_to)
        if part.moves_to == (block.poses_as or block.group):
            which = "the group that it poses as" if block.poses_as else "the block's own group"
            raise AuctionError(f"to is {shown(part.moves_to)}, {which}; give another")
    if 0 < part.room < block.count:
        raise AuctionError(f"most is {part.room}; give at least the block's count, {block.count}")
    if tables.procurement and type(part).limit is not History.limit:
        raise AuctionError(f"name is {part.name!r}, which limits bids; use it in a sale")


def check_groups_have_bidders(tables: Tables, goals: Goals) -> None:
    with_bidders = [goals.index(block.group) for block in tables.bidders]
    for group, members in zip(goals.names, goals.members, strict=True):
        if not members[with_bidders].any():
            raise AuctionError(
                f'bidders has no {group} bidder; add a [[bidders]] block with group = "{group}"'
            )


def columns_needed(tables: Tables, histories: list[list[History]]) -> int:
    """The most columns of bids that the blocks can need. Too many are refused."""
    total = sum(
        max([block.count, *(part.room for part in parts)])
        * (1 + any(part.moves_to for part in parts))
        for block, parts in zip(tables.bidders, histories, strict=True)
    )
    counting = ""
    if total > sum(block.count for block in tables.bidders):
        counting = ", counting each block at its arrivals.most, and twice if it has graduation"
    if total > MAX_BIDDERS:
        raise AuctionError(
            f"bidders has {total:,} bidders in all{counting}; give at most {MAX_BIDDERS:,}"
        )
    if total * tables.replications > MAX_ROUND_SIZE:
        raise AuctionError(
            f"replications is {tables.replications:,}; with {total:,} bidders{counting}"
            f"{counting and ','} give at most {MAX_ROUND_SIZE // total:,}"
        )
    return total


def _require_group(tables: Tables, key: str, name: str) -> None:
    names = [group.name for group in tables.groups] if tables.groups else GROUPS
    if name not in names:
        more = "" if tables.groups else ", or name your own under [[groups]]"
        raise AuctionError(f"{key} is {shown(name)}; {suggest(name, names)}{more}")


def _require_later(round: int, previous: int) -> None:
    if round <= previous:
        raise AuctionError(f"round is {round}; give a round after the change before it, {previous}")
