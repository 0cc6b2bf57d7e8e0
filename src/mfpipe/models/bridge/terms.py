"""The regressors: weighted sums of an indicator's changes over the target's period."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.errors import InputError
from mfpipe.models.monthly.data import MonthlyData


class Accounting(NamedTuple):
    """What the user knows of the national accounts. See `Bridge`."""

    parts: Mapping[str, float]
    inventories: Mapping[str, float | None]
    deflators: Mapping[str, str]

    @property
    def named(self) -> dict[str, str]:
        """Each series that is named, with the key that names it."""
        prices = [*self.deflators, *self.deflators.values()]
        keys: dict[str, Iterable[str]] = {
            "deflators": prices,
            "inventories": self.inventories,
            "parts": self.parts,
        }
        return {name: key for key, names in keys.items() for name in names}

    def check(self, data: MonthlyData) -> None:
        """Refuse what cannot hold of these data."""
        if both := [name for name in self.parts if name in self.inventories]:
            raise InputError(f"'{both[0]}' is in both `parts` and `inventories`. Keep one.")
        transform = data.columns[0].transform.name
        if (self.parts or self.inventories) and transform != "dlog":
            raise InputError(
                f"`parts` and `inventories` are shares of growth, but the target's transform is "
                f"'{transform}'. Set its `transform` to 'dlog'."
            )
        widths = {column.levels.name: column.width for column in data.columns}
        for name, prices in self.deflators.items():
            if name == prices or widths[name] != widths[prices]:
                raise InputError(
                    f"'{prices}' cannot deflate '{name}'. Give `deflators` another series, of the "
                    "same frequency."
                )
        for name in (*self.parts, *self.inventories):
            if widths[name] > data.columns[0].width:
                raise InputError(
                    f"'{name}' has a lower frequency than the target, so it can only be an "
                    f"indicator. Remove it from `{self.named[name]}`."
                )


class Term(NamedTuple):
    label: str
    owner: int  # the series to whose contribution it counts
    series: dict[int, float]  # the series that it sums, with their signs
    weights: Floats  # on the months up to the end of the target's period, newest first
    kind: str  # "part", "current" or "lag": terms of a kind are shrunk alike
    share: float = 0.0  # the prior mean of its coefficient
    differenced: bool = False  # whether `weights` take one more difference, as for a stock


class Terms:
    """The terms of a regression, in the order of the series' names.

    They apply to paths of the shape (…, month, series), in which a quarterly or annual value stands
    in every month of its period.
    """

    def __init__(self, data: MonthlyData, accounting: Accounting, lags: int) -> None:
        self._data, self._width = data, data.columns[0].width
        indicators = sorted(range(1, len(data.names)), key=data.names.__getitem__)
        self.terms = [t for index in indicators for t in self._of_series(index, accounting, lags)]
        self.labels = [term.label for term in self.terms]
        self.kinds = np.array([term.kind for term in self.terms], str)
        self.shares = np.array([term.share for term in self.terms])
        self.owners = np.array([term.owner for term in self.terms], int)
        self.is_monthly = np.array([data.columns[i].width == 1 for i in self.owners], bool)
        self.reach = max((len(term.weights) for term in self.terms), default=1)
        self.filters = np.zeros((len(self.terms), self.reach))
        self.mixing = np.zeros((len(self.terms), len(data.names)))
        for row, term in enumerate(self.terms):
            self.filters[row, : len(term.weights)] = term.weights
            self.mixing[row, list(term.series)] = list(term.series.values())

    def is_slow(self, index: int) -> bool:
        """Whether a series has no values inside the target's period, and is not monthly."""
        return self._data.columns[index].width >= max(self._width, 2)

    def _aggregate(self, index: int) -> Floats:
        """The weights that aggregate a series' changes as the target's own are aggregated."""
        target, step = self._data.columns[0], self._data.columns[index].width
        count = max(self._width // step, 1)
        weights = np.ones(1) if target.aggregation == "last" else np.ones(count) / count
        for _ in range(target.transform.differences):
            weights = np.convolve(weights, np.ones(count))
        return np.kron(weights, np.eye(step)[0])[: (len(weights) - 1) * step + 1]

    def _of_series(self, index: int, accounting: Accounting, lags: int) -> list[Term]:
        names, step = self._data.names, self._data.columns[index].width
        name, weights, series = names[index], self._aggregate(index), {index: 1.0}
        label, prices = name, None
        if name in accounting.deflators:
            prices = names.index(accounting.deflators[name])
            label, series = f"{name} / {names[prices]}", {index: 1.0, prices: -1.0}

        terms = []
        if name in accounting.inventories:
            # Output includes the change in stocks, so its growth includes the second difference.
            second = np.pad(weights, (0, step)) - np.pad(weights, (step, 0))
            share = (accounting.inventories[name] or 0.0) * 12 / step
            terms.append(
                Term(f"{label}, second difference", index, series, second, "part", share, True)
            )
            if prices is not None:  # stocks at book value follow prices only in part
                label_of_prices = f"{names[prices]}, second difference, for {name}"
                terms.append(
                    Term(label_of_prices, index, {prices: 1.0}, second, "current", 0.0, True)
                )
        if name in accounting.parts:
            terms.append(Term(label, index, series, weights, "part", accounting.parts[name]))
        elif not self.is_slow(index):  # see `Surprises` for the slow ones
            terms.append(Term(label, index, series, weights, "current"))
        for lag in range(1, lags + 1):
            shifted = np.pad(weights, (lag * max(step, self._width), 0))
            terms.append(Term(f"{label}, lag {lag}", index, series, shifted, "lag"))
        return terms

    def values(self, paths: Floats, ends: Integers) -> Floats:
        """(…, period, term) for the periods that end in the months `ends`. Blanks propagate."""
        months = ends[:, None] - np.arange(self.reach)
        first = max(months.min(initial=paths.shape[-2]), 0)
        recent = paths[..., first:, :]
        mixed = np.nan_to_num(recent) @ self.mixing.T
        mixed[np.isnan(recent) @ (self.mixing.T != 0).astype(float) > 0] = np.nan
        result = np.zeros((*paths.shape[:-2], len(ends), len(self.terms)))
        for rows, weights in zip(months.T, self.filters.T, strict=True):
            taken = mixed[..., np.maximum(rows - first, 0), :]
            taken[..., rows < 0, :] = np.nan
            result += np.where(weights != 0, weights * taken, 0.0)
        return result

    def collapse(self, coefficients: Floats) -> Floats:
        """(month, series), newest first: the weights of the path in the sum of all terms."""
        return (self.filters.T * coefficients) @ self.mixing

    def monthly(self, paths: Floats) -> Floats:
        """(month, term): monthly changes whose aggregates are about the terms. Blanks are zero."""
        result, total = np.nan_to_num(paths) @ self.mixing.T, self._data.path_weights(0).sum()
        for column, term in zip(result.T, self.terms, strict=True):
            column *= self._aggregate(term.owner).sum() / total
            if term.differenced:
                step = self._data.columns[term.owner].width
                column[step:] = column[step:] - column[:-step]
        return result
