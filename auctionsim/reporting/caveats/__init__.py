"""The caveats on a run's results, which its report, a sweep's and the dashboard all show.

To add a caveat, write a function from a `Case` to the caveats that apply, and list it in `CHECKS`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from auctionsim.reporting.content import Caveat

from . import awards, bidding, entry, histories, measures, rules
from .case import Case

_MOST_NAMED = 3
CHECKS: tuple[Callable[[Case], Iterable[Caveat]], ...] = (
    bidding.truth_where_it_does_not_pay,
    bidding.rules_of_thumb,
    bidding.equilibrium_among_others,
    bidding.strategies_warnings,
    bidding.looking_ahead,
    bidding.own_agents,
    entry.other_plans,
    entry.unsettled,
    entry.knife_edge,
    entry.assumed_rivals,
    entry.fitted,
    histories.myopic_equilibrium,
    histories.truthful_within_a_round,
    histories.budgets,
    histories.graduates,
    histories.stated_priors,
    awards.judged_on_chances,
    awards.risk_aversion,
    awards.claimed_groups,
    awards.undeterred_fronts,
    rules.guarantee_exceeded,
    rules.cap_exceeded,
    rules.mistyped_percentages,
    rules.changed_in_play,
    rules.learning_seller,
    rules.without_minority,
    rules.true_priors,
    measures.noise,
    measures.intervals,
    measures.periods,
    measures.work_undone,
    measures.blended_regret,
    measures.regret_without_equity,
    measures.regret_of_entrants,
    measures.whole_run,
    measures.ceiling,
)


def caveats_of(case: Case) -> list[Caveat]:
    """Every caveat that applies, the gravest first. One that differs by period names its rounds."""
    found: dict[str, list[tuple[int, Caveat]]] = {}
    for at, period in enumerate(case.periods):
        for caveat in (caveat for check in CHECKS for caveat in check(period)):
            found.setdefault(caveat.brief, []).append((at, caveat))
    merged: list[Caveat] = []
    for where in found.values():
        alike = Counter(caveat for _, caveat in where)
        if set(alike.values()) == {len(case.periods)} or len(case.periods) == 1:
            merged += alike
            continue
        among = f"{len(where)} periods, such as " * (len(where) > _MOST_NAMED)
        merged += [
            replace(
                caveat, text=f"In {among}rounds {case.periods[at].span}: {caveat.text}", period=at
            )
            for at, caveat in (where[:1] if among else where)
        ]
    return _gravest_first(merged)


def across(settings: Mapping[str, list[Caveat]]) -> list[Caveat]:
    """The caveats of several named settings, each said once and with where it applies."""
    found: dict[str, dict[str, Caveat]] = {}
    for name, caveats in settings.items():
        for caveat in caveats:
            found.setdefault(caveat.brief, {}).setdefault(name, caveat)
    merged = []
    for where in found.values():
        name, caveat = next(iter(where.items()))
        count = f"{len(where):,} of the {len(settings):,}" if len(where) < len(settings) else "all"
        everywhere = len(where) == len(settings) and len(set(where.values())) == 1
        if everywhere or (len(where) == 1 and name in caveat.brief.split()):
            scope = ""
        elif len(where) == 1:
            scope = f"With {name}: "
        elif len(where) <= _MOST_NAMED and len(set(where.values())) == 1:
            scope = f"With {' and with '.join(where)}: "
        else:
            scope = f"In {count} settings, such as {name}: "
        merged.append(replace(caveat, text=scope + caveat.text, period=None))
    return _gravest_first(merged)


def _gravest_first(caveats: Iterable[Caveat]) -> list[Caveat]:
    return sorted(dict.fromkeys(caveats), key=lambda caveat: caveat.gravity)


__all__ = ["Case", "across", "caveats_of"]
