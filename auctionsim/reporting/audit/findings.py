"""The report on an audit."""

import re

import pandas as pd

from auctionsim.reporting.content import Report, number

#: A list of more than 20 numbers, and its first 10.
_LONG_LIST = re.compile(r"\[((?:[^,\]]+, ){10})(?:[^,\]]+, ){10}[^\]]+\]")


def audit_report(mechanism: str, table: pd.DataFrame) -> Report:
    if "first_round" not in table:
        return _of_one_rule(mechanism, table)
    findings, notes, tables = [], [], {}
    for (first, name), rows in table.groupby(["first_round", "mechanism"]):
        rows.attrs = table.attrs["by_period"][first] | {"notes": table.attrs["notes"]}
        report = _of_one_rule(str(name), rows)
        findings += [f"From round {first:,}: {finding}" for finding in report.findings]
        notes += report.notes
        tables[f"{name}, from round {first:,}"] = report.tables["Properties"]
    return Report(f"Audit of {len(tables)} periods", findings, [*dict.fromkeys(notes)], tables)


def _of_one_rule(mechanism: str, table: pd.DataFrame) -> Report:
    failed = table[~table["holds"]]
    examples = failed["counterexample"].map(lambda text: _LONG_LIST.sub(r"[\1...]", text))
    findings = [
        f"{row.property.capitalize()} fails{'' if row.claimed else ' (not claimed)'}: {example}."
        for row, example in zip(failed.itertuples(), examples, strict=True)
    ]
    if broken := ", ".join(failed.loc[failed["claimed"], "property"]):
        findings.append(f"{mechanism} breaks what it claims: {broken}.")
    else:
        findings.append(f"No counterexample was found to anything that {mechanism} claims.")
    if (worst := table.attrs.get("searched_worst_case")) is not None:
        where = _LONG_LIST.sub(r"[\1...]", table.attrs["searched_worst_case_at"])
        findings.append(
            f"The searched worst case of regret is {number(float(worst))}, {where}. That is no "
            f"guarantee: {mechanism} declares none here, and a search can miss a worse case."
        )
    shown = pd.DataFrame(
        {
            "Property": table["property"],
            "Claimed": table["claimed"],
            "Result": table["holds"].map({True: "no counterexample", False: "FAILS"}),
            "Worst violation": table["worst_violation"].mask(table["holds"], 0.0),
        }
    )
    notes = [
        "This is a search in this one market, not a proof. It covers lies by one bidder at a time "
        "within one round; for coalitions, false identities and lies across rounds, use "
        "`auctionsim misreport`.",
        *table.attrs.get("notes", []),
        "Violations of feasibility, monotonicity and equity are in shares of the item, and the "
        "others in money. Under 1e-9 of the item, or of max_value, they are taken for rounding.",
    ]
    if (examples != failed["counterexample"]).any():
        notes.append("Long lists are cut short here; `auctionsim.audit` returns them whole.")
    return Report(f"Audit of {mechanism}", findings, notes, {"Properties": shown})
