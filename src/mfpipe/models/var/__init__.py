"""Mariano and Murasawa's mixed-frequency VAR, by maximum likelihood."""

from mfpipe.models.var.model import MFVAR

__all__ = ["MFVAR"]
