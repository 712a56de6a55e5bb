"""The report on a misreporting study."""

from dataclasses import replace
from typing import Any

import pandas as pd

from auctionsim.market.goals import GROUPS
from auctionsim.reporting.content import (
    NOISE,
    NOISE_MEANS,
    Report,
    alike,
    denoised,
    number,
    percent,
)
from auctionsim.reporting.wording import rules_in
from auctionsim.studies.incentives.misreport import Misreport

from .across_rounds import (
    best_lie_chart,
    is_idle_limit,
    plus_minus,
    searched,
    simplest_lie,
    verdict,
)
from .charts import misreport_charts, scheme_name
from .fronts import with_fronts

_OF_BIDDERS = {
    "Truthful utility": "truthful_utility",
    "Ex-post gain": "ex_post_gain",
    "Most in a round": "max_ex_post_gain",
    "Interim gain": "interim_gain",
}
_OF_RUNS = {"If truthful": "truthful_total", "Under the strategy": "strategy_total", "Gain": "gain"}
_NO_GAIN = "No bidder was found to gain by lying alone within a round."
_ERRORS = f" (± one standard error, {NOISE})"


def report_on(study: Misreport) -> Report:
    summary, responses, curves = study.summary, study.best_responses, study.utility_curves
    truth = "cost" if summary["procurement"] else "value"
    bidders, schemes, across = (
        _rounded(t, summary["max_value"])
        for t in (study.bidders, study.schemes, study.across_rounds)
    )
    # Early results hold only a scheme's gain over the truth, under the name `gain`.
    net, periods = "total_gain" in schemes, summary.get("periods", [summary])
    findings: list[str] = []
    alone: list[str] = []
    tables: dict[str, pd.DataFrame] = {}
    for number_, period in enumerate(periods, 1):
        own, joint = (_of_period(table, number_) for table in (bidders, schemes))
        when = ""
        if len(periods) > 1:
            span = f"{period['first_round']:,} to {period['last_round']:,}"
            when = f"Rounds {span}, under {period['mechanism']}: "
        if own["ex_post_gain"].isna().all():
            findings.append(f"{when}No bidder took part often enough to be studied.")
            continue
        found, shown = _within_a_round(summary, own, joint, truth, net)
        findings += [when + text for text in found]
        alone.append(when + found[0])
        tables |= {when + caption: table for caption, table in shown.items()}
    rounds = summary.get("rounds", summary["profiles"])
    if len(across):
        caption = f"Utility over {rounds:,} rounds, and the changes that each lie causes"
        table = {caption + _ERRORS: _run_table(across, summary["procurement"])}
        tables = table | tables if _carries_over(summary) else tables | table
        findings += [verdict(across, summary["procurement"])]
        findings += simplest_lie(across, summary["procurement"])
    answer = _answer(summary, alone, across) + _best_scheme(schemes, summary, net)
    findings = [text for text in findings if text not in answer]
    # The charts show the period in which lying pays most.
    worst = bidders.loc[bidders["ex_post_gain"].idxmax()].get("period", 1)
    drawn = [_of_period(table, worst) for table in (bidders, schemes, responses, curves)]
    if _carries_over(summary):
        drawn[:2] = map(_without_errors, drawn[:2])
    charts = misreport_charts(*drawn, truth, net, summary.get("groups", GROUPS))  # type: ignore[call-arg]
    if len(periods) > 1:
        first, last = (periods[worst - 1][end] for end in ("first_round", "last_round"))
        span = f" It shows rounds {first:,} to {last:,}."
        charts = {name: replace(c, caption=c.caption + span) for name, c in charts.items()}
    report = Report(
        f"Misreporting under {rules_in(summary)}: {rounds:,} rounds, seed {summary['seed']}",
        findings,
        _notes(summary, bidders, truth, net, across),
        tables,
        best_lie_chart(study.best_lie, across, truth) | charts,
        summary.get("command", ""),
        answer,
    )
    return with_fronts(report, study.fronts, study.scenario)


def _rounded(table: pd.DataFrame, scale: float) -> pd.DataFrame:
    amounts = table.select_dtypes(float).filter(regex="(gain|utility|total|change)(_se)?$")
    return table.assign(**denoised(amounts, scale))


def _of_period(table: pd.DataFrame, period: int) -> pd.DataFrame:
    return table[table["period"] == period] if "period" in table else table


