"""A program that was written against the release keeps working."""

import json
from importlib import import_module

import pytest

from tests.release.interface import HERE, flags, signatures

LIBRARY = json.loads((HERE / "library.json").read_bytes())


def breaks(released, current):
    """The calls that the released parameters allowed and the current ones do not."""
    positional = [text for text in released if not text.startswith("*")]
    by_name = {text.lstrip("*").split("=")[0]: text.lstrip("*") for text in current}
    found = [
        old
        for index, old in enumerate(positional)
        if index >= len(current) or current[index].split("=")[0] != old.split("=")[0]
    ]
    for old in (text.lstrip("*") for text in released):
        new = by_name.pop(old.split("=")[0], None)
        if new is None or ("=" in old and new != old):
            found.append(old)
    return found + [new for new in by_name.values() if "=" not in new and new[0].isalpha()]


@pytest.mark.parametrize(
    ("current", "is_broken"),
    [
        (["a", "b=1", "*c=2"], False),
        (["a=0", "b=1", "c=2", "d=3"], False),
        (["b=1", "a", "*c=2"], True),
        (["a", "*b=1", "*c=2"], True),
        (["a", "b=2", "*c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "*c=2", "*d"], True),
    ],
)
def test_the_comparison_sees_a_break(current, is_broken):
    assert bool(breaks(["a", "b=1", "*c=2"], current)) == is_broken


@pytest.mark.parametrize("module", LIBRARY)
def test_each_name_imports_from_its_old_path_and_takes_its_old_arguments(module):
    """The config's keys are among these: the fields of its sections, and the models' arguments."""
    home, broken = import_module(module), {}
    assert [name for name in LIBRARY[module] if not hasattr(home, name)] == []
    for name, members in LIBRARY[module].items():
        current = signatures(getattr(home, name)) if members else {}
        for member, released in members.items():
            if found := breaks(released, current[member]) if member in current else ["gone"]:
                broken[f"{name}.{member}"] = found
    assert broken == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "released"), json.loads((HERE / "flags.json").read_bytes()).items()
)
def test_each_flag_is_kept(command, released):
    assert set(released) <= set(flags(command))


def test_an_old_path_is_the_new_module_in_every_use(monkeypatch):
    old, new = map(import_module, ("mfpipe.models.limits", "mfpipe.models.common.limits"))
    monkeypatch.setattr(old, "MOST_NUMBERS", 7)
    assert new.MOST_NUMBERS == 7
    exec("from mfpipe.statespace.observations import *", names := {})
    assert names["Moves"].__name__ == "NullBasis" and "observe" in names
    with pytest.raises(ImportError):
        exec("from mfpipe.models.limits import nothing")
