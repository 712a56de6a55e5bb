"""The `firms` table: one row per firm, written when it leaves or the run ends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Ints
from auctionsim.simulation.population.firm_state import FirmState

from .store import ColumnStore

#: The table's columns, with the names of the state that they show.
_COPIED = {
    "bidder": "number",
    "joined": "joined",
    "graduated": "graduated",
    "rounds": "rounds",
    "allocation": "total_allocation",
    "payment": "total_payment",
    "utility": "total_utility",
}


class FirmTable:
    """Collects the last state of each firm that leaves."""

    def __init__(self, firms: FirmState, groups: Sequence[str], states: Sequence[str]) -> None:
        self._firms, self._groups, self._states = firms, groups, states
        self._reasons: list[str | None] = [None]
        nobody = np.arange(0)
        self._gone = ColumnStore(self._rows(nobody, nobody, 0))

    def add(self, slots: Ints, replications: Ints, reason: str) -> None:
        if reason not in self._reasons:
            self._reasons.append(reason)
        rows = self._rows(slots, replications, self._reasons.index(reason))
        for name, space in self._gone.extend(len(slots)).items():
            space[:] = rows[name]

    def gone(self, take: bool = False) -> pd.DataFrame:
        """The firms that have left. With `take`, the table then forgets them."""
        return self._finished((self._gone.take if take else self._gone.frame)(self._gone.names))

    def present(self) -> pd.DataFrame:
        slots, replications = np.nonzero(self._firms.arrays["present"])
        return self._finished(pd.DataFrame(self._rows(slots, replications, 0)))

    def __len__(self) -> int:
        return len(self._gone)

    def _rows(self, slots: Ints, replications: Ints, reason: int) -> dict[str, np.ndarray]:
        arrays, known, cells = self._firms.arrays, self._firms.slots, (slots, replications)
        groups = [self._groups.index(known[index].group) for index in slots.tolist()]
        return {
            "replication": replications + 1,
            "group": np.array(groups, np.int64),
            "reason": np.full(len(slots), reason),
            **{column: arrays[name][cells] for column, name in _COPIED.items()},
            **{name: arrays[name][cells] if len(slots) else np.empty(0) for name in self._states},
        }

    def _finished(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows["left"] = (rows["joined"] + rows["rounds"] - 1.0).where(rows["reason"] > 0)
        rows["graduated"] = rows["graduated"].astype(float).replace(0, np.nan)
        rows["group"] = pd.Categorical.from_codes(rows["group"], self._groups)
        rows["reason"] = pd.array(np.array(self._reasons)[rows["reason"]], "string")
        first = ["replication", "bidder", "group", "joined", "left", "reason"]
        return rows[list(dict.fromkeys([*first, *rows]))]


def in_order(parts: Sequence[pd.DataFrame], replications: int) -> pd.DataFrame:
    """Sort by the round of leaving, an order in which a run can write the table as it goes."""
    rows = pd.concat(parts, ignore_index=True)
    rows = rows.sort_values(["left", "replication", "bidder"], ignore_index=True)
    return rows if replications > 1 else rows.drop(columns="replication")


def with_firm_types(firms: pd.DataFrame) -> pd.DataFrame:
    """Restore the types of a table that was read from CSV, where empty columns have none."""
    whole = ("replication", "bidder", "group", "joined", "rounds", "reason")
    firms = firms.astype({name: float for name in firms if name not in whole})
    return firms.assign(reason=firms["reason"].astype("string").replace("", pd.NA))
