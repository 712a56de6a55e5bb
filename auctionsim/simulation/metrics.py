"""The columns of the `rounds` and `bidders` tables."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, ratio, row_sums
from ..market import GROUPS, Market, in_money
from ..mechanisms.two_groups import Awards
from ..strategies.base import utility
from .block import Block

Columns = dict[str, Any]


def round_metrics(market: Market, block: Block) -> Columns:
    """One entry for each row of the block. A purchase speaks of spending and savings."""
    if isinstance(block.result, Awards):
        _, minority_allocation, minority_payment = block.result.minority
        _, majority_allocation, majority_payment = block.result.majority
    else:
        allocation, payment = block.result
        minority_allocation, majority_allocation = map(row_sums, market.split(allocation))
        minority_payment, majority_payment = map(row_sums, market.split(payment))
    welfare: Floats
    if isinstance(block.result, Awards) and block.result.best_bids and block.bids is block.values:
        best_minority, best_majority = block.result.best_bids
        hindsight = market.hindsight_revenue(best_minority, best_majority)
        welfare = minority_allocation * best_minority + majority_allocation * best_majority
    else:
        hindsight, welfare = _hindsight(market, block.values), _welfare(block)
    revenue = minority_payment + majority_payment
    allocated = minority_allocation + majority_allocation
    columns: Columns = {"revenue": revenue, "hindsight_revenue": hindsight}
    if market.ceiling is not None:
        minority_payment = market.ceiling * minority_allocation - minority_payment
        majority_payment = market.ceiling * majority_allocation - majority_payment
        columns = {
            "spending": minority_payment + majority_payment,
            "awarded": allocated,
            "savings": revenue,
            "hindsight_savings": hindsight,
        }
    return columns | {
        "regret": hindsight - revenue,
        "welfare": welfare,
        "minority_allocation": minority_allocation,
        "majority_allocation": majority_allocation,
        "minority_payment": minority_payment,
        "majority_payment": majority_payment,
        "equity_share": ratio(minority_allocation, allocated),
        "equity_met": market.meets_equity(minority_allocation, majority_allocation),
        "minority_unit_price": ratio(minority_payment, minority_allocation),
        "majority_unit_price": ratio(majority_payment, majority_allocation),
    }


def _hindsight(market: Market, values: Floats) -> Floats:
    """With no minority bidder an equitable seller earns nothing, hindsight or not."""
    best_minority, best_majority = (np.fmax.reduce(group, axis=1) for group in market.split(values))
    return _zero_for_nan(market.hindsight_revenue(best_minority, _zero_for_nan(best_majority)))


def _welfare(block: Block) -> Floats:
    if not isinstance(block.result, Awards):
        return row_sums(_zero_for_nan(block.result.allocation * block.values))
    rows = len(block.values)
    cells, row = block.values.ravel(order="F"), np.arange(rows)
    minority, majority = (
        _zero_for_nan(award.share * cells.take(award.column * rows + row))
        for award in block.result.winners
    )
    return minority + majority


def _zero_for_nan(array: Floats) -> Floats:
    array[np.isnan(array)] = 0.0
    return array


def bidder_metrics(market: Market, block: Block) -> Columns:
    """Arrays shaped like the block. In a purchase, bids are prices and payments are receipts."""
    ceiling = market.ceiling
    allocation, payment = block.outcome()
    return {
        "value" if ceiling is None else "cost": in_money(market, block.values),
        "bid": in_money(market, block.bids),
        "allocation": allocation,
        "payment": payment if ceiling is None else ceiling * allocation - payment,
        "utility": utility(block.values, allocation, payment),
    }


def round_keys(rounds: Any, replications: int) -> Columns:
    """The leading columns for the given round numbers."""
    if replications == 1:
        return {"round": rounds}
    return {
        "round": np.repeat(rounds, replications),
        "replication": np.tile(np.arange(1, replications + 1), len(rounds)),
    }


def bidder_table(market: Market, keys: Columns, metrics: Columns) -> pd.DataFrame:
    """A row for each bidder in each row of `keys`."""
    rows, width = len(keys["round"]), market.n_bidders
    in_majority = (np.arange(width) >= market.n_minority).astype(np.int8)
    columns = {name: np.repeat(key, width) for name, key in keys.items()}
    columns["bidder"] = np.tile(np.arange(1, width + 1), rows)
    columns["group"] = pd.Categorical.from_codes(np.tile(in_majority, rows), GROUPS)
    columns |= {name: array.flatten() for name, array in metrics.items()}
    return pd.DataFrame(columns, copy=False)
