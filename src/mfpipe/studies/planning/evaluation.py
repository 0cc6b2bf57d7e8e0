"""The jobs of a study's recovery test and backtest."""

from collections.abc import Callable, Mapping
from pathlib import Path

from mfpipe.analysis.evaluation import backtest, recovery
from mfpipe.analysis.evaluation.methods import checked_methods
from mfpipe.analysis.evaluation.outside import read_outside
from mfpipe.analysis.evaluation.schedule import Schedule
from mfpipe.data.prepare.derived import operands_of
from mfpipe.errors import InputError, unknown
from mfpipe.files import safe_name
from mfpipe.models.arguments import defaults
from mfpipe.registry import MODELS
from mfpipe.studies.config.schema import Study
from mfpipe.studies.planning.candidates import Settings


class EvaluationPlan:
    def __init__(
        self,
        study: Study,
        data_arguments: Settings,
        own_method: Settings | None,
        reading: Callable[[str | None], Settings],
    ) -> None:
        # The settings of each job, by the name of its file.
        self.recoveries: dict[str, Settings] = {}
        self.years: dict[str, Settings] = {}
        self.joining: Settings = {}  # the arguments of `join_years`
        if study.recovery:
            for name in study.recovery.development:
                if study.recovery.targets and name not in study.recovery.targets:
                    raise unknown("target", name, study.recovery.targets, "`development`")
            shared = study.recovery.model_dump(include={"targets", "indicators", "frequency"})
            for name, method in checked_methods(study.recovery.methods, recovery.METHODS).items():
                self.recoveries[safe_name(name)] = {**shared, "methods": {name: method}}
        if test := study.backtest:
            backtest.check_frequency(test.frequency, test.outside)
            methods = checked_methods(test.methods, backtest.METHODS)
            methods = {name: _inheriting(own, data_arguments) for name, own in methods.items()}
            if own_method and test.methods is None:
                methods = {own_method["model"]: own_method}
            shared = test.model_dump(exclude={"methods", "truth", "outside", "rate"}) | {
                "methods": methods,
                "target": data_arguments.get("target"),
                "lags": _lags_of_sources(test.lags, study.derived),
            }
            outside = {
                name: dict(entry) if isinstance(entry, Mapping) else {"path": entry}
                for name, entry in test.outside.items()
            }
            self.joining = {"outside": outside, "rate": test.rate, "lags": shared["lags"]}
            self._method_names = [*methods, backtest.AUTOREGRESSION, backtest.COMBINATION]
            schedule = Schedule.of(test.quarters, test.horizons, test.refit_month, test.frequency)
            for year in schedule.years:
                if readings := _readings(schedule, year, reading):
                    self.years[str(year)] = {**shared, "year": year, "readings": readings}

    @property
    def outside_files(self) -> list[str]:
        return [str(entry["path"]) for entry in self.joining.get("outside", {}).values()]

    def check_outside(self) -> None:
        """Read the outside forecasts, so that a fault in them shows before any long job."""
        if self.joining:
            read_outside(self.joining["outside"], self._method_names)

    @property
    def readings(self) -> list[Settings]:
        return [reading for year in self.years.values() for reading in year["readings"].values()]

    @property
    def seeds(self) -> dict[str, int]:
        """Of the methods that draw random numbers."""
        seeds = {}
        for test, steps in (("recovery", self.recoveries), ("backtest", self.years)):
            for name, method in (own for step in steps.values() for own in step["methods"].items()):
                arguments = defaults(MODELS[method["model"]].load()) | method
                if "seed" in arguments:
                    seeds[f"{test}: {name}"] = arguments["seed"]
        return seeds

    @property
    def results(self) -> list[str]:
        return ["recovery.nc"] * bool(self.recoveries) + ["backtest.nc"] * bool(self.years)


def _inheriting(method: Settings, data_arguments: Settings) -> Settings:
    """A method treats the data as its study does, where its model can and it does not differ."""
    taken = defaults(MODELS[method["model"]].load()).keys() - {"target"}
    return {key: value for key, value in data_arguments.items() if key in taken} | method


def _lags_of_sources(lags: Mapping[str, int], derived: Mapping[str, str]) -> dict[str, int]:
    """Data are cut before sums are derived, so a sum's lag goes to its terms."""
    result = dict(lags)
    for name, text in reversed(list(derived.items())):
        if name in result:
            result = dict.fromkeys(operands_of([text]), result[name]) | result
    return result


def _readings(
    schedule: Schedule, year: int, reading: Callable[[str | None], Settings]
) -> dict[str, Settings]:
    """By vintage. A month that only waits for a first release may lack its files.

    The days before a release are not known yet, so the job makes their readings from these.
    """
    timetable = schedule.timetable(year, None)
    needed = {vintage for vintage, due in timetable.due.items() if due}
    needed |= {timetable.refit} if needed or timetable.unreleased else set()
    readings = {}
    for vintage in sorted({*timetable.due, *needed}):
        settings = reading(vintage)
        attached = (source for group in settings["attached"].values() for source in group)
        for source in (*settings["sources"], *attached):
            source["known_by"] = vintage
            if timetable.unreleased and source.get("dated"):
                raise InputError(
                    "A horizon before the release needs all the vintages in one file, but `data` "
                    "has a file or a download for each. Write a day such as 'day 115' instead."
                )
        files = [s["path"] for s in settings["sources"] if s.get("dated") and "request" not in s]
        if vintage in needed or all(Path(file).is_file() for file in files):
            readings[vintage] = settings
    return readings
