"""Released names that mfpipe itself no longer uses."""

from mfpipe.models.base import Model
from mfpipe.registry import PAPERS, models_with

MODELS_THAT_GIVE = {
    name: tuple(models_with("analyses", name))
    for name in ("contractions", "leading_lagging", "impulse_responses")
}
MODEL_OF_PAPER = {
    paper: models_with("papers", paper)[0] for paper in PAPERS if paper not in Model.papers
}
