"""The scenario on which rules are compared, and the bids to which it was fitted."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.empirical.fitting.fit import entry_summary, fit_market
from auctionsim.empirical.fitting.fitted_scenario import FITTED_KEYS, digest_of
from auctionsim.empirical.fitting.market_fit import Assumptions, FittedMarket
from auctionsim.empirical.fitting.sample import PastRule, Sample
from auctionsim.empirical.results import Fitted
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import read_summary
from auctionsim.market.values.streams import Purpose, stream
from auctionsim.results.loading import load_result
from auctionsim.results.migrations import fit_assumptions
from auctionsim.scenario.loading import ScenarioLike, find_scenario, load_scenario, load_setup
from auctionsim.scenario.overrides import overridden
from auctionsim.scenario.schema import Scenario

#: The keys of a fit's summary that the report of a comparison needs.
_REPORTED = (
    *("file", "auctions", "scale", "procurement", "auction_format", "range", "in_file"),
    *("simulated", "common", "entry", "matched", "warnings", "within_auction_correlation"),
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A sample of bids with the scenario fitted to it, and all that it takes to fit again."""

    sample: Sample
    rule: PastRule
    assumptions: Assumptions
    #: Each auction's common factor.
    common: Floats
    #: The scenario's `FITTED_KEYS` and its equity level, as the fit wrote them.
    tables: dict[str, Any]
    equity: dict[str, Any]
    #: The file's own rule, with its defaults written out.
    past_mechanism: dict[str, Any]

    @classmethod
    def of(
        cls, sample: Sample, rule: PastRule, assumptions: Assumptions, common: Floats, text: str
    ) -> "Fit":
        """From the text of the fitted scenario."""
        fitted = _fitted_tables(tomllib.loads(text))
        gamma = assumptions.gamma
        equity = {"share": assumptions.share} if gamma is None else {"gamma": gamma}
        whole = fitted | {"equity": equity, "mechanism": rule.mechanism()}
        resolved = load_setup(whole).resolved().to_dict()
        tables, mechanism = _fitted_tables(resolved), resolved["mechanism"]
        return cls(sample, rule, assumptions, common, tables, equity, mechanism)

    @classmethod
    def of_market(cls, market: FittedMarket) -> "Fit":
        parts = market.sample, market.rule, market.assumptions, market.found.common
        return cls.of(*parts, market.text())

    def resampled(self, seed: int) -> "Fit":
        """A new fit, to auctions drawn with replacement."""
        count = len(self.sample.auctions)
        sample = self.sample.of(stream(seed, Purpose.STUDY).integers(count, size=count))
        return Fit.of_market(fit_market(sample, self.rule, self.assumptions))

    def assuming(self, changes: Mapping[str, Any]) -> "Fit":
        """A new fit to the same auctions, under other `Assumptions`."""
        assumptions = replace(self.assumptions, **changes)
        return Fit.of_market(fit_market(self.sample, self.rule, assumptions))

    def applied_to(self, tables: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
        """A scenario's tables with this fit's in their place, and the user's `overrides` on top."""
        kept = {key: table for key, table in tables.items() if key not in FITTED_KEYS}
        return overridden(kept | deepcopy(self.tables), overrides)

    def reach(self, group: int) -> dict[str, float]:
        """A group's shares if it won every auction that it might bid in, at the prices it bid."""
        sample, own = self.sample, self.sample.counted & (self.sample.group == group)
        takes_part, paid = sample.firms[:, group] > 0, self._winning_bids
        if self.rule.procurement:
            best = pd.Series(sample.bid[own]).groupby(sample.auction[own]).min()
            paid = np.fmax(paid, best.reindex(range(len(paid))).to_numpy())
        money = paid * sample.size
        return {
            "equity_share": float(takes_part.mean()),
            "money_share": float(money[takes_part].sum() / (money.sum() or np.nan)),
        }

    @cached_property
    def _winning_bids(self) -> Floats:
        return self.sample.bid[self.rule.winners(self.sample)]


@dataclass(frozen=True, eq=False)
class Subject:
    """What `compare` was given: any scenario, or a fit."""

    scenario: Scenario
    #: The user's changes to fitted keys, which every new fit gets too.
    overrides: dict[str, Any]
    fit: Fit | None = None
    #: What the report says about the fit.
    about_fit: dict[str, Any] | None = None
    #: The scenario came from a fit, but its fitted keys have been changed in the file.
    edited: bool = False

    def other_assumptions(self, with_ceiling: bool) -> list[dict[str, Any]]:
        """Changes to the fit's `Assumptions`, each in something that the bids say little about."""
        about: dict[str, Any] = self.about_fit or {}
        others: list[dict[str, Any]] = []
        if entry := about.get("entry"):
            others.append({"signal": 0.0 if entry["signal"] else 0.5})
            spreads = np.array([own["value"] for own in entry["spreads"].values()])
            factors = [(0.25, 0.25), (2, 2), *[(0.5, 2), (2, 0.5)] * (len(spreads) > 1)]
            for pair in factors:
                changed = np.clip(spreads * pair[: len(spreads)], 0.01, 5)
                others.append({"entry_spread": [float(f"{each:.2g}") for each in changed]})
        if with_ceiling and (limits := about.get("range")):
            others.append({"ceiling": float(f"{1.25 * limits['ceiling']:.3g}")})
        return others


def subject_of(source: ScenarioLike | Fitted, overrides: Mapping[str, Any]) -> Subject:
    fitted = source if isinstance(source, Fitted) else _fit_beside(source)
    given = source.scenario if isinstance(source, Fitted) else source
    fit, about, edited = None, None, bool(fitted and not _as_fitted(fitted))
    if fitted and not edited:
        fit, about = _restored(fitted)
        given = Scenario(**fit.applied_to(fitted.scenario.to_dict(), {}))
    scenario = load_scenario(given, overrides).with_overrides({"sweep": None})
    return Subject(scenario, of_fitted_keys(overrides), fit, about, edited)


def of_fitted_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in overrides.items() if key.startswith(FITTED_KEYS)}


