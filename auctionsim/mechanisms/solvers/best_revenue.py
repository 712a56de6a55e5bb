"""The rules with the best expected revenue under a known joint distribution on a grid.

Source: the numerical study in Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with
Provable Regret Guarantees". `mass` is always a table of each grid point's probability.
"""

import numpy as np
from scipy import sparse

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError

from .grid import Shares, ValueGrid
from .solver import Unknowns, minimise

FINEST_STEP = 0.005


def oracle(grid: ValueGrid, mass: Floats, gamma: float) -> Shares:
    """The best rule that is truthful, individually rational and equitable in every auction."""
    unknowns = Unknowns(grid, gamma)
    cost = -_revenue_weights(grid, mass, unknowns)
    soundness = {"A_ub": unknowns.soundness, "b_ub": unknowns.limits}
    return unknowns.shares(minimise("oracle", cost, np.ones(len(cost)), "highs-ds", **soundness))


def equitable_on_average(grid: ValueGrid, mass: Floats, gamma: float) -> Shares:
    """The best rule whose expected shares are equitable.

    Where a value of 0 has no probability, the program leaves open what happens when it is bid.
    This sells nothing there, so that the answer does not depend on the solver.
    """
    unknowns = Unknowns(grid, gamma=0.0)
    cost = -_revenue_weights(grid, mass, unknowns)
    shortfall = mass.ravel() @ (gamma * unknowns.majority_share - unknowns.minority_share)
    shortfall *= unknowns.points / (1 + gamma)
    most = np.ones(grid.shape)
    most[0, :] *= mass[0, :].any()
    most[:, 0] *= mass[:, 0].any()
    solution = minimise(
        "equity-on-average",
        cost,
        np.tile(most.ravel(), 2),
        "highs-ds",
        A_ub=sparse.vstack([unknowns.soundness, sparse.csr_array(shortfall[None])]),
        b_ub=np.append(unknowns.limits, 0.0),
    )
    return unknowns.shares(solution)


def _revenue_weights(grid: ValueGrid, mass: Floats, unknowns: Unknowns) -> Floats:
    """What each unknown adds to expected revenue, in a unit that suits the solver's tolerances."""
    if mass.shape != grid.shape or not (mass.min() >= 0 and abs(mass.sum() - 1) < 1e-9):
        raise AuctionError(
            f"mass has shape {mass.shape}, least entry {mass.min():g} and sum {mass.sum():g}; "
            f"give probabilities of shape {grid.shape} that add up to 1"
        )
    minority = _virtual_mass(grid.minority, mass).ravel() @ unknowns.minority_share
    majority = _virtual_mass(grid.majority, mass.T).T.ravel() @ unknowns.majority_share
    return (minority + majority) * unknowns.points / max(grid.minority[-1], grid.majority[-1])


def _virtual_mass(values: Floats, mass: Floats) -> Floats:
    """Probability times virtual value: a share earns its value, less rent to all higher values."""
    posted_revenue = values[:, None] * mass[::-1].cumsum(axis=0)[::-1]
    return -np.diff(posted_revenue, axis=0, append=0)
