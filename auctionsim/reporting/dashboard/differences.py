"""How one run's figures differ from another's, round for round."""

from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.results.intervals import half_width
from auctionsim.simulation.model import AuctionModel


def paired_half_widths(one: AuctionModel, other: AuctionModel, first_round: int) -> dict[str, Any]:
    """Half the 95% interval of the difference in each figure, if rounds are independent.

    Pairing takes out the noise that the runs share by meeting the same draws.
    """
    ours, theirs = _errors(one, first_round), _errors(other, first_round)
    if (rounds := one.round - first_round + 1) < 2:
        return dict.fromkeys(ours, np.nan)
    variances = {name: float(np.var(ours[name] - theirs[name], ddof=1)) for name in ours}
    return {name: half_width(variance, rounds) for name, variance in variances.items()}


def _errors(model: AuctionModel, first_round: int) -> dict[str, Floats]:
    """What each round adds to the error of each figure. All are ratios, for the delta method."""
    recorder = model._engine.recorder
    layout, columns = recorder.layout, recorder.columns()

    def total(*names: str) -> Floats:
        return np.sum([columns[name][first_round - 1 :] for name in names], axis=0, dtype=float)

    money, allocated = total(layout.money[0]), total(*layout.allocated)
    regret, bid, every = total("regret"), total("minority_bid"), np.ones(len(money))
    ratios = {
        "revenue": (money, every),
        "unit_price": (total(*layout.unit_price[0]), total(*layout.unit_price[1])),
        "awarded": (allocated, every),
        "unsold": (1 - allocated, every),
        "regret": (regret, every),
        "regret_with_minority": (regret * bid, bid),
        "regret_without_minority": (regret * (1 - bid), 1 - bid),
        "equity_share": (total(*layout.ratios["equity_share"][0]), allocated),
    }
    errors = {}
    for name, (above, below) in ratios.items():
        scale = below.mean() or np.nan
        errors[name] = (above - above.mean() / scale * below) / scale
    return errors
