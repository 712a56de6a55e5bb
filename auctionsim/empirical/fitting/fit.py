"""Fitting a scenario to a bid file."""

import math
import re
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

from .entry_costs import with_entry_costs
from .estimation import STATUSES, estimate
from .fit_checks import as_in_file, as_simulated, within_auction_correlation
from .fitted_scenario import digest_of
from .market_fit import Assumptions, FittedMarket, Spread
from .recovery import THIN
from .sample import PastRule, Sample, potential_column

#: Winning bids that are this many times their scale, or this fraction of it, suggest other units.
_OTHER_UNITS = 8.0
#: A scale with such a heading is a quantity, and so is meant to be in other units than the bids.
_QUANTITY = re.compile(
    r"volume|quantit|qty|units|ton(ne)?s|tonnage|weight|area|acre|hectare|length|mile|days|hours"
    r"|mbf|ccf|m[23]|[km]wh?\b",
    re.IGNORECASE,
)


def fit(
    bids: str | Path | pd.DataFrame,
    auction_format: Literal["first_price", "truthful"],
    *,
    preference: float = 0.0,
    rivals: Literal["known", "unknown"] | None = None,
    scale_column: str | None = None,
    potential_column: Mapping[str, str] | Names = None,
    covariate_column: Names = None,
    category_column: Names = None,
    common_factor: bool = True,
    signal: float | None = None,
    entry_spread: float | None = None,
    ceiling: float | None = None,
    floor: float | None = None,
    gamma: float | None = None,
    share: float | None = None,
    **options: Unpack[FileOptions],
) -> Fitted:
    """Make a scenario from real bids, to forecast what other rules would do.

    The scenario plays the file's own auctions, each with its size and its numbers of firms. Only
    the firms' values or costs, and any entry costs, are estimated.

    Parameters
    ----------
    bids : str, Path or DataFrame
        The bid file, with one row per bid.
    auction_format : {"first_price", "truthful"}
        "first_price" if winners paid their own bid, and "truthful" if bids are values.
    preference : float, default 0
        The minority's bid preference in these auctions, such as 0.05.
    rivals : {"known", "unknown"}, optional
        Whether bidders knew how many rivals they faced. By default they did, unless there is a
        `potential_column` or their bids clearly ignore that number.
    scale_column : str, optional
        The column with each auction's size, such as the engineer's estimate.
    potential_column : dict or str, optional
        By group, the column with the number of firms that might have bid, as in
        ``{"minority": "small_holders", "majority": "large_holders"}``. Entry is then fitted.
    covariate_column : str or list of str, optional
        Facts about each auction that move all its bids. Numbers with over 12 values are quantities.
    category_column : str or list of str, optional
        Covariates whose values are labels even if they are numbers, such as district codes.
    common_factor : bool, default True
        Whether to look for a factor that all bidders in an auction share and the file lacks.
    signal : float, optional
        How well firms knew their value before entering, from 0 (the default) to below 1.
    entry_spread : float, optional
        The sd of the logarithm of entry costs. By default it is estimated for each group.
    ceiling, floor : float, optional
        In a purchase, the most that the buyer pays and the lowest plausible cost, in multiples of
        the scale and of any common factor. By default they follow from the bids.
    gamma, share : float, optional
        The scenario's equity level. By default it is the minority's part of the bids.
    **options
        How to read the file, as for `clear`: `procurement`, `auction_column` and so on.

    Returns
    -------
    Fitted
        With `scenario`, `recovered`, `auctions` and `summary`. `compare` and `plot` take it.

    Examples
    --------
    >>> import pandas as pd
    >>> import auctionsim as au
    >>> bids = pd.DataFrame({"auction": sorted([*range(10)] * 2), "bid": range(20, 40)})
    >>> fitted = au.fit(bids, "truthful", common_factor=False)
    >>> fitted.scenario.mechanism.name, len(fitted.recovered)
    ('second_price', 20)
    """
    facts = fact_columns(potential_column, covariate_column, category_column)
    with_entry = any(role.startswith("potential") for role in facts)
    rivals_stated = rivals is not None
    rivals = ("unknown" if with_entry else "known") if rivals is None else rivals
    _require_choice("--auction-format", auction_format, ("first_price", "truthful"))
    _require_choice("--rivals", rivals, ("known", "unknown"))
    scale = Column(str(scale_column), "--scale-column", "amounts") if scale_column else None
    file = replace(BidFile.of(bids, options, scale), facts=facts)
    given = Assumptions(gamma, share, ceiling, floor, bool(common_factor), signal, entry_spread)
    rule = PastRule(file.procurement, auction_format, preference or 0.0, rivals == "known")
    _check_options(rule, given, with_entry)

    def read(file: BidFile) -> Bids:
        return read_bids(file, "needed" if rule.preference else "used")

    def award(bids: Bids) -> tuple[np.ndarray, np.ndarray]:
        won = np.isin(np.arange(len(bids.amount)), rule.winners(_sample(bids)))
        return won.astype(float), won * bids.amount

    file = replace(file, preference=rule.preference)
    offers = read(file)
    found = doubts(file, offers, Awarder(read, award, "the sum of the winning bids"))
    found += _doubts_about_units(offers, rule)
    try:
        market = _market_of(offers, rule, _with_equity(offers, given), rivals_stated)
        result = _fitted(file, offers, market, found)
    except AuctionError as error:  # the cause may well be that the file was misread
        raise AuctionError("\nWarning: ".join([str(error), *found])) from None
    warn(result)
    return result


