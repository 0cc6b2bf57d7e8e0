"""Typeset the paper. Results reach Typst as JSON, never as markup, so any name stays text."""

import os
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
    """Copy the paper's inputs to `sources`, and compile them to `pdf`.

    The folder `sources` must lie beside the studies' folders, from which the figures are copied.
    """
    with atomic_folder(sources) as folder:
        for file in (*TEMPLATES.glob("*.typ"), *map(Path, files)):
            shutil.copyfile(file, folder / file.name)
        if template:
            shutil.copyfile(template, folder / MAIN)
        write_json(folder / RESULTS, run)
        for figure in _figures(run):
            (folder / figure).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sources.parent / figure, folder / figure)
        content = _compiled(folder, template, files)
    write_bytes(pdf, content)


def _figures(run: Mapping[str, Any]) -> list[Path]:
    return [
        Path(study["name"], item["file"])
        for study in run["studies"]
        for section in study["sections"]
        for item in section["items"]
        if item.get("file")
    ]


def _compiled(folder: Path, template: str | None, files: Sequence[str]) -> bytes:
    import typst

    try:
        return typst.compile(folder / MAIN, root=folder, format="pdf", timestamp=0)
    except typst.TypstError as error:
        if template is None:
            raise
        user_files = {MAIN: template} | {Path(file).name: file for file in files}
        locations = re.findall(r"([^/\\\s]+\.typ):(\d+)", error.diagnostic)  # the innermost first
        where = next(
            (f"{user_files[name]}, line {line}" for name, line in locations if name in user_files),
            template,
        )
        message = error.message.replace(f"{folder}{os.sep}", "")
        remedy = "List it under `paper: {files: [...]}`" if "not found" in message else "Mend that"
        raise InputError(f"Typst cannot compile {where}: {message}. {remedy}.") from None
