"""Typeset the paper. Results reach Typst as JSON, never as markup, so any name stays text."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError
from mfpipe.files import atomic_folder, write_bytes, write_json

TEMPLATES = Path(__file__).parent
MAIN, RESULTS = "paper.typ", "results.json"


def write_paper(
    run: Mapping[str, Any], template: str | None, files: Sequence[str], sources: Path, pdf: Path
) -> None:
    """`sources` gets all that the paper is made from, and lies beside the studies' folders."""
    with atomic_folder(sources) as folder:
        for file in (*TEMPLATES.glob("*.typ"), *map(Path, files)):
            shutil.copyfile(file, folder / file.name)
        if template:
            shutil.copyfile(template, folder / MAIN)
        write_json(folder / RESULTS, run)
        for figure in _figures(run):
            (folder / figure).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sources.parent / figure, folder / figure)
        content = _compiled(folder, template)
    write_bytes(pdf, content)


def _figures(run: Mapping[str, Any]) -> list[Path]:
    return [
        Path(study["name"], item["file"])
        for study in run["studies"]
        for section in study["sections"]
        for item in section["items"]
        if item.get("file")
    ]


def _compiled(folder: Path, template: str | None) -> bytes:
    import typst

    try:
        return typst.compile(folder / MAIN, root=folder, format="pdf", timestamp=0)
    except typst.TypstError as error:
        if template is None:
            raise
        lines = re.findall(rf"{MAIN}:(\d+)", error.diagnostic)
        raise InputError(
            f"Typst cannot compile {template}{f', line {lines[-1]}' if lines else ''}: "
            f"{error.message}. Mend the template; a file that it reads must be listed under "
            "`paper: {files: [...]}`."
        ) from None
