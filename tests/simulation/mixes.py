"""Random scenarios that mix the simulation's features, each made from a seed."""

import random

import numpy as np

import auctionsim as au

ROUNDS = 24
GROUPS = {
    "disjoint": [{"name": "a", "share": 0.2}, {"name": "b", "share": 0.1}, {"name": "c"}],
    "nested": [
        {"name": "a", "share": 0.3},
        {"name": "b", "share": 0.1, "within": "a"},
        {"name": "c"},
    ],
    "goal last": [{"name": "c"}, {"name": "a", "share": 0.25}],
}
ABSENT = {"absent_minority": ["no_sale", "withhold", "open"]}
LEAST = {"min_allocation": [0.3]}
PRICING = {"pricing": ["first", "second"]}
STANDARD = {"reserve": [0.2], "ties": ["random"]}
#: Each rule, with the choices for its parameters.
RULES = {
    "regret": ABSENT | LEAST,
    "stochastic": ABSENT | LEAST,
    "adaptive_stochastic": ABSENT | {"refit_every": [5, 11], "memory": [0.9]},
    "set_aside": ABSENT | PRICING,
    "bid_preference": PRICING | {"preference": [0.2], "cap": [0.05]},
    "contract_set_aside": PRICING | {"fraction": [0.5], "under": [1.5], "at_least": [1]},
    "myerson": {},
    "second_price": STANDARD,
    "first_price": STANDARD,
    "minimax": ABSENT,
    "robust": ABSENT,
    "expected_equity": {},
    "running_quota": {"buffer": [2], "reserve": [0.1]},
}
FOR_TWO_GROUPS = ("minimax", "robust", "expected_equity", "running_quota")
STRATEGIES = ["shade", "overbid", "noisy", "ring", "hedge", "exp3", "q_learning"]
STRATEGIES += [{"name": "capped", "limit": 0.4}, {"name": "selective", "threshold": 0.3}]
DISTRIBUTIONS = [
    {"distribution": "uniform"},
    {"distribution": "beta", "a": 2, "b": 2},
    {"distribution": "empirical", "samples": [0.1, 0.4, 0.4, 0.7]},
]


class Reputation(au.History):
    """Winning gives an edge. Now and then a firm misses a round, or leaves."""

    keeps = ("reputation",)

    def start(self, firms):
        firms.reputation = 0.0

    def prepare(self, firms):
        firms.edge += 0.1 * np.tanh(firms.reputation)
        firms.stays_out |= firms.draw() < 0.1

    def settle(self, firms):
        firms.reputation += firms.allocation

    def review(self, firms):
        firms.leaves |= firms.draw() < 0.02


class Timid(au.Strategy):
    """Stays out at low values, and after a win."""

    learns, won = True, 0.0

    def bid(self, values):
        return np.where((values < 0.1) | (self.won > 0.5), np.nan, 0.9 * values)

    def learn(self, feedback):
        self.won = feedback.allocation


class Moody(au.Bidder):
    """Sits out every fifth round."""

    def form_value(self, draw):
        return None if self.model.round % 5 == 4 else draw


class HalfPrice(au.Mechanism):
    """Shares are in proportion to the bids, at half of the bid."""

    truthful = False

    def clear(self, bids):
        bids = np.nan_to_num(bids)
        shares = bids / (bids.sum(axis=1, keepdims=True) + 0.1)
        return au.Outcome(shares, shares * bids / 2)


class Staircase(au.AllocationRule):
    """Each bidder's share rises at two fixed prices."""

    def allocate(self, bids):
        return (0.4 * (bids > 0.2) + 0.6 * (bids > 0.6)) / bids.shape[1]


