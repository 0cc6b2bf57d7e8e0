"""Typeset the paper. Results reach Typst as JSON, never as markup, so any name stays text."""

import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mfpipe.errors import InputError
from mfpipe.files import atomic_folder, write_bytes, write_json
from mfpipe.report.elements.drawing import FONT, FONT_SIZE
from mfpipe.report.formats.compiler import compiled

TEMPLATES = Path(__file__).parent
MAIN, RESULTS, BRIEFING = "paper.typ", "results.json", "briefing.typ"
SVG_FONT = f'font-family="{FONT}" font-size="{FONT_SIZE}"'
PRINT_FONT = 'font-family="Libertinus Serif" font-size="13"'  # Typst carries it


def write_paper(
    run: Mapping[str, Any], template: str | None, files: Sequence[str], sources: Path, pdf: Path
) -> None:
    """Copy the paper's inputs to `sources`, and compile them to `pdf`.

    The folder `sources` must lie beside the studies' folders, from which the figures are copied.
    """
    with atomic_folder(sources) as folder:
        shipped = [file for file in TEMPLATES.glob("*.typ") if file.name != BRIEFING]
        for file in (*shipped, *map(Path, files)):
            shutil.copyfile(file, folder / file.name)
        if template:
            shutil.copyfile(template, folder / MAIN)
        write_json(folder / RESULTS, run)
        for figure in _figures(run):
            (folder / figure).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sources.parent / figure, folder / figure)
        content = _compiled(folder, template, files)
    write_bytes(pdf, content)


def write_briefing(sheet: Mapping[str, Any], pdf: str | Path) -> None:
    """Typeset the briefing's page, which `report.briefing.sheet` gives."""
    in_print = {
        part: [one | {"svg": one["svg"].replace(SVG_FONT, PRINT_FONT, 1)} for one in sheet[part]]
        for part in ("top", "spare")
    }
    text = json.dumps({**sheet, **in_print}, ensure_ascii=False)
    write_bytes(pdf, compiled((TEMPLATES / BRIEFING).read_bytes(), text))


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
