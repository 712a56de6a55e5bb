"""The sentences and the table on a sweep's paired differences."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Caveat, Finding, Gravity, denoised, warnings_in
from auctionsim.reporting.run.findings import simulated, told
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.keys import POINT, baselines_of

from .findings import estimate_in, setting

_MOST_TOLD = 4


class Pair(NamedTuple):
    """A row of `Sweep.differences`, with the caveats of its two settings."""

    row: dict[str, Any]
    #: The setting with which it is compared.
    baseline: dict[str, Any]
    caveats: list[Caveat]

    def estimate(self, name: str, case: Case) -> dict[str, float]:
        """The difference in a metric, in percentage points for a share."""
        factor, scale = (100, 1) if name.endswith(("share", "awarded")) else (1, case.scale)
        ends = estimate_in(self.row, f"{name}_difference")
        return {end: factor * denoised(x, scale) for end, x in ends.items()}


def pairs_in(
    differences: pd.DataFrame | None, labels: pd.DataFrame, caveats: list[list[Caveat]]
) -> list[Pair]:
    """The rows of `differences`. Each setting has its axes in `labels`, and its `caveats`."""
    if differences is None:
        return []
    settings = labels.to_dict("records")
    positions = {tuple(each.values()): at for at, each in enumerate(settings)}
    baselines = {key: baselines_of(labels, key) for key in labels}
    # What every setting shares is said once, beside the means.
    briefs = [{caveat.brief for caveat in own} for own in caveats if own]
    shared = set.intersection(*briefs) if briefs else set()
    pairs = []
    for row in differences.to_dict("records"):
        if (at := positions.get(tuple(row[key] for key in labels))) is not None:
            other = baselines[row["key"]][at]
            both = caveats[at] + caveats[other]
            relevant = [c for c in both if c.gravity is Gravity.WARNING or c.brief not in shared]
            pairs.append(Pair(row, settings[other], relevant))
    return pairs


def difference_findings(pairs: list[Pair], keys: list[str], case: Case) -> Iterator[Finding]:
    """One sentence per pair. Where there are many, one on the extremes of each key or rule."""
    for key in dict.fromkeys(pair.row["key"] for pair in pairs):
        own = [pair for pair in pairs if pair.row["key"] == key]
        groups: dict[Any, list[Pair]] = {}
        for at, pair in enumerate(own):
            many = pair.row[key] if mechanism_key([key]) else None
            groups.setdefault(at if len(own) <= _MOST_TOLD else many, []).append(pair)
        for group in groups.values():
            text = _one(group[0], keys, case) if len(group) == 1 else _range(group, keys, case)
            recalled = [c for pair in group for c in pair.caveats if c.about == "money"]
            yield Finding(f"On the same draws, {text}.", recalled=recalled)


def chance_remark(pairs: list[Pair], case: Case) -> str:
    """A sentence for the answer, if the money differs but every interval includes zero."""
    estimates = [pair.estimate(_money(case)[0], case) for pair in pairs]
    if any(each["mean"] for each in estimates) and all(
        each["low"] <= 0 <= each["high"] for each in estimates
    ):
        return f" The differences in {'price' if case.purchase else 'revenue'} may be chance."
    return ""


def _money(case: Case) -> tuple[str, str]:
    return (
        ("unit_price", "the price of a unit") if case.purchase else ("revenue", "revenue per round")
    )


def _one(pair: Pair, keys: list[str], case: Case) -> str:
    key = pair.row["key"]
    others = [other for other in keys if other != key]
    name, label = _money(case)
    parts = [f"in {label} {amount(pair.estimate(name, case))}"]
    if case.purchase:
        parts.append(f"in the share awarded {amount(pair.estimate('awarded', case), ' points')}")
    return (
        f"with {setting(pair.row, others)}, " * bool(others)
        + f"{setting(pair.row, [key])} differs from {setting(pair.baseline, [key])} "
        + ", and ".join(parts)
    )


def _range(pairs: list[Pair], keys: list[str], case: Case) -> str:
    key, (name, label) = pairs[0].row["key"], _money(case)
    first, column = pairs[0], f"{name}_difference"
    rule = bool(mechanism_key([key]))
    noun = "points" if key == POINT else "values"
    subject = f"{setting(first.row, [key])} differs" if rule else f"the other {noun} differ"
    lead = f"{subject} from {setting(first.baseline, [key])} in {label}"
    known = sorted((p for p in pairs if pd.notna(p.row[column])), key=lambda p: p.row[column])
    if not any(pair.estimate(name, case)["mean"] for pair in known):
        return f"{lead} {amount((known or pairs)[0].estimate(name, case))}"
    named = [other for other in keys if not (rule and other == key)]
    least, most = (
        f"{simulated(pair.estimate(name, case))} with {setting(pair.row, named)}"
        for pair in (known[0], known[-1])
    )
    also = ", with the difference in the share awarded" * case.purchase
    return f"{lead} by between {least} and {most}. The table of differences has each{also}"


def amount(estimate: dict[str, float], unit: str = "") -> str:
    if pd.isna(estimate["mean"]):
        return "by an unknown amount, as one of them awarded nothing"
    if not any(x for x in estimate.values() if pd.notna(x)):
        return "not at all"
    mean, bracket, ends = simulated(estimate).partition(" (")
    clear = estimate["low"] > 0 or estimate["high"] < 0
    return f"by {mean}{unit}{bracket}{ends}" + ("" if clear else ", which may be chance")


def difference_table(pairs: list[Pair], keys: list[str], case: Case) -> pd.DataFrame:
    metrics = {"revenue": "Revenue"}
    if case.purchase:
        metrics = {"unit_price": "Price of a unit", "awarded": "Share awarded, points"}
    metrics["equity_share"] = "Equity share, points"
    if "money_share_difference" in pairs[0].row:
        metrics["money_share"] = "Share of money, points"
    rows = []
    for pair in pairs:
        row = {key: pair.row[key] for key in keys}
        if "period" in pair.row:
            row["Rounds"] = f"{pair.row['first_round']:,} to {pair.row['last_round']:,}"
        row["Compared with"] = setting(pair.baseline, [pair.row["key"]])
        row |= {label: told(pair.estimate(n, case), frame="{}") for n, label in metrics.items()}
        rows.append(row | {"Warning": warnings_in(pair.caveats)})
    table = pd.DataFrame(rows)
    return table if any(table["Warning"]) else table.drop(columns="Warning")
