"""The default model's sampler, and how disaggregation grows with the sample."""

from collections.abc import Callable, Iterator

import mfpipe
from tests.samples import coincident, economy


def budgets() -> Iterator[tuple[str, Callable[[], object]]]:
    data = coincident(mfpipe.bundled(), ("1959-01", "2025-09"))
    model = mfpipe.BayesianMFVAR(data, "GDPC1", order=6, draws=2000)
    model.fit()  # compiles
    yield "Bayesian VAR(6), 5 series, 800 months, 2,000 draws", model.fit
    for months in (300, 3000):
        yield (
            f"Chow–Lin by maximum likelihood, {months:,} months",
            mfpipe.Disaggregation(economy(months=months)[0]).fit,
        )
