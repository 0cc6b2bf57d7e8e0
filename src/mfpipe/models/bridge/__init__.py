"""The bridge model: a regression of the target on its indicators, with missing months forecast."""

from mfpipe.models.bridge.model import Bridge

__all__ = ["Bridge"]
