"""Aruoba, Diebold and Scotti's daily index of business conditions."""

from mfpipe.models.daily.model import DailyIndex

__all__ = ["DailyIndex"]
