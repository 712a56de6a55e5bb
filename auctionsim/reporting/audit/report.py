"""The report on an audit."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from auctionsim.reporting.content import Report, number
from auctionsim.reporting.wording import listed
from auctionsim.results.table import ResultTable

#: Matches a list of more than 20 numbers, and captures its first 10.
_LONG_LIST = re.compile(r"\[((?:[^,\]]+, ){10})(?:[^,\]]+, ){10}[^\]]+\]")
_OVER_THE_RUN = "equity over the run"


def report_on(table: ResultTable) -> Report:
    report = audit_report(table.summary["mechanism"], table)
    return replace(report, command=table.summary.get("command", ""))


def audit_report(mechanism: str, table: pd.DataFrame) -> Report:
    """The report on a table that `audit` returned."""
    if "first_round" not in table:
        return _of_one_rule(mechanism, table)
    periods = {}
    for (first, name), rows in table.groupby(["first_round", "mechanism"]):
        rows.attrs = table.attrs["by_period"][first] | {"notes": table.attrs["notes"]}
        periods[f"From round {first:,}", name] = _of_one_rule(str(name), rows)
    properties = [
        pd.DataFrame({"Period": f"{when}: {name}", **report.tables["Properties"]})
        for (when, name), report in periods.items()
    ]
    dated = [(when, report) for (when, _), report in periods.items()]
    broken = [f"{when}, {report.answer}" for when, report in dated if report.warnings]
    return Report(
        f"Audit of {len(periods)} periods",
        answer=" ".join(broken) or _none_found("any period's rule"),
        warnings=[f"{when}: {text}" for when, report in dated for text in report.warnings],
        tables={"Properties": pd.concat(properties, ignore_index=True)},
        findings=[f"{when}: {text}" for when, report in dated for text in report.findings],
        notes=[*dict.fromkeys(note for _, report in dated for note in report.notes)],
    )


def _of_one_rule(mechanism: str, table: pd.DataFrame) -> Report:
    """A counterexample to a claim is a warning. One to anything else is only a finding."""
    names = table["property"]
    if (names == _OVER_THE_RUN).any():
        names = names.replace("equity", "equity in every round")
    examples = table["counterexample"].fillna("")
    shortened = examples.map(_shortened)
    broken, lacking = table["claimed"] & ~table["holds"], ~table["claimed"] & ~table["holds"]
    answer = _none_found(mechanism)
    if broken.any():
        answer = f"{mechanism} breaks what it claims: {listed(names[broken].tolist())}."
    result = pd.Series("no counterexample", table.index)
    properties = {
        "Property": names,
        "Claimed": table["claimed"],
        "Result": result.mask(broken, "FAILS").mask(lacking, "does not hold"),
        "Worst violation": table["worst_violation"].mask(table["holds"], 0.0),
    }
    notes = [
        "The search is in this one market. It covers lies by one bidder at a time within one "
        "round; for coalitions, false identities and lies across rounds, use "
        "`auctionsim misreport`.",
        *table.attrs.get("notes", []),
        "Violations of feasibility, monotonicity and equity are in shares of the item, and the "
        "others in money. One under 1e-9 of the item, or of max_value, is taken for rounding.",
    ]
    if (shortened != examples).any():
        notes.append("Long lists are cut short here; `auctionsim.audit` returns them whole.")

    def failures(which: pd.Series, remark: str) -> list[str]:
        pairs = zip(names[which], shortened[which], strict=True)
        return [f"{name.capitalize()} fails{remark}: {example}." for name, example in pairs]

    return Report(
        f"Audit of {mechanism}",
        answer=answer,
        warnings=failures(broken, ""),
        tables={"Properties": pd.DataFrame(properties)},
        findings=[*failures(lacking, " (not claimed)"), *_worst_case(mechanism, table)],
        notes=notes,
    )


def _none_found(mechanism: str) -> str:
    return (
        f"No counterexample was found to anything that {mechanism} claims. This is a search, not "
        "a proof."
    )


def _worst_case(mechanism: str, table: pd.DataFrame) -> Iterator[str]:
    if (worst := table.attrs.get("searched_worst_case")) is not None:
        where = _shortened(table.attrs["searched_worst_case_at"])
        yield (
            f"The searched worst case of regret is {number(float(worst))}, {where}. That is no "
            f"guarantee: {mechanism} declares none here, and a search can miss a worse case."
        )


def _shortened(text: str) -> str:
    return _LONG_LIST.sub(r"[\1...]", text)
