"""Figures 1 to 6 of Proietti (2008), and how well the accounts add up."""

import json
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mfpipe.analysis.cycles.band_pass import baxter_king
from mfpipe.errors import InputError
from mfpipe.models.accounts import Accounts
from mfpipe.models.accounts.identities import parse_identity
from mfpipe.models.base import Model
from mfpipe.report.elements.chart import (
    COLOURS,
    GREY,
    Chart,
    draw_band,
    finish_time_axes,
    middles,
    panels,
)
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, number
from mfpipe.report.elements.table import Table
from mfpipe.report.results import StudyResults

ESTIMATORS = {"pca": "Principal components", "em": "EM"}
COLUMNS = {
    "level": "Monthly level, own units",
    "growth": "Growth, % on previous month",
    "yearly_growth": "Growth, % on a year before",
}
HEADLINE_SERIES, MOST_ROWS = 3, 12
PRINTED_ROUNDS, CLOSE_SHARE = 200, 0.01  # the latter is the last printed digit


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    model = results.model
    if not isinstance(model, Accounts):
        raise InputError("`replicates: proietti` needs `model: accounts`. Change one of them.")
    fits = {name: _fit_by(name, results, model) for name in ESTIMATORS}
    beside = _beside_the_paper(results, model)
    yield _differences(beside.rows.set_index("Quantity"))
    yield beside
    yield _criteria_and_convergence(results.fit, fits)
    yield _factors(results)
    yield _cycles(results)
    yield _biplot(results)
    for figure_number, (names, subject) in enumerate(
        _groups(results, model.identities.texts), start=5
    ):
        if names:
            yield _levels(results, names[:MOST_ROWS], figure_number, subject)
    estimators = _estimators(results, model, fits)
    yield _likelier(estimators.rows.set_index("Estimator"), str(model.target))
    yield estimators
    if model.identities.texts:
        discrepancies = _discrepancies(results.estimate)
        largest = number(discrepancies.rows.iloc[:, -1].max(), 3)
        text = (
            "At the previous year's prices, the largest monthly discrepancy in an identity is "
            f"{largest}% of its first term."
        )
        yield Finding("discrepancy", text, {"largest_discrepancy": largest})
        yield discrepancies
        yield _aggregate_bands(results, model)


def _differences(table: pd.DataFrame) -> Finding:
    both = {name: beside_printed(*row) for name, row in table.iterrows()}
    text = (
        "The paper studies the euro area of 1995 to 2007. Here the monthly series number "
        f"{both['Monthly series']}, and the quarterly ones {both['Quarterly series']}. The number "
        f"of factors by ICp1 is {both['Factors by ICp1']}, and by ICp2 {both['Factors by ICp2']}. "
        f"The rounds of estimation number {both['Rounds']}."
    )
    here, printed = table["Here"], table["Printed"]
    compared = [
        *(Compared.exactly(n, printed[n], here[n]) for n in here.index if "by ICp" in n),
        *(
            Compared.within(CLOSE_SHARE, name, float(printed[name]), float(here[name]))
            for name in here.index
            if name.startswith("Variance")
        ),
        Compared("Rounds", printed["Rounds"], here["Rounds"], int(here["Rounds"]) < PRINTED_ROUNDS),
    ]
    return Finding("differences", text, {"rounds": here["Rounds"]}, compared)


def _aggregate_bands(results: StudyResults, model: Accounts) -> Finding:
    """Compare the target's band with and without the equations of the aggregates."""
    kept, widths = model.settings["aggregate_equations"], {}
    other = _model_with(results, aggregate_equations=not kept).estimate(results.fit)
    for setting, estimate in ((kept, results.estimate), (not kept, other)):
        target = estimate.sel(series=model.target, time=other["time"])
        widths[setting] = number(float((target["growth_upper"] - target["growth"]).median()))
    text = (
        "The paper keeps an aggregate's own equation beside those of the components that determine "
        f"it, so the same evidence counts twice. That way, the band of {model.target}'s monthly "
        f"growth has a half-width of {widths[True]} points, and without such equations "
        f"{widths[False]}. This study {'keeps them' if kept else 'leaves them out'}."
    )
    return Finding("aggregate_bands", text)


def _likelier(table: pd.DataFrame, target: str) -> Finding:
    loglik, correlation = table["Diffuse log-likelihood"], table.iloc[:, -1].min()
    text = (
        f"{loglik.idxmax()} has the higher log-likelihood, by "
        f"{number(loglik.max() - loglik.min(), 1)}. The two estimators' monthly growth rates of "
        f"{target} have a correlation of {number(correlation)}."
    )
    return Finding("estimators", text)


def _fit_by(estimator: str, results: StudyResults, model: Accounts) -> xr.Dataset:
    """Return the fit by `estimator`. All other settings are the study's."""
    if estimator == model.settings["estimator"]:
        return results.fit
    return _model_with(results, estimator=estimator).fit()


