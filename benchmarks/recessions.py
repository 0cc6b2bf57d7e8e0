"""The switching model's probabilities of recession, beside the dating committees' chronologies."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

import mfpipe
from benchmarks import SHARED
from benchmarks.table import Row, print_header, print_line
from mfpipe.analysis.cycles.recessions import agreement
from tests.samples import ragged

COINCIDENT = ["GDPC1", "PAYEMS", "W875RX1", "INDPRO", "CMRMTSPLx"]
REFITTED = range(1980, 2030, 5)


class Case(NamedTuple):
    data: xr.Dataset  # the target first
    chronology: str
    transform: dict[str, str] | None = None

    def model(self, end: str | None = None, **arguments: Any) -> mfpipe.MarkovSwitching:
        data, target = mfpipe.cut(self.data, (None, end)), self.data["series"].values[0]
        return mfpipe.MarkovSwitching(data, str(target), transform=self.transform, **arguments)


def united_states() -> Case:
    return Case(mfpipe.select(mfpipe.bundled(), COINCIDENT), "nber")


def euro_area(shared: Path, since: int) -> Case:
    """GDP, employment, production, sales and unemployment, from 1980 or from 2000."""
    stem, series = {
        1980: ("bm14/bm14", ["gdp", "empl", "ip_tot_cstr", "ret_turnover_defl", "urx"]),
        2000: ("ea_md_qd/ea", ["GDP_EA", "EMP_EA", "IPMN_EA", "TRNMN_EA", "UNETOT_EA"]),
    }[since]
    data = mfpipe.read(*(shared / "eu" / f"{stem}_{kind}.csv" for kind in ("monthly", "quarterly")))
    return Case(mfpipe.select(data, series), "euro-area", {series[-1]: "diff"})


def without_later_parameters(case: Case) -> xr.DataArray:
    """As known at each date, from a fit to the years before. It is renewed every five years."""
    whole, parts = case.model(), []
    for year in REFITTED:
        known = whole.estimate(case.model(str(year - 1)).fit())["recession_probability_known"]
        parts.append(known.sel(time=slice(str(year), str(year + REFITTED.step - 1))))
    return xr.concat(parts, "time")


def rows() -> Iterator[Row]:
    us = united_states()
    for name, case in {
        "": us,
        " with late starts and gaps": us._replace(data=ragged(us.data)),
    }.items():
        label = f"MarkovSwitching, 5 series{name}, fit and estimate"
        yield Row(label, partial(_estimate, case), ["none has this model"])


def _estimate(case: Case) -> xr.Dataset:
    model = case.model()
    return model.estimate(model.fit())


def report() -> None:
    cases = {"US": united_states()}
    if (SHARED / "eu").is_dir():
        cases |= {f"Euro area from {year}": euro_area(SHARED, year) for year in (1980, 2000)}
    else:
        print("\nThe euro area is left out, as ../shared/data/eu is absent.")
    print("\nThe probability of a recession")
    print_header("Data", "Probability", "Found", "Missed", "False alarms", "ROC area", "Seconds")
    for name, case in cases.items():
        start, model = time.process_time(), case.model()
        estimate = model.estimate(model.fit())
        seconds = f"{time.process_time() - start:.1f}"
        _print(name, "all the data", estimate["recession_probability"], case, seconds)
        _print(name, "as known", estimate["recession_probability_known"], case)
    us = cases["US"]
    _print(f"US from {REFITTED.start}", "earlier parameters", without_later_parameters(us), us)
    for drift in (0.005, 0.03):
        model = us.model(drift=drift)
        _print("US", f"drift {drift}", model.estimate(model.fit())["recession_probability"], us)


def _print(name: str, kind: str, probability: xr.DataArray, case: Case, seconds: str = "") -> None:
    score = agreement(probability, case.chronology)
    missed = score.recessions["peak"][score.recessions["first"].isna()]
    print_line(
        name,
        kind,
        f"{score.hits} of {len(score.recessions)}",
        " ".join(missed),
        " ".join(score.false_alarms["first"]),
        f"{score.area:.3f}",
        seconds,
    )
