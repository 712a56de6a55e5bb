"""The scenario that rules are compared on, and the bids that it was fitted to."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.empirical.fitting.calibration import fit_market
from auctionsim.empirical.fitting.estimation import PastRule
from auctionsim.empirical.fitting.fitted_scenario import FITTED_KEYS, digest_of
from auctionsim.empirical.fitting.market_fit import Wishes
from auctionsim.empirical.fitting.sample import Sample
from auctionsim.empirical.results import Fitted
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import read_summary
from auctionsim.market.values.streams import Purpose, stream
from auctionsim.results.loading import load_result
from auctionsim.scenario.loading import ScenarioLike, find_scenario, load_scenario
from auctionsim.scenario.schema import Scenario

_TOLD = ("file", "auctions", "scale", "procurement", "auction_format", "range", "in_file")
_TOLD_TOO = ("simulated", "common", "entry", "matched", "warnings", "within_auction_correlation")


@dataclass(frozen=True, eq=False)
class Fit:
    """All that it takes to fit again."""

    sample: Sample
    rule: PastRule
    wishes: Wishes
    #: The part of its summary that a comparison's report needs.
    about: dict[str, Any]

    @classmethod
    def of(cls, fitted: Fitted) -> "Fit":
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
        sample = Sample(
            summary["file"], names, auction, group, bids["bid"].to_numpy(), counted, auctions
        )
        keys = "procurement", "auction_format", "preference", "rivals_known"
        # Version 0.1.0 saved no wishes, and had no common factor.
        wishes = summary.get("wishes") or {"share": 0.5, "common_factor": False}
        wishes = wishes if "wishes" in summary else wishes | (summary["range"] or {})
        total = len(auctions) if summary["scale"] is None else None
        about = {key: summary.get(key) for key in (*_TOLD, *_TOLD_TOO)}
        about["sought_common"] = wishes["common_factor"]
        about["total_size"] = total if sample.size is None else float(sample.size.sum())
        return cls(sample, PastRule(*(summary[key] for key in keys)), Wishes(**wishes), about)

    def again(self, seed: int | None, **wishes: Any) -> dict[str, Any]:
        """A scenario's fitted tables, from auctions resampled on a `seed` or else from all."""
        sample, count = self.sample, len(self.sample.auctions)
        if seed is not None:
            sample = sample.of(stream(seed, Purpose.STUDY).integers(count, size=count))
        tables = tomllib.loads(fit_market(sample, self.rule, replace(self.wishes, **wishes)).text())
        return {key: tables.get(key) for key in FITTED_KEYS}

    def other_assumptions(self) -> list[dict[str, float]]:
        """Wishes, each of which changes one thing that the bids say little or nothing about."""
        others = []
        if entry := self.about["entry"]:
            spread = entry["spread"]["value"]
            others.append({"signal": 0.0 if entry["signal"] else 0.5})
            ends = {max(spread / 4, 0.01), min(2 * spread, 5.0)} - {spread}
            others += [{"entry_spread": float(f"{each:.2g}")} for each in sorted(ends)]
        if limits := self.about["range"]:
            others.append({"ceiling": float(f"{1.25 * limits['ceiling']:.3g}")})
        return others


@dataclass(frozen=True, eq=False)
class Subject:
    scenario: Scenario
    #: The user's changes to fitted keys, which every new fit gets too.
    overrides: dict[str, Any]
    fit: Fit | None
    #: It is a fit's, but its fitted keys have been changed in the file.
    edited: bool


def subject_of(source: ScenarioLike | Fitted, overrides: Mapping[str, Any]) -> Subject:
    fitted = source if isinstance(source, Fitted) else _fit_beside(source)
    given = source.scenario if isinstance(source, Fitted) else source
    scenario = load_scenario(given, overrides).with_overrides({"sweep": None})
    edited = bool(fitted and not _as_fitted(fitted))
    fit = Fit.of(fitted) if fitted and not edited else None
    return Subject(scenario, of_fitted_keys(overrides), fit, edited)


def of_fitted_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in overrides.items() if key.startswith(FITTED_KEYS)}


def _fit_beside(source: ScenarioLike) -> Fitted | None:
    if not isinstance(source, str | Path):
        return None
    path = find_scenario(source)
    if path.name != "scenario.toml" or not (path.parent / "recovered.csv").is_file():
        return None
    return load_result(path.parent) if read_summary(path.parent)["kind"] == "fit" else None


def _as_fitted(fitted: Fitted) -> bool:
    tables, summary = tomllib.loads(fitted.scenario_text), fitted.summary
    if "digest" in summary:
        return digest_of(tables) == summary["digest"]
    counts = sum(block.get("count", 1) for block in tables["bidders"])
    alike = counts == sum(group["bidders"] for group in summary["groups"].values())
    return alike and tables.get("procurement") == summary["range"] and "auctions" not in tables
