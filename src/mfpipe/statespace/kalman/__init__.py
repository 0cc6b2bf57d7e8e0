"""Kalman filters and smoothers, which run through time and give what was known at each date.

- `univariate` takes one observation at a time, in a model with constant matrices.
- `collapsed_filter` takes many series at once, in the same kind of model.
- `tape` writes a model with an irregular calendar as a list of steps; `tape_filter` runs it.
"""
