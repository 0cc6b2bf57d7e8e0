"""Tables 2 to 4 and Figures 1 to 3 of Jungbacker and Koopman (2008).

Each compares the study's model with the panel models of the studies named under `beside`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.special import chdtri

from mfpipe.analysis.evaluation.diagnostics import ljung_box
from mfpipe.analysis.structure.rotation import rotated_factors
from mfpipe.arrays import Floats
from mfpipe.errors import InputError
from mfpipe.models.panel import PanelFactor
from mfpipe.report.elements.chart import COLOURS, GREY, Chart, finish_time_axes, middles, panels
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, joined, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults
from mfpipe.statespace.process import companion

PRINTED_SECTORS = {
    "Real output and income": 17,
    "Employment and hours": 30,
    "Real retail": 1,
    "Manufacturing and trade sales": 1,
    "Consumption": 1,
    "Housing starts and sales": 10,
    "Real inventories": 3,
    "Orders": 7,
    "Stock prices": 4,
    "Exchange rates": 5,
    "Interest rates and spreads": 17,
    "Money and credit quantity aggregates": 11,
    "Price indexes": 21,
    "Average hourly earnings": 3,
    "Miscellanea": 1,
}
# By (factors, lags of the loadings, of Φ, of Θ and of Ψ).
PAPER_MODELS = {(7, 0, 1, 0, 0): "Model I", (4, 0, 1, 0, 1): "Model II"}
ORDER_HEADINGS = ("Factors", "Loading lags", "AR lags", "MA lags", "Error lags")
COUNT_HEADINGS = ("Intercepts", "Covariates", "Loadings", "AR", "MA", "Error AR", "Error variances")
PRINTED_COUNTS = {
    "Model I": (132, 0, 903, 49, 0, 0, 132),
    "Model II": (132, 0, 522, 16, 0, 132, 132),
}
PRINTED_EIGENVALUES = {
    "Model I": (0.95, 0.94 + 0.08j, 0.94 - 0.08j, 0.91, 0.28, 0.042, -0.33),
    "Model II": (0.94 + 0.094j, 0.94 - 0.094j, 0.33, 0.046),
}
CLOSE = 0.01  # the last printed digit of an eigenvalue
LJUNG_BOX_LAGS, TALLEST_BAR = 5, 100
NO_SECTOR = "No sector"


def critical_value() -> float:
    return chdtri(LJUNG_BOX_LAGS, 0.05)


class Shown:
    """One model's results, as the exhibits need them."""

    def __init__(self, results: StudyResults) -> None:
        if not isinstance(results.model, PanelFactor):
            raise InputError(
                f"The study '{results.settings['name']}' cannot stand beside Jungbacker and "
                "Koopman's results. Give it `model: panel`, or leave it out."
            )
        self.results, self.model, self.fit = results, results.model, results.fit
        lags = ("factor", "loading_lag", "lag", "ma_lag", "error_lag")
        self.orders: Any = tuple(self.fit.sizes.get(name, 0) for name in lags)
        self.name = PAPER_MODELS.get(self.orders, results.settings["name"])
        self.series = self.model.transformed["series"].values.tolist()
        self.sectors = [results.series[name].group or NO_SECTOR for name in self.series]

    @cached_property
    def factors(self) -> Floats:
        smoothed = self.results.estimate["factors"].sel(time=self.model.transformed["time"])
        loadings = self.fit["loadings"].sel(series=self.series)
        return rotated_factors(smoothed.values, loadings.values)[0]

    @cached_property
    def r_squared(self) -> Floats:
        """The R² of each series on each factor, of shape (factor, series). Gaps are skipped."""
        panel = pd.DataFrame(self.model.transformed.values)
        return np.array([panel.corrwith(pd.Series(factor)) ** 2 for factor in self.factors.T])

    @cached_property
    def roots(self) -> np.ndarray:
        """The largest eigenvalues of the factors' VAR, one for each factor."""
        roots = np.linalg.eigvals(companion(self.fit["factor_phi"].values))
        return np.sort(roots[np.argsort(-np.abs(roots))[: self.orders[0]]])[::-1]

    @property
    def rejected(self) -> int:
        return int((self.ljung_box > critical_value()).sum())

    @cached_property
    def ljung_box(self) -> Floats:
        errors = self.model.filter(self.fit)["innovation"].values
        return np.array([ljung_box(column, LJUNG_BOX_LAGS)[0] for column in errors.T])


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    models = [Shown(study) for study in (results, *results.beside.values())]
    yield _size(models[0])
    yield _sectors(models[0])
    yield _dimensions(models)
    yield from filter(None, map(_persistence, models))
    yield _dynamics(models)
    yield _factors(models)
    yield _r_squared(models)
    yield _rejections(models)
    yield _serial_correlation(models)
    yield _by_series(models)


