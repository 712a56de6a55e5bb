"""Forecasts that start from what a bid file shows.

The file's own bids say what any rule would have awarded had nobody reacted. The fitted model is
used only for what they cannot say, which is how bids and entry respond:

    forecast(rule) = clear(file, rule) + model(rule, firms respond) − model(rule, bids as given)

Bids made for a pay-as-bid rule mean nothing under a truthful one, and the other way round. Then

    forecast(rule) = clear(file, past rule) + model(rule, firms respond) − model(past rule)
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.market.goals import GROUPS
from auctionsim.market.market import Market
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.auction_info import AuctionInfo, per_auction_rule
from auctionsim.mechanisms.awards import outcome_of
from auctionsim.mechanisms.base import trusted_clear
from auctionsim.scenario.loading import load_setup
from auctionsim.scenario.setup import Setup

from .metrics import ON_OFFER, SHARES, Metrics, is_fraction, with_shares_on_offer
from .subject import Fit

Tables = dict[str, Any]
#: The rules whose winners do not depend on a ceiling or a highest value, unless there is a reserve.
_UNBOUNDED = ("first_price", "second_price", "bid_preference", "set_aside", "contract_set_aside")
#: The rules that can be applied to the bids of a file without groups.
GROUP_BLIND = ("first_price", "second_price")
#: The keys that describe the run and the policy. Any others describe the market.
_NOT_OF_THE_MARKET = (
    *("format", "description", "rounds", "seed", "replications", "record_every", "plugin_folder"),
    *("equity", "mechanism"),
)
_BIDS_AT_ONCE = 2_000_000


def forecast(fit: Fit, tables: Tables, model: Callable[[Tables], Metrics]) -> Metrics:
    """The metrics of the scenario in `tables`, anchored on the file. `model` runs a scenario."""
    policy = {key: tables[key] for key in _NOT_OF_THE_MARKET if key in tables}
    as_fitted = {"equity": fit.equity} | policy | fit.tables
    if (anchor := _with_bids_as_given(fit, as_fitted, tables)) is None:
        anchor = as_fitted | {"mechanism": fit.past_mechanism}

    if tables == anchor:  # nobody responds, so the file says it all
        metrics = cleared(fit, load_setup(anchor), fit.sample.present)
    else:
        in_file = cleared(fit, load_setup(anchor), fit.sample.firms)
        metrics = _shifted(in_file, model(anchor), model(tables))
        if all(tables.get(key) == as_fitted.get(key) for key in ("bidders", "auctions")):
            metrics = _within_reach(fit, metrics, in_file)

    price, purchase = metrics["price_by_size"], fit.rule.procurement
    money = price * metrics["size_awarded"] * fit.sample.size.mean() if metrics["awarded"] else 0.0
    metrics = with_shares_on_offer(metrics) | {"spending" if purchase else "revenue": money}
    return metrics if fit.sample.has_groups else metrics | dict.fromkeys(SHARES, math.nan)


def _with_bids_as_given(fit: Fit, as_fitted: Tables, tables: Tables) -> Tables | None:
    """The fitted market under the new rule, with nobody responding. None if that is no anchor."""
    if as_fitted["mechanism"] == fit.past_mechanism:
        return as_fitted
    rule, held = load_setup(as_fitted).mechanism(), {"bids": fit.past_mechanism}
    if not fit.sample.has_groups and rule.name not in GROUP_BLIND:
        return None
    same_bids = rule.name in _UNBOUNDED and not rule.truthful
    same_bids = same_bids if fit.rule.pay_as_bid else rule.truthful
    if same_bids or tables.get("planned_for") == held:
        return as_fitted | {"planned_for": held}
    return None


def _shifted(in_file: Metrics, before: Metrics, after: Metrics) -> Metrics:
    """The file's metrics, plus the model's change from `before` to `after`."""
    metrics = {}
    for name, new in after.items():
        old, real = before.get(name, math.nan), in_file.get(name, math.nan)
        if math.isnan(new) and math.isnan(old):  # the model awards nothing either way
            value = real
        elif math.isnan(old) or math.isnan(real):
            value = new
        else:
            value = real + new - old
        metrics[name] = float(np.clip(value, 0, 1 if is_fraction(name) else np.inf))
    if math.isnan(metrics["unit_price"]):
        metrics |= {"awarded": 0.0, "size_awarded": 0.0}
    return metrics


def _within_reach(fit: Fit, metrics: Metrics, in_file: Metrics) -> Metrics:
    """A group cannot get more than the auctions that it takes part in, whatever the model adds."""
    if not fit.sample.has_groups:
        return metrics
    metrics = dict(metrics)
    theirs, others = (fit.reach(group) for group in range(2))
    for share, awarded in zip(ON_OFFER, ("awarded", "size_awarded"), strict=True):
        if metrics[awarded]:
            # With the given bids, second prices can be higher than the bids that set the reach.
            most = np.fmax(theirs[share], in_file[share] * in_file[awarded])
            rest = np.fmax(others[share], (1 - in_file[share]) * in_file[awarded])
            limits = 1 - rest / metrics[awarded], most / metrics[awarded]
            metrics[share] = float(np.clip(metrics[share], *limits))
    return metrics


def cleared(fit: Fit, setup: Setup, firms: np.ndarray) -> Metrics:
    """The file's own bids under the scenario's rule, as `clear` would award them.

    `firms` has each auction's numbers of firms by group, for a rule that counts the eligible ones.
    """
    sample = fit.sample
    won, paid = _awards(fit, setup, firms[:, 0])
    size, theirs = sample.size[sample.auction], sample.group == 0
    awarded, money = won.sum() or math.nan, paid @ size
    metrics = {
        "awarded": won.sum() / len(sample.size),
        "size_awarded": won @ size / sample.size.sum(),
        "unit_price": paid.sum() / awarded,
        "price_by_size": money / (won @ size or math.nan),
        "equity_share": won[theirs].sum() / awarded,
        "money_share": paid[theirs] @ size[theirs] / (money or math.nan),
    }
    if sample.potential is not None:
        rates = sample.present.sum(axis=0) / sample.potential.sum(axis=0)
        metrics |= {f"{n}_entry": r for n, r in zip(GROUPS, np.resize(rates, 2), strict=True)}
    return {name: float(value) for name, value in metrics.items()}


def _awards(fit: Fit, setup: Setup, eligible: np.ndarray) -> tuple[Floats, Floats]:
    """Each bid's share of its auction, and the payment for it in multiples of the size."""
    sample, stated = fit.sample, setup.market
    common = fit.common[sample.auction]
    bids = np.where(sample.counted, sample.bid / common, np.nan)
    mechanism = _open_to_all(setup, float(np.nanmax(bids)))
    market = mechanism.market
    values = bids if market.ceiling is None else market.ceiling - bids
    rows = np.flatnonzero(values >= 0)
    rows = rows[np.argsort(sample.auction[rows], kind="stable")]
    auction, group = sample.auction[rows], sample.group[rows]
    column = pd.Series(rows).groupby([auction, group]).cumcount().to_numpy() + market.edges[group]

    won, paid = np.zeros((2, len(bids)))
    step = 1 if mechanism.learns else max(_BIDS_AT_ONCE // market.n_bidders, 1)
    sizes, count = sample.size, len(sample.size)
    for first in range(0, count, step):
        these = slice(first, min(first + step, count))
        part = slice(*np.searchsorted(auction, [these.start, these.stop]))
        cells = auction[part] - first, column[part]
        matrix = np.full((these.stop - first, market.n_bidders), np.nan, order="F")
        matrix[cells] = np.minimum(values[rows[part]], market.max_values[column[part]])
        info = AuctionInfo(sizes[these], sizes[these] * fit.common[these], eligible[these])
        won[rows[part]], paid[rows[part]] = (x[cells] for x in _clear(mechanism, matrix, info))

    if market.ceiling is not None and stated.ceiling is not None:
        # A second price is at most the scenario's ceiling, even where that was raised.
        paid = np.minimum(won * market.ceiling - paid, won * np.fmax(stated.ceiling, bids))
    return won, paid * common


def _open_to_all(setup: Setup, highest_bid: float) -> Mechanism:
    """The scenario's rule. Where it allows, its range is widened to take in every real bid."""
    rule, market = setup.mechanism(), setup.market
    has_purchase_reserve = market.ceiling is not None and getattr(rule, "reserve", None)
    if rule.name not in _UNBOUNDED or has_purchase_reserve:
        return rule
    top = max(highest_bid, market.ceiling or market.max_value)
    bounds = [[top] * len(group) for group in market.bounds]
    wide = Market.of_groups(market.goals, bounds, market.ceiling and top)
    return setup.periods[0].mechanism(wide, setup.priors)


def _clear(mechanism: Mechanism, bids: Floats, info: AuctionInfo) -> tuple[Floats, Floats]:
    """Shares and payments, shaped like the bids. A rule that learns gets one auction at a time."""
    if rule := per_auction_rule(mechanism):
        return outcome_of(rule._sell(bids, rule.rule_terms(info)), bids.shape[1])
    if not mechanism.learns:
        return trusted_clear(mechanism)(bids)
    outcome = mechanism.clear(bids[0])
    mechanism.learn(bids[0], outcome)
    return outcome.allocation[None], outcome.payment[None]
