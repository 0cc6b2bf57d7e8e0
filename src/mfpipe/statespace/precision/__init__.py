"""The precision sampler: inference on the banded precision matrix of the unobserved values.

- `observations` writes the paths that agree with the data as x = known + B z.
- `posterior` gives the distribution of z, and the likelihood.
- `kernels` builds the precision of z, `banded` factorises it, and `moments` does the E-step.
"""