def fit_market(sample: Sample, rule: PastRule, assumptions: Assumptions) -> FittedMarket:
    """The whole estimation, without the checks and tables that `fit` adds."""
    found = estimate(sample, rule, assumptions.common_factor)
    market = FittedMarket(sample, rule, assumptions, found)
    return market if sample.potential is None else with_entry_costs(market)


def _sample(bids: Bids) -> Sample:
    (group, names), sizes = bids.groups, {} if bids.scale is None else {"size": bids.scale}
    auctions = pd.DataFrame(sizes | bids.facts, range(len(bids.auction_names)))
    whole = {name: int for name in map(potential_column, names) if name in auctions}
    bid = bids.amount if bids.scale is None else bids.amount / bids.scale[bids.auction]
    source = bids.sheet.source
    return Sample(source, names, bids.auction, group, bid, bids.counted, auctions.astype(whole))


def _doubts_about_units(bids: Bids, rule: PastRule) -> list[str]:
    """Warnings that the bids and the scale are in different units, in all auctions or in some."""
    if bids.scale is None:
        return []
    sample, scale, found = _sample(bids), bids.sheet.heading("scale"), []
    ratios = sample.bid[rule.winners(sample)]
    if not (usual := float(np.median(ratios))):
        return []
    if not (1 / _OTHER_UNITS < usual < _OTHER_UNITS or _QUANTITY.search(scale)):
        found.append(
            f"The bids and {scale} seem to be in different units: the median winning bid is "
            f"{usual:.3g} times {scale}. If one is in cents or thousands, convert it. Otherwise "
            f"--ceiling, --floor and a rule's `under` must be given in the units of {scale}."
        )
    relative = pd.Series(sample.bid / usual).groupby(sample.auction)
    apart = (relative.min() > _OTHER_UNITS) | (relative.max() < 1 / _OTHER_UNITS)
    if (apart := apart & (relative.size() > 1)).any():
        found.append(
            f"In {apart.sum():,} of {len(apart):,} auctions, such as "
            f"{shown(str(bids.auction_names[apart.argmax()]))}, the bids and {scale} seem to be in "
            f"other units than elsewhere: all bids are over {_OTHER_UNITS:g} times above or below "
            f"the usual multiple of {scale}. Correct those rows, or leave them out with --except."
        )
    return found


