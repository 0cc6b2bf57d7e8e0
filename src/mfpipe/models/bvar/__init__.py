"""A Bayesian mixed-frequency VAR with outliers, a trend and noise in levels."""

from mfpipe.models.bvar.model import BayesianMFVAR

__all__ = ["BayesianMFVAR"]
