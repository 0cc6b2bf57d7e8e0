"""Released names that mfpipe itself no longer uses."""

from collections.abc import Sequence

from mfpipe.data.dataset import Series
from mfpipe.data.proposal import SLOW
from mfpipe.models.base import Model
from mfpipe.registry import PAPERS, models_with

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
