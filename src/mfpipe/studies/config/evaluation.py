"""The sections that put methods to the test: `recovery` and `backtest`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, WrapValidator, model_validator

from mfpipe.analysis.evaluation.schedule import HORIZONS
from mfpipe.models.arguments import Count, Name, Windows
from mfpipe.studies.config.validation import Names, Section

# A list of the built-in names, or a mapping from any name to a model and its arguments.
Methods = Annotated[dict[Name, dict[str, Any]] | Names, Field(min_length=1)]


class Recovery(Section):
    targets: Names | None = None
    development: Names = []  # reported apart, as the methods were tuned on them
    indicators: Count = 4
    methods: Methods | None = None
    frequency: Literal["Q", "Y"] = "Q"  # of the means that hide the months


def _horizon(given: Any, as_month: Callable[[Any], int]) -> int | str:
    """A horizon in days is text. `Schedule` checks it."""
    is_text = isinstance(given, str) and not given.strip().lstrip("+-").isdigit()
    return given if is_text else as_month(given)


Horizon = Annotated[
    int, Field(ge=-2, le=18), WrapValidator(_horizon), PlainSerializer(lambda horizon: horizon)
]


class Backtest(Section):
    quarters: Annotated[Windows, Field(min_length=1)]  # each window is reported apart
    horizons: Annotated[list[Horizon], Field(min_length=1)] = list(HORIZONS["Q"])
    refit_month: Annotated[int, Field(ge=1, le=12)] = 2
    truth: Literal["first", "latest"] = "first"
    lags: dict[Name, Count] = {}  # months until publication, for data without vintages
    methods: Methods | None = None
    outside: dict[Name, Any] = {}  # files of other forecasts; `read_outside` checks the entries
    rate: Literal["log", "compounded"] = "log"
    frequency: Literal["Q", "M", "Y"] = "Q"  # of the target; the jobs are planned without the data

    @model_validator(mode="before")
    @classmethod
    def _usual_horizons(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("frequency") in ("M", "Y"):
            return {"horizons": list(HORIZONS[given["frequency"]]), **given}
        return given

    @model_validator(mode="after")
    def _before_the_release(self) -> Self:
        latest = 18 if self.frequency == "Y" else 6
        if late := [h for h in self.horizons if isinstance(h, int) and h > latest]:
            raise ValueError(f"`horizons` cannot hold {late[0]}. Give months up to {latest}.")
        return self
