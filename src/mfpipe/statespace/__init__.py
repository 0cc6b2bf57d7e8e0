"""Inference in linear Gaussian models, on plain arrays. Each folder is one engine.

- `precision` works on the banded precision matrix of the unobserved values. It gives the
  likelihood, smoother, moments, score and draws that fitting needs.
- `kalman` runs through time. It gives the same likelihood, and also what was known at each date:
  filtered states and innovations.
- `panel` reduces many series to their information on a few factors.

They share `process` (a VAR), `autoregression` (of one variable) and `jit` (compiling the kernels).
"""
