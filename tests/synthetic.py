"""Markets with a known answer, and the bid files that they would leave."""

import pandas as pd

import auctionsim as au

RULES = ["first_price", {"name": "bid_preference", "preference": 0.05}]
OPTIONS = {"procurement": True, "scale_column": "estimate"}
HOLDERS = {"minority": "small_holders", "majority": "large_holders"}
UNIFORM_COST = {"distribution": "uniform", "high": 0.05}
LOGNORMAL_COST = {"distribution": "lognormal", "median": 0.025, "sigma": 1.5}


def market(common_sd, entry, entry_cost=UNIFORM_COST):
    """By default entry costs are uniform, and so not of the lognormal form that `fit` assumes."""
    blocks = [
        {"group": group, "count": count, "strategy": "equilibrium"}
        | {"costs": {"distribution": "lognormal", "median": median, "sigma": 0.12}}
        | {"participation": 0.7}
        for group, count, median in (("minority", 3, 1.0), ("majority", 4, 0.94))
    ]
    auctions = {"size": {"distribution": "lognormal", "median": 500_000, "sigma": 0.8}}
    if common_sd:
        auctions["common"] = {"distribution": "lognormal", "median": 1, "sigma": common_sd}
    if entry:
        costs = {"entry": {"cost": entry_cost}, "participation": 1}
        blocks = [block | costs | {"count": 2 * block["count"]} for block in blocks]
        auctions["classes"] = [{"count": counts} for counts in ([2, 3], [4, 5], [6, 8])]
    return au.Scenario(
        mechanism="first_price",
        equity={"share": 0.4},
        procurement={"ceiling": 1.5, "floor": 0.5},
        bidders=blocks,
        auctions=auctions,
    )


def bid_file(scenario, auctions, seed):
    run = au.simulate(scenario.with_overrides({"rounds": auctions, "seed": seed}))
    names = {"size": "estimate"} | {f"{group}_potential": name for group, name in HOLDERS.items()}
    facts = run.rounds.set_index("round").filter(names).rename(columns=names)
    bids = run.bidders.dropna(subset="bid").join(facts, on="round")
    return pd.DataFrame(
        bids.rename(columns={"round": "auction"})[["auction", "bidder", "group", "bid", *facts]]
    )


def fitted(scenario, auctions, seed, **options):
    holders = {"potential_column": HOLDERS} if scenario.has_entry else {}
    return au.fit(
        bid_file(scenario, auctions, seed), "first_price", **OPTIONS, **holders, **options
    )


def effect(subject, **options):
    """The row of the preference."""
    return au.compare(subject, RULES, **options).comparison.iloc[1]
