"""Fitting a scenario to a bid file."""

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from ..errors import AuctionError, located, shown
from ..market import GROUPS, equity_gamma
from ..scenario.loading import load_setup
from ..sheets import Column
from ..storage.folder import stamped
from .doubts import doubts
from .estimation import Estimates, PastRule, estimate, winners
from .fit_checks import as_in_file, as_simulated, within_auction_correlation
from .fitted_scenario import Band, Block, bands_of, scenario_text
from .options import BidFile, FileOptions, require_numbers, require_positive, require_purchase
from .participation import Participation
from .reading import Bids, read_bids
from .recovery import THIN
from .results import Fitted, about_file, origin, warn

_STATUSES = ("used", "trimmed", "outlier", "no_rival", "repeat")


@dataclass(frozen=True)
class Wishes:
    """What the scenario needs and the bids cannot say. Amounts are multiples of the scale."""

    gamma: float | None = None
    share: float | None = None
    ceiling: float | None = None
    floor: float | None = None


def fit(
    bids: str | Path | pd.DataFrame,
    auction_format: Literal["first_price", "truthful"],
    *,
    preference: float = 0.0,
    rivals: Literal["known", "unknown"] = "known",
    scale_column: str | None = None,
    ceiling: float | None = None,
    floor: float | None = None,
    gamma: float | None = None,
    share: float | None = None,
    **options: Unpack[FileOptions],
) -> Fitted:
    """Make a scenario from real bids, from a file or a DataFrame.

    `auction_format` is "first_price" if winners paid their own bid, and "truthful" if bids are
    values. The keywords are the options of `auctionsim fit`, written as for `clear`. The result
    has `scenario`, `recovered`, `summary` and `save`, and `plot` takes it.
    """
    _require_choice("--auction-format", auction_format, ("first_price", "truthful"))
    _require_choice("--rivals", rivals, ("known", "unknown"))
    scale = Column(str(scale_column), "--scale-column", "amounts") if scale_column else None
    file, wishes = BidFile.of(bids, options, scale), Wishes(gamma, share, ceiling, floor)
    rule = PastRule(file.procurement, auction_format, preference or 0.0, rivals == "known")
    _check_options(rule, wishes)

    def read(file: BidFile) -> Bids:
        return read_bids(file, "needed" if rule.preference else "used")

    def total(bids: Bids) -> float:
        return bids.amount[winners(bids, rule)].sum()

    offers = read(file)
    won = np.isin(np.arange(len(offers.amount)), winners(offers, rule))
    measure = "the sum of the winning bids"
    found = doubts(file, offers, won, measure, total(offers), lambda other: total(read(other)))
    try:
        result = _fitted(file, offers, rule, wishes, found)
    except AuctionError as error:  # a file that was misread may well be why
        raise AuctionError("\nWarning: ".join([str(error), *found])) from None
    warn(result)
    return result


def _fitted(file: BidFile, bids: Bids, rule: PastRule, wishes: Wishes, doubts: list[str]) -> Fitted:
    found = estimate(bids, rule)
    first_price = rule.format == "first_price"
    if not (first_price or rule.rivals_known):
        bids.notes.append("--rivals makes no difference to truthful bids.")
    populations = [_population(found, each, wishes) for each in range(len(found.names))]
    tables = {"equity": _equity(bids, wishes), "mechanism": _mechanism(rule)}
    if rule.procurement:
        tables = {"procurement": _range(found, populations, wishes), **tables}
    blocks = populations if len(populations) == 2 else _split(populations[0], tables["equity"])
    scale = bids.sheet.heading("scale") if file.scale else None
    description = f"Fitted to {file.name}" + (f", in multiples of {scale}" if scale else "")
    text = scenario_text(description, tables, blocks)
    with located(f"the scenario fitted to {bids.sheet.source}"):
        setup = load_setup(tomllib.loads(text))

    recovered = pd.DataFrame(
        {
            "line": bids.lines,
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(found.group, found.names),
            "rivals": found.present.sum(axis=1)[bids.auction] - 1,
            "bid": found.bid,
            "cost" if rule.procurement else "value": found.value,
            "status": pd.Categorical(found.status, _STATUSES),
        }
    )
    summary = about_file(file, bids, doubts) | {
        "auction_format": rule.format,
        "preference": rule.preference,
        "rivals_known": rule.rivals_known,
        "scale": scale,
        "thin_below": THIN,
        "range": tables.get("procurement"),
        "above_ceiling": (found.value > (wishes.ceiling or math.inf)).sum(),
        "below_floor": (found.value < (wishes.floor or 0.0)).sum(),
        "groups": {block.group: _group(found, at, block) for at, block in enumerate(populations)},
        "within_auction_correlation": within_auction_correlation(bids, found),
        "in_file": as_in_file(bids, found, winners(bids, rule), first_price),
        "simulated": as_simulated(setup),
    }
    return Fitted(
        scenario=setup.scenario,
        scenario_text=text,
        recovered=recovered,
        summary=stamped("fit", summary),
        **origin(file, bids),
    )


