"""Monthly estimates against true monthly GDP, beside Fernández in logs and no indicator."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

import mfpipe
from benchmarks import SHARED
from mfpipe.analysis.evaluation.recovery import BASELINE, METHODS, Case, cases, run_case, score
from mfpipe.data import calendar
from mfpipe.data.dataset import cut, to_dataset, to_series

LAST_SCORED = "2019-12"
# The country and its indicators. These samples end with the last month that is scored.
CASES = {
    "canada-parts": ("canada", "IP RETAIL_GDP WHOLESALE_GDP CONSTRUCTION_GDP EMP"),
    "canada-others": ("canada", "EMP HOURS ORDERS EXPORTS IMPORTS STARTS"),
    "uk": ("uk", "IOP RETAIL EXPORTS IMPORTS CLAIMS MORTGAGES"),
    "mexico": ("mexico", "IP CONSUMPTION INVESTMENT"),
    "colombia": ("colombia", "IP FX"),
}
# These have unadjusted indicators, and are fitted on the whole sample.
UNADJUSTED = {
    "mexico-unadjusted": ("mexico", "EXPORTS_NSA IMPORTS_NSA VEHICLES_NSA"),
    "peru": ("peru", "CREDIT_NSA CREDIT_USD_NSA FX INTERBANK"),
}


def hidden(country: str, names: Sequence[str] = (), end: str | None = None) -> Case:
    """A country's GDP behind its quarterly means, with these indicators or with all."""
    data = cut(mfpipe.read(SHARED / f"monthly_gdp/{country}.csv"), (None, end))
    columns = {column.name: column for column in to_series(data)}
    (case,) = cases(mfpipe.select(data, ["GDP"]), ["GDP"], 0)
    return case._replace(indicators=[columns[n] for n in names or columns if n != "GDP"])


def scores_of(name: str, with_default: bool) -> dict[str, float]:
    country, indicators = (CASES | UNADJUSTED)[name]
    end = LAST_SCORED if name in CASES else None
    truth = hidden(country, end=LAST_SCORED).truth
    case = hidden(country, indicators.split(), end)._replace(truth=truth)
    row = {
        "no indicator": run_case(METHODS["Smooth interpolation"], case)[0],
        "Fernández": run_case(METHODS[BASELINE], case)[0],
    }
    if with_default:
        whole = hidden(country, indicators.split())
        data = to_dataset([whole.quarters, *whole.indicators])
        estimate = mfpipe.fit(data, target="GDP", sample=end and (None, end)).estimate
        growth = estimate.sel(series="GDP")[["growth", "growth_lower", "growth_upper"]]
        months = calendar.period_of(estimate["time"].values, "M")
        error, coverage = score(case, growth.to_dataframe().set_axis(months))
        ratios = {f"over {rival}": error / rival_error for rival, rival_error in row.items()}
        row |= {"default": error, **ratios, "coverage": coverage}
    return row


def report(names: Collection[str] = ()) -> None:
    """`names` picks cases. With "baselines" among them, the default is left out."""
    rows, known = {}, CASES | UNADJUSTED
    for name in [name for name in known if name in names] or known:
        rows[name] = scores_of(name, "baselines" not in names)
        print(f"  {name}:", ", ".join(f"{k} {v:.3f}" for k, v in rows[name].items()), flush=True)
    table = pd.DataFrame(rows).T
    print(f"\nRMSE of monthly growth up to {LAST_SCORED}\n{table.round(3).to_string()}")
    if "default" in table and len(main := table[table.index.isin(CASES)]):
        ratios, coverage = main["over Fernández"], main["coverage"]
        print(
            f"On {len(main)} adjusted cases: {np.exp(np.log(ratios).mean()):.3f} of Fernández's "
            f"error (geometric mean; worst {ratios.max():.3f}), and a coverage of "
            f"{coverage.mean():.1%} (lowest {coverage.min():.1%})"
        )
