"""A digest of the code behind a step, so that the workflow reruns it when that code changes."""

import hashlib
import re
from functools import cache
from operator import attrgetter
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# These files import every model. If their imports were followed, a change to one model would
# rerun all the others.
INDEXES = {PACKAGE / "__init__.py", PACKAGE / "registry.py"}
TEMPLATES = {".html", ".css", ".js", ".typ"}
# Imports are found by a pattern, because parsing every file would add a second to each run.
IMPORT = re.compile(r"(?:from|import) (mfpipe[\w.]*)(?: import (\([^)]*\)|.*))?")


@cache
def fingerprint(*modules: str) -> str:
    """Return a hash of the modules, the mfpipe modules that they import, and their templates."""
    seen: set[Path] = set()
    waiting = [file for module in modules if (file := _file_of(module))]
    while waiting:
        if (file := waiting.pop()) not in seen and file not in INDEXES:
            seen.add(file)
            waiting += _imported_by(file)
    folders = [file.parent for file in seen if file.name == "__init__.py"]
    seen |= {file for folder in folders for file in folder.iterdir() if file.suffix in TEMPLATES}
    code = b"".join(map(_read, sorted(seen, key=attrgetter("parts"))))
    return hashlib.sha256(code).hexdigest()[:16]


_read = cache(Path.read_bytes)


@cache
def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    stem = PACKAGE.joinpath(*parts)
    files = (stem / "__init__.py", stem.with_suffix(".py")) if package == "mfpipe" else ()
    return next((file for file in files if file.is_file()), None)


@cache
def _imported_by(file: Path) -> list[Path]:
    modules = []
    for module, names in IMPORT.findall(_read(file).decode()):
        # An imported name may itself be a module.
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\b[a-z_]\w*", names))]
    return [found for module in modules if (found := _file_of(module))]
