"""The recorder's tables and users' reporters, in the shape of a Mesa DataCollector."""

from collections.abc import Mapping
from typing import Any

import mesa
import numpy as np
import pandas as pd

from auctionsim.agents import Bidder
from auctionsim.errors import AuctionError, shown
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.recording.firm_table import in_order
from auctionsim.simulation.recording.latest import LatestRound
from auctionsim.simulation.recording.metrics import is_optional
from auctionsim.simulation.recording.recorder import Recorder

from .clock import HAS_EVENTS
from .reporters import Reporters

ReporterMap = Mapping[str, Any]


def require_dictionaries(*given: Any) -> None:
    """Check the type of the model's three arguments for reporters."""
    for kind, reporters in zip(("model", "agent", "agenttype"), given, strict=True):
        if reporters and not isinstance(reporters, Mapping):
            raise AuctionError(f"{kind}_reporters is {shown(reporters)}; give a dictionary")


class Collector(mesa.DataCollector):
    """Holds the `rounds` and `bidders` tables, with any reporters of the user's as extra columns.

    The model fills it. Calling `collect` again in a round replaces what the reporters gave.
    """

    def __init__(
        self,
        engine: Engine,
        model_reporters: ReporterMap | None,
        agent_reporters: ReporterMap | None,
        agenttype_reporters: Mapping[type, ReporterMap] | None,
    ) -> None:
        super().__init__()
        self._recorder: Recorder = engine.recorder
        self._latest: LatestRound = engine.latest
        self._replications, self._admissions = engine.replications, engine.admissions
        self._cached: dict[str, Any] = {}
        built_in = ("group", *engine.recorder.bidder_names())
        taken = [name for name in self._recorder.names if not is_optional(name)]
        self._of_model = Reporters("model_reporters", model_reporters, taken)
        taken = ["round", "replication", "bidder", *built_in]
        self._of_bidders = Reporters("agent_reporters", agent_reporters, taken)
        if agent_reporters and not self._recorder.record_bidders:
            raise AuctionError("agent_reporters add to the bidders table; set record_bidders=True")
        self._of_types = {}
        for kind, reporters in (agenttype_reporters or {}).items():
            if not (isinstance(kind, type) and issubclass(kind, mesa.Agent)):
                raise AuctionError(
                    f"agenttype_reporters has the key {shown(kind)}; give a class of agents"
                )
            self._of_types[kind] = Reporters("agenttype_reporters", reporters, ())
        self.has_reporters = bool(model_reporters or agent_reporters or agenttype_reporters)

        self.model_reporters = {name: name for name in self._recorder.names} | self._of_model.given
        if self._recorder.record_bidders:
            self.agent_reporters = {name: name for name in built_in} | self._of_bidders.given
        self.agenttype_reporters = {kind: each.given for kind, each in self._of_types.items()}
        self._agent_records = _AgentRecords(self.records_of)

    def __repr__(self) -> str:
        kinds = len(self.model_reporters), len(self.agent_reporters)
        return "<DataCollector of {} model and {} agent variables>".format(*kinds)

    def collect(self, model: Any) -> None:
        """Run the user's reporters on the round just played."""
        batch = self._latest.batch
        if not (self.has_reporters and batch and self._recorder.is_kept(batch.last_round)):
            return
        round, columns = batch.last_round, self._latest.columns
        self._cached = {}
        self._of_model.run(round, {0: model})
        # Those who left after the sale still have their row in this round.
        self._of_bidders.run(round, columns.agents)
        if self._of_types:
            self._collect_types(round, [*columns.agents.values(), *model.agents])

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        """The `rounds` table."""
        return self._reported(self._recorder.rounds_table(), self._of_model)

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """The `bidders` table, indexed by Step and AgentID as Mesa's are."""
        table = self._bidder_table()
        keys = [table["round"], table["bidder"]]
        return table.set_axis(pd.MultiIndex.from_arrays(keys, names=["Step", "AgentID"]))

    def get_agenttype_vars_dataframe(self, agent_type: type) -> pd.DataFrame:
        """What the reporters of this class gave. For `Bidder`, by default the `bidders` table."""
        if agent_type not in self._of_types and issubclass(Bidder, agent_type):
            return self.get_agent_vars_dataframe()
        return super().get_agenttype_vars_dataframe(agent_type)

    def get_table_dataframe(self, table_name: str) -> pd.DataFrame:
        """In a scenario with histories, "firms" has one row for each firm so far."""
        dynamics = self._admissions.dynamics
        if table_name == "firms" and dynamics and self._recorder.layout.features.histories:
            return in_order([dynamics.table.gone(), dynamics.table.present()], self._replications)
        return super().get_table_dataframe(table_name)

    def drain(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the `rounds` and `bidders` tables so far, and forget their rows."""
        bidders = self._bidder_table() if self._recorder.record_bidders else None
        rounds = self._reported(self._recorder.rounds_table(take=True), self._of_model)
        self._of_model.forget()
        self._of_bidders.forget()
        self._cached = {}
        return rounds, bidders

    # `batch_run` and SolaraViz read what follows. Mesa's constructor sets the two properties.

    @property
    def model_vars(self) -> dict[str, Any]:
        """Each column with one entry per recorded round; an array where there are replications."""
        cached = self._cache()
        if "model_vars" not in cached:
            size, columns = self._replications, self._recorder.columns()
            lists = {
                name: view.tolist() if size == 1 else list(view.reshape(-1, size).copy())
                for name, view in columns.items()
                if name in self._recorder.names
            }
            rounds = self._collection_steps
            for name, reports in self._of_model.reports.items():
                lists[name] = [reports.get(round, {}).get(0) for round in rounds]
            cached["model_vars"] = lists
        return cached["model_vars"]

    @model_vars.setter
    def model_vars(self, _: Any) -> None:
        pass

    @property
    def _collection_steps(self) -> list[int]:
        cached = self._cache()
        if "rounds" not in cached:
            cached["rounds"] = self._recorder.columns()["round"][:: self._replications].tolist()
        return cached["rounds"]

    @_collection_steps.setter
    def _collection_steps(self, _: Any) -> None:
        pass

    def records_of(self, step: int) -> list[tuple[Any, ...]]:
        """The bidders' rows of a round; Mesa 3.3 asks for it by its position among those kept."""
        if not self._recorder.record_bidders:
            return []
        cached = self._cache()
        if "bidders" not in cached:
            cached["bidders"] = self._bidder_table()
        table, wanted = cached["bidders"], step if HAS_EVENTS else self._collection_steps[step]
        start, end = table["round"].searchsorted([wanted, wanted + 1])
        rows = table.iloc[start:end][["round", "bidder", *self.agent_reporters]]
        return list(rows.itertuples(index=False, name=None))

    def _cache(self) -> dict[str, Any]:
        self._recorder.flush()
        if self._cached.get("rows") != len(self._recorder):
            self._cached = {"rows": len(self._recorder)}
        return self._cached

    def _collect_types(self, round: int, agents: list[mesa.Agent]) -> None:
        records = self._agenttype_records[round] = {}
        for kind, reporters in self._of_types.items():
            chosen = {agent.unique_id: agent for agent in agents if issubclass(type(agent), kind)}
            reporters.run(round, chosen)
            columns = [reports.pop(round) for reports in reporters.reports.values()]
            records[kind] = [
                (round, key, *(each[key] for each in columns)) for key in sorted(chosen)
            ]

    def _bidder_table(self) -> pd.DataFrame:
        return self._reported(self._recorder.bidder_table(), self._of_bidders)

    def _reported(self, table: pd.DataFrame, reporters: Reporters) -> pd.DataFrame:
        if reporters.given:
            keys = table.get("bidder", np.zeros(len(table), int))
            replications = table.get("replication", keys)
            cells = table["round"].tolist(), keys.tolist(), replications.tolist()
            for name in reporters.given:
                table[name] = reporters.column(name, *cells, self._replications)
        return table


class _AgentRecords:
    """Mesa's `{step: [(step, agent id, *reports)]}`, made on demand."""

    def __init__(self, records_of: Any) -> None:
        self._records_of = records_of

    def get(self, step: int, default: Any = None) -> Any:
        return self._records_of(step) or default
