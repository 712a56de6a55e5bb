"""What could overturn a comparison's answer: its caveats, and routine notes on the method."""

from collections.abc import Iterator

import numpy as np

from auctionsim.reporting.caveats import across
from auctionsim.reporting.content import NOISE_MEANS, Caveat, Gravity, number, percent
from auctionsim.reporting.fit.checks import checks_of, move_together, outlying_winners
from auctionsim.reporting.wording import listed
from auctionsim.studies.compare.anchoring import GROUP_BLIND
from auctionsim.studies.compare.rules import AS_GIVEN

from .view import Alternative, ComparisonView, amounts, points, signed_percent

_MOST_MISFITS = 2


def caveats_on(view: ComparisonView) -> list[Caveat]:
    """The warnings and cautions."""
    misread = view.fit.get("warnings") or []
    return [
        *(_warning("check how the bids were read", text) for text in misread),
        *_narrow_intervals(view),
        *_other_work(view),
        *_fronts(view),
        *_caveats_of_runs(view),
        *(_limits_of_fit(view) if view.fit else ()),
        *_worst_entry(view),
    ]


def notes_on(view: ComparisonView) -> list[str]:
    """The routine notes."""
    return [
        *_other_assumptions(view),
        *(_method_of_fit(view) if view.fit else ()),
        *_intervals(view),
        *_responses(view),
    ]


def _warning(brief: str, text: str) -> Caveat:
    return Caveat(Gravity.WARNING, "", brief, text)


def _caution(brief: str, text: str) -> Caveat:
    return Caveat(Gravity.CAUTION, "", brief, text)


def _narrow_intervals(view: ComparisonView) -> Iterator[Caveat]:
    summary, brief = view.summary, "the intervals are too narrow"
    if failed := summary["failed_resamples"]:
        yield _warning(
            brief,
            f"{failed} of {failed + summary['resamples']} resamples could not be fitted or run, "
            f"so the intervals may be too narrow. The first: {summary['failure']}.",
        )
    no_fit = (
        "The intervals leave out the uncertainty of the fit, which is usually far larger than the "
        "simulation noise that they cover."
    )
    if summary["fit_edited"]:
        yield _warning(
            brief,
            f"{no_fit} Nor do the results start from the file's own totals. That is because the "
            "fitted scenario was edited; make such changes with --set instead.",
        )
    elif view.fit and not view.resampled:
        yield _warning(brief, no_fit + " Leave out --resamples 0 to include it." * (not failed))


def _intervals(view: ComparisonView) -> Iterator[str]:
    summary = view.summary
    if view.resampled:
        yield (
            f"The intervals come from {summary['resamples']:,} new fits to resampled auctions, at "
            "the settings shown. They take the model itself for granted."
        )
    elif summary["replications"] > 1:
        yield f"The intervals, from {summary['replications']:,} seeds, cover {NOISE_MEANS}"
    else:
        yield "One seed gives no interval; leave out --replications 1 to have them."


def _other_work(view: ComparisonView) -> Iterator[Caveat]:
    others = [
        f"{percent(view.row(rule)['awarded'])} under {view.name(rule)}"
        for rule in range(1, len(view.rules))
        if view.other_work(rule)
    ]
    if others:
        base = view.row(0)
        money = ", and the file's money applies its price to them all" * ("file_money" in base)
        yield _warning(
            "not the same work",
            f"The prices are not all for the same work. {percent(base['awarded'])} is "
            f"awarded {view.baseline}, but {listed(others)}. A rule can look cheap by "
            f"declining the expensive jobs{money}.",
        )


def _fronts(view: ComparisonView) -> Iterator[Caveat]:
    if any(block.poses_as for block in view.result.scenario.bidders):
        shares = [
            f"{percent(view.row(rule)['genuine_share'])} under {view.name(rule)}"
            for rule in range(len(view.rules))
        ]
        yield _warning(
            "the shares include fronts",
            f"The shares include fronts. Of what is awarded, true members get {listed(shares)}.",
        )


def _caveats_of_runs(view: ComparisonView) -> Iterator[Caveat]:
    found = {view.name(rule): caveats for rule, caveats in enumerate(view.caveats)}
    yield from across(found)
    scenario = view.result.scenario
    ends = [c.round for c in scenario.changes or () if c.mechanism and c.round <= scenario.rounds]
    if ends:
        yield _caution(
            "the rules are replaced midway",
            f"Each rule holds only until round {ends[0]:,}, when the scenario's "
            "[[changes]] replace it. The results are for the whole run.",
        )


def _limits_of_fit(view: ComparisonView) -> Iterator[Caveat]:
    fit, mechanisms = view.fit, [rule["mechanism"] for rule in view.rules]
    if not fit.get("anchored"):
        yield _warning(
            "levels are the model's",
            "An earlier release made this comparison. Its levels are the model's and not "
            "the file's, and may contradict the file. Run compare again.",
        )
    if not fit["sought_common"] and move_together(fit):
        yield _warning(
            "no common factor",
            "Bids in one auction move together, but the fit has no common factor, so it "
            "understates how firms respond to a rule. Fit again, without --no-common-factor.",
        )
    by_group = [
        view.name(i) for i, rule in enumerate(mechanisms) if rule["name"] not in GROUP_BLIND
    ]
    if by_group and not view.has_groups:
        yield _warning(
            "the file has no groups",
            f"The file has no groups, so under {listed(by_group)} an arbitrary part of "
            "the firms is treated as preferred. Fit again with --group-column.",
        )
    yield from outlying_winners(fit) if fit.get("anchored") else ()
    if fit["scale"] and not fit["total_size"]:
        yield _caution(
            "all auctions count as one size",
            "This fit saved no sizes, so it takes all auctions to be of one size, even "
            "in the share of money. Fit again.",
        )
    if fit["common"] and any(rule.get("reserve") for rule in mechanisms):
        yield _caution(
            "a reserve moves with the common factor",
            "A reserve is in multiples of each auction's size and common factor, so it "
            "moves with the bids there. It is not one fixed amount, as it is in clear.",
        )


