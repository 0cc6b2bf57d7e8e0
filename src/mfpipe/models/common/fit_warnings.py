"""Warnings about a fit that may be unreliable, and the error for one that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from mfpipe.errors import FitWarning, InputError, warn
from mfpipe.estimation.multistart import warn_unless_converged

SAME_PEAK = 0.1  # in log-likelihood


def warn_of_search(fit: xr.Dataset, label: str) -> None:
    """Warn if the search did not converge, or if only one start reached the best maximum."""
    warn_unless_converged(fit, label)
    reached = np.sort(fit["start_loglik"].values)
    if fit.attrs["converged"] and len(reached) > 1 and reached[-1] - reached[-2] > SAME_PEAK:
        warn(
            f"Only one of {len(reached)} starts of {label} reached the best likelihood, "
            "so there may be a higher maximum. Raise `starts`.",
            FitWarning,
        )


def warn_of_no_standard_errors(label: str, remedy: str) -> None:
    warn(
        f"{label} has no standard errors: the likelihood is flat or still rising in some "
        f"direction. {remedy}",
        FitWarning,
    )


@contextmanager
def defining(what: str) -> Iterator[None]:
    """Report invalid parameters as an InputError. A user may have edited the fit."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"These parameters define no {what}: {error}. Check the fit, and any warning "
            "that came with it."
        ) from None
