"""A comparison in the terms that its report uses."""

from functools import cached_property
from typing import Any

import numpy as np

from auctionsim.reporting.caveats import Case, caveats_of
from auctionsim.reporting.content import NOISE, Caveat, Gravity, number, percent, warnings_in
from auctionsim.reporting.run.findings import told
from auctionsim.reporting.sweep.key_words import key_words, value_words
from auctionsim.reporting.wording import words_for
from auctionsim.studies.compare.result import Comparison

_PERCENT_KEYS = ("preference", "share", "fraction", "participation")
_LONGEST_NAME = 90
#: The report says these caveats in its own way.
_SAID = ("work left unawarded", "fitted scenario")
#: Rules that award parts as near as this are taken to buy the same work.
_SAME_WORK = 0.005


class ComparisonView:
    """Rules go by their place in the summary's `rules`. The first is the reference."""

    def __init__(self, result: Comparison) -> None:
        self.result, self.summary = result, result.summary
        self.rules, self.ways = self.summary["rules"], self.summary["responses"]
        self.purchase, self.goal = self.summary["procurement"], self.summary["target"]
        self.words = words_for(self.rules[0]["summary"])
        self._names = value_words([each["label"] for each in self.rules], _LONGEST_NAME)
        by_size = "price_by_size" if "price_by_size" in result.effects else "unit_price"
        #: The figure by which rules are dearer or cheaper, and its name.
        self.money, self.noun = (by_size, "price") if self.purchase else ("revenue", "revenue")
        self.things = "contracts" if self.purchase else "items"
        self.fitted = self.summary["intervals_from"] == "resamples"

    def row(self, rule: int, way: int = -1) -> Any:
        return self.result.effects.iloc[rule * len(self.ways) + way % len(self.ways)]

    def solved(self, rule: int) -> Any:
        """Its row of the `comparison` table."""
        return self.result.comparison.iloc[rule - (not self.rules[0]["given"])]

    def name(self, rule: int, with_setting: bool = True) -> str:
        own = self.rules[rule]
        name = self._names[own["label"]]
        if not own["given"]:
            return f"{name} as it stands"
        for value in own["setting"].values() if with_setting else ():
            name += " of" if name.endswith(self.key) else f" with {self.key}"
            name += f" {self.setting([value])[0]}"
        return name

    @property
    def reference(self) -> str:
        return f"under {self.name(0)}" if self.rules[0]["given"] else "as things stand"

    @property
    def key(self) -> str:
        return key_words([self.goal["key"]])[self.goal["key"]]

    def setting(self, values: list[float]) -> list[str]:
        style = percent if self.goal["key"].endswith(_PERCENT_KEYS) else number
        return [style(value) for value in values]

    def change(self, rule: int, way: int = -1) -> list[float]:
        """In the `money`, as a part of the reference's; and the ends of its interval."""
        row, base = self.row(rule, way), self.row(0, way)[self.money] or np.nan
        return [row[f"{self.money}_difference{end}"] / base for end in ("", "_low", "_high")]

    @cached_property
    def caveats(self) -> list[list[Caveat]]:
        """By rule, those that bear on its money."""
        return [self._caveats_on(rule) for rule in self.rules]

    def _caveats_on(self, rule: dict[str, Any]) -> list[Caveat]:
        scenario = self.result.scenario.with_overrides({"mechanism": rule["mechanism"]})
        summary = rule["summary"] | {"intervals_from": "rounds"}  # they come from the seeds
        return [
            caveat
            for caveat in caveats_of(Case(scenario, summary))
            if caveat.about == "money" and caveat.gravity < Gravity.NOTE
            if caveat.brief not in _SAID
        ]

    def warning(self, rule: int) -> str:
        """In brief, why its difference from the reference would mislead; or nothing."""
        return warnings_in(self.caveats[0] + self.caveats[rule])

    def other_work(self, rule: int) -> bool:
        """Whether its price is for other work than the reference's."""
        gap = self.row(rule)["awarded"] - self.row(0)["awarded"]
        return bool(self.purchase and abs(gap) > _SAME_WORK)

    def with_intervals(self, text: str) -> str:
        covers = "which include the uncertainty of the fit" if self.fitted else NOISE
        return f"{text}, with 95% intervals ({covers})"


def ends_of(row: Any, name: str) -> list[float]:
    return [row[f"{name}{end}"] for end in ("", "_low", "_high")]


def ranged(figures: list[float], style: Any) -> str:
    """A figure, with its interval in brackets if it has one."""
    return told(dict(zip(("mean", "low", "high"), figures, strict=True)), style, "{}")


def signed_percent(fraction: float | None) -> str:
    return "–" if fraction is None or np.isnan(fraction) else f"{fraction:+z.2%}"


def points(fraction: float | None) -> str:
    return "–" if fraction is None or np.isnan(fraction) else f"{100 * fraction:+z.1f}"


def amounts(figures: list[float]) -> str:
    """A change in money with its interval, in one unit that keeps them short."""
    if np.isnan(figures[0]):
        return "–"
    largest = np.nanmax(np.abs(figures))
    unit, word = next(((u, w) for u, w in _UNITS if largest >= u), (1.0, ""))
    decimals = max(2 - int(np.floor(np.log10(largest / unit))), 0) if largest else 0
    mean, low, high = (f"{each / unit:+z,.{decimals}f}" for each in figures)
    return mean + word + f" ({low} to {high})" * (low != high)


_UNITS = ((1e9, " billion"), (1e6, " million"))
