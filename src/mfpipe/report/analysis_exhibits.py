"""The analyses that a study asked for."""

from collections.abc import Callable, Iterator

from mfpipe.report import cycle_exhibits, extension_exhibits
from mfpipe.report.exhibits import Exhibit
from mfpipe.report.results import Results

EXHIBITS: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "turning_points": cycle_exhibits.turning_points,
    "contractions": cycle_exhibits.contractions,
    "leading_lagging": extension_exhibits.leading_lagging,
    "impulse_responses": extension_exhibits.responses,
}


def exhibits(results: Results) -> Iterator[Exhibit]:
    for name, settings in results.settings["analyses"].items():
        if settings is not None:
            yield from EXHIBITS[name](results, **settings)
    yield from extension_exhibits.components(results)
