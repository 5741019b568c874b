"""The values that a build remembers between runs, as JSON. Unlike a pickle, it runs no code."""

import base64
import json
import sys
from collections import Counter
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_PACKAGE = "treelm_core."


def encode(value: object) -> bytes:
    return json.dumps(_plain(value), separators=(",", ":")).encode()


def decode(content: bytes) -> Any:
    """Raises ValueError for anything that `encode` did not write."""
    try:
        return json.loads(content, object_hook=_revived)
    except (TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ValueError(f"not a stored value: {error!r}") from None


def _plain(value: Any) -> Any:
    """Every JSON object is a tag with its content."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray):
        return {"array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    if isinstance(value, dict):
        tag = "counter" if isinstance(value, Counter) else "dict"
        return {tag: [[_plain(key), _plain(item)] for key, item in value.items()]}
    if type(value) is tuple:
        return {"tuple": list(map(_plain, value))}
    items = value if isinstance(value, tuple) else (getattr(value, f.name) for f in fields(value))
    return {f"{type(value).__module__}:{type(value).__name__}": list(map(_plain, items))}


def _revived(tagged: dict[str, Any]) -> Any:
    [(tag, content)] = tagged.items()
    if tag == "array":
        dtype, shape, data = content
        return np.frombuffer(base64.b64decode(data), dtype).reshape(shape)
    if tag == "tuple":
        return tuple(content)
    if tag in ("dict", "counter"):
        return dict(content) if tag == "dict" else Counter(dict(content))
    module, _, name = tag.partition(":")
    record = getattr(sys.modules[module], name)
    is_record = is_dataclass(record) or (issubclass(record, tuple) and hasattr(record, "_fields"))
    if not (is_record and record.__module__.startswith(_PACKAGE)):
        raise ValueError(f"{tag} is none of our records")
    return record(*content)
