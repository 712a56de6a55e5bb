"""Bidding and entering as in a Bayes-Nash equilibrium of the rule in force.

A *kind* is a set of bidders who are alike. A value's *rank* is its quantile, from 0 to 1, in its
kind's distribution. A bid's *score* is what it counts for after any preference.

- `strategy` bids. It asks the model's `beliefs` about the auction, and `cache` for the solution.
- `game` describes a pay-as-bid auction, and `contest` gives the share that a score wins in it.
- `solver` finds the equilibrium bids, by the method in `path`. `exploitability` checks them
  independently, and `determinacy` says whether they are pinned down.
- `entry` finds who enters, from entrants' `profits` and the `selection` that entry causes.
"""

from .strategy import Equilibrium

__all__ = ["Equilibrium"]