class Mixer(random.Random):
    """Makes the keys of one scenario. Most are valid, and some combine what cannot be combined."""

    def scenario(self):
        self.procurement = self.chance(0.35)
        self.groups = self.choice(list(GROUPS.values())) if self.chance(0.3) else None
        self.names = [each["name"] for each in self.groups or ()] or ["minority", "majority"]
        # Solving for entry or for bids is slow, so those markets are few and simple.
        self.entry, self.equilibrium = self.chance(0.15), self.chance(0.08)
        self.with_histories = self.chance(0.6)
        self.with_fronts = self.chance(0.35)
        groups = self.names + [self.choice(self.names)] * self.chance(0.4)
        self.shuffle(groups)
        blocks = [self.block(group) for group in groups]
        keys = {
            "rounds": ROUNDS,
            "seed": self.randrange(1000),
            "replications": self.choice([1, 1, 2, 3]),
            "bidders": blocks,
            "mechanism": self.rule(),
            **({"groups": self.groups} if self.groups else {"equity": self.equity()}),
        }
        if self.procurement:
            keys["procurement"] = {"ceiling": 1.0}
        if self.chance(0.3):
            keys["changes"] = [self.change(round) for round in (7, 15)[: self.randint(1, 2)]]
        if self.chance(0.35):
            keys["auctions"] = self.auctions(blocks)
        has_entry = any("entry" in block for block in blocks)
        if (has_entry or self.equilibrium) and self.chance(0.2):
            keys["planned_for"] = {"entry" if has_entry else "bids": self.rule()}
        if self.with_fronts and self.chance(0.8):
            keys["inspection"] = {"chance": self.choice([0.2, 1])}
            keys["inspection"] |= self.some(0.6, fine=[0.3], debar=[True])
        keys |= self.some(0.35, indivisible=[True])
        return keys | self.some(
            0.15,
            correlation=[{"within_group": 0.4, "across_groups": 0.2}, {"across_groups": -0.1}],
            contamination=[{"epsilon": 0.2, "rho": 0.5}],
        )

    def block(self, group):
        key = "costs" if self.procurement else "values"
        block = {"group": group, "count": self.randint(1, 3)}
        block |= self.some(0.2, participation=[0.3, 0.8])
        if not (self.entry or self.equilibrium):
            block[key] = self.choice(DISTRIBUTIONS if self.chance(0.2) else DISTRIBUTIONS[:2])
            block |= self.some(0.1, changes=[[{"round": 10, key: DISTRIBUTIONS[1]}]])
        block |= self.some(0.1, prior=DISTRIBUTIONS[:2]) | self.some(0.05, agent=[Moody])
        block |= self.some(0 if self.procurement else 0.2, max_value=[0.8])
        if self.entry and self.chance(0.7):
            cost = self.choice([0.02, {"distribution": "uniform", "low": 0, "high": 0.1}])
            block["entry"] = {"cost": cost} | self.some(0.2, signal=[0.5, 1])
        block |= self.some(0.5 * self.with_fronts, poses_as=self.others(group))
        if self.with_histories:
            block |= self.histories(block.get("poses_as", group), block["count"])
        if self.equilibrium:
            block["strategy"] = "equilibrium"
        elif self.chance(0.35):
            block["strategy"] = self.choice(
                [*STRATEGIES, Timid] + ["pacing"] * 5 * ("budget" in block)
            )
        return block

    def histories(self, group, count):
        to = self.choice(self.others(group))
        budgets = [{"amount": 1.0}, {"amount": 0.5, "refill_every": 6}]
        return self.some(0 if self.procurement else 0.25, budget=budgets) | self.some(
            0.3,
            experience=[{"gain": 0.3, "half": 1, "forgetting": 0.1}],
            backlog=[{"penalty": 0.2}, {"capacity": 0.8}],
            cash=[{"start": 0.2, "overhead": 0.03}, {"start": 0.1, "overhead": 0.1, "most": 0.2}],
            arrivals=[{"rate": 0.3, "most": count + 2}, {"rate": 1, "most": count}],
            graduation=[{"to": to, "after_rounds": 5}, {"to": to, "after_allocation": 2.5}],
            histories=[[Reputation]],
        )

    def rule(self):
        if self.chance(0.1):
            return {"name": self.choice([HalfPrice, Staircase])}
        name = self.choice([n for n in RULES if not (self.groups and n in FOR_TWO_GROUPS)])
        coarse = {"step": 0.25} if name in ("minimax", "robust") else {}
        return {"name": name} | coarse | self.some(0.5, **RULES[name])

    def equity(self):
        return self.choice([{"gamma": 0.25}, {"share": 0.5}, {"per_capita": 1}])

    def change(self, round):
        share = self.choice([0, 0.15, 0.4])
        goals = (
            {"groups": [{"name": "a", "share": share}]}
            if self.groups
            else {"equity": {"share": share}}
        )
        rule = {"mechanism": self.rule()}
        return {"round": round} | self.choice([goals, rule, goals | rule])

    def auctions(self, blocks):
        sizes = [3.0, {"distribution": "lognormal", "median": 1, "sigma": 1}]
        common = [{"distribution": "uniform", "low": 0.8, "high": 1.2}]
        auctions = self.some(0.7, size=sizes) | self.some(0.3, common=common)
        if self.chance(0.5):
            auctions["classes"] = [
                self.some(
                    0.5,
                    weight=[3],
                    size=sizes,
                    count=[[self.randint(0, block["count"]) for block in blocks]],
                    participation=[[self.choice([0, 0.5, 1]) for _ in blocks]],
                    entry_cost=[[2 if "entry" in block else 1 for block in blocks]],
                )
                for _ in range(2)
            ]
        return auctions

    def others(self, group):
        return [name for name in self.names if name != group]

    def chance(self, probability):
        return self.random() < probability

    def some(self, probability, **choices):
        """Each key with this probability, and with one of its choices as its value."""
        return {key: self.choice(each) for key, each in choices.items() if self.chance(probability)}


def mix(seed):
    return Mixer(seed).scenario()
