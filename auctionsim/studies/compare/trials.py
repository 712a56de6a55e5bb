"""One job of a comparison: several scenarios on one seed, perhaps after fitting again."""

import json
import warnings
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, DoubtfulValue, located
from auctionsim.scenario.schema import Scenario
from auctionsim.studies.runner.resumable import Answer
from auctionsim.studies.sweep.job import Job, perform
from auctionsim.studies.sweep.settings import pooled

from .anchoring import Tables, forecast
from .metrics import Metrics, metrics_of
from .subject import Fit


class TrialSetting(NamedTuple):
    """One rule under one response of the bidders."""

    label: str
    #: Its scenario.
    tables: Tables
    #: The user's changes to fitted keys, to be applied again after a new fit.
    overrides: dict[str, Any]


class Trial(NamedTuple):
    """Some settings, all to be run on the same draws."""

    number: int
    seed: int
    settings: list[TrialSetting]
    #: The fit on whose file the results are anchored, if any.
    fit: Fit | None = None
    #: Whether to fit again first: to resampled auctions, or under other assumptions.
    resample: bool = False
    assumptions: dict[str, Any] | None = None
    #: For how many of the first settings the run's summary is wanted too.
    summaries: int = 0


def run_trial(trial: Trial) -> Answer:
    """The metrics of each setting as `figures`, with the `summaries`; or the cause of a failure."""
    with warnings.catch_warnings():
        # A preference of 200% that a search tries is no typing error.
        warnings.filterwarnings("ignore", ".* which means ", DoubtfulValue)
        return _answer(trial)


def _answer(trial: Trial) -> Answer:
    runs, figures, summaries = _Runs(trial.number), [], []
    try:
        fit = _fit_for(trial)
        for index, setting in enumerate(trial.settings):
            tables = _tables_for(setting, fit, trial.fit) | {"seed": trial.seed}
            with located(f"with {setting.label}"):
                figures.append(forecast(fit, tables, runs.metrics) if fit else runs.metrics(tables))
                if index < trial.summaries:
                    summaries.append(pooled([runs.summary(tables)]))
    except AuctionError as error:
        return str(error)
    return {"kind": "run", "figures": figures, "summaries": summaries}


def required(answer: Answer) -> dict[str, Any]:
    if isinstance(answer, str):
        raise AuctionError(answer)
    return answer


def _fit_for(trial: Trial) -> Fit | None:
    if trial.fit and trial.resample:
        return trial.fit.resampled(trial.seed)
    return trial.fit.assuming(trial.assumptions) if trial.fit and trial.assumptions else trial.fit


def _tables_for(setting: TrialSetting, fit: Fit | None, original: Fit | None) -> Tables:
    if fit is None or original is None:
        return setting.tables
    tables = fit.applied_to(setting.tables, setting.overrides)
    # A resample may lack the most crowded auction. The firms that the user added stay as many.
    blocks = zip(tables["bidders"], fit.tables["bidders"], original.tables["bidders"], strict=False)
    for block, new, old in blocks:
        wanted = block.get("count", 1)
        block["count"] = min(wanted, new["count"]) + max(wanted - old["count"], 0)
    return tables


class _Runs:
    """Runs scenarios for one trial, and each distinct one only once."""

    def __init__(self, number: int) -> None:
        self._number = number
        self._summaries: dict[str, dict[str, Any]] = {}

    def summary(self, tables: Tables) -> dict[str, Any]:
        if (key := json.dumps(tables, sort_keys=True, default=repr)) not in self._summaries:
            self._summaries[key] = required(perform(Job(self._number, tables)))
        return self._summaries[key]

    def metrics(self, tables: Tables) -> Metrics:
        return metrics_of(self.summary(tables), Scenario(**tables))
