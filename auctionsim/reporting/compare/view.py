"""A comparison in the terms that its report uses."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim.reporting.caveats import Case, caveats_of
from auctionsim.reporting.content import NOISE, Caveat, Gravity, number, percent, warnings_in
from auctionsim.reporting.run.findings import told
from auctionsim.reporting.sweep.key_words import key_words, value_words
from auctionsim.reporting.wording import words_for
from auctionsim.studies.compare.metrics import ON_OFFER
from auctionsim.studies.compare.result import Comparison

_PERCENT_KEYS = ("preference", "share", "fraction", "participation")
_LONGEST_NAME = 90
#: The report says these caveats in its own way.
_SAID = ("work left unawarded", "fitted scenario")
#: Rules whose awarded parts differ by less than this count as buying the same work.
_SAME_WORK = 0.005
_UNITS = ((1e9, " billion"), (1e6, " million"))
_ENDS = ("", "_low", "_high")


class Alternative(NamedTuple):
    """A rule's effect under one other assumption of the fit. It is NaN if that could not be run."""

    changes: dict[str, Any]
    share_change: float
    money_change: float

    @property
    def is_about_entry(self) -> bool:
        return "ceiling" not in self.changes


class ComparisonView:
    """Rules go by their index in the summary's `rules`. The first is the baseline."""

    def __init__(self, result: Comparison) -> None:
        self.result, self.summary = result, result.summary
        self.rules, self.responses = self.summary["rules"], self.summary["responses"]
        self.purchase, self.goal = self.summary["procurement"], self.summary["target"]
        #: What the summary says about the fit; empty for any other scenario.
        self.fit: dict[str, Any] = self.summary["fit"] or {}
        self.resampled = self.summary["intervals_from"] == "resamples"
        self.has_groups = self.fit.get("has_groups", True)
        self.favoured = words_for(self.rules[0]["summary"]).favoured
        self.effects = _with_shares_on_offer(result.effects)
        self.curve = None if result.curve is None else _with_shares_on_offer(result.curve)
        by_size = "price_by_size" if "price_by_size" in result.effects else "unit_price"
        #: The metric by which rules are dearer or cheaper, and the word for it.
        self.money, self.noun = (by_size, "price") if self.purchase else ("revenue", "revenue")
        self.things = "contracts" if self.purchase else "items"
        self._names = value_words([each["label"] for each in self.rules], _LONGEST_NAME)

    def row(self, rule: int, response: int = -1) -> Any:
        count = len(self.responses)
        return self.effects.iloc[rule * count + response % count]

    def solved(self, rule: int) -> Any:
        """The rule's row of the `comparison` table."""
        return self.result.comparison.iloc[rule - (not self.rules[0]["given"])]

    def tried(self, rule: int) -> pd.DataFrame:
        """The settings that the search for the goal tried under this rule."""
        assert self.curve is not None
        return self.curve[self.curve["rule"] == self.rules[rule]["label"]]

    def name(self, rule: int, with_setting: bool = True) -> str:
        own = self.rules[rule]
        name = self._names[own["label"]]
        if not own["given"]:
            return f"{name} as it stands" if self._stands else name
        for value in own["setting"].values() if with_setting else ():
            name += " of" if name.endswith(self.key) else f" with {self.key}"
            name += f" {self.setting([value])[0]}"
        return name

    @property
    def baseline(self) -> str:
        """As in "against 20% ..."."""
        if not self.rules[0]["given"] and self._stands:
            return "as things stand"
        return f"under {self.name(0)}" + " in the changed market" * self.market_changed

    @property
    def market_changed(self) -> bool:
        return bool(self.summary.get("market_changed"))

    @property
    def _stands(self) -> bool:
        """Whether the scenario's own rule and market are those of its file, if it has one."""
        anchored = self.fit.get("anchored")
        return not anchored or (self.rules[0]["in_force"] and not self.market_changed)

    @property
    def key(self) -> str:
        return key_words([self.goal["key"]])[self.goal["key"]]

    def setting(self, values: list[float]) -> list[str]:
        style = percent if self.goal["key"].endswith(_PERCENT_KEYS) else number
        return [style(value) for value in values]

    def change(self, rule: int, response: int = -1) -> list[float]:
        """The change in `money` as a part of the baseline's, and the ends of its interval."""
        base = self.row(0, response)[self.money] or np.nan
        return [end / base for end in ends_of(self.row(rule, response), f"{self.money}_difference")]

    def alternatives(self, rule: int) -> list[Alternative]:
        found = []
        for other in self.summary["other_assumptions"]:
            if "figures" not in other:
                found.append(Alternative(other["wishes"], np.nan, np.nan))
                continue
            pair = pd.DataFrame([other["figures"][0], other["figures"][rule]], dtype=float)
            share, money = (_with_shares_on_offer(pair)[n] for n in ("share_on_offer", self.money))
            changes = share[1] - share[0], money[1] / (money[0] or np.nan) - 1
            found.append(Alternative(other["wishes"], *changes))
        return found

    def across_entry(self, rule: int) -> tuple[list[float], list[float]] | None:
        """The least and greatest change in the share, and in money, across assumptions on entry."""
        own = self.row(rule)["share_on_offer_difference"], self.change(rule)[0]
        others = [each[1:] for each in self.alternatives(rule) if each.is_about_entry]
        changes = pd.DataFrame([own, *others])
        if changes[1].count() < 2:
            return None
        return [changes[0].min(), changes[0].max()], [changes[1].min(), changes[1].max()]

    @cached_property
    def caveats(self) -> list[list[Caveat]]:
        """By rule, the caveats of its run that bear on its money."""
        return [self._caveats_on(rule) for rule in self.rules]

    def _caveats_on(self, rule: dict[str, Any]) -> list[Caveat]:
        scenario = self.result.scenario.with_overrides({"mechanism": rule["mechanism"]})
        summary = rule["summary"] | {"intervals_from": "rounds"}  # ours come from the seeds
        return [
            caveat
            for caveat in caveats_of(Case(scenario, summary))
            if caveat.about == "money" and caveat.gravity < Gravity.NOTE
            if caveat.brief not in _SAID
        ]

    def warning(self, rule: int) -> str:
        """In brief, why the rule's difference from the baseline would mislead; or nothing."""
        return warnings_in(self.caveats[0] + self.caveats[rule])

    def awards_other_amount(self, rule: int) -> bool:
        return bool(abs(self.row(rule)["awarded"] - self.row(0)["awarded"]) > _SAME_WORK)

    def other_work(self, rule: int) -> bool:
        """Whether the rule's price is for other work than the baseline's."""
        return bool(self.purchase and self.awards_other_amount(rule))

    def with_intervals(self, text: str) -> str:
        covers = "which include the uncertainty of the fit" if self.resampled else NOISE
        return f"{text}, with 95% intervals ({covers})"


