"""Mariano and Murasawa's mixed-frequency factor model, by maximum likelihood."""

from mfpipe.models.factor.model import MFFactor

__all__ = ["MFFactor"]
