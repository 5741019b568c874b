"""The errors that users are expected to meet. Each message has a cause, a place and a remedy."""

import difflib
import importlib.util
from collections.abc import Iterable

_EXTRAS = {"parse": ("spacy",), "build": ("apache_beam", "pyarrow", "loky")}


class TreelmError(ValueError):
    """A wrong call or bad input. The command line prints the message and exits with status 2."""


class WorkerError(RuntimeError):
    """A worker process of a build died."""


def require_extra(extra: str, purpose: str) -> None:
    """Refuse `purpose` unless the packages of an optional extra are installed."""
    if not all(importlib.util.find_spec(package) for package in _EXTRAS[extra]):
        raise TreelmError(
            f"{purpose} needs the [{extra}] extra. "
            f"In a clone of treelm, run: pip install '.[{extra}]'"
        )


def unknown(what: str, given: object, known: Iterable[str], place: str = "") -> TreelmError:
    """The error for a name that is none of the `known` ones."""
    names = list(known)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    prefix = f"{place}: " if place else ""
    return TreelmError(f"{prefix}unknown {what} {given!r}. {hint}Choose from: {', '.join(names)}.")
