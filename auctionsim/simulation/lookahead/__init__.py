"""Finding the bids of the `lookahead` strategy. docs/lookahead.md describes the method.

`planner` answers a model's bidders, and calls `solver` once. The solver plays training runs
(`trials`), estimates what each bid does in each state (`sampling`, `own_state`, `grid`), solves
that model backward from the last round (`induction`), and checks the result against simple lies
(`lie_search`).
"""
