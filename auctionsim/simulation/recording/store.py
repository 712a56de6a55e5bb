"""Memory for tables that grow at the end."""

from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats

Columns = dict[str, Any]

# A shorter table is simply copied when it is handed out.
_ROWS_WORTH_SHARING = 100_000
_LARGEST_CHUNK = 4_000_000


class ColumnStore:
    """Named columns of equal length, to which rows can be appended cheaply."""

    def __init__(self, template: Columns) -> None:
        """`template` gives the columns' names and types."""
        self._columns = {name: column[:0].copy() for name, column in template.items()}
        self.names = list(template)
        self._length = self._capacity = 0
        self._shared: list[pd.DataFrame] = []

    def reserve(self, more: int) -> None:
        if self._length + more > self._capacity:
            self._capacity, self._shared = max(self._length + more, 2 * self._capacity), []
            # One large allocation is far quicker than many. No entry is wider than a float.
            memory = np.empty((len(self.names), self._capacity))
            for space, (name, old) in zip(memory, self._columns.items(), strict=True):
                self._columns[name] = space.view(old.dtype)[: self._capacity]
                self._columns[name][: self._length] = old[: self._length]

    def extend(self, rows: int) -> Columns:
        """Append so many rows, and return views of them for the caller to fill."""
        self.reserve(rows)
        start, self._length = self._length, self._length + rows
        return {name: column[start : self._length] for name, column in self._columns.items()}

    def view(self, name: str) -> np.ndarray:
        return self._columns[name][: self._length]

    def frame(self, names: list[str]) -> pd.DataFrame:
        """The columns as a table that the caller may change without affecting the store."""
        shared = pd.DataFrame({name: self.view(name) for name in names}, copy=False)
        if self._length < _ROWS_WORTH_SHARING or int(pd.__version__.partition(".")[0]) < 3:
            return shared.copy()
        # pandas 3 copies on the first write, for as long as another table refers to the data.
        self._shared.append(shared)
        return shared.copy(deep=False)

    def take(self, names: list[str]) -> pd.DataFrame:
        """Hand over the columns without copying them, and start again with no rows."""
        columns = {name: self.view(name) for name in names}
        self._columns = {name: column[:0].copy() for name, column in self._columns.items()}
        self._length = self._capacity = 0
        return pd.DataFrame(columns, copy=False)

    def clear(self) -> None:
        self._length = 0

    def __getstate__(self) -> dict[str, object]:
        """Leave out the memory that is reserved but not filled."""
        filled = {name: self.view(name) for name in self.names}
        return vars(self) | {"_columns": filled, "_capacity": 0, "_shared": []}

    def __len__(self) -> int:
        return self._length


class ArrayPool:
    """Copies arrays into large chunks of memory, which are far quicker to get than small ones."""

    def __init__(self) -> None:
        self._free: Floats = np.empty(0)
        self._chunk = 0

    def copy(self, array: Floats) -> Floats:
        if array.size > len(self._free):
            self._chunk = min(4 * max(self._chunk, array.size), _LARGEST_CHUNK)
            self._free = np.empty(max(self._chunk, array.size))
        copy, self._free = self._free[: array.size].reshape(array.shape), self._free[array.size :]
        copy[:] = array
        return copy

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ArrayPool, ()