def _require_choice(option: str, value: object, choices: tuple[str, str]) -> None:
    if value not in choices:
        raise AuctionError(f"{option} is {shown(value)}; give {' or '.join(choices)}")


def _check_options(rule: PastRule, wishes: Wishes) -> None:
    require_numbers(
        {"--preference": rule.preference, "--ceiling": wishes.ceiling, "--floor": wishes.floor}
    )
    if not 0 <= rule.preference < 1:
        raise AuctionError(
            f"--preference is {rule.preference}; give a fraction from 0 to below 1, such as 0.05"
        )
    if wishes.gamma is not None or wishes.share is not None:
        with located("--", ""):
            equity_gamma(wishes.gamma, wishes.share)
    require_positive("--ceiling", wishes.ceiling)
    require_purchase(rule.procurement, {"--ceiling": wishes.ceiling, "--floor": wishes.floor})
    if not 0 <= (wishes.floor or 0) < (wishes.ceiling or math.inf):
        raise AuctionError(f"--floor is {wishes.floor}; give at least 0 and less than the ceiling")


def _population(found: Estimates, each: int, wishes: Wishes) -> Block:
    """A firm whose cost is above the ceiling stays away, and one below the floor is at it."""
    name, (bidders, chance) = found.names[each], found.participation[each]
    sample = found.value[(found.group == each) & ~np.isnan(found.value)]
    floor, ceiling = wishes.floor or 0.0, wishes.ceiling or math.inf
    eligible = sample[sample <= ceiling]
    if not len(eligible) or floor > eligible.max():
        option = f"--floor is {floor}" if len(eligible) else f"--ceiling is {ceiling}"
        raise AuctionError(
            f"{option}, but the costs of group {name!r} run from {sample.min():.6g} to "
            f"{sample.max():.6g}; give it in the same unit, which --scale-column sets"
        )
    bands = [
        Band(min(max(low, floor), ceiling), min(max(high, floor), ceiling), percent)
        for low, high, percent in bands_of(np.maximum(eligible, floor))
    ]
    return Block(name, Participation(bidders, chance * len(eligible) / len(sample)), bands)


def _range(found: Estimates, populations: list[Block], wishes: Wishes) -> dict[str, float]:
    """Unless told otherwise, just wide enough for every cost and for 99% of the bids."""
    usual = np.quantile(found.bid[found.status != "outlier"], 0.99)
    highest = max(float(f"{usual:.4g}"), *(block.bands[-1].high for block in populations))
    lowest = min(block.bands[0].low for block in populations)
    ceiling = wishes.ceiling or highest
    floor = wishes.floor if wishes.floor is not None else lowest if lowest < ceiling else 0.0
    return {"ceiling": ceiling, "floor": floor}


def _equity(bids: Bids, wishes: Wishes) -> dict[str, Any]:
    if wishes.gamma is not None:
        return {"gamma": wishes.gamma}
    if wishes.share is not None:
        return {"share": wishes.share}
    share, source = 0.5, "one half"
    if bids.minority is not None:
        share = float(np.clip(round(bids.minority[bids.counted].mean(), 2), 0.01, 0.99))
        source = f"the minority's part of the bids, {share:.0%}"
    bids.notes.append(f"No --share or --gamma was given, so the equity target is {source}.")
    return {"share": share}


def _mechanism(rule: PastRule) -> dict[str, Any]:
    first_price = rule.format == "first_price"
    if not rule.preference:
        return {"name": "first_price" if first_price else "second_price"}
    pricing = {} if first_price else {"pricing": "second"}
    return {"name": "bid_preference", "preference": rule.preference, **pricing}


def _split(population: Block, equity: dict[str, Any]) -> list[Block]:
    """One population as two groups that differ only in size, which follows the equity level."""
    gamma, (bidders, chance) = equity_gamma(**equity), population.participation
    minority = min(max(round(bidders * gamma / (1 + gamma)), 1), bidders - 1)
    return [
        Block(group, Participation(count, chance), population.bands)
        for group, count in zip(GROUPS, (minority, bidders - minority), strict=True)
    ]


def _group(found: Estimates, each: int, block: Block) -> dict[str, Any]:
    own = found.group == each
    cells = [cell for cell in found.cells if cell["group"] == each and cell["bids"]]
    thin = [cell["bids"] for cell in cells if cell["bids"] < THIN]
    levels = [0.25, 0.5, 0.75]
    known = own & ~np.isnan(found.value)
    return {
        "bids": own.sum(),
        "statuses": {status: (found.status[own] == status).sum() for status in _STATUSES},
        "cells": len(cells),
        "thin_cells": len(thin),
        "bids_in_thin_cells": sum(thin),
        "bidders": block.participation.bidders,
        "participation": block.participation.chance,
        "auctions_by_bidders": np.bincount(found.present[:, each]),
        "bid_quartiles": np.quantile(found.bid[known], levels),
        "quartiles": np.quantile(found.value[known], levels),
        "bands": block.bands,
    }
