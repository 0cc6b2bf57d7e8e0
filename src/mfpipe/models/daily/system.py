"""The state-space form of the model, as a tape: a list of scalar steps for the Kalman filter.

The state holds a ring buffer of the factor's lags, and one for the error of each daily series. It
also holds cumulator variables for the periods that are longer than the factor's buffer.

That makes 95 elements for the paper's model, and 8 without its distributed lag.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mfpipe.arrays import Flags, Integers
from mfpipe.models.daily.equation import Equation, Parameters
from mfpipe.statespace.autoregression import predictors, ring_steps
from mfpipe.statespace.kalman.tape import OBSERVE, READ, Steps, assemble


class System:
    """The state-space form that observes the rows `used` of each equation, in turn.

    With `reads_paths`, the filter reports the factor on each day, and then the error of each daily
    series. After those it reports the weighted sums of the factor in `totals(total, day)`.
    """

    def __init__(
        self,
        order: int,
        equations: Sequence[Equation],
        used: Sequence[Flags],
        reads_paths: bool = False,
        totals: sparse.csr_array | None = None,
    ) -> None:
        self.equations, self.used, self.days = equations, used, equations[0].periods.days
        self._size, self._sources = 0, 1
        self._storing: list[Steps] = []
        self._cumulators: dict[tuple[object, ...], Integers] = {}
        reach = max(equation.indicator.distributed_lag for equation in equations)
        self._rings = [self._add_process(order, max(order, reach + 1))]
        observing = [
            (self._observe_day if equation.indicator.daily else self._observe_period)(
                equation, rows
            )
            for equation, rows in zip(equations, used, strict=True)
        ]
        time = np.arange(self.days)
        reading = [
            Steps(time, READ, 1, ring.start + time % len(ring))
            for ring in (self._rings if reads_paths else ())
        ]
        if totals is not None:
            elements = self._cumulate(totals, totals.shape[0])
            reading.append(Steps(np.full(len(elements), self.days), READ, 1, elements))
        self.tape = assemble([*self._storing, *observing, *reading])

    def coefficients(self, parameters: Parameters) -> np.ndarray:
        """Return the vector of coefficients that the tape uses. Leading axes are kept."""
        front = parameters.partials.shape[:-1]
        parts = [np.ones(front), predictors(parameters.partials, 1.0)]
        for equation in self.equations:
            series = parameters.series[equation.name]
            parts.append(series.loadings @ equation.indicator.lag_powers.T)
            parts.append(predictors(series.error_partials, series.error_var))
        return np.concatenate([part.reshape(*front, -1) for part in parts], axis=-1)

    def stacked(self, by_equation: Sequence[np.ndarray]) -> np.ndarray:
        """Stack the used rows of all the equations, in the order that the tape expects."""
        return np.concatenate(
            [values[rows] for values, rows in zip(by_equation, self.used, strict=True)]
        )

    def _new_elements(self, count: int) -> range:
        self._size += count
        return range(self._size - count, self._size)

    def _new_sources(self, count: int) -> int:
        self._sources += count
        return self._sources - count

    def _add_process(self, order: int, length: int) -> range:
        ring, table = self._new_elements(length), self._new_sources((order + 1) ** 2)
        self._storing.append(ring_steps(order, self.days, ring, table))
        return ring

    def _observe_day(self, equation: Equation, rows: Flags) -> Steps:
        lags, time = np.arange(equation.indicator.distributed_lag + 1), equation.ends[rows]
        loadings, order = self._new_sources(len(lags)), equation.indicator.error_order
        self._rings.append(error := self._add_process(order, max(order, 1)))
        elements = [(time[:, None] - lags) % len(self._rings[0]), error.start + time % len(error)]
        sources = np.tile(np.pad(loadings + lags, (0, 1)), len(time))
        return Steps(time, OBSERVE, len(lags) + 1, np.column_stack(elements).ravel(), 1.0, sources)

    def _observe_period(self, equation: Equation, rows: Flags) -> Steps:
        loading, windows = self._new_sources(2), equation.windows[rows]
        from_ring = Steps(
            equation.ends[rows],
            OBSERVE,
            np.diff(windows.indptr),
            windows.indices % len(self._rings[0]),
            windows.data,
            source=loading,
            noise=equation.noise[rows],
            noise_source=loading + 1,
        )
        if np.diff(windows.indptr).max(initial=0) <= len(self._rings[0]):
            return from_ring
        # Series with the same windows share their cumulators.
        first = slice(*equation.windows.indptr[:2])
        key = (*equation.windows.indices[first], *equation.windows.data[first])
        if key not in self._cumulators:
            overlap = np.bincount(equation.windows.indices).max()
            self._cumulators[key] = self._cumulate(equation.windows, overlap)
        return from_ring._replace(terms=1, element=self._cumulators[key][rows], weight=1.0)

    def _cumulate(self, windows: sparse.csr_array, cumulators: int) -> Integers:
        """Add cumulators, used in rotation, and return the state element with each window's sum."""
        turns = self._new_elements(cumulators).start + np.arange(windows.shape[0]) % cumulators
        lengths, time = np.diff(windows.indptr), windows.indices
        target = np.repeat(turns, lengths)
        carried = np.arange(len(time)) > np.repeat(windows.indptr[:-1], lengths)
        elements = np.column_stack([target, time % len(self._rings[0])])
        weights = np.column_stack([carried, windows.data])
        self._storing.append(Steps(time, target, 2, elements.ravel(), weights.ravel()))
        return turns
