"""Monthly GDP from indicators of any frequency.

The public names load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

from mfpipe.compatibility import keep_old_paths
from mfpipe.errors import DataWarning, FitWarning, InputError
from mfpipe.registry import MODELS

__version__ = "0.1.0"

keep_old_paths()

_HOMES = {
    "read": "mfpipe.data.reading",
    "bundled": "mfpipe.data.bundled",
    "Archive": "mfpipe.data.reading.sources",
    "dechain": "mfpipe.data.chain_linking",
    "chain_link": "mfpipe.data.chain_linking",
    "principal_components": "mfpipe.models.monthly.components",
    "recovery_test": "mfpipe.analysis.evaluation.recovery",
    "news": "mfpipe.analysis.nowcasting.news",
    "backtest": "mfpipe.analysis.evaluation.backtest",
    "save": "mfpipe.storage",
    "load": "mfpipe.storage",
    **{entry.name: entry.module for entry in MODELS.values()},
}

__all__ = ["DataWarning", "FitWarning", "InputError"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mfpipe' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