def _market_of(bids: Bids, rule: PastRule, given: Assumptions, rivals_stated: bool) -> FittedMarket:
    market = fit_market(sample := _sample(bids), rule, given)
    if rivals_stated or not market.found.rivals_clearly_unknown:
        return market
    bids.notes.append(
        "The bids clearly ignore the number of rivals, so bidders are taken not to have known it. "
        "If they did, give --rivals known."
    )
    return fit_market(sample, replace(rule, rivals_known=False), given)


def _fitted(file: BidFile, bids: Bids, market: FittedMarket, doubts: list[str]) -> Fitted:
    sample, rule, given = market.sample, market.rule, market.assumptions
    scale = bids.sheet.heading("scale") if file.scale else None
    description = f"Fitted to {file.name}" + (f", in multiples of {scale}" if scale else "")
    text, found = market.text(description), market.found
    tables = tomllib.loads(text)
    with located(f"the scenario fitted to {bids.sheet.source}"):
        setup = load_setup(tables)

    auctions = sample.auctions.assign(auction_class=found.classes + 1)
    auctions.insert(0, "auction", bids.auction_names)
    summary = about_file(file, bids, doubts) | {
        "auction_format": rule.format,
        "preference": rule.preference,
        "rivals_known": rule.rivals_known,
        "scale": scale,
        "thin_below": THIN,
        "range": market.limits() if rule.procurement else None,
        "above_ceiling": (found.value > (given.ceiling or math.inf)).sum(),
        "below_floor": (found.value < (given.floor or 0.0)).sum(),
        "groups": {name: _group(market, group) for group, name in enumerate(sample.names)},
        **_structure(market),
        "within_auction_correlation": within_auction_correlation(sample, found),
        "in_file": as_in_file(sample, found, rule),
        "simulated": as_simulated(setup, sample, rule),
        "wishes": asdict(market.assumptions),
        "digest": digest_of(tables),
    }
    return Fitted(
        scenario=setup.scenario,
        scenario_text=text,
        recovered=_recovered(bids, market),
        auctions=auctions,
        summary=stamped("fit", summary),
        **origin(file, bids),
    )


def _recovered(bids: Bids, market: FittedMarket) -> pd.DataFrame:
    sample, found = market.sample, market.found
    common = found.common[bids.auction]
    # Rescaling the margin keeps its sign. Rescaling the value could lose that to rounding.
    value = np.maximum(sample.bid + (found.value - found.bid) * common, 0.0)
    return pd.DataFrame(
        {
            "line": bids.lines,
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(sample.group, sample.names),
            "rivals": sample.present.sum(axis=1)[bids.auction] - 1,
            "bid": sample.bid,
            "cost" if market.rule.procurement else "value": value,
            **({"common": common} if found.factor else {}),
            "status": pd.Categorical(found.status, STATUSES),
        }
    )


def _require_choice(option: str, value: object, choices: tuple[str, str]) -> None:
    if value not in choices:
        raise AuctionError(f"{option} is {shown(value)}; give {' or '.join(choices)}")


def _check_options(rule: PastRule, given: Assumptions, with_entry: bool) -> None:
    require_numbers(
        {"--preference": rule.preference, "--ceiling": given.ceiling, "--floor": given.floor}
        | {"--signal": given.signal, "--entry-spread": given.entry_spread}
    )
    if not 0 <= rule.preference < 1:
        raise AuctionError(
            f"--preference is {rule.preference}; give a fraction from 0 to below 1, such as 0.05"
        )
    if given.gamma is not None or given.share is not None:
        with located("--", ""):
            equity_gamma(given.gamma, given.share)
    require_positive("--ceiling", given.ceiling)
    require_purchase(rule.procurement, {"--ceiling": given.ceiling, "--floor": given.floor})
    if not 0 <= (given.floor or 0) < (given.ceiling or math.inf):
        raise AuctionError(f"--floor is {given.floor}; give at least 0 and less than the ceiling")
    if (signal := given.signal) is not None and not 0 <= signal < 1:
        raise AuctionError(
            f"--signal is {signal}; give 0 to below 1. At 1 the file would say nothing of the "
            "firms that stayed out"
        )
    spread = given.entry_spread
    if spread is not None and not 0.01 <= np.min(spread) <= 5:
        raise AuctionError(f"--entry-spread is {spread}; give 0.01 to 5, such as 1")
    for option, value in (("--signal", signal), ("--entry-spread", spread)):
        if value is not None and not with_entry:
            raise AuctionError(
                f"{option} {value} is about entry; add --potential-column, or drop it"
            )


