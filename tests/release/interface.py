"""Describe what programs can rely on: names, signatures, config keys, flags and output files.

`python -m tests.release.interface` records the interface of the mfpipe that is installed. Run it
only on a release: it replaces the files that the tests beside it compare with.
"""

import ast
import inspect
import json
import pkgutil
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pandas as pd
import pydantic

import mfpipe
from tests.samples import economy
from tests.workflow import run, write_config, write_csv

HERE = Path(__file__).parent
VINTAGES = {"2006-01": 72, "2006-02": 73, "2006-03": 74}  # the months that each holds
STUDY = {
    "model": "factor",
    "data": "data-{vintage}.csv",
    "target": "GDP",
    "starts": 2,
    "horizon": 2,
    "figures": {"dpi": 30, "formats": ["png"]},
}


def parameters(function):
    """Each as "name", "name=default" or, if it must be named, "*name=default"."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    stars = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [stars.get(p.kind.name, "") + p.name + _default(p.default) for p in found]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return f"={value!r}" if isinstance(value, bool | int | float | str | None) else "=…"


def _is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("mfpipe")


def signatures(value):
    """Of a function, under "", or of a class and its public members."""
    if not (callable(value) and _is_ours(value)):
        return {}
    if not inspect.isclass(value):
        return {"": parameters(value)}
    if issubclass(value, pydantic.BaseModel):  # its fields are config keys
        found = {"": [f"*{k}{_default(f.default)}" for k, f in value.model_fields.items()]}
    else:
        found = {"": parameters(value)}
    for name in sorted({name for c in value.__mro__ if _is_ours(c) for name in vars(c)}):
        if not name.startswith(("_", "model_")) or name == "model_of":
            member = getattr(value, name)
            found[name] = parameters(member) if inspect.isroutine(member) else []
    return found


def _names(module):
    """Those that a module defines, and those that it imports from the rest of mfpipe."""
    nodes = ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {(a.asname or a.name).split(".")[0]: node for node in imports for a in node.names}
    public = [name for name in {*vars(module), *dir(module)} if not name.startswith("_")]
    defined = [n for n in public if n not in imported and not inspect.ismodule(getattr(module, n))]
    ours = [n for n, node in imported.items() if getattr(node, "module", "").startswith("mfpipe")]
    return sorted(defined), sorted(name for name in ours if name in public)


def library():
    found = {}
    modules = [m.name for m in pkgutil.walk_packages(mfpipe.__path__, "mfpipe.")]
    for name in ["mfpipe", *(name for name in modules if not name.endswith("__main__"))]:
        defined, imported = _names(module := import_module(name))
        found[name] = {key: signatures(getattr(module, key)) for key in defined}
        found[name] |= {key: {} for key in imported}
    return found


def flags(command):
    arguments = [sys.executable, "-m", "mfpipe", *command.split(), "--help"]
    text = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)))


def run_study(folder, vintages):
    """A small study on simulated data, through the real workflow."""
    data = economy(months=75)[0]
    for name in vintages:
        write_csv(data.isel(time=slice(VINTAGES[name])), folder / f"data-{name}.csv")
    write_config(folder, studies={"mine": STUDY | {"vintages": list(vintages)}})
    run(folder)


def outputs(results):
    """Each file, with its columns, variables or keys."""
    files = [file for file in sorted(results.rglob("[!.]*")) if file.is_file()]
    return {
        file.relative_to(results).as_posix(): _contents(file)
        for file in files
        if not {"logs", ".logs"} & set(file.parts)
    }


def _contents(file):
    if file.suffix == ".csv":
        return list(pd.read_csv(file))
    if file.suffix == ".nc":
        stored = mfpipe.load(file)
        return sorted([*map(str, stored.variables), *(f"@{name}" for name in stored.attrs)])
    if file.suffix == ".xlsx":
        return [f"{name}" for name in pd.ExcelFile(file, engine="calamine").sheet_names]
    return list(json.loads(file.read_bytes())) if file.suffix == ".json" else []


def _write(name, content):
    """A line for each entry."""
    lines = [f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in content.items()]
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    _write("library.json", library())
    _write("flags.json", {command: flags(command) for command in ("", "init", "run")})
    with tempfile.TemporaryDirectory() as scratch:
        run_study(Path(scratch), list(VINTAGES)[:2])
        _write("outputs.json", outputs(Path(scratch, "results")))
        rebuilt = shutil.ignore_patterns("logs", "figures", "tables", "*.html", "*.xlsx")
        shutil.rmtree(HERE / "results", ignore_errors=True)
        shutil.copytree(Path(scratch, "results/mine"), HERE / "results/mine", ignore=rebuilt)
        shutil.copy(Path(scratch, "results/manifest.json"), HERE / "results")
