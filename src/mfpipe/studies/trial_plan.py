"""The jobs of a study's recovery test and backtest."""

from collections.abc import Callable
from pathlib import Path

from mfpipe.analysis import backtest, recovery
from mfpipe.analysis.schedule import Schedule, month_label
from mfpipe.files import safe_name
from mfpipe.studies.candidates import Settings
from mfpipe.studies.schema import Study
from mfpipe.studies.trials import checked_methods


class TrialPlan:
    def __init__(
        self,
        study: Study,
        target: str | None,
        own_method: Settings | None,
        reading: Callable[[str | None], Settings],
    ) -> None:
        # The settings of each job, by the name of its file.
        self.recoveries: dict[str, Settings] = {}
        self.years: dict[str, Settings] = {}
        if study.recovery:
            shared = study.recovery.model_dump(include={"targets", "indicators"})
            for name, method in checked_methods(study.recovery.methods, recovery.METHODS).items():
                self.recoveries[safe_name(name)] = {**shared, "methods": {name: method}}
        if test := study.backtest:
            methods = checked_methods(test.methods, backtest.METHODS)
            if own_method and test.methods is None:
                methods = {own_method["model"]: own_method}
            shared = test.model_dump(exclude={"methods", "truth"}) | {
                "methods": methods,
                "target": target,
            }
            schedule = Schedule.of(test.quarters, test.horizons, test.refit_month)
            for year in schedule.years:
                if readings := _readings(schedule, year, reading):
                    self.years[str(year)] = {**shared, "year": year, "readings": readings}

    @property
    def readings(self) -> list[Settings]:
        return [reading for year in self.years.values() for reading in year["readings"].values()]

    @property
    def results(self) -> list[str]:
        return ["recovery.nc"] * bool(self.recoveries) + ["backtest.nc"] * bool(self.years)


def _readings(
    schedule: Schedule, year: int, reading: Callable[[str | None], Settings]
) -> dict[str, Settings]:
    """By vintage. A month that only waits for a first release may lack its files."""
    months = schedule.months(year)
    needed = {month for month in months if schedule.due(month)}
    needed |= {schedule.refit(year)} if needed else set()
    readings = {}
    for month in sorted({*months, *needed}):
        vintage = month_label(month)
        own = reading(vintage)
        for source in (*own["sources"], *(s for group in own["attached"].values() for s in group)):
            source["known_by"] = vintage
        files = [s["path"] for s in own["sources"] if s.get("dated") and "request" not in s]
        if month in needed or all(Path(file).is_file() for file in files):
            readings[vintage] = own
    return readings
