"""The keys of a config. Any other key of a study is an argument of its model."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StrictBool

from mfpipe.data.prepare.preparation import AdjustMethod
from mfpipe.data.prepare.rates import GivenAs
from mfpipe.data.prepare.seasonal import check_holidays
from mfpipe.models.arguments import Count, Name, Positive, Window
from mfpipe.studies.config.analyses import Analyses
from mfpipe.studies.config.briefing import Release, Scenario
from mfpipe.studies.config.evaluation import Backtest, Recovery
from mfpipe.studies.config.validation import Choices, Names, Section


class Figures(Section):
    dpi: Annotated[Positive, Field(ge=30, le=1200)] = 150
    formats: list[Literal["png", "pdf", "svg"]] = ["png", "pdf"]
    recent_months: Positive = 60
    compare: list[dict[str, Any]] = []  # candidates whose estimates are set side by side


class Study(Section):
    model: str | None = "bvar"  # "none" or null for a study that only tests methods
    data: Choices
    series: Annotated[Names, Field(min_length=1)] | None = None
    drop: Names = []  # series to leave out, whether or not `series` is given
    groups: Any = None  # a CSV file with each series' name and `group`
    derived: dict[Name, str] = {}
    given_as: dict[Name, GivenAs] = {}
    adjust: Annotated[StrictBool | Literal["auto"] | Names, Field(union_mode="left_to_right")] = (
        False
    )
    holidays: Annotated[Name, AfterValidator(check_holidays)] | None = None
    adjust_method: AdjustMethod = "built-in"
    sample: Window | None = None
    components: Positive | None = None
    keep: Names = []  # series that enter the model as they are, with the principal components
    vintages: Names = []
    renamed: dict[Name, Name] = {}  # maps a name in the first vintage to the name in later ones
    reestimate: bool | Literal["new-quarter"] = False
    history: bool = False
    recovery: Recovery | None = None
    backtest: Backtest | None = None
    orders: dict[str, Choices] = {}
    criterion: str | None = None
    horizon: Count | Literal["next-quarter"] = 0
    title: Name | None = None
    labels: dict[Name, Name] = {}  # the names that people read, by series or group
    scenarios: dict[Name, Scenario] = {}
    releases: dict[Name, Release] = {}
    recessions: Literal["nber", "euro-area"] | list[Window] | None = None
    replicates: str | None = None
    beside: Names = []  # other studies whose results this study's report uses
    analyses: Analyses = Analyses()
    figures: Figures = Figures()


class Paper(Section):
    title: Name = "Monthly GDP from mixed-frequency indicators"
    authors: Names = []
    template: Name | None = None  # a Typst file, in place of the default one
    files: Names = []  # what that template reads, such as a logo or a bibliography


class Config(Section):
    run: Names | None = None
    results: Name = "results"
    downloads: dict[str, Any] = {}
    mirror: Name | None = None
    paper: Paper = Paper()
    studies: dict[Name, dict[str, Any] | None] = {}
