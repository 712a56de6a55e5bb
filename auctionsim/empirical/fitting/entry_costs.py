"""The lognormal entry costs at which firms would enter as often as the file's did.

A firm enters if its expected profit covers its entry cost. With a median m and an sd of the
logarithm s, called the spread, its entry rate is Φ(log(profit / m) / s). Profits come from the
equilibrium at the file's own entry rates. Each class and group then gets the median that gives its
rate, and each group one spread, from how its entry falls as potential rivals become more.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from auctionsim._util.arrays import Floats
from auctionsim.market.values.circumstances import Entry
from auctionsim.strategies.equilibrium.game import Terms, kinds_in
from auctionsim.strategies.equilibrium.profits import PayAsBid, TruthfulProfits
from auctionsim.strategies.equilibrium.selection import cells_for

from .fitted_scenario import LEVELS
from .market_fit import EntryCosts, FittedMarket, Spread

#: The prior of a spread is lognormal: 1, within a factor of about 5. At a spread of 1, 1% more
#: profit brings about 1% more entry, as it does under uniform costs from 0.
_PRIOR_SD = 0.8
#: The groups' spreads are expected to be similar, within a factor of about 3.
_PRIOR_CORRELATION = 0.75
#: A few classes cannot show that they vary by more than chance, so their misfit counts for less.
_LEAST_FREEDOM = 4
_SPREADS = np.geomspace(0.05, 5, 201)
#: Where entry selects firms, values and entry costs are estimated in turn, so many more times.
_SELECTION_STEPS = 3


def with_entry_costs(market: FittedMarket) -> FittedMarket:
    """The market with entry costs, and with any selection of its bidders undone."""
    signal = market.assumptions.signal or 0.0
    cells = cells_for(signal)
    firms, rates = np.moveaxis(np.array(market.found.turnout), 2, 0)  # by class and group
    auctions = np.bincount(market.found.classes).astype(float)
    chances = rates[:, :, None] * np.ones(len(cells.weights))  # of entering, also by signal
    medians, spreads = np.ones(rates.shape), _given_spreads(market)
    for step in range(1 + _SELECTION_STEPS * (signal > 0)):
        if step:
            market = _without_selection(market, chances, firms * rates * auctions[:, None])
        profits = _expected_profits(market, chances)
        spreads = spreads or _estimated_spreads(market, profits @ cells.weights)
        for index, group in zip(*np.nonzero(firms), strict=True):
            own, spread = (index, group), spreads[group].value
            medians[own] = _median_cost(profits[own], cells.weights, rates[own], spread)
            chances[own] = ndtr(np.log(np.maximum(profits[own], 1e-300) / medians[own]) / spread)
    return replace(market, entry_costs=EntryCosts(medians, spreads))


def _given_spreads(market: FittedMarket) -> list[Spread]:
    if (given := market.assumptions.entry_spread) is None:
        return []
    by_group = np.broadcast_to(given, len(market.sample.names)).tolist()
    return [Spread(spread, spread, spread) for spread in by_group]


def _expected_profits(market: FittedMarket, chances: Floats) -> Floats:
    """An entrant's profit by class, group and signal, when firms enter with these chances."""
    setup, signal = market.setup(), market.assumptions.signal or 0.0
    mechanism, groups = setup.mechanism(), market.group_of_block
    terms, cells = Terms.of(mechanism), cells_for(signal)
    blocks = [replace(kind, entry=Entry(signal, b"")) for kind in kinds_in(setup.world)[0]]
    profits = np.empty(chances.shape)
    for index in range(len(chances)):
        kinds = [block.in_class(index) for block in blocks]
        solver = (
            PayAsBid(terms, kinds, False) if terms else TruthfulProfits(mechanism, kinds, False)
        )
        by_block = [cells.expected(each) for each in solver(list(chances[index, groups]))]
        if market.sample.has_groups:
            profits[index] = by_block
        else:
            firms = [kind.count * kind.participation for kind in kinds]
            profits[index] = np.average(by_block, axis=0, weights=firms)
    return profits