def _with_equity(bids: Bids, given: Assumptions) -> Assumptions:
    """A scenario needs an equity level, even if no rule of interest uses it."""
    if given.gamma is not None or given.share is not None:
        return given
    if bids.minority is None:
        return replace(given, share=0.5)
    share = float(np.clip(round(bids.minority[bids.counted].mean(), 2), 0.01, 0.99))
    bids.notes.append(
        "No --share or --gamma was given, so the equity target is the minority's part of the "
        f"bids, {share:.0%}."
    )
    return replace(given, share=share)


def _structure(market: FittedMarket) -> dict[str, Any]:
    """The part of the summary on how the auctions differ, and on entry."""
    sample, found, factor = market.sample, market.found, market.found.factor
    return {
        "own_auctions": True,
        "simulated_rivals_known": found.rivals_known,
        "rivals_clearly_unknown": found.rivals_clearly_unknown,
        "classes": [
            {"auctions": (found.classes == index).sum(), "bidders": groups}
            for index, groups in enumerate(found.turnout)
        ],
        "common": factor and {"sd": factor.sd, "explained_sd": factor.explained.std()},
        "covariates": {
            name: "number" if column.dtype.kind == "f" else "label"
            for name, column in sample.covariates.items()
        },
        "maybe_codes": [name for name, column in sample.covariates.items() if _like_codes(column)],
        "entry": entry_summary(market),
        "matched": False,
    }


def _like_codes(covariate: pd.Series) -> bool:
    """Whether numbers that were read as quantities are few and whole, as codes are."""
    if covariate.dtype.kind != "f":
        return False
    return bool((covariate % 1 == 0).all() and covariate.nunique() <= min(100, len(covariate) / 5))


def entry_summary(market: FittedMarket) -> dict[str, Any] | None:
    sample = market.sample
    if market.entry_costs is None or sample.potential is None:
        return None
    spreads = market.entry_costs.spreads
    values, lows, highs = np.array(spreads).T
    overall = Spread(float(values.prod() ** (1 / len(values))), lows.min(), highs.max())
    stated = sample.auctions[list(map(potential_column, sample.names))].to_numpy()
    return {
        "spread": overall._asdict(),
        "spreads": {name: own._asdict() for name, own in zip(sample.names, spreads, strict=True)},
        "signal": market.assumptions.signal or 0.0,
        "auctions_with_more_bidders": (stated < sample.potential).any(axis=1).sum(),
    }


def _group(market: FittedMarket, group: int) -> dict[str, Any]:
    """The part of the summary on one group."""
    sample, found, own = market.sample, market.found, market.sample.group == group
    cells = [cell for cell in found.cells if cell["group"] == group and cell["bids"]]
    thin = [cell["bids"] for cell in cells if cell["bids"] < THIN]
    known, quartiles = own & ~np.isnan(found.value), [0.25, 0.5, 0.75]
    margins = np.abs(found.value - found.bid)[known & (found.bid > 0)]
    return {
        "bids": own.sum(),
        "statuses": {status: (found.status[own] == status).sum() for status in STATUSES},
        "cells": len(cells),
        "thin_cells": len(thin),
        "bids_in_thin_cells": sum(thin),
        "bidders": sample.firms[:, group].max(),
        "participation": market.eligible(group),
        "auctions_by_bidders": np.bincount(sample.present[:, group]),
        "bid_quartiles": np.quantile(found.bid[known], quartiles),
        "quartiles": np.quantile(found.value[known], quartiles),
        "median_margin": np.median(margins / found.bid[known & (found.bid > 0)]),
        "bands": market.bands[group],
    }
