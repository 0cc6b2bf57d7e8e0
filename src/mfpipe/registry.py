"""The models, by the name that a study gives under `model`."""

from importlib import import_module
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """Where a model's class lives. It is imported only when a study needs it."""

    module: str
    name: str

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)


MODELS = {
    "var": Entry("mfpipe.models.var", "MFVAR"),
    "disaggregation": Entry("mfpipe.models.disaggregation", "Disaggregation"),
}
