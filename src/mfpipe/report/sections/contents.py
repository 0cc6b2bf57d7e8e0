"""The sections of a study's report, in their order."""

from collections.abc import Iterable
from importlib import import_module
from itertools import chain
from typing import NamedTuple

from mfpipe.registry import PAPERS
from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.papers.agreement import with_agreement
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import (
    analyses,
    backtest,
    comparison,
    contributions,
    daily,
    data,
    diagnostics,
    estimate,
    factors,
    members,
    model_choice,
    news,
    nowcast,
    recessions,
    recovery,
    seasonal,
)


class Section(NamedTuple):
    key: str  # the name that a Typst template uses for the section
    title: str
    exhibits: Iterable[Exhibit]


def sections(results: StudyResults) -> list[Section]:
    """All but the briefing's. Their exhibits are made lazily, and some sections have none."""
    evaluations = [
        Section("recovery", "The recovery test", recovery.exhibits(results)),
        Section("backtest", "The backtest", backtest.exhibits(results)),
    ]
    latest = results.latest
    if results.settings["model"] is None:
        return [
            *evaluations,
            Section("data", "The data", chain(data.exhibits(latest), seasonal.exhibits(latest))),
        ]
    paper, is_daily = results.settings["replicates"], results.model.frequency == "D"
    levels = daily if is_daily else estimate
    answer = chain(nowcast.nowcast(results), levels.answer(latest), factors.answer(latest))
    choice = chain(model_choice.exhibits(results), () if paper else comparison.exhibits(results))
    beside_paper = with_agreement(import_module(PAPERS[paper]).exhibits(results)) if paper else ()
    return [
        Section("answer", "The estimate", answer),
        Section("recessions", "The probability of a recession", recessions.exhibits(latest)),
        Section("contributions", "What makes up the nowcast", contributions.exhibits(latest)),
        Section("news", "What moved", news.news(results)),
        Section("data", "The data", data.exhibits(latest)),
        Section("seasonal", "Seasonal adjustment", seasonal.exhibits(latest)),
        Section("choice", "The model", choice),
        Section("members", "The members", members.exhibits(latest)),
        Section("diagnostics", "Diagnostics", diagnostics.exhibits(results)),
        Section("estimate", "The whole estimate", levels.history(latest)),
        Section("factors", "The factors", () if is_daily else factors.exhibits(latest)),
        Section("replication", "Beside the paper", beside_paper),
        Section("analyses", "Analyses", analyses.exhibits(latest)),
        *evaluations,
    ]
