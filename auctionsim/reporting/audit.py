"""The report on an audit."""

import pandas as pd

from .content import Report


def audit_report(mechanism: str, table: pd.DataFrame) -> Report:
    failed = table[~table["holds"]]
    findings = [
        f"{row.property.capitalize()} fails{'' if row.claimed else ' (not claimed)'}: "
        f"{row.counterexample}."
        for row in failed.itertuples()
    ]
    if broken := ", ".join(failed.loc[failed["claimed"], "property"]):
        findings.append(f"{mechanism} breaks what it claims: {broken}.")
    else:
        findings.append(f"No counterexample was found to anything that {mechanism} claims.")
    shown = pd.DataFrame(
        {
            "Property": table["property"],
            "Claimed": table["claimed"],
            "Result": table["holds"].map({True: "no counterexample", False: "FAILS"}),
            "Worst violation": table["worst_violation"],
        }
    )
    note = (
        "This is a search, not a proof. It covers one bidder at a time within one round; for "
        "coalitions, false identities and lies across rounds, use `auctionsim misreport`."
    )
    return Report(f"Audit of {mechanism}", findings, [note], {"Properties": shown})
