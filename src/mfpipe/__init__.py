"""Monthly GDP from indicators of any frequency.

Start with `read` and `fit`. docs/library.md lists all that is public.

Each name loads on first use, so that the command line starts at once. Type checkers and editors
read the imports under TYPE_CHECKING instead; a test keeps the two lists the same.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfpipe.compatibility import keep_old_paths
from mfpipe.errors import DataWarning as DataWarning
from mfpipe.errors import FitWarning as FitWarning
from mfpipe.errors import InputError as InputError
from mfpipe.registry import MODELS

__version__ = "0.1.0"

keep_old_paths()

_HOMES = {
    "Rules": "mfpipe.analysis.cycles.bry_boschan",
    "baxter_king": "mfpipe.analysis.cycles.band_pass",
    "leading_and_lagging": "mfpipe.analysis.cycles.leading_lagging",
    "contraction_probability": "mfpipe.analysis.cycles.turning_points",
    "leads_and_lags": "mfpipe.analysis.cycles.turning_points",
    "turning_points": "mfpipe.analysis.cycles.turning_points",
    "backtest": "mfpipe.analysis.evaluation.backtest",
    "recovery_test": "mfpipe.analysis.evaluation.recovery",
    "news": "mfpipe.analysis.nowcasting.news",
    "impulse_responses": "mfpipe.analysis.structure.impulse_responses",
    "rotated_factors": "mfpipe.analysis.structure.rotation",
    "bundled": "mfpipe.data.bundled",
    "chain_link": "mfpipe.data.chain_linking",
    "dechain": "mfpipe.data.chain_linking",
    "combine": "mfpipe.data.dataset",
    "cut": "mfpipe.data.dataset",
    "select": "mfpipe.data.dataset",
    "DownloadError": "mfpipe.data.download",
    "Downloads": "mfpipe.data.download",
    "download": "mfpipe.data.download.library",
    "prepare": "mfpipe.data.prepare.preparation",
    "Archive": "mfpipe.data.reading.sources",
    "read": "mfpipe.data.reading.sources",
    "Model": "mfpipe.models.base",
    "principal_components": "mfpipe.models.monthly.components",
    "Result": "mfpipe.result",
    "fit": "mfpipe.result",
    "load": "mfpipe.storage",
    "save": "mfpipe.storage",
    **{entry.name: entry.module for entry in MODELS.values()},
}

if TYPE_CHECKING:
    from mfpipe.analysis.cycles.band_pass import baxter_king as baxter_king
    from mfpipe.analysis.cycles.bry_boschan import Rules as Rules
    from mfpipe.analysis.cycles.leading_lagging import leading_and_lagging as leading_and_lagging
    from mfpipe.analysis.cycles.turning_points import (
        contraction_probability as contraction_probability,
    )
    from mfpipe.analysis.cycles.turning_points import leads_and_lags as leads_and_lags
    from mfpipe.analysis.cycles.turning_points import turning_points as turning_points
    from mfpipe.analysis.evaluation.backtest import backtest as backtest
    from mfpipe.analysis.evaluation.recovery import recovery_test as recovery_test
    from mfpipe.analysis.nowcasting.news import news as news
    from mfpipe.analysis.structure.impulse_responses import impulse_responses as impulse_responses
    from mfpipe.analysis.structure.rotation import rotated_factors as rotated_factors
    from mfpipe.data.bundled import bundled as bundled
    from mfpipe.data.chain_linking import chain_link as chain_link
    from mfpipe.data.chain_linking import dechain as dechain
    from mfpipe.data.dataset import combine as combine
    from mfpipe.data.dataset import cut as cut
    from mfpipe.data.dataset import select as select
    from mfpipe.data.download import DownloadError as DownloadError
    from mfpipe.data.download import Downloads as Downloads
    from mfpipe.data.download.library import download as download
    from mfpipe.data.prepare.preparation import prepare as prepare
    from mfpipe.data.reading.sources import Archive as Archive
    from mfpipe.data.reading.sources import read as read
    from mfpipe.models.accounts import Accounts as Accounts
    from mfpipe.models.base import Model as Model
    from mfpipe.models.bridge import Bridge as Bridge
    from mfpipe.models.bvar import BayesianMFVAR as BayesianMFVAR
    from mfpipe.models.daily import DailyIndex as DailyIndex
    from mfpipe.models.disaggregation import Disaggregation as Disaggregation
    from mfpipe.models.ensemble import Ensemble as Ensemble
    from mfpipe.models.factor import MFFactor as MFFactor
    from mfpipe.models.monthly.components import principal_components as principal_components
    from mfpipe.models.panel import PanelFactor as PanelFactor
    from mfpipe.models.switching import MarkovSwitching as MarkovSwitching
    from mfpipe.models.var import MFVAR as MFVAR
    from mfpipe.result import Result as Result
    from mfpipe.result import fit as fit
    from mfpipe.storage import load as load
    from mfpipe.storage import save as save
else:  # hidden from type checkers, which would otherwise accept any name
    __all__ = ["DataWarning", "FitWarning", "InputError"]
    __all__ += sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'mfpipe' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