def _model_with(results: StudyResults, **changes: object) -> Model:
    settings = json.dumps(results.model.settings | changes)
    return results.model_of(results.fit.assign_attrs(settings=settings))


def _criteria_and_convergence(fit: xr.Dataset, fits: dict[str, xr.Dataset]) -> Chart:
    figure, (left, middle, right) = panels(1, 3, height=3.2)
    for name, label in (("icp1", "ICp1"), ("icp2", "ICp2")):
        counts, values = fit["factor_count"].values, fit[name].values
        (line,) = left.plot(counts, values, marker="o", ms=3, label=label)
        left.plot(counts[values.argmin()], values.min(), "o", ms=10, mfc="none", c=line.get_color())
    for (name, estimator_fit), colour in zip(fits.items(), COLOURS[2:], strict=False):
        rounds = np.arange(estimator_fit.sizes["iteration"]) + 1
        middle.plot(rounds, estimator_fit["trace"], label=ESTIMATORS[name], color=colour)
        right.semilogy(rounds, estimator_fit["change"], color=colour)
    left.set(title="Bai and Ng's criteria", xlabel="Factors", ylabel="Smaller is better")
    middle.set(title="Likelihood", xlabel="Round", ylabel="Diffuse log-likelihood")
    right.set(title="Convergence", xlabel="Round", ylabel="Largest change in the round")
    right.yaxis.set_major_formatter("{x:g}")
    right.minorticks_off()
    for axes in (left, middle, right):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.margins(0.05)
    figure.legend(loc="outside lower center", ncols=4)
    caption = "Figure 1. The number of factors, with a ring at each criterion's choice; the rounds."
    return Chart("figure1", caption, figure)


def _factor_panels(results: StudyResults) -> tuple[Figure, list[Axes]]:
    """A panel for each factor, named after the series that defines it."""
    count = results.estimate.sizes["factor"]
    columns = min(count, 2)
    figure, all_axes = panels(-(-count // columns), columns, height=2.0, sharex=True)
    for axes in all_axes[count:]:
        axes.remove()
    for index, name in enumerate(results.fit["anchor"].values):
        all_axes[index].set_title(f"Factor {index + 1} ({name})")
        all_axes[index].axhline(0, color=GREY, lw=0.6)
    figure.supylabel("Standard deviations of that series", fontsize="medium")
    return figure, all_axes[:count]


def _factors(results: StudyResults) -> Chart:
    figure, all_axes = _factor_panels(results)
    for index, axes in enumerate(all_axes):
        draw_band(axes, results.estimate.isel(factor=index), "factors", "Estimate")
        _date(axes, results)
    return Chart("figure2", "Figure 2. The monthly factors, with 95% bands.", figure)


def _cycles(results: StudyResults) -> Chart:
    figure, all_axes = _factor_panels(results)
    cycles = baxter_king(results.estimate["factors"].values)
    times = middles(results.estimate["time"].values, "M")
    for axes, cycle in zip(all_axes, cycles.T, strict=True):
        axes.plot(times, cycle)
        axes.set_xlim(times[0], times[-1])
        _date(axes, results)
    caption = (
        "Figure 3. Cycles of 1½ to 8 years in the factors, by Baxter and King's filter, which "
        "loses three years at each end."
    )
    return Chart("figure3", caption, figure)


def _date(axes: Axes, results: StudyResults) -> None:
    """Format the time axis with few ticks, to suit a small panel."""
    finish_time_axes(axes, results.recessions, legend=False)
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))


def _biplot(results: StudyResults) -> Chart:
    left, sizes, right = np.linalg.svd(results.fit["loadings"].values, full_matrices=False)
    points, lines = (np.pad(matrix, ((0, 0), (0, 1)))[:, :2] for matrix in (left * sizes, right.T))
    groups = np.array(
        [
            "National accounts"
            if name in results.estimated
            else results.series[name].group or "Monthly indicators"
            for name in results.fit["series"].values.tolist()
        ]
    )
    figure, (axes,) = panels(height=6.2)
    for index, group in enumerate(dict.fromkeys(groups)):
        marker, colour = "os^Dv"[index % 5], COLOURS[index % len(COLOURS)]
        axes.plot(*points[groups == group].T, marker, ms=4.5, color=colour, label=group, alpha=0.85)
    stretch = np.abs(points).max()
    for index, (across, up) in enumerate(lines * stretch, start=1):
        axes.plot([0, across], [0, up], color=GREY, lw=0.9)
        axes.annotate(f"F{index}", (across, up), weight="bold")
    shares = np.pad(sizes**2 / (sizes**2).sum(), (0, 1))
    axes.set(
        title="Loadings of the series (points) and the factors (lines)",
        xlabel=f"First direction: {shares[0]:.0%} of the squared loadings",
        ylabel=f"Second direction: {shares[1]:.0%}",
    )
    axes.set_aspect("equal", "datalim")
    axes.margins(0.06)
    figure.legend(loc="outside lower center", ncols=3)
    caption = f"Figure 4. Biplot of the loadings. The lines are drawn {stretch:.1f} times as long."
    return Chart("figure4", caption, figure)


