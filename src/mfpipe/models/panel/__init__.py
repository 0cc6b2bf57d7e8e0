"""Jungbacker and Koopman's factor model for large panels, with mixed frequencies."""

from mfpipe.models.panel.model import PanelFactor

__all__ = ["PanelFactor"]
