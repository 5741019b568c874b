"""Other people's programs that judge ours."""

import importlib
import sys

import pytest


def kenlm():
    """Only a Python on which it cannot be installed may go without it."""
    if sys.version_info >= (3, 13):
        return pytest.importorskip("kenlm", reason="kenlm does not compile on this Python")
    return importlib.import_module("kenlm")
