"""What the reports of `clear` and `fit` both say about their file."""

from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def extent(summary: dict[str, Any]) -> str:
    return f"{counted(summary['bids'], 'bid')} in {counted(summary['auctions'], 'auction')}"


def leading_findings(summary: dict[str, Any]) -> list[str]:
    """The warnings, and then what the figures do not cover. Version 0.1.0 saved neither."""
    findings = [f"Warning: {text}" for text in summary.get("warnings", [])]
    if left_out := summary.get("left_out"):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        findings.append(
            f"Rows left out of every figure: {sum(left_out.values()):,} of {summary['rows']:,} "
            f"({reasons}). An auction with no row left is not counted."
        )
    return findings
