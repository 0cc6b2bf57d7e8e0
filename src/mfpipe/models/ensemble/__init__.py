"""A combination of models, weighted by their past errors on the user's own data."""

from mfpipe.models.ensemble.model import Ensemble

__all__ = ["Ensemble"]
