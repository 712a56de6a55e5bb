"""What the programs share: the constraints of a sound rule, and the call to HiGHS.

The unknowns are two flattened tables: the part of the item that the minority bidder gets `alone`,
and the part that is `split`, γ/(1+γ) to the minority and 1/(1+γ) to the majority. Equity is then
just `alone ≥ 0`, and no coefficient grows with γ. With γ = 0 they are the two bidders' shares.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError

from .grid import Shares, ValueGrid, repaired

_MOST_SECONDS = 900.0


class Unknowns:
    """Sparse matrices that take the unknowns to the tables that the programs talk about."""

    def __init__(self, grid: ValueGrid, gamma: float, min_allocation: float = 0.0) -> None:
        self._shape, self._gamma, self._min_allocation = grid.shape, gamma, min_allocation
        rows, columns = grid.shape
        self.points = rows * columns
        alone = sparse.eye_array(self.points, 2 * self.points, format="csr")
        self.split = sparse.eye_array(self.points, 2 * self.points, k=self.points, format="csr")
        self.minority_share = alone + gamma / (1 + gamma) * self.split
        self.majority_share = self.split / (1 + gamma)
        #: The change in a table from each value of one bidder to its next.
        self.minority_rise = sparse.kron(_differences(rows), sparse.eye_array(columns), "csr")
        self.majority_rise = sparse.kron(sparse.eye_array(rows), _differences(columns), "csr")

        falls = [-self.minority_rise @ self.minority_share, -self.majority_rise @ self.split]
        #: `soundness @ unknowns ≤ limits`: at most the item is sold, and no share falls.
        self.soundness = sparse.vstack([alone + self.split, *falls], format="csr")
        self.limits = 1.0 * (np.arange(self.soundness.shape[0]) < self.points)
        if min_allocation:
            self.soundness = sparse.vstack([self.soundness, -alone - self.split], format="csr")
            self.limits = np.append(self.limits, np.full(self.points, -min_allocation))

    def shares(self, solution: Floats) -> Shares:
        tables = (
            (share @ solution[: 2 * self.points]).reshape(self._shape)
            for share in (self.minority_share, self.majority_share)
        )
        return repaired(Shares(*tables), self._gamma, self._min_allocation)


def _differences(length: int) -> Any:
    return sparse.eye_array(length - 1, length, k=1) - sparse.eye_array(length - 1, length)


def minimise(program: str, cost: Floats, most: Floats, method: str, **constraints: Any) -> Floats:
    """The optimal unknowns, each between 0 and its `most`. Any other ending is an error."""
    solve = partial(
        linprog,
        cost,
        bounds=np.column_stack([np.zeros(len(most)), most]),
        method=method,
        options={"time_limit": _MOST_SECONDS},
        **constraints,
    )
    result = _interruptibly(solve)
    if result.status != 0:
        raise AuctionError(
            f"the {program} program was not solved: {result.message}; try a larger step"
        )
    return result.x


def _interruptibly(solve: Callable[[], Any]) -> Any:
    """Python handles Ctrl-C only between its own instructions, so HiGHS gets another thread.

    SciPy offers no way to stop it. It is a daemon, which the end of the process does not wait for.
    """
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(solve())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([outcome], timeout=0.1).done:  # Windows cannot interrupt a wait with no end
        pass
    return outcome.result()
