"""The steps of a fit, of which the last finds the entry costs behind the file's rates of entry."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from auctionsim.market.values.circumstances import Entry
from auctionsim.scenario.setup import Setup
from auctionsim.strategies.equilibrium.game import Kind, Terms, kinds_in
from auctionsim.strategies.equilibrium.profits import PayAsBid, TruthfulProfits
from auctionsim.strategies.equilibrium.selection import cells_for

from .entry_costs import Spread, chances_of, median_cost, spread_of
from .estimation import PastRule, estimate
from .fitted_scenario import LEVELS
from .market_fit import Draft, Wishes
from .matching import matched
from .sample import Sample

_SELECTIONS = 3


def fit_market(sample: Sample, rule: PastRule, wishes: Wishes) -> Draft:
    found = estimate(sample, rule, wishes.common_factor)
    draft = Draft.of(sample, rule, wishes, found)
    if rule.format == "first_price" and (found.common or sample.potential is not None):
        draft = matched(draft)
    return draft if sample.potential is None else _with_entry(draft)


def _by_class(draft: Draft, setup: Setup) -> Iterator[list[Kind]]:
    """The kinds of potential bidder in each class. One population is one kind."""
    kinds, entry = kinds_in(setup.world)[0], Entry(draft.wishes.signal or 0.0, b"")
    if len(draft.sample.names) == 1:
        kinds = (replace(kinds[0], columns=tuple(range(len(setup.priors)))),)
    for groups in draft.found.participation:
        yield [
            replace(
                kind,
                count=max(bidders, 1),
                participation=draft.eligible(kind.group) * (bidders > 0),
                entry=entry,
                turnouts=(),
            )
            for kind, (bidders, _) in zip(kinds, groups, strict=True)
        ]


def _with_entry(draft: Draft) -> Draft:
    """Where firms enter on a signal, the file's bidders are a selection, which is then undone."""
    found, signal = draft.found, draft.wishes.signal or 0.0
    cells = cells_for(signal)
    counts, rates = np.moveaxis(np.array(found.participation), 2, 0)
    auctions = np.bincount(found.classes).astype(float)
    chances = rates[:, :, None] * np.ones(len(cells.weights))
    given = draft.wishes.entry_spread
    spread, medians = given and Spread(given, given, given), np.ones(counts.shape)
    for turn in range(1 + _SELECTIONS * (signal > 0)):
        if turn:
            below = np.apply_along_axis(cells.below, 2, chances)
            pooled = np.einsum("cg,cgr->gr", counts * rates * auctions[:, None], below)
            ranks = 1 - LEVELS if draft.rule.procurement else LEVELS
            levels = [np.interp(ranks, cells.edges, own / own[-1]) for own in pooled]
            draft = replace(
                draft, levels=[1 - own if draft.rule.procurement else own for own in levels]
            )
        setup, expected = draft.setup(), np.empty(chances.shape)
        terms = Terms.of(mechanism := setup.mechanism())
        for at, kinds in enumerate(_by_class(draft, setup)):
            profits = (
                PayAsBid(terms, kinds, False) if terms else TruthfulProfits(mechanism, kinds, False)
            )
            expected[at] = list(map(cells.expected, profits(list(chances[at]))))
        if not spread:
            sizes = (
                np.log(draft.sample.size) if draft.sample.size is not None else 0 * found.classes
            )
            log_sizes = np.bincount(found.classes, sizes - sizes.mean()) / auctions
            spread = spread_of(expected @ cells.weights, rates, counts, auctions, log_sizes)
        for own in zip(*np.nonzero(counts), strict=True):
            medians[own] = median_cost(expected[own], cells.weights, rates[own], spread.value)
            chances[own] = chances_of(expected[own], medians[own], spread.value)
    return replace(draft, entry_costs=medians, spread=spread or None)
