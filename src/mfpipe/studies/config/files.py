"""Read a YAML config file. An error names the file and, if possible, the line."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from mfpipe.errors import InputError
from mfpipe.studies.config.limits import MOST_BYTES, MOST_LEVELS, MOST_VALUES

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_config(file: str | Path) -> dict[str, Any]:
    try:
        if (size := Path(file).stat().st_size) > MOST_BYTES:
            raise InputError(
                f"{file} has {size:,} bytes, and a config may have {MOST_BYTES:,}. Check that it "
                "is the right file, or share settings between studies with `like`."
            )
        text = Path(file).read_text(encoding="utf-8")
        _check_structure(text, file)
        content = yaml.load(text, LOADER) or {}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{file} cannot be opened ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8. Save it in that encoding.") from None
    except (yaml.YAMLError, ValueError) as error:  # the second is for a date such as 2020-02-30
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{file}{f', line {mark.line + 1}' if mark else ''}: this is not valid YAML "
            f"({getattr(error, 'problem', error)}). Check the indentation, and put text with "
            "braces, colons or # in quotes."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{file} holds no keys. It should start with `studies:`.")
    return content


@dataclass
class _Node:
    """A value of the config, measured as if every alias were written out."""

    anchor: str | None = None
    values: int = 1
    levels: int = 0
    members: int = 0
    keys: dict[str, int] | None = None  # of a mapping, with their lines


def _check_structure(text: str, file: str | Path) -> None:
    """Go through the text once, before anything follows an alias or recurses."""
    open_nodes = [_Node()]
    anchored: dict[str | None, _Node] = {}
    for event in yaml.parse(text, LOADER):
        line = event.start_mark.line + 1 if event.start_mark else 0
        where, parent = f"{file}, line {line}", open_nodes[-1]
        if isinstance(event, yaml.CollectionStartEvent):
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            open_nodes.append(_Node(event.anchor, levels=1, keys={} if is_mapping else None))
            _check_size(where, open_nodes[-1], len(open_nodes) - 2)
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            node, parent = open_nodes.pop(), open_nodes[-1]
        elif isinstance(event, yaml.AliasEvent):
            if any(outer.anchor == event.anchor for outer in open_nodes):
                raise InputError(f"{where}: *{event.anchor} stands inside itself. Remove it.")
            node = anchored.get(event.anchor, _Node())
        elif isinstance(event, yaml.ScalarEvent):
            node = _Node(event.anchor)
            if parent.keys is not None and parent.members % 2 == 0:
                _note_key(where, parent.keys, event.value, line)
        else:
            continue
        anchored[node.anchor] = node
        parent.members += 1
        parent.values += node.values
        parent.levels = max(parent.levels, node.levels + 1)
        _check_size(where, parent, len(open_nodes) - 2)


def _note_key(where: str, keys: dict[str, int], key: str, line: int) -> None:
    if key in keys and key != "<<":
        raise InputError(
            f"{where}: `{key}` is given twice; the first is on line {keys[key]}. Remove one, or "
            "check the indentation."
        )
    keys[key] = line


def _check_size(where: str, node: _Node, levels_above: int) -> None:
    if levels_above + node.levels > MOST_LEVELS:
        raise InputError(f"{where}: the config is nested over {MOST_LEVELS} deep. Flatten it.")
    if node.values > MOST_VALUES:
        raise InputError(
            f"{where}: with its aliases written out, the config has over {MOST_VALUES:,} values. "
            "Use fewer aliases; `like` shares settings between studies."
        )
