"""The parts of a study's report, in the order in which a reader wants them."""

from collections.abc import Iterable
from importlib import import_module
from itertools import chain
from typing import NamedTuple

from mfpipe.registry import PAPERS
from mfpipe.report import (
    analysis_exhibits,
    backtest_exhibits,
    comparison,
    daily_exhibits,
    data_exhibits,
    diagnostic_exhibits,
    estimate_exhibits,
    factor_exhibits,
    fit_exhibits,
    nowcast_exhibits,
    recovery_exhibits,
)
from mfpipe.report.exhibits import Exhibit
from mfpipe.report.results import Results


class Section(NamedTuple):
    key: str  # by which a paper's template asks for it
    title: str
    exhibits: Iterable[Exhibit]


def sections(results: Results) -> list[Section]:
    """Some will turn out empty."""
    trials = [
        Section("recovery", "The recovery test", recovery_exhibits.exhibits(results)),
        Section("backtest", "The backtest", backtest_exhibits.exhibits(results)),
    ]
    latest = results.latest
    if results.settings["model"] is None:
        return [*trials, Section("data", "The data", data_exhibits.exhibits(latest))]
    paper, daily = results.settings["replicates"], results.model.frequency == "D"
    estimate = daily_exhibits if daily else estimate_exhibits
    answer = chain(
        nowcast_exhibits.nowcast(results), estimate.answer(latest), factor_exhibits.answer(latest)
    )
    choice = chain(fit_exhibits.exhibits(results), () if paper else comparison.exhibits(results))
    beside_paper = import_module(PAPERS[paper]).exhibits(results) if paper else ()
    return [
        Section("answer", "The answer", answer),
        Section("news", "What moved", nowcast_exhibits.news(results)),
        Section("data", "The data", data_exhibits.exhibits(latest)),
        Section("choice", "The model", choice),
        Section("diagnostics", "Diagnostics", diagnostic_exhibits.exhibits(results)),
        Section("estimate", "The whole estimate", estimate.history(latest)),
        Section("factors", "The factors", () if daily else factor_exhibits.exhibits(latest)),
        Section("replication", "Beside the paper", beside_paper),
        Section("analyses", "Analyses", analysis_exhibits.exhibits(latest)),
        *trials,
    ]