def _fitted_tables(tables: dict[str, Any]) -> dict[str, Any]:
    return {key: tables[key] for key in FITTED_KEYS if key in tables}


def _restored(fitted: Fitted) -> tuple[Fit, dict[str, Any]]:
    """The fit behind a saved result, and what the report says about it."""
    summary, sample = fitted.summary, _sample_of(fitted)
    keys = "procurement", "auction_format", "preference", "rivals_known"
    rule = PastRule(*(summary[key] for key in keys))
    assumptions = Assumptions(**fit_assumptions(summary))
    about = {key: summary.get(key) for key in _REPORTED}
    if summary.get("own_auctions"):
        common = np.ones(len(sample.auctions))
        common[sample.auction] = fitted.recovered.get("common", 1.0)
        fit = Fit.of(sample, rule, assumptions, common, fitted.scenario_text)
    else:  # its scenario makes up its auctions, so the saved bids are fitted afresh
        fit = Fit.of_market(market := fit_market(sample, rule, assumptions))
        about |= {"refitted": True, "entry": entry_summary(market), "simulated": {}}
        about["range"] = fit.tables.get("procurement")
    sizes_known = sample.has_sizes or summary["scale"] is None
    return fit, about | {
        "anchored": True,
        "has_groups": sample.has_groups,
        "reach": fit.reach(0) if sample.has_groups else None,
        "sought_common": assumptions.common_factor,
        "total_size": float(sample.size.sum()) if sizes_known else None,
    }


def _sample_of(fitted: Fitted) -> Sample:
    summary, bids = fitted.summary, fitted.recovered
    names, auction = tuple(summary["groups"]), pd.factorize(bids["auction"])[0]
    auctions = pd.DataFrame(index=range(summary["auctions"]))
    if fitted.auctions is not None:
        auctions = fitted.auctions.drop(columns=["auction", "auction_class"])
    if len(bids) != summary["bids"] or auction.max() + 1 != len(auctions):
        raise AuctionError(
            f"recovered.csv and auctions.csv no longer hold the {summary['bids']:,} bids in "
            f"{summary['auctions']:,} auctions that were fitted; restore them, or fit again"
        )
    group = pd.Categorical(bids["group"], names).codes.astype(np.intp)
    counted = (bids["status"] != "repeat").to_numpy()
    return Sample(summary["file"], names, auction, group, bids["bid"].to_numpy(), counted, auctions)


def _fit_beside(source: ScenarioLike) -> Fitted | None:
    """The fit whose folder holds this scenario file, if any."""
    if not isinstance(source, str | Path):
        return None
    path = find_scenario(source)
    if path.name != "scenario.toml" or not any(path.parent.glob("recovered.*")):
        return None
    return load_result(path.parent) if read_summary(path.parent)["kind"] == "fit" else None


def _as_fitted(fitted: Fitted) -> bool:
    """Whether the scenario's fitted keys are still as the fit wrote them."""
    tables, summary = tomllib.loads(fitted.scenario_text), fitted.summary
    if "digest" in summary:
        return digest_of(tables) == summary["digest"]
    counts = sum(block.get("count", 1) for block in tables["bidders"])
    alike = counts == sum(group["bidders"] for group in summary["groups"].values())
    return alike and tables.get("procurement") == summary["range"] and "auctions" not in tables