def _size(model: Shown) -> Finding:
    series = beside_printed(len(model.series), sum(PRINTED_SECTORS.values()))
    text = f"The number of series is {series}."
    if not {sector.casefold() for sector in model.sectors} & set(
        map(str.casefold, PRINTED_SECTORS)
    ):
        text += " They are not grouped in the paper's sectors."
    printed = sum(PRINTED_SECTORS.values())
    return Finding(
        "size", text, {}, [Compared.exactly("Table 2: series", printed, len(model.series))]
    )


def _persistence(model: Shown) -> Finding | None:
    if model.name not in PRINTED_EIGENVALUES:
        return None
    ours, printed = model.roots, np.array(PRINTED_EIGENVALUES[model.name])
    gap = np.abs(np.sort(np.abs(ours)) - np.sort(np.abs(printed))).max()
    largest = beside_printed(*(number(np.abs(roots).max()) for roots in (ours, printed)))
    text = (
        f"In {model.name}, the largest eigenvalue of the factors' VAR has modulus {largest}. Taken "
        f"in order, the moduli differ from the printed ones by at most {number(gap)}."
    )
    met = int((np.abs(np.sort(ours) - np.sort(printed)) <= CLOSE).sum())
    result = f"Table 4: eigenvalues of {model.name}, within {CLOSE}"
    return Finding("persistence", text, {}, [Compared.counting(result, len(printed), met)])


def _rejections(models: Sequence[Shown]) -> Finding:
    counts = [
        f"{model.rejected} of {len(model.series)} series under {model.name}" for model in models
    ]
    return Finding("rejections", f"At 5%, the one-step errors are correlated for {joined(counts)}.")


def _sectors(model: Shown) -> Table:
    spelt = {name.casefold(): name for name in PRINTED_SECTORS}
    counts = Counter(spelt.get(sector.casefold(), sector) for sector in model.sectors)
    rows = [
        (name, counts.get(name), PRINTED_SECTORS.get(name))
        for name in dict.fromkeys(
            [*(label for label in counts if label.casefold() not in spelt), *PRINTED_SECTORS]
        )
    ]
    rows.append(("All", len(model.series), sum(PRINTED_SECTORS.values())))
    table = pd.DataFrame(rows, columns=["Sector", "Series", "Series, printed"])
    return Table("table2", "Table 2. The sectors of this panel and of the paper's.", table, 0)


def _dimensions(models: Sequence[Shown]) -> Table:
    def row(name: str, orders: Sequence[int], counts: Sequence[int]) -> dict[str, object]:
        return {
            "Model": name,
            **dict(zip(ORDER_HEADINGS, orders, strict=True)),
            "Static factors": orders[0] * (1 + orders[1] + orders[4]),
            **dict(zip(COUNT_HEADINGS, counts, strict=True)),
            "Total": sum(counts[2:]),
        }

    rows = []
    for model in models:
        fit, size = model.fit, len(model.series)
        regression = [size, fit.sizes.get("covariate", 0)]
        others = [
            int(np.count_nonzero(fit.get(name, []))) for name in ("factor_phi", "factor_theta")
        ]
        others += [fit["error_phi"].size, size * (size + 1) // 2 if "error_corr" in fit else size]
        loadings = int(fit["parameters"]) - sum(regression + others)
        rows.append(row(model.name, model.orders, [*regression, loadings, *others]))
        if model.name in PRINTED_COUNTS:
            rows.append(row(f"{model.name}, printed", model.orders, PRINTED_COUNTS[model.name]))
    caption = (
        "Table 3. Orders, and counts of free parameters. As in the paper, the loadings include the "
        "variances of the factors' shocks, and the total leaves out intercepts and covariates."
    )
    return Table("table3", caption, pd.DataFrame(rows))


def _dynamics(models: Sequence[Shown]) -> Table:
    parts = []
    for model in (shown for shown in models if shown.fit.sizes["lag"]):
        phi = model.fit["factor_phi"].values
        part = pd.DataFrame(phi[0], columns=[f"On {factor + 1}" for factor in range(phi.shape[1])])
        part.insert(0, "Factor", part.index + 1)
        part.insert(0, "Model", model.name)
        printed = PRINTED_EIGENVALUES.get(model.name)
        for suffix, values in (("", model.roots), (", printed", printed)):
            if values is not None:
                part[f"Eigenvalue{suffix}"] = np.real(values)
                part[f"Imaginary{suffix}"] = np.imag(values)
        parts.append(part)
    caption = (
        "Table 4. The factors' first lag, and the largest eigenvalues of their VAR. Only the "
        "eigenvalues can be compared: the coefficients depend on which series come first."
    )
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["Model"])
    last = [name for name in table if str(name).startswith(("Eigenvalue", "Imaginary"))]
    return Table("table4", caption, table[[*table.columns.drop(last), *last]], 3)