def _within_a_round(
    summary: dict[str, Any], bidders: pd.DataFrame, schemes: pd.DataFrame, truth: str, net: bool
) -> tuple[list[str], dict[str, pd.DataFrame]]:
    noise = 1e-9 * summary["max_value"]
    beyond_noise = bidders["interim_gain"] > (2 * bidders["interim_gain_se"]).clip(lower=noise)
    errors = _ERRORS
    if _carries_over(summary):
        bidders, schemes, errors = _without_errors(bidders), _without_errors(schemes), ""
    tables = {
        f"One bidder alone, per round{errors}": pd.DataFrame(
            {
                "Bidder": bidders["bidder"],
                "Group": bidders["group"],
            }
            | _with_errors(bidders, _OF_BIDDERS)
        )
    }
    findings = _alone(bidders, beyond_noise, truth, noise)
    if len(schemes):
        tables[f"Several identities, ex post, per round{errors}"] = _scheme_table(schemes, net)
        if not net and bidders["max_ex_post_gain"].max() > noise:
            findings.append(
                "These results come from an earlier version, whose gains for schemes include what "
                "the members gain by lying alone. They do not show that a scheme adds anything: "
                "run the study again to find out."
            )
        findings += _together(schemes, truth, noise, net)
    return findings, tables


def _answer(summary: dict[str, Any], alone: list[str], across: pd.DataFrame) -> str:
    """`alone` has the first finding of each period on lying alone within a round."""
    within = [text for text in alone if _NO_GAIN not in text]
    if _carries_over(summary) and len(across):
        return f"{verdict(across, summary['procurement'])} {(within or [_NO_GAIN])[0]}"
    if within:
        return within[0]
    if _carries_over(summary):
        return _NO_GAIN
    return (
        f"{_NO_GAIN} Nothing carries over between rounds here, so truthfulness within a round "
        "covers the whole run."
    )


def _best_scheme(schemes: pd.DataFrame, summary: dict[str, Any], net: bool) -> str:
    """A sentence for the answer, if no lie over the run has taken its place."""
    if _carries_over(summary) or not (net and len(schemes)):
        return ""
    best = next(schemes.nlargest(1, "gain").itertuples())
    if best.gain <= 1e-9 * summary["max_value"]:
        return ""
    return (
        f" Schemes with several identities can pay: the {scheme_name(best)} adds most, "
        f"{number(best.gain)} per round if it knows the other bids."
    )


def _run_table(across: pd.DataFrame, procurement: bool) -> pd.DataFrame:
    across = across[~is_idle_limit(across)]
    marks = searched(across).map({True: ", the best found", False: ""})
    columns = {"Bidder": across["bidder"], "Strategy": across["strategy"] + marks}
    columns |= _with_errors(across, _OF_RUNS)
    if "revenue_change" in across:
        columns |= _with_errors(across, {"Savings" if procurement else "Revenue": "revenue_change"})
        points = 100 * across[["equity_share_change", "equity_share_change_se"]]
        columns |= _with_errors(points, {"Equity share, points": "equity_share_change"})
    return pd.DataFrame(columns).sort_values("Bidder", kind="stable", ignore_index=True)


def _with_errors(table: pd.DataFrame, names: dict[str, str]) -> dict[str, list[str]]:
    """Columns by their headings, each with its standard error if it has one."""
    columns: dict[str, list[str]] = {heading: [] for heading in names}
    for _, row in table.iterrows():
        pairs = [(row[name], row.get(f"{name}_se", 0)) for name in names.values()]
        texts = iter(alike(amount for pair in pairs for amount in pair))
        for column, (mean, error) in zip(columns.values(), pairs, strict=True):
            shown = next(texts), next(texts)
            column.append(" ± ".join(shown) if error > 1e-12 * abs(mean) else shown[0])
    return columns


def _notes(
    summary: dict[str, Any], bidders: pd.DataFrame, truth: str, net: bool, across: pd.DataFrame
) -> list[str]:
    """What this study leaves out, and then its method."""
    notes = [*summary["notes"]]
    looked_ahead = "lookahead" in list(across.get("strategy", []))
    studied = bidders.groupby("bidder")["ex_post_gain"].count()
    if skipped := int((studied < len(bidders) / len(studied)).sum()):
        when = " in some period" * ("period" in bidders)
        notes.append(
            f"{skipped:,} of the {len(studied):,} bidders took part too seldom{when} to be studied "
            "alone."
        )
    if summary.get("histories"):
        notes.append(
            "Gains within a round leave out the liar's own budget and all effects on later rounds. "
            "Only the first firms are studied, and only until they leave or graduate. A coalition "
            "is studied in the rounds in which all its members are still in their first groups."
        )
    if _carries_over(summary):
        basis = "the ceiling less the cost" if summary["procurement"] else "the value"
        notes.append(
            "Lies over the whole run were searched for on other draws than those on which they are "
            f"scored. A factor scales {basis}. The seller and the rivals react only through their "
            "histories, or if they learn. "
            + (
                "Looking ahead is solved approximately, so the true best lie can gain more."
                if looked_ahead
                else "A plan that changes over time could gain more."
            )
        )
    if summary["mechanism_learns"]:
        notes.append(
            "This seller learns. Gains within a round are measured against the seller as it stood "
            "after the last round; fronts and shills are not studied."
        )
    if _carries_over(summary):
        notes.append(
            f"As {'firms have histories' if summary.get('histories') else 'somebody learns'}, "
            "rounds depend on each other. The gains within a round describe this "
            "one run and have no standard error; repeat it with other seeds to see how they vary."
        )
    method = [
        f"Ex post, the liar knows the other bids; interim, only its own {truth}. Its gain is over "
        "bidding truthfully, in a round in which it takes part, while the others keep to the "
        "scenario's strategies and do not respond. A search can miss a better lie.",
        f"Schemes are searched ex post, on up to {summary['scheme_profiles']:,} of the rounds, and "
        "only those listed were tried. A new name costs nothing and is never found out.",
    ]
    if net:
        method.append(
            "Best alone adds up what each member can earn by a lie of its own while the other "
            "members are truthful. The scheme's gain is what it adds to that, and counts as 0 in "
            "a round where it adds nothing."
        )
    if len(across) or not _carries_over(summary):
        method.append(f"Each ± is one standard error, and covers {NOISE_MEANS}")
    return notes + method