def _without_selection(market: FittedMarket, chances: Floats, bids: Floats) -> FittedMarket:
    """Firms with good signals enter more often, so a group's bidders are better than its firms.

    `bids` is the number of bids by class and group.
    """
    cells, purchase = cells_for(market.assumptions.signal or 0.0), market.rule.procurement
    below = np.einsum("cg,cgr->gr", bids, np.apply_along_axis(cells.below, 2, chances))
    ranks = 1 - LEVELS if purchase else LEVELS
    levels = [np.interp(ranks, cells.edges, own / own[-1]) for own in below]
    return replace(market, levels=[1 - own if purchase else own for own in levels])


def _median_cost(profits: Floats, weights: Floats, rate: float, spread: float) -> float:
    """The median that gives this entry rate. `profits` and their `weights` are by signal."""
    logs = np.log(np.maximum(profits, 1e-12 * profits.max() + 1e-300))

    def excess(log_median: float) -> float:
        return ndtr((logs - log_median) / spread) @ weights - rate

    return float(np.exp(brentq(excess, logs.min() - 9 * spread, logs.max() + 9 * spread)))


def _estimated_spreads(market: FittedMarket, profits: Floats) -> list[Spread]:
    """Each group's posterior on a grid. `profits` is by class and group."""
    evidence = [_log_likelihood(market, profits, group) for group in range(profits.shape[1])]
    scores = np.log(_SPREADS) / _PRIOR_SD
    if len(evidence) == 1:
        return [_summarised(_normalised(evidence[0] - scores**2 / 2))]
    first, second, rho = scores[:, None], scores[None, :], _PRIOR_CORRELATION
    prior = -(first**2 - 2 * rho * first * second + second**2) / (2 * (1 - rho**2))
    joint = _normalised(prior + evidence[0][:, None] + evidence[1][None, :])
    return [_summarised(joint.sum(axis=1)), _summarised(joint.sum(axis=0))]


def _log_likelihood(market: FittedMarket, profits: Floats, group: int) -> Floats:
    """The evidence on a group's spread, at each of `_SPREADS`.

    Across classes, log profit = log median + spread × Φ⁻¹(rate). Profit is worked out from the
    rates and so shares their noise, and the number of potential bidders serves as its instrument.
    That number is assumed to say nothing about entry costs, given the auction's size.
    """
    classes = market.found.classes
    firms, rates = np.moveaxis(np.array(market.found.turnout), 2, 0)
    auctions = np.bincount(classes)
    log_sizes = np.bincount(classes, np.log(market.sample.size)) / auctions
    used = (firms[:, group] > 0) & (profits[:, group] > 0)
    rate, trials = rates[used, group], (firms[:, group] * auctions)[used]
    scores = ndtri(rate)
    precision = np.sqrt(trials * np.exp(-(scores**2)) / (2 * np.pi) / (rate * (1 - rate)))[:, None]
    # Sizes that differ between classes only by chance would use up the evidence for nothing.
    sizes = [log_sizes[used]] if _sizes_differ(market, log_sizes) else []
    controls = np.column_stack([np.ones(used.sum()), *sizes]) * precision
    rivals = np.log(np.maximum(firms.sum(axis=1), 1))[used]
    columns = np.column_stack([rivals, scores, np.log(profits[used, group])]) * precision
    fit, _, rank, _ = np.linalg.lstsq(controls, columns, rcond=1e-9)
    instrument, scores, log_profits = (columns - controls @ fit).T
    if (length := np.linalg.norm(instrument)) <= 1e-6:
        return np.zeros(len(_SPREADS))
    misses = scores - log_profits / _SPREADS[:, None]
    along = misses @ instrument / length
    # Where the model leaves something out, classes differ by more than the binomial noise.
    noise = ((misses**2).sum(axis=1) - along**2) / max(len(scores) - rank - 1, _LEAST_FREEDOM)
    return -(along**2) / (2 * np.maximum(noise, 1))


def _sizes_differ(market: FittedMarket, class_means: Floats) -> bool:
    """Whether the classes' mean log sizes differ by more than chance, by an F ratio above 4."""
    logs, classes = np.log(market.sample.size), market.found.classes
    between = ((class_means[classes] - logs.mean()) ** 2).sum() / max(len(class_means) - 1, 1)
    return bool(between > 4 * (logs - class_means[classes]).var() + 1e-12)


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _summarised(posterior: Floats) -> Spread:
    return Spread(*np.interp([0.5, 0.025, 0.975], posterior.cumsum(), _SPREADS).tolist())
