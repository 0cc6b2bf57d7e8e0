"""Table 4 and both figures of Mariano and Murasawa's 2004 working paper."""

from collections.abc import Callable, Iterator

import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.bry_boschan import FEWEST_MONTHS, Rules
from mfpipe.analysis.cycles.turning_points import Chronology, deepest_falls, leads_and_lags
from mfpipe.models.base import find
from mfpipe.models.var.maxima import at_maximum
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, counted, joined, number
from mfpipe.report.elements.table import Table
from mfpipe.report.papers import mariano_murasawa_indices as indices
from mfpipe.report.results import StudyResults

AVERAGED_MONTHS, MOST_MAXIMA = 3, 3
PRINTED_COLUMNS = ("Composite index, printed", "VAR(1), printed", "VAR(1) averaged, printed")
PRINTED_LAGS = {
    "1960-04": (0, -1, 2),
    "1969-12": (-2, -3, -4),
    "1973-11": (0, 0, 0),
    "1980-01": (0, 1, 0),
    "1981-07": (1, 1, 1),
    "1990-07": (-1, 1, 0),
    "2001-03": (-6, -3, -2),
    "1961-02": (0, -3, -2),
    "1970-11": (0, 0, 0),
    "1975-03": (1, 0, 1),
    "1980-07": (0, 1, 0),
    "1982-11": (1, -10, -2),
    "1991-03": (0, 0, -1),
    "2001-11": (0, 0, -1),
}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    level = indices.var1_level(results)
    if level is None:
        return
    factor_index = indices.one_factor_index(results)
    levels = {"VAR(1)": level} | ({} if factor_index is None else {indices.OWN_INDEX: factor_index})
    note = "" if factor_index is None else f" {indices.OWN_INDEX_NOTE}"
    yield indices.whole_sample_chart(
        results, "figure1_2004", "Figure 1 of 2004. The VAR(1) index.", {"VAR(1)": level}
    )
    yield indices.double_dip_chart(
        results, "figure2_2004", f"Figure 2 of 2004. Five years of the indices.{note}", levels
    )
    if (chronology := results.settings["recessions"]) and len(level) >= FEWEST_MONTHS:
        lags = (
            "Months by which each index turns after the reference date; the average is over "
            f"{AVERAGED_MONTHS} months."
        )
        dated = _lags(
            "table4",
            f"Table 4 of 2004. Turns by Bry and Boschan's procedure. {lags} "
            f"A blank is a missed turn.{note}",
            leads_and_lags,
            level,
            factor_index,
            chronology,
        )
        yield _agreement(dated.rows)
        yield dated
        yield _lags(
            "table4_deepest_falls",
            "Table 4 of 2004. Turns dated by the largest fall around each recession. The paper "
            f"names no procedure, and finds a turn for every date, as this does. {lags}",
            deepest_falls,
            level,
            factor_index,
            chronology,
        )
        fit = find(results.candidates, {"order": 1})
        if chronology == "nber" and fit is not None and "maximum" in fit.dims:
            yield from _maxima(results, fit)


def _maxima(results: StudyResults, fit: xr.Dataset) -> Iterator[Exhibit]:
    """Date the index of each of the highest maxima of VAR(1), and compare it with the paper's."""
    model, columns = results.model_of(fit), {}
    logliks = fit["maximum_loglik"].to_pandas()[:MOST_MAXIMA] - indices.loglik_of_zeros(results)
    for maximum in logliks.index:
        level = model.estimate(at_maximum(fit, maximum))["level"].isel(series=0)
        for average, ending in ((1, ""), (AVERAGED_MONTHS, ", averaged")):
            found = leads_and_lags(level, "nber", average, Rules(smoothing=False))
            found = found[found["reference"].isin(PRINTED_LAGS)]
            columns[f"Maximum {maximum}{ending}"] = found.set_index(["kind", "reference"])["lag"]
    rows = pd.DataFrame(columns).sort_index().reset_index(names=["Turn", "Reference"])
    if rows.empty:
        return
    for position, heading in enumerate(("Printed", "Printed, averaged"), start=1):
        rows[heading] = [PRINTED_LAGS[date][position] for date in rows["Reference"]]
    met = {n: int((rows[f"Maximum {n}"] == rows["Printed"]).sum()) for n in logliks.index}
    each = [f"{met[n]} at maximum {n} ({number(loglik, 1)})" for n, loglik in logliks.items()]
    text = (
        f"The search found {fit.sizes['maximum']} distinct local "
        f"maxim{'a' if fit.sizes['maximum'] > 1 else 'um'} of the likelihood of VAR(1). Of the "
        f"{len(rows)} printed dates, the index meets exactly {joined(each)}, with the "
        "log-likelihoods counted as in the paper."
    )
    if (closest := max(met, key=met.__getitem__)) > 1:
        text += (
            " So the authors' index is closer to a lower maximum than to the highest. A study "
            f"gets that one by setting maximum to {closest}."
        )
    compared = [
        Compared.counting(f"Table 4 of 2004: turning points, at maximum {n}", len(rows), count)
        for n, count in met.items()
    ]
    yield Finding("maxima", text, {"closest_maximum": str(closest)}, compared)
    caption = (
        "Table 4 of 2004. Months by which the VAR(1) index turns after the reference date, at each "
        "local maximum of the likelihood; the first is the highest. Bry and Boschan's procedure "
        "runs without its smoothing, to find mild recessions too. A blank is a missed turn."
    )
    order = sorted(rows.columns[2:], key=lambda heading: heading.endswith("averaged"))
    yield Table("table4_maxima", caption, rows[["Turn", "Reference", *order]], 0)


def _agreement(rows: pd.DataFrame) -> Finding:
    lags = rows["VAR(1)"].astype(float)
    text = (
        f"In the VAR(1) index, Bry and Boschan's procedure finds {lags.count()} of the "
        f"{len(lags)} reference turns."
    )
    if missed := rows["Reference"][lags.isna()].tolist():
        text += f" It misses {joined(sorted(missed))}."
    if PRINTED_COLUMNS[1] in rows:
        close = int(((lags - rows[PRINTED_COLUMNS[1]].astype(float)).abs() <= 1).sum())
        text += f" It meets the paper's date within a month for {counted(close, 'turn')}."
    return Finding("turns", text, {"turns_found": str(lags.count())})


def _lags(
    name: str,
    caption: str,
    date: Callable[[xr.DataArray, Chronology, int], pd.DataFrame],
    level: xr.DataArray,
    factor_index: xr.DataArray | None,
    chronology: Chronology,
) -> Table:
    curves = [
        (indices.OWN_INDEX, factor_index, 1),
        ("VAR(1)", level, 1),
        ("VAR(1) averaged", level, AVERAGED_MONTHS),
    ]
    columns, extra = {}, []
    for position, (heading, curve, average) in enumerate(curves):
        if curve is None:
            continue
        found = date(curve, chronology, average)
        unmatched = found["reference"].isna()
        extra += [f"{heading}, {row.kind} {row.month}" for row in found[unmatched].itertuples()]
        columns[heading] = found[~unmatched].set_index(["kind", "reference"])["lag"]
        if chronology == "nber":
            printed = {
                key: PRINTED_LAGS[key[1]][position]
                for key in columns[heading].index
                if key[1] in PRINTED_LAGS
            }
            columns[PRINTED_COLUMNS[position]] = pd.Series(printed, columns[heading].index, "Int64")
    rows = pd.DataFrame(columns).sort_index().reset_index(names=["Turn", "Reference"])
    return Table(name, caption + f" Extra turns: {'; '.join(extra)}." * bool(extra), rows, 0)
