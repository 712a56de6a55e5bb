"""What the reports of `clear` and `fit` both say about their file."""

from typing import Any

from auctionsim._util.text import counted

from .content import Caveat, Gravity


def extent(summary: dict[str, Any]) -> str:
    return f"{counted(summary['bids'], 'bid')} in {counted(summary['auctions'], 'auction')}"


def file_caveats(summary: dict[str, Any]) -> list[Caveat]:
    """What the checks on the file found, gravest first. The first release saved only the notes."""
    assumptions = summary.get("assumptions", {})
    return [
        *(
            Caveat(Gravity.WARNING, "", "see the report's warnings about the bids", text)
            for text in summary.get("warnings", [])
        ),
        *_rows_left_out(summary),
        *(Caveat(Gravity.CAUTION, "", brief, text) for brief, text in assumptions.items()),
        *(
            Caveat(Gravity.NOTE, "", "", text)
            for text in summary["notes"]
            if text not in assumptions.values()
        ),
    ]


def _rows_left_out(summary: dict[str, Any]) -> list[Caveat]:
    if not (left_out := summary.get("left_out")):
        return []
    count = f"{sum(left_out.values()):,} of {summary['rows']:,}"
    reasons = "; ".join(f"{rows:,} {reason}" for reason, rows in left_out.items())
    text = (
        f"Rows left out of every total: {count} ({reasons}). An auction with no row left is not "
        "counted."
    )
    return [Caveat(Gravity.CAUTION, "", f"{count} rows were left out ({reasons})", text)]