def _with_shares_on_offer(table: pd.DataFrame) -> pd.DataFrame:
    """Earlier releases saved only shares of what was awarded, so the others get no intervals."""
    if "share_on_offer" in table:
        return table
    added = {}
    for share, on_offer in ON_OFFER.items():
        added[on_offer] = level = (table[share] * table["awarded"]).fillna(0.0)
        if "response" in table:
            added[f"{on_offer}_difference"] = level - level.groupby(table["response"]).transform(
                "first"
            )
    return table.assign(**added)


def ends_of(row: Any, name: str) -> list[float]:
    """A metric and the ends of its interval."""
    return [row.get(f"{name}{end}", np.nan) for end in _ENDS]


def ranged(ends: list[float], style: Any) -> str:
    """A value, with its interval in brackets if it has one."""
    return told(dict(zip(("mean", "low", "high"), ends, strict=True)), style, "{}")


def signed_percent(fraction: float | None) -> str:
    return "–" if fraction is None or np.isnan(fraction) else f"{fraction:+z.2%}"


def points(fraction: float | None) -> str:
    return "–" if fraction is None or np.isnan(fraction) else f"{100 * fraction:+z.1f}"


def amounts(ends: list[float], sign: str = "+") -> str:
    """An amount of money with any interval, in one unit that keeps them short."""
    if np.isnan(ends[0]):
        return "–"
    largest = np.nanmax(np.abs(ends))
    unit, word = next(((u, w) for u, w in _UNITS if largest >= u), (1.0, ""))
    decimals = max(2 - int(np.floor(np.log10(largest / unit))), 0) if largest else 0
    mean, *interval = (f"{each / unit:{sign}z,.{decimals}f}" for each in ends)
    return mean + word + (f" ({' to '.join(interval)})" if len(set(interval)) > 1 else "")
