"""A grid on a bidder's state variables, between whose nodes values are interpolated."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import inline

_LEAST_NODES, _MOST_NODES = 16, 200


class StateGrid:
    """The product of one axis per state variable. Without variables it has a single node.

    A *position* is a state measured in steps along each axis, so 2.5 lies midway between the third
    and fourth points. Arrays of positions are indexed by variable, and then by state.
    """

    def __init__(self, visited: Mapping[str, Floats], nodes: int) -> None:
        """Lay about so many `nodes` over the `visited` states. Few values each get a point."""
        visited = {name: _rounded(states) for name, states in visited.items()}
        self.names = list(visited)
        sizes = _axis_sizes([len(np.unique(states)) for states in visited.values()], nodes)
        self.axes = [_axis(*each) for each in zip(visited.values(), sizes, strict=True)]
        shape = [len(axis) for axis in self.axes]
        self.size = math.prod(shape)
        #: By variable, how far apart two nodes are that differ by one step in it.
        self.strides = np.array([math.prod(shape[at + 1 :]) for at in range(len(shape))], np.intp)
        #: The position of each node.
        self.nodes: Ints = np.indices(shape).reshape(len(shape), self.size)

    def positions(self, states: Sequence[Floats], count: int) -> Floats:
        """The positions of `count` states. Those beyond the grid are moved to its boundary."""
        positions = np.empty((len(self.axes), count))
        for own, axis, values in zip(positions, self.axes, states, strict=True):
            own[:] = np.interp(values, axis, np.arange(len(axis)))
        return np.fmax(positions, 0.0, out=positions)  # an absent firm's state may be NaN

    def nearest(self, states: Sequence[Floats], count: int) -> Ints:
        return self.strides @ np.rint(self.positions(states, count)).astype(np.intp)

    def states_at(self, nodes: Ints) -> dict[str, Floats]:
        steps = self.nodes[:, nodes]
        return {n: axis[at] for n, axis, at in zip(self.names, self.axes, steps, strict=True)}

    def nearest_among(self, allowed: np.ndarray) -> Ints:
        """For each node, the nearest of those that are `allowed`."""
        [candidates] = np.nonzero(allowed)
        steps = self.nodes[:, :, None] - self.nodes[:, None, candidates]
        return candidates[(steps**2).sum(axis=0).argmin(axis=1)]


@inline
def corner(positions: Floats, strides: Ints, state: int, which: int) -> tuple[int, float]:
    """One of the d + 1 nodes between which a state is interpolated, with its weight.

    The nodes are the corners of a simplex (Kuhn's triangulation). Corner `which` lies one step up
    on the `which` axes along which the state is farthest from the node below it. A corner of
    weight 0 may lie outside the grid.
    """
    node, least_up, most_down = 0, 1.0, 0.0
    for axis in range(len(strides)):
        below = int(positions[axis, state])
        part, rank = positions[axis, state] - below, 0
        for other in range(len(strides)):
            others_part = positions[other, state] - int(positions[other, state])
            rank += others_part > part or (others_part == part and other < axis)
        if rank < which:
            node, least_up = node + (below + 1) * strides[axis], min(least_up, part)
        else:
            node, most_down = node + below * strides[axis], max(most_down, part)
    return node, least_up - most_down


def _rounded(states: Floats) -> Floats:
    """Merge the values that differ only by rounding, such as 0.1 + 0.2 and 0.3."""
    states = np.asarray(states, float)
    states = states[np.isfinite(states)]
    if not states.any():
        return np.zeros(1)
    return np.round(states, 9 - math.ceil(math.log10(np.abs(states).max())))


def _axis_sizes(distinct: list[int], nodes: int) -> list[int]:
    """Share out the nodes evenly. What a variable with few values leaves goes to the others."""
    sizes, left = [1] * len(distinct), float(np.clip(nodes, _LEAST_NODES, _MOST_NODES))
    for done, at in enumerate(np.argsort(distinct, kind="stable").tolist()):
        sizes[at] = min(distinct[at], max(int(left ** (1 / (len(distinct) - done))), 2))
        left /= sizes[at]
    return sizes


def _axis(states: Floats, size: int) -> Floats:
    """Points that were visited: close together where visits were many, and with no wide gap."""
    values, counts = np.unique(states, return_counts=True)
    if len(values) <= size:
        return values
    # The square root keeps a value that recurs very often from using up the points.
    crowding = np.cumsum(np.sqrt(counts)) - np.sqrt(counts[0])
    spread = 0.7 * crowding / crowding[-1] + 0.3 * (values - values[0]) / (values[-1] - values[0])
    chosen = np.interp(np.linspace(0, 1, size), spread, np.arange(len(values)))
    return values[np.unique(np.rint(chosen).astype(np.intp))]
