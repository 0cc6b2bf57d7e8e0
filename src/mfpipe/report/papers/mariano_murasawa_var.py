"""Tables 1 to 3 and Figure 2 of Mariano and Murasawa (2010), then the exhibits of 2004."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfpipe.data import calendar
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.elements.finding import Compared, Finding, beside_printed, counted, number
from mfpipe.report.elements.table import Table
from mfpipe.report.papers import mariano_murasawa_indices as indices
from mfpipe.report.papers import mariano_murasawa_turns
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import comparison
from mfpipe.report.sections.model_choice import selection_rows

# The paper's name of each FRED series.
PAPER_NAMES = {
    "GDPC1": "GDP",
    "PAYEMS": "EMP",
    "W875RX1": "INC",
    "INDPRO": "IIP",
    "CMRMTSPLx": "SLS",
}
PRINTED_UNITS = {
    "GDP": "Real GDP, billions of chained 2000 dollars",
    "EMP": "Non-farm payrolls, thousands",
    "INC": "Personal income less transfers, billions of chained 1996 dollars",
    "IIP": "Industrial production, 1997 = 100",
    "SLS": "Manufacturing and trade sales, millions of chained 1996 dollars",
}
CLOSE, CLOSE_LOGLIK = 0.01, 0.1  # the last printed digit
STATISTICS = ("Mean", "S.d.", "Minimum", "Maximum")
PRINTED_STATISTICS = {
    "GDP": (0.82, 0.88, -2.04, 3.86),
    "EMP": (0.17, 0.23, -0.88, 1.23),
    "INC": (0.27, 0.56, -4.95, 3.70),
    "IIP": (0.26, 0.83, -3.66, 6.00),
    "SLS": (0.27, 1.05, -3.21, 3.54),
}
SELECTION_COLUMNS = ("Log-likelihood", "LR", "AIC", "AICc", "BIC")
PRINTED_SELECTION = {
    1: (-1825.2, 117.4, -3.5394, -3.5410, -3.7013),
    2: (-1766.5, 85.4, -3.4753, -3.4792, -3.7385),
    3: (-1723.8, 52.4, -3.4418, -3.4489, -3.8062),
    4: (-1697.6, 46.2, -3.4395, -3.4508, -3.9051),
    5: (-1674.5, 76.0, -3.4430, -3.4597, -4.0099),
    6: (-1636.5, 58.4, -3.4185, -3.4414, -4.0865),
    7: (-1607.3, 74.2, -3.4104, -3.4408, -4.1796),
    8: (-1570.2, 32.2, -3.3874, -3.4265, -4.2579),
    9: (-1554.1, 74.8, -3.4044, -3.4531, -4.3760),
    10: (-1516.7, 42.6, -3.3808, -3.4405, -4.4536),
    11: (-1495.4, 40.4, -3.3879, -3.4599, -4.5620),
    12: (-1475.2, math.nan, -3.3969, -3.4825, -4.6722),
}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    names = results.model.transformed["series"].values.tolist()
    in_paper = {name: PAPER_NAMES.get(name, name) for name in names}
    yield _indicators(results, in_paper)
    yield from _statistics(results, in_paper)
    if "order" in results.selection.dims:
        yield from _selection(results, same_series=set(in_paper.values()) == set(PRINTED_UNITS))
    yield from comparison.exhibits(results, "figure2", "Figure 2. ")
    yield from mariano_murasawa_turns.exhibits(results)


def _indicators(results: StudyResults, in_paper: dict[str, str]) -> Table:
    rows = [
        {
            "Series": name,
            "Frequency": calendar.ADJECTIVES[results.series[name].frequency],
            "Description": results.series[name].description,
            "In the paper": f"{alias}: {PRINTED_UNITS[alias]}" if alias in PRINTED_UNITS else "",
        }
        for name, alias in in_paper.items()
    ]
    return Table("table1", "Table 1. The coincident indicators.", pd.DataFrame(rows))


def _statistics(results: StudyResults, in_paper: dict[str, str]) -> Iterator[Exhibit]:
    changes = results.model.changes
    rows: list[dict[str, object]] = []
    gaps = []
    for name, alias in in_paper.items():
        values = changes.sel(series=name).dropna("time").values
        ours = (values.mean(), values.std(ddof=1), values.min(), values.max())
        printed = PRINTED_STATISTICS.get(alias, (np.nan,) * 4)
        rows.append({"Series": name})
        for heading, one, other in zip(STATISTICS, ours, printed, strict=True):
            rows[-1] |= {heading: one, f"{heading}, printed": other}
            if alias in PRINTED_STATISTICS:
                subject = f"{name} ({heading.lower()} {number(one)}, printed {number(other)})"
                gaps.append((abs(one - other), subject))
    if gaps:
        close = sum(gap <= CLOSE for gap, _ in gaps)
        text = f"These data meet {close} of the paper's {len(gaps)} statistics within {CLOSE}."
        if close < len(gaps):
            text += (
                f" The widest gap is for {max(gaps)[1]}. So the data are not the authors' own, "
                "and the results that follow need not equal theirs."
            )
        met = Compared.counting(f"Table 2: the data's statistics, within {CLOSE}", len(gaps), close)
        yield Finding("statistics", text, {"statistics_met": str(close)}, [met])
    caption = "Table 2. Growth in percent (100·Δlog) over each series' own period."
    yield Table("table2", caption, pd.DataFrame(rows))


def _selection(results: StudyResults, same_series: bool) -> Iterator[Exhibit]:
    ours = selection_rows(results.selection)
    filler = indices.loglik_of_zeros(results)
    per_period = filler / results.fit.attrs["periods"]
    rows = ours[["order"]].assign(**{"True log-likelihood": ours["Log-likelihood"]})
    shifts = (filler, 0, per_period, per_period, per_period)
    for column, (heading, shift) in enumerate(zip(SELECTION_COLUMNS, shifts, strict=True)):
        if heading in ours:
            rows[heading] = ours[heading] - shift
        if same_series:
            printed = {order: row[column] for order, row in PRINTED_SELECTION.items()}
            rows[f"{heading}, printed"] = rows["order"].map(printed)
    caption = (
        "Table 3. Choice of the order. All columns but the true log-likelihood follow the paper, "
        f"whose log-likelihoods appear to be lower by {filler:.2f}: half of log 2π for each "
        "missing value."
    )
    coarse = {name: 1 for name in rows if "likelihood" in name or name.startswith("LR")}
    if same_series and (table := rows.set_index("order")).index.isin(PRINTED_SELECTION).all():
        yield _choices(table)
    yield Table("table3", caption, rows, 4, coarse)


def _choices(table: pd.DataFrame) -> Finding:
    orders = {name: table[name].idxmax() for name in ("AIC", "AICc", "BIC")}
    printed = {name: table[f"{name}, printed"].idxmax() for name in orders}
    choices = [
        f"{name} chooses order {beside_printed(order, printed[name])}"
        for name, order in orders.items()
    ]
    gains = table["Log-likelihood"] - table["Log-likelihood, printed"]
    text = (
        f"{'; '.join(choices)}. Counted as the paper counts it, our log-likelihood is above the "
        f"printed one at {(gains > 0).sum()} of the {counted(len(gains), 'order')}; the difference "
        f"runs from {number(gains.min(), 1)} to {number(gains.max(), 1)}."
    )
    numbers = {f"order_{name.lower()}": str(order) for name, order in orders.items()}
    met = int((gains.abs() <= CLOSE_LOGLIK).sum())
    compared = [
        Compared.counting(f"Table 3: log-likelihoods, within {CLOSE_LOGLIK}", len(gains), met),
        *(Compared.exactly(f"Table 3: order by {n}", printed[n], orders[n]) for n in orders),
    ]
    return Finding("orders", text, numbers, compared)
