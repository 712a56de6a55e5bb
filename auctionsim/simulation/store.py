"""Columns that grow at the end."""

import numpy as np

from .metrics import Columns


class ColumnStore:
    def __init__(self, template: Columns) -> None:
        """`template` gives the columns' names and types."""
        self._columns = {name: column[:0].copy() for name, column in template.items()}
        self.names = list(template)
        self._length = self._capacity = 0

    def reserve(self, more: int) -> None:
        if self._length + more > self._capacity:
            self._capacity = max(self._length + more, 2 * self._capacity)
            for name, old in self._columns.items():
                self._columns[name] = np.empty(self._capacity, old.dtype)
                self._columns[name][: self._length] = old[: self._length]

    def append(self, columns: Columns) -> None:
        rows = len(columns[self.names[0]])
        self.reserve(rows)
        for name, column in columns.items():
            self._columns[name][self._length : self._length + rows] = column
        self._length += rows

    def view(self, name: str) -> np.ndarray:
        return self._columns[name][: self._length]

    def copies(self) -> Columns:
        return {name: self.view(name).copy() for name in self.names}

    def take(self) -> Columns:
        """Hand over the columns, and start again with none."""
        columns = {name: self.view(name) for name in self.names}
        self._columns = {name: column[:0].copy() for name, column in columns.items()}
        self._length = self._capacity = 0
        return columns

    def clear(self) -> None:
        self._length = 0

    def __len__(self) -> int:
        return self._length
