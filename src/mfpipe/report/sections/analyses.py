"""The analyses that a study asked for."""

from collections.abc import Callable, Iterator

from mfpipe.report.elements.exhibit import Exhibit
from mfpipe.report.results import StudyResults
from mfpipe.report.sections import cycles, extensions

EXHIBITS: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "turning_points": cycles.turning_points,
    "contractions": cycles.contractions,
    "leading_lagging": extensions.leading_lagging,
    "impulse_responses": extensions.responses,
}


def exhibits(results: StudyResults) -> Iterator[Exhibit]:
    for name, settings in results.settings["analyses"].items():
        if settings is not None:
            yield from EXHIBITS[name](results, **settings)
    yield from extensions.components(results)
