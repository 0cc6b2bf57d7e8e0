"""Speed beside a peer, as ratios from one run: `make bench`.

Each module has `comparisons()`, which gives (label, ours, peer) and has checked that the two
sides agree. It may also have `budgets()`, which gives (label, work) for work that has no peer,
and `report()`, which prints what fits no row.
"""
