"""What the reports of `clear` and `fit` both say about their file."""

from typing import Any

from .content import Caveat, Gravity


def counted(count: int, noun: str) -> str:
    """Such as "1 bid" or "1,200 bids"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def extent(summary: dict[str, Any]) -> str:
    return f"{counted(summary['bids'], 'bid')} in {counted(summary['auctions'], 'auction')}"


def file_caveats(summary: dict[str, Any], topic: str) -> list[Caveat]:
    """The warnings about the file, and the rows left out, to stand beside the finding on `topic`.

    Version 0.1.0 saved neither.
    """
    caveats = [
        Caveat(Gravity.WARNING, topic, "check how the bids were read", text)
        for text in summary.get("warnings", [])
    ]
    if left_out := summary.get("left_out"):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        text = (
            f"Rows left out of every total: {sum(left_out.values()):,} of {summary['rows']:,} "
            f"({reasons}). An auction with no row left is not counted."
        )
        caveats.append(Caveat(Gravity.CAUTION, topic, "some rows were left out", text))
    return caveats


def leading_findings(summary: dict[str, Any]) -> list[str]:
    """The same as plain sentences."""
    return [f"{each.label}: {each.text}" for each in file_caveats(summary, "")]
