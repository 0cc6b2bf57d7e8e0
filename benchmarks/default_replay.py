"""Replay a study that is chosen and fitted anew, from the data known at each refit."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd
import xarray as xr

import mfpipe
from benchmarks import ROOT
from mfpipe.analysis.evaluation import backtest
from mfpipe.analysis.evaluation.schedule import Schedule, quarter_label
from mfpipe.files import write_text
from mfpipe.studies.library.planning import plan_of
from mfpipe.studies.steps.fit_model import rebuild
from mfpipe.studies.steps.load_data import read_study

BASELINES = ROOT / "results" / ".baselines"
DataAt = Callable[[str], xr.Dataset]


class Case(NamedTuple):
    refit: str
    vintage: str
    quarter: str
    horizon: int | str


def cases_of(
    data_at: DataAt,
    target: str,
    quarters: Sequence[str],
    horizons: Sequence[int | str],
    refit_every: int = 1,
) -> Iterator[Case]:
    """The nowcasts that `mfpipe.backtest` makes, with a fit every `refit_every` years."""
    schedule = Schedule.of([quarters], horizons, 2)
    for index, year in enumerate(schedule.years):
        timetable = backtest.timetable_of(
            schedule, year, lambda vintage: backtest.target_of(data_at(vintage), target)
        )
        if index % refit_every == 0:
            refit = timetable.refit
        for vintage, due in timetable.due.items():
            yield from (Case(refit, vintage, quarter_label(q), horizon) for q, horizon in due)


def replay(
    fit_to: Callable[[xr.Dataset], mfpipe.Result], data_at: DataAt, cases: Sequence[Case]
) -> pd.DataFrame:
    """Nowcast in 400·Δlog. This is `Result.update` without its news and monthly estimate."""
    fitted = lru_cache(maxsize=1)(lambda vintage: fit_to(data_at(vintage)))
    rows = []
    for case in cases:
        result = fitted(case.refit)
        plan = plan_of([data_at(case.vintage)], result.settings)
        data = read_study(plan.reading(None) | {"renamed": {}}, result.data)
        model = rebuild(str(plan.kind), data, result.fit)
        quarter = pd.Period(case.quarter).ordinal
        (values,) = backtest.model_nowcasts(model, result.fit, [quarter])
        rows.append((*case[1:], *values))
        print(f"  {model.label}, {case.quarter} in {case.vintage}: {values[0]:.2f}", flush=True)
    return pd.DataFrame(rows, columns=[*Case._fields[1:], *backtest.GROWTH_COLUMNS])


def baseline(name: str, measure: Callable[[], pd.DataFrame | None]) -> pd.DataFrame | None:
    """A baseline's nowcasts. They do not depend on our code, so they are measured only once."""
    file = BASELINES / f"{name}.csv"
    if not file.exists():
        if (rows := measure()) is None:
            return None
        BASELINES.mkdir(parents=True, exist_ok=True)
        write_text(file, rows.to_csv(index=False))
    return pd.read_csv(file)


def joined(reference: pd.DataFrame, others: dict[str, pd.DataFrame | None]) -> pd.DataFrame:
    """Add other methods' nowcasts to a backtest's, for the same quarters and with its truth."""
    cases = reference[["quarter", "horizon", "truth"]].drop_duplicates()
    parts = [
        rows.merge(cases).assign(method=name) for name, rows in others.items() if rows is not None
    ]
    return pd.concat([reference, *parts], ignore_index=True)
