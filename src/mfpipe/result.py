"""`fit` and its `Result`: a whole study in one call, by the same steps as the workflow."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mfpipe.analysis.nowcasting.briefing import Briefing
from mfpipe.errors import InputError
from mfpipe.files import write_bytes
from mfpipe.models.base import Model
from mfpipe.report.results import StudyResults
from mfpipe.studies.library import planning, running, saving
from mfpipe.studies.planning.inputs import inputs_of

if TYPE_CHECKING:  # matplotlib loads when the first chart is drawn
    from matplotlib.figure import Figure

    from mfpipe.report.elements.drawing import Drawing


def fit(data: Any, target: str | None = None, *, workers: int = 1, **keys: Any) -> "Result":
    """Estimate the target month by month, and nowcast it.

    What is not given is chosen as `mfpipe init` would choose it. The result's `settings` and
    `summary()` show those choices.

    Parameters
    ----------
    data
        A Dataset from `read`, anything that `read` takes, or a list of them. An item may also be
        an entry of a study's `data`, such as {"path": "gdp.csv", "decimal": ","}.
    target
        The quarterly or annual series to estimate. By default it is the one named like GDP.
    workers
        The number of cores to use. The numbers do not depend on it.
    **keys
        Any key of a study, such as `model`, `series`, `sample`, `given_as` or `order`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import mfpipe
    >>> result = mfpipe.fit(
    ...     mfpipe.bundled(), series=["PAYEMS", "INDPRO"], sample=("2000", "2019-11"), model="var"
    ... )
    >>> result.nowcast["quarter"].values.tolist()
    ['2019Q3', '2019Q4', '2020Q1']
    """
    keys = {key: value for key, value in (keys | {"target": target}).items() if value is not None}
    sources = planning.as_sources(data)
    with running.stamping() as stamper:
        settings = planning.completed(sources, keys)
        plan = planning.plan_of(sources, settings)
        stamper.inputs = inputs_of(plan.reading(plan.vintages[0]))
        results = running.run_base(plan, stamper, workers)
        for vintage in plan.study.vintages[1:]:
            stamper.inputs = inputs_of(plan.reading(vintage))
            results = running.run_update(results, plan.update(vintage), stamper, workers)
        running.check_scenarios(results)
    return Result(results, planning.as_json(settings))


class Result:
    """A fitted study. `mfpipe.fit` and `Result.load` make one, and it never changes.

    Attributes
    ----------
    settings
        The study's keys, with the choices that were made for you. They can go into a config.

    Examples
    --------
    >>> import mfpipe
    >>> us = mfpipe.select(mfpipe.bundled(), ["GDPC1", "PAYEMS"])
    >>> result = mfpipe.fit(mfpipe.cut(us, ("2000", "2019-10")), model="var")
    >>> later = result.update(mfpipe.cut(us, ("2000", "2019-11")))
    >>> later.news.query("kind == 'release' and quarter == '2019Q4'")["period"].tolist()
    ['2019-11']
    """

    def __init__(self, results: StudyResults, settings: Mapping[str, Any]) -> None:
        self._results, self.settings = results, dict(settings)

    @property
    def estimate(self) -> xr.Dataset:
        """`level` and `growth` over (time, series), each with `…_lower` and `…_upper`."""
        return self._results.latest.estimate

    @property
    def nowcast(self) -> xr.Dataset:
        """The target's `growth` by `quarter`, with bands. The periods are the target's own."""
        return self._results.nowcasts[-1]

    @property
    def briefing(self) -> pd.DataFrame:
        """The rows of briefing.csv: each `measure` of growth by `period`, in plain percent."""
        return self._briefed.table

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All the briefing's tables, such as "contributions", "releases" and "track_record"."""
        return {name: table.copy() for name, table in self._briefed.tables.items()}

    @property
    def charts(self) -> dict[str, "Drawing"]:
        """The briefing's charts, such as "quarters" and "months". A notebook shows each."""
        from mfpipe.report.briefing.charts import drawings

        return {
            name.removeprefix("briefing_"): one for name, one in drawings(self._results).items()
        }

    @property
    def _briefed(self) -> Briefing:
        if not (briefing := self._results.briefing).period:
            raise InputError(" ".join(briefing.lacking))
        return briefing

    @property
    def news(self) -> pd.DataFrame:
        """After `update`: each release's and revision's `impact` on the nowcast."""
        if self._results.update is None:
            raise InputError("There is no news yet. Call `update` with newer data first.")
        return self._results.update.news

    @property
    def data(self) -> xr.Dataset:
        """The prepared `value` of each series, and `transformed`, as the model sees it."""
        return self._results.latest.data

    @property
    def fit(self) -> xr.Dataset:
        """The parameters, or their draws."""
        return self._results.latest.fit

    @property
    def model(self) -> Model:
        """The model on these data, for the analyses: `result.model.sample(result.fit)`."""
        return self._results.latest.model

    @property
    def selection(self) -> xr.Dataset:
        """The criteria of all the candidates under `orders`."""
        return self._results.selection

    @property
    def warnings(self) -> list[str]:
        """What was said about the data, the fit and the estimate."""
        return self._results.warnings

    def update(
        self, data: Any, vintage: str | None = None, *, workers: int = 1, **keys: Any
    ) -> "Result":
        """Apply the same choices and parameters to newer data.

        Parameters
        ----------
        data
            All the series, with their whole history, in any form that `fit` takes.
        vintage
            A name for these data, such as "2026-03".
        workers
            The number of cores for a new fit.
        **keys
            `reestimate=True` fits the parameters again. `renamed` maps a series' old name to its
            new one. `sample` replaces the study's. `current_prices` are newer ones, for the
            model "accounts".

        Returns
        -------
        Result
            A new one, whose `news` says why the nowcast moved.
        """
        if self._results.settings.get("assumed"):
            raise InputError("A scenario takes no new data. Update the Result that it came from.")
        with running.stamping() as stamper:
            step = planning.update_step(self._results, self.settings, data, vintage, keys)
            stamper.inputs = inputs_of(step["reading"])
            results = running.run_update(self._results, step, stamper, workers)
            running.check_scenarios(results)
        kept = {key: step["reading"][key] for key in planning.LASTING if key in keys}
        return Result(results, self.settings | planning.as_json(kept))

    def scenario(self, assumed: Mapping[str, Mapping[Any, Any]]) -> "Result":
        """The result if coming values were as `assumed`. It conditions, and is no causal effect.

        Parameters
        ----------
        assumed
            By series and then by period: the percent change on the previous period, as in
            {"INDPRO": {"2026-08": -2}}, or a level, as in {"2026-08": {"level": 101.2}}.

        Returns
        -------
        Result
            The same as after an `update` with these values. Its `news` has their impacts.
        """
        checked, horizon = planning.checked_scenario(assumed), self.settings.get("horizon", 0)
        with running.stamping() as stamper:
            results = running.run_scenario(self._results, checked, horizon, stamper)
        return Result(results, self.settings)

    def summary(self) -> str:
        """The answer, the choices behind it and the warnings, as text to print."""
        from mfpipe.report.formats.summary import as_text

        return as_text(self._results)

    def plot(self) -> "Figure":
        """The chart of the latest years. Save it with its `savefig`."""
        from mfpipe.report.formats.summary import main_figure

        return main_figure(self._results)

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the study's report to `path`, as one web page, and return that path.

        A path that ends in .pdf gets the briefing alone, on one printed page.
        """
        from mfpipe.report.briefing.sheet import sheet
        from mfpipe.report.formats.page import write_report
        from mfpipe.report.formats.typeset import write_briefing

        if Path(path).suffix.lower() == ".pdf":
            write_briefing(sheet(self._results), path)
            return Path(path)
        figures = self._results.settings["figures"] | {"formats": []}
        settings = {**self._results.settings, "figures": figures}
        results = replace(self._results, settings=settings, stored_briefing=self._results.briefing)
        with TemporaryDirectory() as scratch:
            page = Path(scratch, "report.html")
            write_report(results, page.with_name("figures"), page.with_name("tables"), page)
            write_bytes(path, page.read_bytes())
        return Path(path)

    def save(self, path: str | Path) -> None:
        """Write everything to one netCDF file at `path`, which `Result.load` opens."""
        saving.save_study(self._results, self.settings, path)

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Open the file that `save` wrote, or a study's folder such as results/us_gdp."""
        opener = saving.load_folder if Path(path).is_dir() else saving.load_study
        return cls(*opener(Path(path)))

    def __repr__(self) -> str:
        return f"<Result of {repr(self.model).strip('<>')}>"

    def _repr_html_(self) -> str:
        from mfpipe.report.formats.summary import as_html

        return as_html(self._results)
