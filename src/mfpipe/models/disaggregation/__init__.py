"""Temporal disaggregation by regression on indicators, or by Denton's smoothing."""

from mfpipe.models.disaggregation.model import Disaggregation

__all__ = ["Disaggregation"]