def _groups(results: StudyResults, identities: Sequence[str]) -> list[tuple[list[str], str]]:
    """Choose the series of Figures 5 and 6.

    The components of GDP are the series of the first identity. The branches of activity are the
    series of the identities that contain no component.
    """
    terms = [list(parse_identity(text)) for text in identities] or [results.estimated]
    components = [name for name in terms[0] if name in results.estimated]
    branches = [
        name for identity in terms if set(identity).isdisjoint(components) for name in identity
    ]
    if branches:
        return [(components, "GDP and its components"), (list(dict.fromkeys(branches)), "Branches")]
    components.sort(key=lambda name: -results.series[name].values.mean())
    return [
        (components[:HEADLINE_SERIES], "The largest aggregates"),
        (components[HEADLINE_SERIES:], "The other components"),
    ]


def _levels(results: StudyResults, names: Sequence[str], figure_number: int, subject: str) -> Chart:
    figure, all_axes = panels(len(names), 3, height=1.2 + 1.8 / len(names), sharex=True)
    for row, name in enumerate(names):
        row_axes = all_axes[3 * row : 3 * row + 3]
        for axes, (variable, title) in zip(row_axes, COLUMNS.items(), strict=True):
            draw_band(axes, results.estimate.sel(series=name), variable, "_")
            axes.set_title("" if row else title, fontsize="medium")
            axes.tick_params(labelsize="small")
            if variable != "level":
                axes.axhline(0, color=GREY, lw=0.6)
            _date(axes, results)
        row_axes[0].set_ylabel(textwrap.fill(name, 16))
    figure.align_ylabels()
    caption = (
        f"Figure {figure_number}. {subject}: monthly volumes and their growth, with 95% bands."
    )
    return Chart(f"figure{figure_number}", caption, figure)


def _beside_the_paper(results: StudyResults, model: Accounts) -> Table:
    fit, start = results.fit, model.prepared()["start"].values[~model.monthly.excluded]
    variances = np.linalg.svd(start / start.std(axis=0), compute_uv=False) ** 2
    shares = 100 * variances / variances.sum()
    slower = len(results.estimated)
    rows = [
        ("Monthly series", fit.sizes["series"] - slower, "132"),
        ("Quarterly series", slower, "17"),
        ("Months", results.estimate.sizes["time"], "150"),
        ("Identities", len(model.identities.texts), "5"),
        ("Factors used", fit.sizes["factor"], "6"),
        ("Factors by ICp1", fit["icp1"].values.argmin() + 1, "6"),
        ("Factors by ICp2", fit["icp2"].values.argmin() + 1, "3"),
        ("Variance in three components, %", f"{shares[:3].sum():.2f}", "34.13"),
        ("Variance in six components, %", f"{shares[:6].sum():.2f}", "45.18"),
        ("Rounds", fit.sizes["iteration"], f"under {PRINTED_ROUNDS}"),
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Here", "Printed"]).astype(str)
    return Table("beside_paper", "These data and the paper's euro area of 1995 to 2007.", table)


def _estimators(results: StudyResults, model: Accounts, fits: dict[str, xr.Dataset]) -> Table:
    rows, study_growth = [], results.estimate["growth"].sel(series=model.target)
    for name, fit in fits.items():
        target = model.estimate(fit).sel(series=model.target)
        rows.append(
            {
                "Estimator": ESTIMATORS[name],
                "Rounds": fit.sizes["iteration"],
                "Converged": "yes" if fit.attrs["converged"] else "no",
                "Diffuse log-likelihood": float(fit["loglik"]),
                "Profile log-likelihood": float(fit["profile_loglik"]),
                "S.d. of growth": float(target["growth"].std()),
                "Half-width of its band": float(
                    (target["growth_upper"] - target["growth"]).median()
                ),
                "Correlation with the study's": float(xr.corr(target["growth"], study_growth)),
            }
        )
    caption = f"The two estimators. Growth is that of {model.target}, in % on the previous month."
    return Table(
        "estimators",
        caption,
        pd.DataFrame(rows),
        3,
        {name: 1 for name in rows[0] if "likelihood" in name},
    )


def _discrepancies(estimate: xr.Dataset) -> Table:
    rows = []
    for text in estimate["identity"].values.tolist():
        gap = abs(estimate["discrepancy"].sel(identity=text))
        left = estimate["level_previous_year_prices"].sel(series=next(iter(parse_identity(text))))
        rows.append((text, float(gap.max()), float(100 * (gap / abs(left)).max())))
    columns = ["Identity", "Largest monthly discrepancy", "As % of the first term"]
    caption = (
        "What the published quarters leave unexplained at the previous year's prices. With it, "
        "each identity holds exactly in every month from the second year on."
    )
    return Table("discrepancies", caption, pd.DataFrame(rows, columns=columns), 2, {columns[2]: 5})
