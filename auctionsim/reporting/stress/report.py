"""The report on a stress test."""

from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd

from auctionsim.reporting.content import Chart, Report, number, percent
from auctionsim.reporting.render.style import legend_columns, mechanism_colour
from auctionsim.results.table import ResultTable

_RANGES = ["minority_max", "majority_max"]
_SETTING = [*_RANGES, "rho", "epsilon"]
_MEASURES = {
    "normalized_revenue": "Revenue over the oracle's",
    "regret_q75": "75th percentile of regret",
}
_PAIRS = [
    ("regret", "stochastic"),
    ("minimax", "regret"),
    *(("robust", other) for other in ("stochastic", "regret", "minimax")),
]
_EQUAL_REVENUE = 1e-9
_MOST_PANEL_ROWS = 9


def report_on(table: ResultTable) -> Report:
    summary = table.summary
    rhos = table["rho"].unique()
    drawn = table[table["rho"].isin(rhos[:: -(-len(rhos) // _MOST_PANEL_ROWS)])]
    panels = drawn["rho"].nunique(), len(table.groupby(_RANGES))
    cut = " Only some values of ρ are drawn." * (len(drawn) < len(table))
    return Report(
        title=f"Stress test at γ = {number(summary['gamma'])}: {len(table.groupby(_SETTING)):,} "
        f"settings on a grid of step {summary['step']:g}",
        answer=_answer(table, summary["not_truthful"]),
        warnings=_warnings(table, summary["not_truthful"]),
        findings=_findings(table),
        notes=_notes(table),
        tables={"Revenue as a part of the oracle's; ε is how wrong the prior is": _overview(table)},
        charts={
            measure: Chart(
                f"{label} as the truth moves from the seller's belief (ε = 0) to the corners "
                f"of the value ranges (ε = 1). Dashed rules break equity in some auctions.{cut}",
                partial(_draw, drawn, measure),
                panels,
            )
            for measure, label in _MEASURES.items()
        },
        command=summary.get("command", ""),
    )


def _ends(table: pd.DataFrame) -> list[float]:
    return sorted({table["epsilon"].min(), table["epsilon"].max()})


def _violations(table: pd.DataFrame) -> pd.Series:
    return table.groupby("mechanism", sort=False)["equity_violation_probability"].max()


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    by_rule = table.groupby("mechanism", sort=False)
    columns = {
        f"Mean revenue at ε = {epsilon:g}": table[table["epsilon"] == epsilon]
        .groupby("mechanism", sort=False)["normalized_revenue"]
        .mean()
        .map(percent)
        for epsilon in _ends(table)
    }
    columns["Least revenue"] = by_rule["normalized_revenue"].min().map(percent)
    columns["Highest 75th percentile of regret"] = by_rule["regret_q75"].max()
    columns["Equity broken, at most"] = _violations(table).map(_chance)
    return pd.DataFrame(columns).rename_axis("Mechanism").reset_index()


def _revenue(table: pd.DataFrame) -> pd.DataFrame:
    return table.pivot(index=_SETTING, columns="mechanism", values="normalized_revenue")


def _answer(table: pd.DataFrame, not_truthful: list[str]) -> str:
    """The best rule at each end of ε. One that invites lies or breaks equity cannot be ranked."""
    violations, revenue = _violations(table), _revenue(table)
    fair = [n for n in violations.index[violations == 0] if n not in ("oracle", *not_truthful)]
    if not fair:
        return "No rule tried, apart from the oracle, is truthful and kept equity throughout."
    leaders = []
    for epsilon in _ends(table):
        means = revenue.xs(epsilon, level="epsilon")[fair].mean()
        leaders.append(f"At ε = {epsilon:g}, {means.idxmax()} earns {percent(means.max())}")
    answer = f"{leaders[0]} of the oracle's revenue, averaged over the settings"
    answer += "".join(f"; at{leader.removeprefix('At')}" for leader in leaders[1:])
    among = " Apart from the oracle, no truthful rule tried that kept equity throughout earns more."
    return f"{answer}.{among * (len(fair) > 1)}"


def _warnings(table: pd.DataFrame, not_truthful: list[str]) -> list[str]:
    violations, warnings = _violations(table), []
    if breaches := [_breaches(table, name) for name in violations.index[violations > 0]]:
        warnings.append(
            f"{' '.join(breaches)} The oracle keeps equity in every auction, so a rule that does "
            "not can beat it."
        )
    if not_truthful:
        warnings.append(
            f"Bids equal values, even for rules not declared truthful: {', '.join(not_truthful)}. "
            "Real bidders may bid otherwise there, so those results cannot be ranked with the rest."
        )
    return warnings


def _findings(table: pd.DataFrame) -> list[str]:
    revenue = _revenue(table)
    return [
        "Revenue is a percentage of the oracle's: the most that a truthful, individually rational "
        "and equitable rule can earn if it knows the true distribution of values.",
        *(
            _comparison(revenue[first] - revenue[second], first, second)
            for first, second in _PAIRS
            if first in revenue and second in revenue
        ),
    ]


def _breaches(table: pd.DataFrame, name: str) -> str:
    rows, least = table[table["mechanism"] == name], table["epsilon"].min()
    chances = rows["equity_violation_probability"]
    first = chances[rows["epsilon"] == least]
    span = " to ".join(dict.fromkeys(map(_chance, (first.min(), first.max()))))
    worst = f", and in up to {_chance(chances.max())} at a higher ε" * bool(
        chances.max() > first.max()
    )
    return f"{name} breaks equity in {span} of auctions at ε = {least:g}{worst}."


def _chance(probability: float) -> str:
    return "under 0.1%" if 0 < probability < 0.001 else percent(probability)


def _comparison(lead: pd.Series, first: str, second: str) -> str:
    ahead = lead > _EQUAL_REVENUE
    sentence = f"{first} earns more than {second} in {ahead.sum():,} of {len(ahead):,} settings"
    epsilons = ahead.index.get_level_values("epsilon")
    if ahead.any() and not ahead.all():
        sentence += f", in none below ε = {epsilons[ahead].min():g}" * bool(
            epsilons[ahead].min() > epsilons.min()
        )
        beyond = epsilons[epsilons > epsilons[~ahead].max()]
        sentence += f", and in all from ε = {beyond.min():g} on" if len(beyond) else ""
    return f"{sentence}."


def _notes(table: pd.DataFrame) -> list[str]:
    notes = [
        "There is one bidder per group, and the seller believes values to be independent and "
        "Beta(2,2). In truth, with chance ε, each is 0 or its largest; ρ is their correlation in "
        "those auctions only. Other errors of belief may rank the rules otherwise.",
    ]
    if table["mechanism"].isin(["expected_equity", "expected_equity_grid"]).any():
        notes.append("Expected equity is promised only on average, and under the seller's belief.")
    if "robust" in set(table["mechanism"]):
        notes.append(
            "robust has its default cap, the guarantee of regret. That bounds its regret in every "
            "auction, and says nothing of which rule earns more under a wrong belief."
        )
    if "expected_equity_grid" in set(table["mechanism"]):
        notes.append(
            "expected_equity_grid sells nothing when a value is 0, which its belief rules out. "
            "expected_equity is the exact rule, and does sell there."
        )
    return [
        *notes,
        "Values lie on the grid, and the oracle prices on it, so even a rule that is best for "
        "continuous values earns less. Several oracles can earn the same, so the oracle's regret "
        "percentile can depend on the solver.",
        "The results are sums over the grid, with no simulation noise and so no interval.",
    ]


def _draw(table: pd.DataFrame, measure: str, axes: Any) -> None:
    violations = _violations(table)
    markers = dict(zip(violations.index, cycle("osD^vPX"), strict=False))
    panels = (
        (rho, *ranges, panel)
        for rho, row in table.groupby("rho")
        for ranges, panel in row.groupby(_RANGES, sort=False)
    )
    for ax, (rho, minority, majority, panel) in zip(axes.flat, panels, strict=True):
        for name, line in panel.groupby("mechanism", sort=False):
            ax.plot(
                line["epsilon"],
                line[measure],
                color=mechanism_colour(name.partition("(")[0]),
                linestyle="--" if violations[name] else "-",
                linewidth=1.0 if name == "oracle" else 1.6,
                marker=markers[name],
                markersize=3.5,
                label=name.replace("_", " "),
            )
        ax.set_title(f"Minority to {minority:g}, majority to {majority:g}, ρ = {rho:g}", size=10)
        ax.set(xlabel="Contamination ε", ylabel=_MEASURES[measure])
    limits = [ax.get_ylim() for ax in axes.flat]
    for ax in axes.flat:
        ax.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
    first, columns = axes.flat[0], legend_columns(list(markers), 150, most=6)
    first.figure.legend(
        *first.get_legend_handles_labels(), loc="outside lower center", ncols=columns
    )