def _carries_over(summary: dict[str, Any]) -> bool:
    return bool(
        summary["mechanism_learns"] or summary.get("bidders_learn") or summary.get("histories")
    )


def _without_errors(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: float("nan") for name in table if name.endswith("_se")})


def _alone(bidders: pd.DataFrame, beyond_noise: pd.Series, truth: str, noise: float) -> list[str]:
    """`beyond_noise` marks the bidders whose interim gain is over two standard errors."""
    worst = bidders.loc[bidders["max_ex_post_gain"].idxmax()]
    if worst["max_ex_post_gain"] <= noise:
        return [_NO_GAIN]
    bid = worst["max_ex_post_bid"]
    findings = [
        f"Lying pays. Knowing the other bids, bidder {worst['bidder']} gains "
        f"{plus_minus(worst['ex_post_gain'], worst['ex_post_gain_se'])} per round over bidding its "
        f"{truth}. The most in one round is {number(worst['max_ex_post_gain'])}, by "
        f"{'staying out' if pd.isna(bid) else f'bidding {number(bid)}'} at a {truth} of "
        f"{number(worst[f'max_ex_post_{truth}'])}."
    ]
    if beyond_noise.any():
        keen = bidders.loc[bidders.loc[beyond_noise, "interim_gain"].idxmax()]
        findings.append(
            f"Knowing only its own {truth}, bidder {keen['bidder']} gains "
            f"{plus_minus(keen['interim_gain'], keen['interim_gain_se'])} per round, and most by "
            f"bidding about {number(keen['max_interim_bid'])} at a {truth} of "
            f"{number(keen[f'max_interim_{truth}'])}."
        )
    else:
        findings.append(
            f"Knowing only its own {truth}, no bidder was found to gain beyond sampling error; "
            "more rounds could show a smaller gain."
        )
    return findings


def _scheme_table(schemes: pd.DataFrame, net: bool) -> pd.DataFrame:
    names = {"Truthful utility": "truthful_utility"}
    if net:
        names |= {"Best alone": "alone_utility", "Scheme's gain": "gain"}
    names["Gain over the truth"] = "total_gain" if net else "gain"
    labels = [scheme_name(row) for row in schemes.itertuples()]
    return pd.DataFrame({"Scheme": labels} | _with_errors(schemes, names))


def _together(schemes: pd.DataFrame, truth: str, noise: float, net: bool) -> list[str]:
    findings = []
    for kind, rows in schemes.groupby("scheme", sort=False):
        best = next(rows.nlargest(1, "gain").itertuples())
        who = "its members" if kind == "coalition" else "the bidder"
        beyond = f"the best that {who} can do alone" if net else "truthful bidding"
        if rows["max_gain"].max() <= noise:
            findings.append(f"No {kind} that was tried adds anything to {beyond}.")
            continue
        base = best.alone_utility if net else best.truthful_utility
        relative = f" ({percent(best.gain / base)} more)" if base > noise else ""
        name = scheme_name(best)
        findings.append(
            f"{name[0].upper()}{name[1:]} gains {plus_minus(best.gain, best.gain_se)} per round "
            f"over {beyond}{relative}, knowing the other bids. The most in one round is "
            f"{number(best.max_gain)}, {_best_case(best, truth)}."
        )
    return findings


def _best_case(scheme: Any, truth: str) -> str:
    bids, amounts = _amounts(scheme.max_gain_bids), _amounts(getattr(scheme, f"max_gain_{truth}s"))
    if scheme.scheme == "coalition":
        return f"bidding {_short(bids)} at {truth}s {_short(amounts)}"
    named = zip(bids, ("its own name", "the new name"), strict=True)
    placed = " and ".join(f"{bid} under {name}" for bid, name in named if bid != "none")
    return f"bidding {placed or 'nothing'} at a {truth} of {amounts[0]}"


def _amounts(listed: str) -> list[str]:
    return ["none" if pd.isna(x) else number(x) for x in map(float, listed.split())]


def _short(amounts: list[str]) -> str:
    return f"({', '.join(amounts[:8])}{', ...' * (len(amounts) > 8)})"
