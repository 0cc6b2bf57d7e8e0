"""Released names that mfpipe itself no longer uses."""

from collections.abc import Sequence

from mfpipe.arrays import Floats
from mfpipe.data.dataset import Series
from mfpipe.data.proposal import SLOW
from mfpipe.models.base import Model
from mfpipe.registry import PAPERS, models_with
from mfpipe.statespace.kalman.tape import Tape
from mfpipe.statespace.kalman.tape_filter import joint_score
from mfpipe.studies.config.sources import files_of
from mfpipe.studies.planning.inputs import Reading, checksums, sources_of

FEWEST_DRAWS_FOR_RETRY, RETRY_THINNING = 1000, 5
MODELS_THAT_GIVE = {
    name: tuple(models_with("analyses", name))
    for name in ("contractions", "leading_lagging", "impulse_responses")
}
MODEL_OF_PAPER = {
    paper: models_with("papers", paper)[0] for paper in PAPERS if paper not in Model.papers
}


def proposed_model(indicators: Sequence[Series]) -> str:
    """The best single model. The Bayesian VAR learns nothing from slow indicators."""
    all_slow = indicators and all(column.frequency in SLOW for column in indicators)
    return "panel" if all_slow else "bvar"


def checksums_of(*readings: Reading) -> list[str]:
    """The checksums of the user's own files."""
    sources = [source for reading in readings for source in sources_of(reading)]
    own = [source for source in sources if "path" in source and "request" not in source]
    return list(checksums(files_of(own)).values())


def tape_score(tape: Tape, coefficients: Floats, values: Floats) -> tuple[float, Floats]:
    """The log-likelihood of `values(observation)`, and its gradient in the coefficients."""
    return joint_score(tape, coefficients, values)[:2]
