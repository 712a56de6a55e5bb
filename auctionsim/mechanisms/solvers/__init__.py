"""The numerical work behind `minimax`, `robust`, `expected_equity` and the stress test's oracle.

Most of it is linear programs over the mechanisms for two bidders whose values lie on a grid. A
mechanism is called *sound* here if it is truthful, individually rational and equitable.
"""
