"""Table 4 and both figures of Mariano and Murasawa's 2004 working paper."""

from collections.abc import Callable, Iterator

import pandas as pd
import xarray as xr

from mfpipe.analysis.cycles.bry_boschan import FEWEST_MONTHS
from mfpipe.analysis.cycles.turning_points import Chronology, deepest_falls, leads_and_lags
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Finding, counted, joined
from mfpipe.report.elements.table import Table
from mfpipe.report.papers import mariano_murasawa_indices as indices
from mfpipe.report.results import StudyResults

AVERAGED_MONTHS = 3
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
