"""A Mesa DataCollector that takes whole blocks of rounds."""

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np
import pandas as pd

from ..errors import AuctionError, suggest, users_code
from . import clock
from .block import Block, joined
from .metrics import Columns, bidder_metrics, bidder_table, round_keys, round_metrics
from .store import ColumnStore

if TYPE_CHECKING:
    from .model import AuctionModel

# Single rounds wait until this many cells can be tabulated together.
_BATCH_CELLS = 20_000


class Collector(mesa.DataCollector):
    """Holds the `rounds` and `bidders` tables, with any reporters of the user's as extra columns.

    The model feeds it: there is no need to call `collect`.
    """

    def __init__(
        self,
        model: "AuctionModel",
        record_bidders: bool,
        model_reporters: Mapping[str, Any] | None,
        agent_reporters: Mapping[str, Any] | None,
    ) -> None:
        self._model = model
        self._record_bidders = record_bidders
        self._waiting: list[Block] = []
        self._waiting_cells = 0
        self._reported_round = 0
        self._lists: tuple[int, dict[str, Any]] = (-1, {})
        #: Called with every block and its round metrics, thinned out or not.
        self._listeners: list[Callable[[Block, Columns], None]] = []
        super().__init__()
        empty = model._block
        metrics = round_metrics(model.market, empty)
        self._rounds = ColumnStore(round_keys(np.arange(0), model.replications) | metrics)
        self._bidder_metrics = list(bidder_metrics(model.market, empty))
        self._blocks: list[Block] = []

        self._own_model = self._checked("model", model_reporters, [*self._rounds.names])
        taken = ["round", "replication", "bidder", "group", *self._bidder_metrics]
        self._own_agent = self._checked("agent", agent_reporters, taken)
        if self._own_agent and not record_bidders:
            raise AuctionError("agent_reporters add to the bidders table; set record_bidders=True")
        self._reports: dict[str, list[Any]] = {name: [] for name in self._own_model}
        self._agent_reports: dict[str, list[Any]] = {name: [] for name in self._own_agent}
        self.model_reporters = {name: name for name in self._rounds.names} | self._own_model
        if record_bidders:
            built_in = {name: name for name in ("group", *self._bidder_metrics)}
            self.agent_reporters = built_in | self._own_agent
        self._agent_records = _AgentRecords(self)

    def collect(self, model: "AuctionModel") -> None:
        """Run the user's reporters on the round just played, once."""
        if not self._has_own_reporters() or model.round == self._reported_round:
            return
        self._reported_round = model.round
        if not self._is_kept(model.round):
            return
        # A reporter that fails leaves its cells empty, so that later rows stay in line.
        for column in self._reports.values():
            column.append(None)
        for column in self._agent_reports.values():
            column.append([None] * len(model.bidders))
        for name, reporter in self._own_model.items():
            self._reports[name][-1] = _report(name, reporter, model)
        for name, reporter in self._own_agent.items():
            self._agent_reports[name][-1] = [_report(name, reporter, b) for b in model.bidders]

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        """The `rounds` table."""
        self._flush()
        return self._with_model_reports(self._rounds.frame())

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """The `bidders` table, indexed by Step and AgentID as Mesa's are."""
        table = self._bidder_table()
        keys = [table["round"], table["bidder"]]
        return table.set_axis(pd.MultiIndex.from_arrays(keys, names=["Step", "AgentID"]))

    def get_agenttype_vars_dataframe(self, agent_type: type) -> pd.DataFrame:
        if isinstance(self._model.bidders[0], agent_type):
            return self.get_agent_vars_dataframe()
        return super().get_agenttype_vars_dataframe(agent_type)

    # `batch_run` and SolaraViz read the next three attributes, which Mesa's constructor sets.

    @property
    def model_vars(self) -> dict[str, Any]:
        """Each column with one entry a recorded round; an array where there are replications."""
        model = self._model
        if self._lists[0] != model.round:
            self._flush()
            size = model.replications
            views = {name: self._rounds.view(name) for name in self._rounds.names}
            columns = {
                name: view.tolist() if size == 1 else list(view.reshape(-1, size).copy())
                for name, view in views.items()
            }
            self._lists = (model.round, columns | self._reports)
        return self._lists[1]

    @model_vars.setter
    def model_vars(self, _: Any) -> None:
        pass

    @property
    def _collection_steps(self) -> list[int]:
        rounds = self.model_vars["round"]
        return rounds if self._model.replications == 1 else [int(each[0]) for each in rounds]

    @_collection_steps.setter
    def _collection_steps(self, _: Any) -> None:
        pass

    def _checked(
        self, kind: str, reporters: Mapping[str, Any] | None, taken: list[str]
    ) -> dict[str, Any]:
        for name, reporter in (reporters or {}).items():
            if name in taken:
                raise AuctionError(f"{kind}_reporters has {name!r}, a built-in column; rename it")
            if not (isinstance(reporter, str | list) or callable(reporter)):
                raise AuctionError(
                    f"{kind}_reporters[{name!r}] is {reporter!r}; give a function or the name "
                    "of an attribute"
                )
        return dict(reporters or {})

    def _has_own_reporters(self) -> bool:
        return bool(self._own_model or self._own_agent)

    def _is_kept(self, rounds: Any) -> Any:
        config = self._model.config
        return (rounds % config.record_every == 0) | (rounds == config.rounds)

    def _expect(self, last_round: int) -> None:
        """Make room at once for the rounds up to `last_round`."""
        model = self._model
        kept = (last_round - model.round) // model.config.record_every + 1
        self._rounds.reserve(kept * model.replications)

    def _receive(self, block: Block) -> None:
        self._waiting.append(block)
        self._waiting_cells += block.values.size
        if self._waiting_cells >= _BATCH_CELLS:
            self._tabulate()

    def _flush(self) -> None:
        self._model._hand_over()
        if self._waiting:
            self._tabulate()

    def _tabulate(self) -> None:
        block = joined(self._waiting)
        metrics = round_metrics(self._model.market, block)
        self._waiting, self._waiting_cells = [], 0
        for listener in self._listeners:
            listener(block, metrics)
        rounds = np.arange(block.first_round, block.last_round + 1)
        if self._model.config.record_every > 1:
            kept = self._is_kept(rounds)
            rounds, rows = rounds[kept], np.flatnonzero(np.repeat(kept, block.replications))
            metrics = {name: column[rows] for name, column in metrics.items()}
            block = block.only(rows)
        self._rounds.append(round_keys(rounds, block.replications) | metrics)
        if self._record_bidders:
            self._blocks.append(block)

    def _with_model_reports(self, table: pd.DataFrame) -> pd.DataFrame:
        size = self._model.replications
        for name, reports in self._reports.items():
            table[name] = [cell for report in reports for cell in _spread(report, size)]
        return table

    def _bidder_table(self) -> pd.DataFrame:
        if not self._record_bidders:
            raise AuctionError("the bidders table was not recorded; pass record_bidders=True")
        self._flush()
        model = self._model
        self._blocks = [joined(self._blocks or [model._block.between(1, 0)])]
        keys = {key: self._rounds.view(key) for key in round_keys([], model.replications)}
        table = bidder_table(model.market, keys, bidder_metrics(model.market, self._blocks[0]))
        for name, rounds in self._agent_reports.items():
            table[name] = [
                cell
                for reports in rounds
                for row in zip(
                    *(_spread(each, model.replications) for each in reports), strict=True
                )
                for cell in row
            ]
        return table

    def _drain(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Both tables so far, which the collector then forgets."""
        bidders = self._bidder_table() if self._record_bidders else None
        self._flush()
        rounds = self._with_model_reports(self._rounds.take())
        self._blocks = []
        for reports in (*self._reports.values(), *self._agent_reports.values()):
            reports.clear()
        return rounds, bidders


class _AgentRecords:
    """Mesa's `{step: [(step, agent id, *reports)]}`, made on demand for `batch_run`."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector
        self._table: tuple[int, pd.DataFrame | None] = (-1, None)

    def keys(self) -> list[int]:
        return self._collector._collection_steps

    def get(self, step: int, default: Any = None) -> Any:
        collector = self._collector
        if not collector._record_bidders:
            return default
        played, table = self._table
        if table is None or played != collector._model.round:
            table = collector._bidder_table()
            self._table = (collector._model.round, table)
        wanted = step if clock.labels_steps_from_one() else step + 1
        start, end = table["round"].searchsorted([wanted, wanted + 1])
        rows = table.iloc[start:end][["round", "bidder", *collector.agent_reporters]]
        return list(rows.itertuples(index=False, name=None))


def _report(name: str, reporter: Any, subject: Any) -> Any:
    """Call a reporter in any of Mesa's forms: attribute, function, method, [function, args]."""
    if isinstance(reporter, str):
        if not hasattr(subject, reporter):
            model = getattr(subject, "model", subject)
            known = [
                *dir(subject),
                *(model.datacollector._rounds.names if model is subject else ()),
            ]
            remedy = suggest(reporter, {key for key in known if not key.startswith("_")})
            raise AuctionError(f"reporter {name!r} names the unknown {reporter!r}; {remedy}")
        return copy.deepcopy(getattr(subject, reporter))
    is_model = isinstance(subject, mesa.Model)
    with users_code(f"reporter {name!r}"):
        if isinstance(reporter, list):
            call = partial(reporter[0], *(() if is_model else (subject,)), *reporter[1])
        elif is_model and inspect.ismethod(reporter) and not inspect.signature(reporter).parameters:
            call = partial(reporter)
        else:
            call = partial(reporter, subject)
        return copy.deepcopy(call())


def _spread(report: Any, replications: int) -> list[Any]:
    """A report's cell in each replication: its own entry if it has one each, else all of it."""
    if replications > 1 and isinstance(report, np.ndarray) and report.shape == (replications,):
        return report.tolist()
    return [report] * replications
