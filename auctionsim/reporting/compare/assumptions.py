"""What could overturn a comparison's answer, the gravest first."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from auctionsim.reporting.caveats import across
from auctionsim.reporting.content import NOISE_MEANS, number, percent
from auctionsim.reporting.fit.checks import checks_of, move_together
from auctionsim.reporting.wording import listed
from auctionsim.studies.compare.rules import AS_GIVEN

from .reading import ComparisonView, amounts, points, signed_percent

_MOST_MISFITS = 2


def assumptions(reading: ComparisonView) -> list[str]:
    fit = reading.summary["fit"]
    notes = [
        *_intervals(reading),
        *(f"Warning: {text}" for text in (fit and fit["warnings"]) or []),
        *_other_work(reading),
        *_caveats(reading),
        *(_of_fit(reading, fit) if fit else ()),
        *_responses(reading),
    ]
    return sorted(notes, key=lambda note: (note[:7] != "Warning", note[:7] != "Caution"))


def _intervals(reading: ComparisonView) -> Iterator[str]:
    summary = reading.summary
    if failed := summary["failed_resamples"]:
        yield (
            f"Warning: {failed} of {failed + summary['resamples']} resamples could not be fitted "
            f"or run, so the intervals may be too narrow. The first: {summary['failure']}."
        )
    if reading.fitted:
        return
    if summary["fit"] or summary["fit_edited"]:
        remedy = "Leave out --resamples 0 to include it."
        if summary["fit_edited"]:
            remedy = "The fitted scenario was edited; make such changes with --set to include it."
        yield (
            "Warning: the intervals leave out the uncertainty of the fit, which is usually far "
            f"larger than the simulation noise that they cover. {remedy * (not failed)}".strip()
        )
    elif summary["replications"] > 1:
        yield f"The intervals, from {summary['replications']:,} seeds, cover {NOISE_MEANS}"
    else:
        yield "One seed gives no interval; leave out --replications 1 to have them."


def _other_work(reading: ComparisonView) -> Iterator[str]:
    others = [
        f"{percent(reading.row(at)['awarded'])} under {reading.name(at)}"
        for at in range(1, len(reading.rules))
        if reading.other_work(at)
    ]
    if others:
        base = reading.row(0)
        money = ", and the file's money applies its price to them all" * ("file_money" in base)
        yield (
            f"Warning: the prices are not all for the same work. {percent(base['awarded'])} is "
            f"awarded {reading.reference}, but {listed(others)}. A rule can look cheap by "
            f"declining the dear jobs{money}."
        )


def _caveats(reading: ComparisonView) -> Iterator[str]:
    found = {reading.name(at): own for at, own in enumerate(reading.caveats)}
    yield from (f"{caveat.label}: {caveat.text}" for caveat in across(found))
    scenario = reading.result.scenario
    ends = [c.round for c in scenario.changes or () if c.mechanism and c.round <= scenario.rounds]
    if ends:
        yield (
            f"Caution: each rule holds only until round {ends[0]:,}, when the scenario's "
            "[[changes]] replace it. The figures are for the whole run."
        )


def _of_fit(reading: ComparisonView, fit: dict[str, Any]) -> Iterator[str]:
    if misfits := [check for check in checks_of(fit) if check.notable]:
        yield (
            "The fit misses the file by more than chance: "
            f"{listed([str(check) for check in misfits[:_MOST_MISFITS]])}. Trust changes in such a "
            "figure more than its level."
        )
    yield from _other_assumptions(reading)
    yield from _levels(reading, fit["in_file"])
    noun, bids = "costs" if reading.purchase else "values", fit["auction_format"] == "first_price"
    yield (
        f"Firms are taken to {'be risk neutral, bid in equilibrium and ' * bids}not collude, with "
        f"one law of {noun} a group that no rule changes, and future auctions to be like the "
        "file's. "
        + (
            "Those who might bid are the same under every rule, and their entry costs lognormal "
            "with one spread. If one group's entry is the more fickle, the price can differ by "
            "more than its interval."
            if fit["entry"]
            else "Who bids is the same under every rule; to let entry respond, which can change "
            "the verdict, fit with --potential-column."
        )
    )
    if not fit["sought_common"]:
        yield (
            "Warning: bids in one auction move together, but the fit has no common factor, so it "
            "understates what a preference does. Fit again, without --no-common-factor."
            if move_together(fit)
            else f"The fit takes it that bidders on a project share no part of their {noun}."
        )
    if fit["scale"] and reading.result.scenario.auctions is None:
        yield "Caution: the fit takes all auctions to be of one size, even in the share of money."
    if reading.fitted:
        yield (
            f"The intervals come from {reading.summary['resamples']:,} new fits to resampled "
            "auctions, at the settings shown. They take the model itself for granted."
        )


def _levels(reading: ComparisonView, real: dict[str, Any]) -> Iterator[str]:
    facts = [
        f"{percent(real[key])} of the {what}"
        for key, what in (("minority_share", reading.things), ("money_share", "money"))
        if real.get(key) is not None
    ]
    if facts:
        total = real.get("total") and amounts([real["total"]] * 3).lstrip("+")
        yield (
            "Every figure is the model's, even under the past rule. In the file itself, the "
            f"minority won {listed(facts)}{f', of {total} in all' if total else ''}."
        )


def _other_assumptions(reading: ComparisonView) -> Iterator[str]:
    """For the rule whose price they move the most, among any that were solved for."""
    fit, others = reading.summary["fit"], reading.summary["other_assumptions"]

    def changes(other: dict[str, Any], rule: int) -> tuple[float, float]:
        share, money = (
            np.array([other["figures"][at][name] for at in (0, rule)], float)
            for name in ("equity_share", reading.money)
        )
        return share[1] - share[0], money[1] / (money[0] or np.nan) - 1

    def swing(rule: int) -> tuple[bool, float]:
        moves = [changes(o, rule)[1] - reading.change(rule)[0] for o in others if "figures" in o]
        return bool(reading.rules[rule]["setting"]), np.abs(np.nan_to_num([0, *moves])).max()

    rule, told = max(range(1, len(reading.rules)), key=swing), []
    for other in others:
        [(key, value)] = other["wishes"].items()
        if key == "ceiling":
            change = (
                f"the buyer would pay up to {number(value)} and not {number(fit['range'][key])}"
            )
        elif key == "signal":
            change = "firms know nothing of their own bid's prospects before entering"
            if value:
                change = f"firms partly know their prospects before entering (signal {value:g})"
        else:
            usual = fit["entry"]["spread"]["value"]
            change = (
                f"entry responds {'more' if value < usual else 'less'} to profit (spread of entry "
                f"costs {value:g}, not {usual:.2g})"
            )
        if "problem" in other:
            told.append(f"unknown if {change}, as that could not be run")
            continue
        share, money = changes(other, rule)
        told.append(f"{points(share)} and {signed_percent(money)} if {change}")
    if told:
        row = reading.row(rule)
        yield (
            f"The bids say little or nothing of some things. Under {reading.name(rule)}, the "
            f"changes of {points(row['equity_share_difference'])} points in the share and "
            f"{signed_percent(reading.change(rule)[0])} in {reading.noun} become {'; '.join(told)}."
        )


def _responses(reading: ComparisonView) -> Iterator[str]:
    if AS_GIVEN in reading.ways:
        own = reading.summary["own_rule"]["name"].replace("_", " ")
        yield (
            f"What does not respond stays as under the scenario's own rule, {own}. The last "
            "response of each rule is the forecast; the others show where its effect comes from."
        )
    if reading.purchase and (left := 1 - reading.row(0)["awarded"]) > 0.005:
        yield f"Prices are for the work awarded; {percent(left)} is not, {reading.reference}."
