"""How a fitted scenario differs from its file, the gravest first."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from auctionsim.reporting.content import Caveat, Gravity, alike, number, percent

#: A gap of more standard errors than this is more than chance would give.
_NOTABLE = 2.0
#: A higher rank correlation of the bids in one auction speaks against independent values.
_NOTABLE_CORRELATION = 0.15
#: Outliers that move the mean winning bid by more than this factor change the answer.
_NOTABLE_RATIO = 1.05
#: Earlier releases made a fit agree with its file in these, and said so with `matched`.
_MATCHED = ("price", "second_bid_gap", "minority_share")
_MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "minority_share": ("the minority's share of the contracts", percent),
    "money_share": ("the minority's share of the money", percent),
    "without_minority": ("the share of auctions without a minority bid", percent),
    "minority_entry": ("the share of potential minority bidders who bid", percent),
    "majority_entry": ("the share of potential majority bidders who bid", percent),
    "all_entry": ("the share of potential bidders who bid", percent),
    "price": ("the mean winning bid", number),
    "winning_bid_spread": ("the spread of winning bids between their quartiles", number),
    "second_bid_gap": ("the median gap to the second bid", percent),
}


class Check(NamedTuple):
    """One outcome in the file and in the scenario, ready to print."""

    key: str
    measure: str
    in_file: str
    simulated: str
    #: In standard errors of the file's value. None for a fit that saved none.
    gap: float | None
    matched: bool

    @property
    def notable(self) -> bool:
        return abs(self.gap or 0) > _NOTABLE

    def __str__(self) -> str:
        return f"{self.measure} is {self.in_file} in the file and {self.simulated} in the scenario"


def move_together(summary: dict[str, Any]) -> bool:
    """Whether the bids in one auction are clearly correlated."""
    return (summary["within_auction_correlation"] or 0) > _NOTABLE_CORRELATION


def outlying_winners(summary: dict[str, Any]) -> list[Caveat]:
    """Outliers that won count in the file's totals, and may be errors. Many would change those."""
    real, auctions = summary["in_file"], summary["auctions"]
    if real.get("price_with_outliers") is None or real["price_auctions"] == auctions:
        return []
    text = (
        f"An outlier won {auctions - real['price_auctions']:,} of the auctions, so check those "
        f"rows of recovered.csv. The winning bid averaged {number(real['price_with_outliers'])} in "
        f"all {auctions:,} of the file's auctions, and it averaged {number(real['price'])} in the "
        f"{real['price_auctions']:,} of {auctions:,} auctions that no outlier won. Totals and "
        "forecasts include them all."
    )
    grave = (
        not 1 / _NOTABLE_RATIO < real["price_with_outliers"] / (real["price"] or 1) < _NOTABLE_RATIO
    )
    return [Caveat(Gravity.WARNING if grave else Gravity.NOTE, "", "outliers won auctions", text)]


def checks_of(summary: dict[str, Any]) -> list[Check]:
    real, simulated, checks = summary["in_file"], summary["simulated"], []
    # Without entry the scenario has the file's own bidders, so their numbers test nothing.
    copied = ("without_minority",) if summary.get("own_auctions") and not summary["entry"] else ()
    for key, (measure, style) in _MEASURES.items():
        if real.get(key) is not None and simulated.get(key) is not None and key not in copied:
            error, gap = real.get("errors", {}).get(key), simulated[key] - real[key]
            # A value that is the same in every resample still has the error of one auction.
            least = max(abs(real[key]), 1.0 if style is percent else 1e-12) / summary["auctions"]
            size = None if error is None else gap / max(error, least)
            texts = alike([real[key], simulated[key]], style)
            matched = bool(summary.get("matched")) and key in _MATCHED
            checks.append(Check(key, measure, texts[0], texts[1], size, matched))
    return sorted(checks, key=lambda check: -abs(check.gap or 0))


def check_table(checks: list[Check]) -> pd.DataFrame:
    rows = [
        {
            "Measure": check.measure.removeprefix("the ").capitalize(),
            "File": check.in_file,
            "Scenario": check.simulated,
            "Gap, in standard errors": "–" if check.gap is None else f"{check.gap:z.1f}",
        }
        | ({"Fitted to match": check.matched} if any(each.matched for each in checks) else {})
        for check in checks
    ]
    return pd.DataFrame(rows)
