"""A market with histories, one firm and one replication at a time, from docs/histories.md."""

import math
import zlib
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from tests.simulation import literal

GROUPS = ["minority", "majority"]
STATES = ["experience", "backlog", "budget", "cash"]


@dataclass
class Firm:
    number: int
    keys: dict
    group: str
    joined: int
    budget: float
    cash: float
    experience: float = 0
    backlog: float = 0
    rounds: int = 0
    allocation: float = 0
    payment: float = 0
    utility: float = 0
    multiplier: float = 0
    graduated: float = math.nan


def new_firm(number, keys, round):
    budget = keys.get("budget", {}).get("amount", math.inf)
    return Firm(number, keys, keys["group"], round, budget, keys["cash"]["start"])


def slots_of(tables, replication):
    """Each block's places, as their draws round by round, and its draws for arrivals."""
    seed, rounds, size = tables["seed"], tables["rounds"], tables["replications"]

    def draws(*owner):
        return literal.uniforms(seed, *owner).random((rounds, size))[:, replication]

    founders, blocks = Counter(), Counter()
    for keys in tables["bidders"]:
        group, count = GROUPS.index(keys["group"]), keys["count"]
        owners = [founders[group] + at for at in range(count)]
        owners += [
            2**31 + 10_000 * blocks[group] + at for at in range(count, keys["arrivals"]["most"])
        ]
        founders[group] += count
        blocks[group] += 1
        arrivals = draws(8, group, owners[0], zlib.crc32(b"arrivals"))
        yield keys, [draws(0, group, owner) for owner in owners], arrivals


def value_of(firm, draw, purchase):
    """In a purchase, the ceiling of 1 less the cost. None stays out."""
    learning, load = firm.keys["experience"], firm.keys["backlog"]
    edge = learning["gain"] * firm.experience / (firm.experience + learning["half"])
    edge -= load["penalty"] * firm.backlog
    if firm.backlog >= load["capacity"]:
        return None, edge
    if not purchase:
        return min(max(draw * (1 + edge), 0), 1), edge
    cost = max((1 - draw) * (1 - edge), 0)
    return (None if cost > 1 else 1 - cost), edge


def settle(firm, value, share, payment):
    keys, utility = firm.keys, share * (value or 0) - payment
    firm.experience = (1 - keys["experience"]["forgetting"]) * firm.experience + share
    firm.backlog = (1 - keys["backlog"]["completion"]) * firm.backlog + share
    firm.budget -= payment
    firm.cash = min(keys["cash"]["most"], firm.cash + utility - keys["cash"]["overhead"])
    firm.rounds += 1
    firm.allocation += share
    firm.utility += utility
    if pacing := keys.get("strategy"):
        allowance = keys["budget"]["amount"] / keys["budget"]["refill_every"]
        firm.multiplier = max(0, firm.multiplier + pacing["step"] * (payment - allowance))


def play(tables, replication):
    """The rows of the rounds, bidders and firms tables. Blocks must stand minority first."""
    purchase, blocks = "procurement" in tables, list(slots_of(tables, replication))
    rule, gamma = tables["mechanism"], tables["equity"]["gamma"]
    seated, last_number = {}, 0
    for at, (keys, _, _) in enumerate(blocks):
        for slot in range(keys["count"]):
            last_number += 1
            seated[at, slot] = new_firm(last_number, keys, 1)
    last_number += 1  # the seller's
    rounds, bidders, firms = [], [], []

    def retire(firm, left):
        row = {"bidder": firm.number, "group": firm.keys["group"], "left": left}
        firms.append({"replication": replication + 1, **vars(firm), **row})

    for round in range(1, tables["rounds"] + 1):
        for change in tables["changes"]:
            if change["round"] == round:
                rule = change.get("mechanism", rule)
                gamma = change.get("equity", {}).get("gamma", gamma)
        entering = []
        for at, (keys, slots, arrivals) in enumerate(blocks):
            free = [slot for slot in range(len(slots)) if (at, slot) not in seated]
            if free and arrivals[round - 1] < keys["arrivals"]["rate"]:
                entering.append((free[0] >= keys["count"], at, free[0]))
        for _, at, slot in sorted(entering):
            last_number += 1
            seated[at, slot] = new_firm(last_number, blocks[at][0], round)

        values, bids, groups, edges = {}, {}, {}, {group: [] for group in GROUPS}
        for (at, slot), firm in sorted(seated.items()):
            budget = firm.keys.get("budget")
            if budget and (round - 1) % budget["refill_every"] == 0:
                firm.budget = budget["amount"]
            value, edge = value_of(firm, blocks[at][1][slot][round - 1], purchase)
            groups[firm.number] = firm.group
            edges[firm.group].append(edge)
            if value is not None:
                values[firm.number] = value
                bids[firm.number] = min(value / (1 + firm.multiplier), firm.budget)
        won = literal.RULES[rule](bids, groups, gamma, 0)

        (a, small), (c, _) = (literal.ranked(values, groups, group)[0] for group in GROUPS)
        revenue = sum(payment for _, payment in won.values())
        keys = {"round": round, "replication": replication + 1}
        rounds.append(keys | {"regret": (literal.hindsight(a, c, gamma) if small else 0) - revenue})
        for group in GROUPS:
            rounds[-1] |= {
                f"{group}_bidders": len(edges[group]),
                f"{group}_edges": sum(edges[group]),
            }
        for place, firm in sorted(seated.items(), key=lambda each: each[1].number):
            value, (share, payment) = values.get(firm.number), won.get(firm.number, (0, 0))
            settle(firm, value, share, payment)
            told = {"value": value, "bid": bids.get(firm.number), "payment": payment}
            if purchase:
                told = {"cost": value, "bid": told["bid"]}
                told = {k: None if v is None else 1 - v for k, v in told.items()}
                told["payment"] = share - payment
            firm.payment += told["payment"]
            state = {name: getattr(firm, name) for name in STATES}
            own = {"bidder": firm.number, "group": firm.group, "allocation": share}
            bidders.append(keys | own | told | state)
            limit = firm.keys.get("graduation")
            if firm.cash < 0:
                retire(seated.pop(place), round)
            elif limit and firm.group != limit["to"]:
                old_enough = firm.rounds >= limit["after_rounds"]
                if old_enough or firm.allocation >= limit["after_allocation"]:
                    firm.group, firm.graduated = limit["to"], round
    for firm in seated.values():
        retire(firm, math.nan)
    return rounds, bidders, firms


def tables_of(tables):
    played = [play(tables, replication) for replication in range(tables["replications"])]
    return [
        pd.DataFrame([row for part in parts for row in part]) for parts in zip(*played, strict=True)
    ]
