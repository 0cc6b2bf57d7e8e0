"""The models, papers and simulations, by the names that a study gives them."""

from importlib import import_module
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """Where a class or function lives. It is imported only when a study needs it."""

    module: str
    name: str

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)


MODELS = {
    "bvar": Entry("mfpipe.models.bvar", "BayesianMFVAR"),
    "ensemble": Entry("mfpipe.models.ensemble", "Ensemble"),
    "var": Entry("mfpipe.models.var", "MFVAR"),
    "factor": Entry("mfpipe.models.factor", "MFFactor"),
    "disaggregation": Entry("mfpipe.models.disaggregation", "Disaggregation"),
    "panel": Entry("mfpipe.models.panel", "PanelFactor"),
    "accounts": Entry("mfpipe.models.accounts", "Accounts"),
    "daily": Entry("mfpipe.models.daily", "DailyIndex"),
    "bridge": Entry("mfpipe.models.bridge", "Bridge"),
    "switching": Entry("mfpipe.models.switching", "MarkovSwitching"),
}

# The modules that set a study's results beside a paper's, by the name under `replicates`.
PAPERS = {
    "mariano-murasawa-var": "mfpipe.report.papers.mariano_murasawa_var",
    "mariano-murasawa-factor": "mfpipe.report.papers.mariano_murasawa_factor",
    "jungbacker-koopman": "mfpipe.report.papers.jungbacker_koopman",
    "proietti": "mfpipe.report.papers.proietti",
    "aruoba-diebold-scotti": "mfpipe.report.papers.aruoba_diebold_scotti",
    "aruoba-diebold-scotti-simulation": "mfpipe.report.papers.aruoba_diebold_scotti_simulation",
}

# Functions from a seed to data, by the name in `{simulated: NAME}`.
SIMULATIONS = {
    "ads": Entry("mfpipe.models.daily.simulation", "simulated_data"),
}


def models_with(attribute: str, name: str) -> list[str]:
    """The models that state `name` among their `analyses` or `papers`. This imports them all."""
    return [kind for kind, entry in MODELS.items() if name in getattr(entry.load(), attribute)]