def _grid(models: Sequence[Shown], height: float) -> tuple[Figure, list[tuple[Shown, int, Axes]]]:
    """A column of axes for each model, and a row for each of its factors."""
    rows = max(model.orders[0] for model in models)
    figure, all_axes = panels(rows, len(models), height)
    figure.set_figheight(height * rows + 0.8)
    cells = []
    for index, axes in enumerate(all_axes):
        factor, column = divmod(index, len(models))
        if factor < (model := models[column]).orders[0]:
            axes.set_title(f"{model.name}, factor {factor + 1}", fontsize="medium")
            cells.append((model, factor, axes))
        else:
            axes.remove()
    return figure, cells


def _factors(models: Sequence[Shown]) -> Chart:
    figure, cells = _grid(models, 1.35)
    for model, factor, axes in cells:
        axes.plot(
            middles(model.model.transformed["time"].values, "M"), model.factors[:, factor], lw=0.7
        )
        finish_time_axes(axes, model.results.recessions, legend=False)
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=6))  # half a page wide
    figure.supylabel("Monthly factor, in standard deviations", fontsize="medium")
    caption = "Figure 1. The smoothed factors after varimax rotation, the strongest first."
    return Chart(
        "figure1", caption + " Recessions are shaded." * bool(models[0].results.recessions), figure
    )


def _sector_styles(models: Sequence[Shown]) -> dict[str, dict[str, Any]]:
    """Give each sector a style: seven colours, which are then reused hatched, and then lighter."""
    sectors = dict.fromkeys(sector for model in models for sector in model.sectors)
    shades: Any = ({}, {"hatch": "//////", "edgecolor": "white"}, {"alpha": 0.45})
    styles = cycle(
        {"facecolor": colour, **shade} for shade in shades for colour in (*COLOURS, GREY)
    )
    return dict(zip(sectors, styles, strict=False))


def _bars(axes: Axes, model: Shown, heights: Floats, styles: dict[str, dict[str, Any]]) -> None:
    """A bar for each series, sector by sector."""
    first = 1
    for sector, style in styles.items():
        in_sector = heights[np.array(model.sectors) == sector]
        edges = first - 0.5 + np.arange(len(in_sector) + 1)
        axes.stairs(np.nan_to_num(in_sector), edges, fill=True, linewidth=0, **style)
        first += len(in_sector)


def _sector_legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    handles = [Patch(label=sector, linewidth=0, **style) for sector, style in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize="small")


def _r_squared(models: Sequence[Shown]) -> Chart:
    (figure, cells), styles = _grid(models, 1.35), _sector_styles(models)
    for model, factor, axes in cells:
        _bars(axes, model, model.r_squared[factor], styles)
        axes.set_ylim(0, 1)
        if factor == model.orders[0] - 1:
            axes.set_xlabel("Series, by sector")
    figure.supylabel("R²: share of the series' variance", fontsize="medium")
    _sector_legend(figure, styles)
    return Chart("figure2", "Figure 2. R² of each series on each rotated factor alone.", figure)


def _serial_correlation(models: Sequence[Shown]) -> Chart:
    (figure, all_axes), styles = panels(len(models), height=2.7), _sector_styles(models)
    for model, axes in zip(models, all_axes, strict=True):
        _bars(axes, model, np.minimum(model.ljung_box, TALLEST_BAR), styles)
        axes.axhline(critical_value(), color="black", lw=1, ls="--")
        axes.set_title(
            f"{model.name}: {model.rejected} of {len(model.series)} series above the line"
        )
        axes.set(ylabel=f"Ljung–Box Q({LJUNG_BOX_LAGS})", xlabel="Series, by sector")
    _sector_legend(figure, styles)
    caption = (
        "Figure 3. Serial correlation of the standardised one-step errors, cut off at "
        f"{TALLEST_BAR}. The dashed line is the 5% critical value."
    )
    return Chart("figure3", caption, figure)


def _by_series(models: Sequence[Shown]) -> Table:
    parts = [
        pd.DataFrame(
            {"Model": model.name, "Series": model.series, "Sector": model.sectors}
            | {"Ljung–Box": model.ljung_box}
            | {f"R2, factor {factor}": values for factor, values in enumerate(model.r_squared, 1)}
        )
        for model in models
    ]
    caption = "Each series' R² and Ljung–Box statistic."
    return Table("by_series", caption, pd.concat(parts), 3, in_page=False)
