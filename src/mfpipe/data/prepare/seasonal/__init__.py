"""Seasonal and calendar adjustment of monthly and quarterly series.

The built-in method is a regression whose errors follow the airline model. The seasonal component is
the canonical one of Hillmer and Tiao (1982), as in SEATS. Yearly totals stay about the same.

- `detection` decides which series look seasonal, from the changes of their last 20 years.
- `calendar_effects` offers working days, each weekday, leap years, a weekend at the period's end,
  Easter and Carnival. A country adds its public holidays on working days, and the days before,
  during and after each holiday that follows the moon. Without a country, Chinese New Year, both
  Eids, Diwali and Vesak are tested, but need stronger evidence.
- `regression` chooses among those effects, outliers, level shifts and temporary changes. It uses
  logs, unless levels fit clearly better, a value is negative, or over 3% are zero.
- `airline` estimates the model. Weak priors steady its two parameters in short samples.
- `adjustment` blends overlapping spans of 20 years. A positive series stays positive.
- `x13` runs `x13as` or `x13as_ascii` instead, on the same spans. With under six years it keeps the
  airline model, and it refuses a series with no noise.
"""

from mfpipe.data.prepare.seasonal.adjustment import Adjustment, adjust_series
from mfpipe.data.prepare.seasonal.countries import check_holidays
from mfpipe.data.prepare.seasonal.detection import is_seasonal

__all__ = ["Adjustment", "adjust_series", "check_holidays", "is_seasonal"]
