"""A study's steps, run in this process and kept in memory.

The workflow runs the same steps as separate jobs, so both give the same numbers.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from mfpipe.analysis.evaluation.recovery import recovery_test
from mfpipe.analysis.nowcasting.news import decompose
from mfpipe.analysis.nowcasting.scenarios import Assumed, with_assumed
from mfpipe.analysis.nowcasting.versions import on_data
from mfpipe.errors import DataWarning, FitWarning, InputError, warn
from mfpipe.report.briefing.words import NOT_CAUSAL, assumptions
from mfpipe.report.results import StudyResults, Update
from mfpipe.studies.config.sources import recorded
from mfpipe.studies.planning.study import StudyPlan
from mfpipe.studies.runtime.stamping import Stamper
from mfpipe.studies.steps import update_vintage
from mfpipe.studies.steps.backtest_year import join_years, replay_year
from mfpipe.studies.steps.estimate_months import estimate_study, nowcast_study
from mfpipe.studies.steps.fit_model import build, fit_batch, rebuild
from mfpipe.studies.steps.join_recovery import join_recovery
from mfpipe.studies.steps.load_data import forget_files
from mfpipe.studies.steps.prepare_data import prepare, with_transformed
from mfpipe.studies.steps.select_fit import select

FIRST = "first"  # the name of a first vintage that has none


@contextmanager
def stamping() -> Iterator[Stamper]:
    """Record the warnings in the results, and pass each on once to the caller."""
    stamper, said = Stamper([]), {}
    forget_files()

    def note(warning: Warning | str, category: type[Warning], *_: Any) -> None:
        stamper.note_warning(warning, category)
        said[str(warning)] = category

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = note  # type: ignore[assignment]
            yield stamper
    finally:
        for message, category in said.items():
            warnings.warn(message, category, stacklevel=4)


def run_base(plan: StudyPlan, stamper: Stamper, workers: int) -> StudyResults:
    """From the first vintage's data to its estimate, and any evaluation that the study has."""
    assert plan.candidates is not None
    kind, candidates, vintage = str(plan.kind), plan.candidates, plan.vintages[0]
    reading, arguments = plan.reading(vintage), candidates.apart_from_orders
    settings = {**recorded(reading), "model": kind, "arguments": arguments}
    data = stamper.stamp(prepare(reading, kind, arguments), settings)

    build(kind, data, candidates.settings[-1]).check_size()
    batches: dict[str, list[xr.Dataset]] = {}

    def fits_of(name: str) -> list[xr.Dataset]:
        if name not in batches:
            earlier = [fit for below in candidates.batches_below(name) for fit in fits_of(below)]
            made = fit_batch(kind, data, candidates.batches[name], earlier, workers)
            batches[name] = [stamper.stamp(fit) for fit in made]
        return batches[name]

    fits = [fit for name in candidates.own_batches for fit in fits_of(name)]
    selection, fit = select(fits, **candidates.selection)
    model = rebuild(kind, data, fit)
    return StudyResults(
        plan.presentation | {"vintages": list(filter(None, [vintage]))},
        data,
        stamper.stamp(selection, candidates.selection),
        fit,
        stamper.stamp(estimate_study(model, fit, plan.study.horizon)),
        candidates=fits,
        build=partial(rebuild, kind),
        beside={},
        nowcasts=[stamper.stamp(nowcast_study(model, fit, vintage))],
        **_evaluations(plan, data, stamper, workers),
    )


def _evaluations(
    plan: StudyPlan, data: xr.Dataset, stamper: Stamper, workers: int
) -> dict[str, Any]:
    found = {}
    if tests := list(plan.trials.recoveries.values()):
        scores = join_recovery([recovery_test(data, **test, workers=workers) for test in tests])
        found["recovery"] = stamper.stamp(scores, {"tests": tests})
    if plan.study.backtest:
        plan.trials.check_outside()
        years = [replay_year(step, data) for step in plan.trials.years.values()]
        newest, truth = plan.reading(plan.vintages[-1]), plan.study.backtest.truth
        found["backtest"] = stamper.stamp(join_years(years, newest, truth, **plan.trials.joining))
    return found


def run_update(
    results: StudyResults, step: Mapping[str, Any], stamper: Stamper, workers: int
) -> StudyResults:
    """`results` with one more vintage. `step` is `StudyPlan.update`."""
    latest = results.latest
    fit = latest.fit
    if step["reestimate"]:
        fit = update_vintage.refit(step, latest.data, fit, workers)
        fit = fit if fit is latest.fit else stamper.stamp(fit)
    old = update_vintage.Vintage(latest.data, latest.fit, results.nowcasts[-1])
    new = update_vintage.update(step, old, fit)
    data = stamper.stamp(new.data, recorded(step["reading"]))
    return _with_vintage(results, step["vintage"], new._replace(data=data), fit, stamper)


def run_scenario(
    results: StudyResults, assumed: Assumed, horizon: int | str, stamper: Stamper
) -> StudyResults:
    """`results` after an update that brings the `assumed` values as data."""
    latest = results.latest
    if not latest.model.has_nowcast:
        raise InputError("A scenario needs a monthly, quarterly or annual `target`. Name one.")
    model = on_data(latest.model, with_assumed(latest.model, latest.fit, assumed))
    earlier = results.settings.get("assumed", [])
    name = f"scenario-{len(earlier) + 1}"
    nowcast = nowcast_study(model, latest.fit, name)
    before = results.nowcasts[-1]["growth"]
    news = decompose(latest.model, model, latest.fit, before, nowcast["growth"], refitted=False)
    data = with_transformed(model, xr.Dataset()).assign_attrs(latest.data.attrs)
    new = update_vintage.Update(data, estimate_study(model, latest.fit, horizon), nowcast, news)
    later = _with_vintage(results, name, new, latest.fit, stamper)
    notice = (
        f"This is a scenario. It assumes {assumptions(results, assumed)}, and treats that as "
        f"published. {NOT_CAUSAL}"
    )
    return replace(
        later, settings={**later.settings, "scenarios": {}, "assumed": [*earlier, notice]}
    )


def _with_vintage(
    results: StudyResults, name: str, new: update_vintage.Update, fit: xr.Dataset, stamper: Stamper
) -> StudyResults:
    vintages = results.settings["vintages"] or [FIRST]
    first = results.nowcasts[0].assign_attrs(vintage=vintages[0])
    return replace(
        results,
        settings={**results.settings, "vintages": [*vintages, name]},
        nowcasts=[first, *results.nowcasts[1:], stamper.stamp(new.nowcast)],
        update=Update(name, new.data, fit, stamper.stamp(new.estimate), new.news),
        earlier_warnings={**results.earlier_warnings, vintages[-1]: results.warnings},
        stored_briefing=None,
    )


def check_scenarios(results: StudyResults) -> None:
    """Compute a study's `scenarios` now, so that their errors and warnings come with the fit."""
    for text in results.briefing.warnings if results.settings.get("scenarios") else ():
        warn(text)
