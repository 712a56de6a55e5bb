"""Applying a mechanism to the bids in a file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.empirical.reading.bid_file import Bids, read_bids
from auctionsim.empirical.reading.doubts import doubts
from auctionsim.empirical.reading.goal_options import Pairs, goal_groups
from auctionsim.empirical.reading.options import (
    BidFile,
    FileOptions,
    MinimumPrice,
    require_numbers,
    require_positive,
    require_purchase,
)
from auctionsim.empirical.reading.winners import Awarder
from auctionsim.empirical.results import Cleared, about_file, origin, warn
from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Column
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs

from .awarding import PriceLimits, award
from .rule import DEFAULT, ClearingRule
from .tables import auction_table, bid_table, rejections, totals


def clear(
    bids: str | Path | pd.DataFrame,
    mechanism: str | type | Mapping[str, Any] = DEFAULT,
    *,
    gamma: float | None = None,
    share: float | None = None,
    goal: Pairs = None,
    within: Pairs = None,
    overrides: Mapping[str, Any] | None = None,
    max_value: float | None = None,
    ceiling_column: str | None = None,
    ceiling_factor: float | None = None,
    floor_factor: float | None = None,
    minimum_column: str | None = None,
    minimum_factor: float | None = None,
    **options: Unpack[FileOptions],
) -> Cleared:
    """Apply a mechanism to real bids, from a file or a DataFrame.

    The bids are taken as given, although bidders would answer a new rule with new bids. `fit`
    allows for that. The keywords are the options of `auctionsim clear`, and a list repeats one.

    Parameters
    ----------
    bids : str, Path or DataFrame
        A table with one row per bid, or one column per bidder, in any format that the manual lists.
    mechanism : str, type or dict, default "regret"
        A name, a class, or a name with parameters: `{"name": "bid_preference", "preference": 0.1}`.
    gamma, share : float, optional
        The minority's least allocation, over the majority's or as a share of all that is allocated.
    goal : dict, optional
        A least share for each of several group labels, such as `{"small": 0.23}`.
    within : dict, optional
        Goals that lie within others, such as `{"women_owned": "small"}`.
    overrides : dict, optional
        What `--set` gives: keys of `mechanism`, `prior`, `minority_prior` or `majority_prior`.
    max_value : float, optional
        The largest allowed bid of a sale, or the reference amount of every purchase.
    ceiling_column : str, optional
        The column of each purchase's reference amount, such as its estimate.
    ceiling_factor, floor_factor : float, optional
        The ceiling (default 1) and lowest plausible cost (default 0), in reference amounts.
    minimum_column : str, optional
        The column of each auction's legal minimum price. Lower bids are rejected.
    minimum_factor : float, optional
        The minimum price as a multiple of `minimum_column`, or else of the reference amount.
    **options
        How to read the file, as for `fit`:

        - `procurement`: bids are suppliers' prices, so lower is better.
        - `auction_column`, `bidder_column`, `group_column`, `bid_column`: the headings, if they
          are not auction, bidder, group and bid.
        - `minority_label`: the group label that means minority.
        - `winner_column`, `winner_label`: the file's own winners, to check the awards against.
          `skip_passed_over` leaves out the better bids that did not win.
        - `repeats`: "best" or "sum", for a bidder's several rows in one auction.
        - `only`, `except_`: rows to keep or leave out, such as `{"status": "late"}`.
        - `skip_bad_rows`: set bad rows aside and go on.
        - `whole_auctions`: if the last three remove a row, leave out its whole auction.
        - `decimal`, `encoding`, `sheet`: these settle an ambiguous file.

    Returns
    -------
    Cleared
        The tables `awards` (one row per bid) and `rounds` (one per auction), and a `summary`.
        Each of the summary's `warnings` is also raised as a `UserWarning`.

    Examples
    --------
    With a 5% preference, the minority firm wins although its price is higher:

    >>> import pandas as pd
    >>> import auctionsim as au
    >>> bids = pd.DataFrame({"group": ["minority", "majority"], "bid": [104, 100]})
    >>> cleared = au.clear(bids, {"name": "bid_preference", "preference": 0.05}, procurement=True)
    >>> cleared.awards["payment"].tolist()
    [104.0, 0.0]
    """
    with guarding_inputs() as inputs:
        rule = ClearingRule(mechanism, gamma, share, overrides or {}, goal_groups(goal, within))
    scale = Column(str(ceiling_column), "--ceiling-column", "amounts") if ceiling_column else None
    file = BidFile.of(bids, options, scale)
    limits = PriceLimits(max_value, ceiling_factor, floor_factor)
    _check_limits(file, limits)
    if rule.name == "contract_set_aside" and "under" in rule.parameters and not scale:
        raise AuctionError(
            f"mechanism.under is {rule.parameters['under']}, but the auctions' sizes are not "
            "known; in a procurement, name their column with --ceiling-column"
        )
    if rule.groups and file.minority_labels:
        raise AuctionError("--goal names its own label; drop --minority-label")
    minimum = _minimum_price(file, limits, minimum_column, minimum_factor)
    file = replace(file, goals=rule.groups, minimum=minimum)

    def read(file: BidFile) -> Bids:
        bound = None if file.procurement else max_value
        return read_bids(file, "needed" if rule.needs_groups else "reported", bound)

    def allocations_and_payments(some: Bids) -> tuple[Floats, Floats]:
        found = awards if some is offers else award(some, rule, limits, file.procurement)
        return found.allocation, found.payment

    offers = read(file)
    awards = award(offers, rule, limits, file.procurement)
    largest_bid = None if scale or max_value else offers.amount.max()
    offers.notes.extend(rule.assumptions(file.procurement, largest_bid))
    offers.notes.extend(rule.notes(file.procurement))
    money = "spending" if file.procurement else "revenue"
    warnings = doubts(file, offers, Awarder(read, allocations_and_payments, f"total {money}"))
    rounds = auction_table(offers, awards, rule, money)
    summary = about_file(file, offers, [*rule.warnings(), *warnings]) | totals(
        offers, awards, rule, rounds, money
    )
    if minimum.factor:
        summary |= rejections(offers, file.procurement)
    result = Cleared(
        awards=bid_table(offers, awards),
        rounds=rounds,
        summary=stamped("clear", summary),
        **origin(file, offers, inputs),
    )
    warn(result)
    return result


def _minimum_price(
    file: BidFile, limits: PriceLimits, column: str | None, factor: float | None
) -> MinimumPrice:
    """The factor multiplies --minimum-column or, without it, a purchase's reference amount."""
    require_numbers({"--minimum-factor": factor})
    require_positive("--minimum-factor", factor)
    if column:
        return MinimumPrice(Column(str(column), "--minimum-column", "amounts"), factor or 1.0)
    if factor is None:
        return MinimumPrice()
    if not (file.procurement and (file.scale or limits.max_value)):
        others = ", --ceiling-column or --max-value" * file.procurement
        raise AuctionError(
            f"--minimum-factor {factor} has no amount to multiply; add --minimum-column{others}"
        )
    if factor > (ceiling := limits.ceiling_factor or 1):
        raise AuctionError(
            f"--minimum-factor is {factor}, which is above the ceiling factor of {ceiling}; give "
            "a fraction such as 0.87"
        )
    return MinimumPrice(file.scale, factor * (limits.max_value or 1.0))


def _check_limits(file: BidFile, limits: PriceLimits) -> None:
    require_numbers({f"--{key}".replace("_", "-"): value for key, value in vars(limits).items()})
    require_positive("--max-value", limits.max_value)
    require_positive("--ceiling-factor", limits.ceiling_factor)
    for_purchases = {
        "--ceiling-column": file.scale and file.scale.name,
        "--ceiling-factor": limits.ceiling_factor,
        "--floor-factor": limits.floor_factor,
    }
    require_purchase(file.procurement, for_purchases)
    if file.scale and limits.max_value is not None:
        raise AuctionError("--ceiling-column and --max-value both set the ceiling; keep only one")
    if not 0 <= (limits.floor_factor or 0) < (limits.ceiling_factor or 1):
        raise AuctionError(
            f"--floor-factor is {limits.floor_factor}; give at least 0 and less than the ceiling "
            f"factor, {limits.ceiling_factor or 1}"
        )
