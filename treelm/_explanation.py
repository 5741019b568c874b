"""Explanations, as users hold them."""

from collections.abc import Sequence

from treelm_core.explaining.account import Account
from treelm_core.explaining.page import as_html, as_page
from treelm_core.explaining.text import as_text


class Explanation:
    """From `Model.explain`. It prints as text, and a notebook draws it. `+` joins two."""

    def __init__(self, _accounts: Sequence[Account]) -> None:
        self._accounts = list(_accounts)

    def html(self) -> str:
        """A whole page, which needs no other file."""
        return as_page([self._accounts])

    def __add__(self, other: "Explanation") -> "Explanation":
        if not isinstance(other, Explanation):
            return NotImplemented
        return Explanation(self._accounts + other._accounts)

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, self._accounts))

    def _repr_html_(self) -> str:
        return as_html([self._accounts])
