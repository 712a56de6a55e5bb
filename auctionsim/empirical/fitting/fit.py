"""Fitting a scenario to a bid file."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from auctionsim.empirical.reading.auction_facts import fact_columns
from auctionsim.empirical.reading.bid_file import Bids, read_bids
from auctionsim.empirical.reading.doubts import doubts
from auctionsim.empirical.reading.options import (
    BidFile,
    FileOptions,
    Names,
    require_numbers,
    require_positive,
    require_purchase,
)
from auctionsim.empirical.reading.winners import Awarder
from auctionsim.empirical.results import Fitted, about_file, origin, warn
from auctionsim.errors import AuctionError, located, shown
from auctionsim.io.sheets import Column
from auctionsim.io.storage.folder import stamped
from auctionsim.market.market import equity_gamma
from auctionsim.scenario.loading import load_setup

from .calibration import fit_market
from .estimation import PastRule, winners
from .fit_checks import as_in_file, as_simulated, within_auction_correlation
from .fitted_scenario import FittedBlock, digest_of
from .market_fit import Draft, Wishes
from .recovery import THIN
from .sample import Sample, potential_column

_STATUSES = ("used", "trimmed", "outlier", "no_rival", "repeat")


def fit(
    bids: str | Path | pd.DataFrame,
    auction_format: Literal["first_price", "truthful"],
    *,
    preference: float = 0.0,
    rivals: Literal["known", "unknown"] | None = None,
    scale_column: str | None = None,
    potential_column: Mapping[str, str] | Names = None,
    covariate_column: Names = None,
    common_factor: bool = True,
    signal: float | None = None,
    entry_spread: float | None = None,
    ceiling: float | None = None,
    floor: float | None = None,
    gamma: float | None = None,
    share: float | None = None,
    **options: Unpack[FileOptions],
) -> Fitted:
    """Make a scenario from real bids, from a file or a DataFrame.

    `auction_format` is "first_price" if winners paid their own bid, and "truthful" if bids are
    values. The keywords are the options of `auctionsim fit`, written as for `clear`, such as
    `potential_column={"minority": "small_holders", "majority": "large_holders"}`. The result has
    `scenario`, `recovered`, `auctions`, `summary` and `save`; `compare` and `plot` take it.
    """
    facts = fact_columns(potential_column, covariate_column)
    with_entry = any(role.startswith("potential") for role in facts)
    rivals = ("unknown" if with_entry else "known") if rivals is None else rivals
    _require_choice("--auction-format", auction_format, ("first_price", "truthful"))
    _require_choice("--rivals", rivals, ("known", "unknown"))
    scale = Column(str(scale_column), "--scale-column", "amounts") if scale_column else None
    file = replace(BidFile.of(bids, options, scale), facts=facts)
    wishes = Wishes(gamma, share, ceiling, floor, bool(common_factor), signal, entry_spread)
    rule = PastRule(file.procurement, auction_format, preference or 0.0, rivals == "known")
    _check_options(rule, wishes, with_entry)

    def read(file: BidFile) -> Bids:
        return read_bids(file, "needed" if rule.preference else "used")

    def award(bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        won = np.isin(np.arange(len(bids.amount)), winners(_sample(bids), rule))
        return won.astype(float), won * bids.amount

    file = replace(file, preference=rule.preference)
    offers = read(file)
    found = doubts(file, offers, Awarder(read, award, "the sum of the winning bids"))
    try:
        result = _fitted(file, offers, rule, wishes, found)
    except AuctionError as error:  # a file that was misread may well be why
        raise AuctionError("\nWarning: ".join([str(error), *found])) from None
    warn(result)
    return result


def _sample(bids: Bids) -> Sample:
    (group, names), sizes = bids.groups, {} if bids.scale is None else {"size": bids.scale}
    auctions = pd.DataFrame(sizes | bids.facts, range(len(bids.auction_names)))
    whole = {name: int for name in map(potential_column, names) if name in auctions}
    bid = bids.amount if bids.scale is None else bids.amount / bids.scale[bids.auction]
    source = bids.sheet.source
    return Sample(source, names, bids.auction, group, bid, bids.counted, auctions.astype(whole))


def _fitted(file: BidFile, bids: Bids, rule: PastRule, wishes: Wishes, doubts: list[str]) -> Fitted:
    sample = _sample(bids)
    if rule.format != "first_price" and not rule.rivals_known and sample.potential is None:
        bids.notes.append("--rivals makes no difference to truthful bids.")
    draft = fit_market(sample, rule, _with_equity(bids, wishes))
    scale = bids.sheet.heading("scale") if file.scale else None
    description = f"Fitted to {file.name}" + (f", in multiples of {scale}" if scale else "")
    text, found, common = draft.text(description), draft.found, draft.common()
    with located(f"the scenario fitted to {bids.sheet.source}"):
        setup = load_setup(tomllib.loads(text))

    recovered = pd.DataFrame(
        {
            "line": bids.lines,
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(sample.group, sample.names),
            "rivals": sample.present.sum(axis=1)[bids.auction] - 1,
            "bid": sample.bid,
            "cost" if rule.procurement else "value": draft.value * common[bids.auction],
            **({"common": common[bids.auction]} if found.common else {}),
            "status": pd.Categorical(found.status, _STATUSES),
        }
    )
    auctions = sample.auctions.assign(auction_class=found.classes + 1)
    auctions.insert(0, "auction", bids.auction_names)
    groups = {each.group: _group(draft, at, each) for at, each in enumerate(draft.populations())}
    summary = about_file(file, bids, doubts) | {
        "auction_format": rule.format,
        "preference": rule.preference,
        "rivals_known": rule.rivals_known,
        "scale": scale,
        "thin_below": THIN,
        "range": draft.limits() if rule.procurement else None,
        "above_ceiling": (draft.value > (wishes.ceiling or math.inf)).sum(),
        "below_floor": (draft.value < (wishes.floor or 0.0)).sum(),
        "groups": groups,
        **_structure(draft),
        "within_auction_correlation": within_auction_correlation(sample, found),
        "in_file": as_in_file(sample, found, rule),
        "simulated": as_simulated(setup, sample, rule),
        "wishes": asdict(draft.wishes),
        "digest": digest_of(tomllib.loads(text)),
    }
    return Fitted(
        scenario=setup.scenario,
        scenario_text=text,
        recovered=recovered,
        auctions=auctions,
        summary=stamped("fit", summary),
        **origin(file, bids),
    )


def _require_choice(option: str, value: object, choices: tuple[str, str]) -> None:
    if value not in choices:
        raise AuctionError(f"{option} is {shown(value)}; give {' or '.join(choices)}")


def _check_options(rule: PastRule, wishes: Wishes, with_entry: bool) -> None:
    require_numbers(
        {"--preference": rule.preference, "--ceiling": wishes.ceiling, "--floor": wishes.floor}
        | {"--signal": wishes.signal, "--entry-spread": wishes.entry_spread}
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
    if (signal := wishes.signal) is not None and not 0 <= signal < 1:
        raise AuctionError(
            f"--signal is {signal}; give 0 to below 1. At 1 the file would say nothing of the "
            "firms that stayed out"
        )
    if (spread := wishes.entry_spread) is not None and not 0.01 <= spread <= 5:
        raise AuctionError(f"--entry-spread is {spread}; give 0.01 to 5, such as 1")
    for option, value in (("--signal", signal), ("--entry-spread", spread)):
        if value is not None and not with_entry:
            raise AuctionError(
                f"{option} {value} is about entry; add --potential-column, or drop it"
            )


def _with_equity(bids: Bids, wishes: Wishes) -> Wishes:
    if wishes.gamma is not None or wishes.share is not None:
        return wishes
    share, source = 0.5, "one half"
    if bids.minority is not None:
        share = float(np.clip(round(bids.minority[bids.counted].mean(), 2), 0.01, 0.99))
        source = f"the minority's part of the bids, {share:.0%}"
    bids.notes.append(f"No --share or --gamma was given, so the equity target is {source}.")
    return replace(wishes, share=share)


def _structure(draft: Draft) -> dict[str, Any]:
    """How the auctions differ, and what was found of entry."""
    sample, found, entry = draft.sample, draft.found, None
    if draft.spread and sample.potential is not None:
        stated = sample.auctions[list(map(potential_column, sample.names))].to_numpy()
        entry = {
            "spread": draft.spread._asdict(),
            "signal": draft.wishes.signal or 0.0,
            "auctions_with_more_bidders": (stated < sample.potential).any(axis=1).sum(),
        }
    common = found.common and {"sd": found.common.sd, "explained_sd": found.common.explained.std()}
    return {
        "classes": [
            {
                "auctions": (found.classes == at).sum(),
                "bidders": groups,
            }
            for at, groups in enumerate(found.participation)
        ],
        "common": common,
        "covariates": {
            name: "number" if column.dtype.kind == "f" else "label"
            for name, column in sample.covariates.items()
        },
        "entry": entry,
        "matched": draft.matched,
    }


def _group(draft: Draft, each: int, block: FittedBlock) -> dict[str, Any]:
    found, own = draft.found, draft.sample.group == each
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
        "auctions_by_bidders": np.bincount(draft.sample.present[:, each]),
        "bid_quartiles": np.quantile(
            (draft.sample.bid / draft.common()[draft.sample.auction])[known], levels
        ),
        "quartiles": np.quantile(draft.value[known], levels),
        "bands": block.bands,
    }