def _most_sensitive(view: ComparisonView) -> int:
    """The rule whose price other assumptions move the most, among any that were solved for."""

    def swing(rule: int) -> tuple[bool, float]:
        moves = [each.money_change - view.change(rule)[0] for each in view.alternatives(rule)]
        return bool(view.rules[rule]["setting"]), np.abs(np.nan_to_num([0, *moves])).max()

    return max(range(1, len(view.rules)), key=swing)


def _worst_entry(view: ComparisonView) -> Iterator[Caveat]:
    rule, worse = _most_sensitive(view), 1 if view.purchase else -1
    own, on_entry = view.change(rule)[0], (a for a in view.alternatives(rule) if a.is_about_entry)
    if found := [each for each in on_entry if worse * (each.money_change - own) > 0]:
        worst = max(found, key=lambda each: worse * each.money_change)
        yield _caution(
            "bids say little about how entry responds",
            f"Bids say little about how entry responds. Under {view.name(rule)}, the {view.noun} "
            f"is at its worst, {signed_percent(worst.money_change)}, if "
            f"{_assumption(view, worst)}.",
        )


def _other_assumptions(view: ComparisonView) -> Iterator[str]:
    if not (alternatives := view.alternatives(rule := _most_sensitive(view))):
        return

    def effect(share: float, money: float) -> str:
        return f"{points(share)} points and " * view.has_groups + signed_percent(money)

    told = [
        f"{effect(*each[1:])} if {_assumption(view, each)}"
        if np.isfinite(each.money_change)
        else f"unknown if {_assumption(view, each)}, as that could not be run"
        for each in alternatives
    ]
    what = f"{'the share and ' * view.has_groups}the {view.noun}"
    own = effect(view.row(rule)["share_on_offer_difference"], view.change(rule)[0])
    yield f"Under {view.name(rule)}, the change in {what} is {own}. It is {'; '.join(told)}."


def _assumption(view: ComparisonView, alternative: Alternative) -> str:
    [(key, value)], fit = alternative.changes.items(), view.fit
    if key == "ceiling":
        return f"the buyer would pay up to {number(value)} and not {number(fit['range'][key])}"
    if key == "signal":
        if not value:
            return "firms know nothing of their prospects before entering"
        return f"firms partly know their prospects before entering (signal {value:g})"
    spreads = fit["entry"].get("spreads", {"all": fit["entry"]["spread"]}).values()
    lower = np.atleast_1d(value) < [spread["value"] for spread in spreads]
    who = "entry responds more" if lower[0] else "entry responds less"
    if lower.any() and not lower.all():
        more, less = ("minority", "majority") if lower[0] else ("majority", "minority")
        who = f"the {more}'s entry responds more, and the {less}'s less,"
    return f"{who} to profit (spread {listed([f'{each:g}' for each in np.atleast_1d(value)])})"


def _method_of_fit(view: ComparisonView) -> Iterator[str]:
    fit, real = view.fit, view.fit["in_file"]
    if fit.get("anchored"):
        total = f", which came to {amounts([real['total']], sign='')}" if real.get("total") else ""
        yield (
            f"Forecasts start from the file's own awards{total}. The fitted model adds only how "
            "firms respond."
            + " This fit is from an earlier release, so its saved bids were fitted afresh."
            * bool(fit.get("refitted"))
        )
    if (reach := fit.get("reach")) and not view.market_changed:
        where = "hold plans or bid" if fit["entry"] else "bid"
        yield (
            f"The minority's firms {where} in {percent(reach['equity_share'])} of the auctions. "
            f"Winning them all at the prices bid would give it {percent(reach['money_share'])} of "
            "the money, and no forecast goes beyond that."
        )
    if misfits := [str(check) for check in checks_of(fit) if check.notable]:
        yield (
            f"By itself the model misses the file by more than chance: "
            f"{'; '.join(misfits[:_MOST_MISFITS])}."
        )
    noun, bids = "costs" if view.purchase else "values", fit["auction_format"] == "first_price"
    yield (
        f"Assumed: firms {'are risk neutral, bid in equilibrium and ' * bids}do not collude, no "
        f"rule changes their {noun}, and future auctions are like the file's. "
        + (
            "The same firms might bid under every rule, and their entry costs are lognormal."
            if fit["entry"]
            else "The same firms bid under every rule. To let entry respond, which can change "
            "the verdict, fit with --potential-column."
        )
        + f" Bidders on a project share no part of their {noun}." * (not fit["sought_common"])
    )


def _responses(view: ComparisonView) -> Iterator[str]:
    if AS_GIVEN in view.responses:
        held = view.summary["own_rule"]["name"].replace("_", " ")
        yield (
            "The last response of each rule is the forecast, and the others show where its effect "
            f"comes from. What does not respond stays as under the rule in force, {held}."
        )
    if (left := 1 - view.row(0)["awarded"]) > 0.005 and view.purchase:
        yield f"Prices are for the work awarded; {percent(left)} is not, {view.baseline}."
