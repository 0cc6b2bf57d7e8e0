"""Seasonal adjustment: its speed, and its accuracy beside official series and X-13."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mfpipe
from benchmarks import SHARED
from benchmarks.table import Row, print_header, print_line
from benchmarks.timing import least_times
from mfpipe.data import calendar
from mfpipe.data.dataset import Series, to_dataset, to_series
from mfpipe.data.prepare.seasonal import adjust_series, is_seasonal
from mfpipe.data.prepare.seasonal.x13 import find_program
from tests.data.prepare.seasonal.simulation import economy

COUNTRIES = {"colombia": "CO", "mexico": "MX", "us": "US"}
SCORED = ("1990", "2019")
INDICATORS = ("EXPORTS_NSA", "IMPORTS_NSA", "VEHICLES_NSA")


def rows() -> Iterator[Row]:
    """Yield the time to adjust a simulated series, with and without holidays and gaps."""
    series = economy(0, years=30, days=0.5)[0]
    with_gaps = series.where(np.random.default_rng(0).random(len(series.values)) > 0.02)
    cases = {
        "": (series, None),
        ", holidays": (series, "MX"),
        ", holidays, gaps": (with_gaps, "MX"),
    }
    for name, arguments in cases.items():
        work = partial(adjust_series, *arguments)
        yield Row(f"Seasonal adjustment, 360 months{name}", work, ["none has this method"])


def twins(shared: Path) -> Iterator[tuple[str, Series, Series]]:
    """Each series' country, and the series unadjusted and as officially adjusted."""
    table = pd.read_csv(shared / "monthly_gdp" / "seasonal_twins.csv")
    for (country, name), rows in table.groupby(["country", "series"]):
        months = calendar.period_of(np.array(rows["month"].tolist(), "datetime64[D]"), "M")
        raw, official = (Series(name, "M", months, rows[key].to_numpy()) for key in ("nsa", "sa"))
        yield COUNTRIES[country], raw, official


def growth(series: Series) -> pd.Series:
    """Monthly, in percent, over the years that are scored."""
    months = pd.PeriodIndex.from_ordinals(series.periods, freq="M")
    return pd.Series(100 * np.log(series.values), months).diff()[SCORED[0] : SCORED[1]]


def correlations(shared: Path, method: str) -> list[float]:
    return [
        growth(adjust_series(raw, country, method).adjusted).corr(growth(official))
        for country, raw, official in twins(shared)
    ]


def monthly_gdp_error(gdp: Series, indicators: Sequence[Series]) -> float:
    """The error of monthly growth when the model sees only the quarters of `gdp`."""
    months = pd.Series(gdp.values).groupby(gdp.periods // 3)
    means = months.mean()[months.count() == 3]
    quarters = Series(gdp.name, "Q", means.index.to_numpy(), means.to_numpy())
    model = mfpipe.BayesianMFVAR(to_dataset([quarters, *indicators]), target=gdp.name)
    level = model.estimate(model.fit())["level"].sel(series=gdp.name)
    periods = calendar.period_of(level["time"].values, "M")
    errors = growth(Series(gdp.name, "M", periods, level.values)) - growth(gdp)
    return float(np.sqrt((errors**2).mean()))


def report() -> None:
    if not (SHARED / "monthly_gdp").is_dir():
        print("\nSeasonal adjustment is not measured, as ../shared/data/monthly_gdp is absent.")
        return
    methods = ["built-in", "x13"] if find_program() else ["built-in"]
    if "x13" not in methods:
        print("\nX-13 is left out, as x13as is not on the PATH.")
    _report_twins(methods)
    _report_mexico(methods)


def _report_twins(methods: Sequence[str]) -> None:
    print(f"\nCorrelation of monthly growth with the official series, {' to '.join(SCORED)}")
    scores = np.transpose([correlations(SHARED, method) for method in methods])
    print_header("Series", "Months", *methods, "Seconds", "Seasonal", "Official is seasonal")
    seconds = []
    for (country, raw, official), row in zip(twins(SHARED), scores, strict=True):
        seconds += least_times([partial(adjust_series, raw, country)])
        verdicts = ("yes" if is_seasonal(series, country) else "no" for series in (raw, official))
        figures = (f"{value:.3f}" for value in (*row, seconds[-1]))
        print_line(f"{country} {raw.name}", len(raw.values), *figures, *verdicts)
    medians = (*np.median(scores, axis=0), np.median(seconds))
    print_line("Median", "", *(f"{value:.3f}" for value in medians), "", "")


def _report_mexico(methods: Sequence[str]) -> None:
    data = mfpipe.read(SHARED / "monthly_gdp" / "mexico.csv")
    columns = {series.name: series for series in to_series(data)}
    raw = [columns[name] for name in INDICATORS]
    cases = {"None": [], "Unadjusted": raw} | {
        f"{method}, holidays: {country or 'none'}": [
            adjust_series(series, country, method).adjusted for series in raw
        ]
        for method in methods
        for country in (None, "MX")
    }
    print(f"\nError of Mexico's monthly GDP growth up to {SCORED[1]}, from trade and vehicles")
    print_header("Indicators", "RMSE", "Relative")
    errors = {name: monthly_gdp_error(columns["GDP"], case) for name, case in cases.items()}
    for name, error in errors.items():
        print_line(name, f"{error:.3f}", f"{error / errors['None']:.3f}")
