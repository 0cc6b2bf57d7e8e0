"""Keeps the import paths of earlier releases working, from the table in `moves`.

The old path of a moved module gives the module itself. Any module that lacks a name looks it up in
the table.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from mfpipe.compatibility.moves import MODULES, NAMES

PREFIX = "mfpipe."


def keep_old_paths() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and type(spec.loader) is SourceFileLoader:
            spec.loader = _LoaderWithOldNames(name, spec.loader.path)
        # An upgrade may leave an empty folder where a package was.
        elif name.removeprefix(PREFIX) in MODULES and (spec is None or spec.origin is None):
            return ModuleSpec(name, _AliasLoader())  # type: ignore[arg-type]
        return spec


class _LoaderWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(_find_moved, module))


class _AliasLoader:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Python returns whatever stands in `sys.modules` afterwards."""
        sys.modules[module.__name__] = _successor(module)


def _successor(module: ModuleType) -> ModuleType:
    return import_module(PREFIX + MODULES[module.__name__.removeprefix(PREFIX)])


def _find_moved(module: ModuleType, name: str) -> Any:
    """A name that `module` had in a release, and has no more."""
    old_module = module.__name__.removeprefix(PREFIX)
    old_path = f"{old_module}.{name}"
    if name == "__all__" and old_module in (*MODULES, *MODULES.values()):  # for `import *`
        home = _successor(module) if old_module in MODULES else module
        names = [name for name in vars(home) if not name.startswith("_")]
        renamed = [old for old, new in NAMES.items() if new.rpartition(".")[2] in names]
        return sorted({*names, *(old for old in renamed if "." not in old)})
    # Python asks a package for a name before it imports the submodule of that name.
    if not name.startswith("__") and not PathFinder.find_spec(
        name, vars(module).get("__path__", [])
    ):
        if old_path in MODULES:
            return import_module(PREFIX + old_path)
        if old_path in NAMES:
            return _load(NAMES[old_path])
        if old_module in MODULES and name in vars(successor := _successor(module)):
            return getattr(successor, name)
        if name in NAMES:
            return _load(NAMES[name])
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def _load(path: str) -> Any:
    home, _, name = (PREFIX + path).rpartition(".")
    module = import_module(home)
    return vars(module)[name] if name in vars(module) else import_module(PREFIX + path)
