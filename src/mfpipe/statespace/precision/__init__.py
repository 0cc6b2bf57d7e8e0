"""The precision sampler: inference on the banded precision matrix of the unobserved values."""
