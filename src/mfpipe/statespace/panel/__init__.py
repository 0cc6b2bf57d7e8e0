"""Kernels for large panels, whose cost grows linearly with the number of series.

- `ar_precision` gives the precision of autoregressive errors with missing values.
- `collapse` sums the series' information on the factors.
"""
