"""Settings, which are mappings and lists inside each other."""

from collections.abc import Callable, Mapping
from typing import Any


def rewritten(value: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to `value`, and then to everything inside the result."""
    value = change(value)
    if isinstance(value, Mapping):
        return {key: rewritten(entry, change) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [rewritten(entry, change) for entry in value]
    return value
