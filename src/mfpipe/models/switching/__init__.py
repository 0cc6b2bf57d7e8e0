"""The mixed-frequency factor model whose mean switches between expansion and recession."""

from mfpipe.models.switching.model import MarkovSwitching

__all__ = ["MarkovSwitching"]
