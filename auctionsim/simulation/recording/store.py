"""Memory for records that grow at the end."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats

Columns = dict[str, Any]

_WORTH_SHARING = 100_000
_LARGEST_PIECE = 4_000_000
_NO_MEMORY: Floats = np.empty((0, 0))


class Rows(NamedTuple):
    """Some rows of a store, as views; and for a kernel, as they lie in its memory."""

    columns: Columns
    #: A line a column, of which only those of floats can be read as such.
    memory: Floats
    start: int
    places: dict[str, int]


class ColumnStore:
    def __init__(self, template: Columns) -> None:
        """`template` gives the columns' names and types."""
        self._columns = {name: column[:0].copy() for name, column in template.items()}
        self.names = list(template)
        self._places = {name: at for at, name in enumerate(self.names)}
        self._memory = _NO_MEMORY
        self._length = self._capacity = 0
        self._lent: list[pd.DataFrame] = []

    def reserve(self, more: int) -> None:
        if self._length + more > self._capacity:
            capacity = max(self._length + more, 2 * self._capacity)
            # No column's entries are wider than 8 bytes. One allocation lets all use huge pages.
            self._memory = memory = np.empty((len(self.names), capacity))
            self._capacity, self._lent = capacity, []
            for space, (name, old) in zip(memory, self._columns.items(), strict=True):
                self._columns[name] = space.view(old.dtype)[: self._capacity]
                self._columns[name][: self._length] = old[: self._length]

    def extend(self, rows: int) -> Rows:
        """So many more rows, for the caller to fill."""
        self.reserve(rows)
        start, end = self._length, self._length + rows
        self._length, columns = end, {name: c[start:end] for name, c in self._columns.items()}
        return Rows(columns, self._memory, start, self._places)

    def view(self, name: str) -> np.ndarray:
        return self._columns[name][: self._length]

    def frame(self, names: list[str]) -> pd.DataFrame:
        """The columns as a table that its owner may change freely."""
        shared = pd.DataFrame({name: self.view(name) for name in names}, copy=False)
        if self._length < _WORTH_SHARING or int(pd.__version__.partition(".")[0]) < 3:
            return shared.copy()
        # pandas 3 copies on the first write, for as long as another table refers to the data.
        self._lent.append(shared)
        return shared.copy(deep=False)

    def take(self, names: list[str]) -> pd.DataFrame:
        """Hand over the columns, and start again with none."""
        columns = {name: self.view(name) for name in names}
        self._columns = {name: column[:0].copy() for name, column in self._columns.items()}
        self._length, self._capacity, self._memory = 0, 0, _NO_MEMORY
        return pd.DataFrame(columns, copy=False)

    def clear(self) -> None:
        self._length = 0

    def __getstate__(self) -> dict[str, object]:
        """With no capacity, it moves into one memory again when it next grows."""
        filled = {name: self.view(name) for name in self.names}
        return vars(self) | {"_columns": filled, "_capacity": 0, "_lent": [], "_memory": _NO_MEMORY}

    def __len__(self) -> int:
        return self._length


class Shelf:
    """Keeps copies of arrays side by side, as memory is far quicker to claim in large pieces."""

    def __init__(self) -> None:
        self._free: Floats = np.empty(0)
        self._size = 0

    def put(self, array: Floats) -> Floats:
        if array.size > len(self._free):
            self._size = min(4 * max(self._size, array.size), _LARGEST_PIECE)
            self._free = np.empty(max(self._size, array.size))
        kept, self._free = self._free[: array.size].reshape(array.shape), self._free[array.size :]
        kept[:] = array
        return kept

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Shelf, ()
