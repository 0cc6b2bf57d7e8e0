"""The analyses that a study can ask for, under `analyses`."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mfpipe.errors import InputError
from mfpipe.models.arguments import Count, Positive, PositiveNumber, Windows
from mfpipe.registry import MODELS, models_with
from mfpipe.studies.config.validation import Names, Section


def _switch(value: Any) -> Any:
    """Read `true` as an analysis with its defaults, and `false` as no analysis."""
    if value is None:
        raise ValueError("write true, false or its settings")
    return ({} if value else None) if isinstance(value, bool) else value


def _odd(months: int) -> int:
    if months % 2 == 0:
        raise ValueError("a centred average needs an odd number of months")
    return months


class Dating(Section):
    """The rules for dating turning points, as in `bry_boschan.Rules`."""

    shortest_phase: Positive = 5
    shortest_cycle: Positive = 15
    sharp_fall: PositiveNumber | None = 10.0
    smoothing: bool = True


class TurningPoints(Dating):
    average: Annotated[Positive, AfterValidator(_odd)] = 3
    chronology: Literal["nber", "euro-area"] | Windows | None = None  # None: use `recessions`


class Contractions(Dating):
    smoothing: bool = False  # as in `contraction_probability`


class LeadingLagging(Section):
    months: Annotated[Positive, Field(le=60)] = 6
    delay: Annotated[Count, Field(le=24)] = 0


class ImpulseResponses(Section):
    months: Annotated[Positive, Field(le=240)] = 36
    ordering: Names = []


Switch = BeforeValidator(_switch)


class Analyses(Section):
    turning_points: Annotated[TurningPoints | None, Switch] = None
    contractions: Annotated[Contractions | None, Switch] = None
    leading_lagging: Annotated[LeadingLagging | None, Switch] = None
    impulse_responses: Annotated[ImpulseResponses | None, Switch] = None

    def check(self, kind: str) -> None:
        """Raise an InputError if the model named `kind` cannot give a requested analysis."""
        for name, settings in self:
            if settings is not None and name not in MODELS[kind].load().analyses:
                raise InputError(
                    f"The model '{kind}' cannot give the analysis `{name}`. Remove it, or choose "
                    f"from the models {', '.join(models_with('analyses', name))}."
                )
