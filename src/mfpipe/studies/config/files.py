"""Read a YAML config file. An error names the file and, if possible, the line."""

from pathlib import Path
from typing import Any

import yaml

from mfpipe.errors import InputError


def read_config(file: str | Path) -> dict[str, Any]:
    try:
        text = Path(file).read_text(encoding="utf-8")
        content = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)) or {}
    except OSError as error:
        raise InputError(f"{file} cannot be opened ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8. Save it in that encoding.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{file}{f', line {mark.line + 1}' if mark else ''}: this is not valid YAML "
            f"({getattr(error, 'problem', error)}). Check the indentation, and put text with "
            "braces, colons or # in quotes."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{file} holds no keys. It should start with `studies:`.")
    return content
