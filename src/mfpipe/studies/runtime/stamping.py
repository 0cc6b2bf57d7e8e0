"""Record a result's inputs, package versions and warnings in its attributes."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfpipe.errors import DataWarning, FitWarning
from mfpipe.files import checksum
from mfpipe.versions import numerical_packages

if TYPE_CHECKING:  # the paper and the index are made without importing xarray
    import xarray as xr


class Stamper:
    """Collects warnings, and records them in the next result, with the checksums of `inputs`."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = inputs
        self.checksums: Mapping[str, str] = {}  # of the inputs, where they are known already
        self.noted: list[str] = []  # the warnings since the last result

    def note_warning(self, warning: Warning | str, category: type[Warning], *_: Any) -> None:
        if issubclass(category, DataWarning | FitWarning):
            self.noted.append(str(warning))

    def inherit_warnings(self, parts: Sequence["xr.Dataset"]) -> None:
        """Copy the warnings stored in `parts` into the next result that is stamped."""
        self.noted += [text for part in parts for text in json.loads(part.attrs["warnings"])]

    def stamp(
        self, result: "xr.Dataset", settings: Mapping[str, Any] | None = None
    ) -> "xr.Dataset":
        """Return the result with its provenance, and the warnings since the previous result."""
        inputs = [
            {"file": Path(file).name, "sha256": self.checksums.get(file) or checksum(file)}
            for file in self.inputs
        ]
        messages = list(dict.fromkeys(self.noted))
        facts = {"inputs": inputs, "packages": numerical_packages(), "warnings": messages}
        self.noted = []
        texts = facts if settings is None else facts | {"settings": settings}
        return result.assign_attrs({k: json.dumps(v, ensure_ascii=False) for k, v in texts.items()})
