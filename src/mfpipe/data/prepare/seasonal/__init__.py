"""Seasonal and calendar adjustment of monthly and quarterly series."""

from mfpipe.data.prepare.seasonal.adjustment import Adjustment, adjust_series
from mfpipe.data.prepare.seasonal.countries import check_holidays
from mfpipe.data.prepare.seasonal.detection import is_seasonal

__all__ = ["Adjustment", "adjust_series", "check_holidays", "is_seasonal"]
