"""The compiled steps of `FirmDynamics`. Arrays are by place or seat, and then by replication."""

import numpy as np

from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.mechanisms.awards import COLUMN, PAYMENT, SHARE
from auctionsim.simulation.recording.layout import TURNOVER
from auctionsim.strategies.base import utility

# For concentration, a round's awards count this much beside the next round's.
_MEMORY = 0.99
#: The last rows of a block's tallies.
ENTRIES, EXITS, GRADUATIONS, _SAME_FIRM, _ANY_FIRMS = range(-len(TURNOVER) - 2, 0)


@kernel
def attend(present: Packed, stays_out: Packed, draws: Written) -> None:
    for place in range(len(draws)):
        own, here, out = draws[place], present[place], stays_out[place]
        for lane in range(len(own)):
            draw = own[lane]
            own[lane] = draw if here[lane] > out[lane] else np.nan


@kernel
def apply_edge(edges: Packed, bounds: Packed, ceiling: float, values: Written) -> None:
    """In a purchase the cost, which is the ceiling less the value, falls by the edge."""
    for place in range(len(values)):
        value, edge, bound = values[place], edges[place], bounds[place]
        for lane in range(len(value)):
            raised = value[lane] * (1 + edge[lane])
            if ceiling:
                raised = value[lane] + (ceiling - value[lane]) * edge[lane]
            least = np.nan if ceiling else 0.0
            value[lane] = least if raised < 0 else bound if raised > bound else raised


@kernel
def seat(
    place_of: Packed,
    sides: Packed,
    members: Packed,
    present: Packed,
    graduated: Packed,
    number: Packed,
    edge: Packed,
    numbers: Written,
    tallies: Written,
) -> None:
    """Who sits in each seat, or 0; and by group, how many do and the sum of their edges."""
    lanes = range(numbers.shape[1])
    for at in range(len(place_of)):
        place, side, sitting = place_of[at], sides[at], numbers[at]
        for lane in lanes:
            sitting[lane] = number[place, lane] * present[place, lane]
        if side >= 0:
            for lane in lanes:
                sitting[lane] *= (graduated[place, lane] > 0) == side
        for group in range(len(members)):
            if members[group, at]:
                firms, edges, own = tallies[group], tallies[len(members) + group], edge[place]
                for lane in lanes:
                    its_edge = own[lane]
                    firms[lane] += sitting[lane] > 0
                    edges[lane] += its_edge if sitting[lane] > 0 else 0.0


@kernel
def by_seat(by_place: Packed, place_of: Packed, numbers: Packed, seated: Written) -> None:
    for at in range(len(place_of)):
        entries = by_place[place_of[at]]
        for lane in range(len(entries)):
            entry = entries[lane]
            seated[at, lane] = entry if numbers[at, lane] > 0 else np.nan


@kernel
def hand_out(awards: Packed, place_of: Packed, allocation: Written, payment: Written) -> None:
    for place in range(len(allocation)):
        for lane in range(allocation.shape[1]):
            allocation[place, lane] = payment[place, lane] = 0.0
    for award in range(len(awards)):
        for lane in range(awards.shape[2]):
            winner = np.uint32(place_of[np.uint32(awards[award, COLUMN, lane])])
            allocation[winner, lane] += awards[award, SHARE, lane]
            payment[winner, lane] += awards[award, PAYMENT, lane]


@kernel
def add_to_totals(
    values: Packed,
    ceiling: float,
    allocation: Packed,
    payment: Written,
    utilities: Written,
    total_allocation: Written,
    total_payment: Written,
    total_utility: Written,
) -> None:
    """In a purchase, `payment` becomes what the firm receives."""
    lanes = range(values.shape[1])
    for place in range(len(values)):
        won, paid, gained = allocation[place], payment[place], utilities[place]
        for lane in lanes:
            gained[lane] = utility(values[place, lane], won[lane], paid[lane])
            total_utility[place, lane] += gained[lane]
        for lane in lanes:
            total_allocation[place, lane] += won[lane]
        if ceiling:
            for lane in lanes:
                paid[lane] = ceiling * won[lane] - paid[lane]
        for lane in lanes:
            total_payment[place, lane] += paid[lane]


@kernel
def count(present: Packed, rounds: Written) -> None:
    for place in range(len(present)):
        for lane in range(present.shape[1]):
            rounds[place, lane] += present[place, lane]


@kernel
def compare_winners(won: Packed, recent: Written, tallies: Written, all_won: Written) -> None:
    """The two sums whose ratio is concentration; then this round joins the recent ones."""
    same, any_firms, lanes = tallies[_SAME_FIRM], tallies[_ANY_FIRMS], range(won.shape[1])
    for lane in lanes:
        all_won[lane] = 0.0
    for place in range(len(won)):
        now, before = won[place], recent[place]
        for lane in lanes:
            same[lane] += now[lane] * before[lane]
            any_firms[lane] += before[lane]
        for lane in lanes:
            all_won[lane] += now[lane]
            before[lane] = before[lane] * _MEMORY + now[lane]
    for lane in lanes:
        any_firms[lane] *= all_won[lane]
