"""Tells prose, a sentence a line and tokens apart, by evidence that adds up over files."""

import re
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import NamedTuple

SAMPLE_SIZE = 1 << 16
"""So many characters of a file are judged."""

_ENOUGH_LINES = 5
_NARROWEST_WRAP = 35
_MARKERS = re.compile(r"^<s>|</s>$")
_ENDS_SENTENCE = re.compile(r"[.?!…。？！][\"'’”)\]]*$")
_INNER_SENTENCE_END = re.compile(r"[a-z]{3}[.?!][\"'’”]? +[\"'‘“]?[A-Z]")
_ATTACHED = re.compile(r"[^\W\d_]{2}(?:[,;?!](?:\s|$)|\.[\"'’”]?$)")
_APART = re.compile(r"\S (?:,(?: |$)|(?<!\. )\.(?! ?\.)(?: |$))")
_ATTACHED_IN_OTHER_SCRIPTS = re.compile(r"\S[।॥،؟۔።။։]")
_WITHOUT_SPACES = re.compile(
    r"[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]{7}"
)


class Verdict(NamedTuple):
    format: str
    doubt: str | None = None
    """The evidence against it, and the flag that settles it."""


@dataclass(frozen=True)
class Evidence:
    """Numbers of lines that are not blank.

    >>> Evidence.of("The dog barked .\\nIt was sold to Brint Bros.\\nIt ran .").verdict().format
    'tokens'
    """

    lines: int = 0
    attached: int = 0
    """With punctuation on a word."""
    apart: int = 0
    """With a comma or a full stop that stands alone."""
    ended: int = 0
    several: int = 0
    """With the end of a sentence inside."""
    open: int = 0
    """Without a sentence's end, and with another line right below."""
    wrapped: int = 0
    """Open, and about as long as the longest."""
    continued: int = 0
    """Open, and ended by a comma or followed by lower case, where others are sentences."""
    tabbed: int = 0
    unspaced: int = 0
    """With a long run of a script that has no spaces."""
    other_punctuation: int = 0

    @staticmethod
    def of(sample: str) -> "Evidence":
        every_line = [
            _MARKERS.sub("", line.strip()).strip() for line in sample[:SAMPLE_SIZE].split("\n")
        ]
        lines = list(filter(None, every_line))
        if not lines:
            return Evidence()

        def having(pattern: re.Pattern[str]) -> int:
            return sum(map(bool, map(pattern.search, lines)))

        is_ascii = all(map(str.isascii, lines))
        ended = having(_ENDS_SENTENCE)
        pairs = [
            (a, b) for a, b in pairwise(every_line) if a and b and not _ENDS_SENTENCE.search(a)
        ]
        width = max(sorted(map(len, lines))[len(lines) * 9 // 10], _NARROWEST_WRAP)
        return Evidence(
            lines=len(lines),
            attached=having(_ATTACHED),
            apart=having(_APART),
            ended=ended,
            several=having(_INNER_SENTENCE_END),
            open=len(pairs),
            wrapped=sum(len(a) + len(b.split()[0]) >= 0.85 * width for a, b in pairs),
            continued=sum(a.endswith(",") or (b[0].islower() and ended > 0) for a, b in pairs),
            tabbed=sum("\t" in line for line in lines),
            unspaced=0 if is_ascii else having(_WITHOUT_SPACES),
            other_punctuation=0 if is_ascii else having(_ATTACHED_IN_OTHER_SCRIPTS),
        )

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def is_clear(self) -> bool:
        """It is plainly raw or plainly tokenised, whatever the rest of its corpus is."""
        more = max(self.attached, self.apart)
        return more >= _ENOUGH_LINES and 3 * min(self.attached, self.apart) <= more

    @property
    def is_tokenised(self) -> bool:
        """Its punctuation stands apart. Text without any shows neither."""
        return self.apart > self.attached

    @property
    def is_raw(self) -> bool:
        return not self.is_tokenised and self.attached >= max(0.02 * self.lines, 1)

    def verdict(self, is_corpus_raw: bool | None = None) -> Verdict:
        is_raw = self.is_raw if self.is_clear or is_corpus_raw is None else is_corpus_raw
        format = self.layout() if is_raw else "tokens"
        return Verdict(format, self.doubt_of_script() or self._doubt(format))

    def layout(self) -> str:
        """If it is raw: `text` or `lines`."""
        if self.several > 0.02 * self.lines:
            return "text"
        if self.ended >= 0.8 * self.lines:
            return "lines"
        runs_on = 2 * self.wrapped >= self.open or self.continued > 0.1 * self.lines
        return "text" if runs_on else "lines"

    def doubt_of_script(self) -> str | None:
        if 4 * self.unspaced <= self.lines:
            return None
        return (
            f"{self._share(self.unspaced)} are in a script without spaces, so whole phrases may "
            "be taken for words. Add --tokeniser characters, a SentencePiece model, or "
            "--format text with a --parser for the language"
        )

    def doubt_of_tabs(self) -> str | None:
        if self.lines < 2 or self.tabbed < 0.9 * self.lines:
            return None
        return (
            f"{self._share(self.tabbed)} have tabs, as a table would. If it is one, give it a "
            "header and name its column with --text-field"
        )

    def _doubt(self, format: str) -> str | None:
        if doubt := self.doubt_of_tabs():
            return doubt
        if format == "tokens" and 4 * self.other_punctuation > self.lines:
            return (
                f"{self._share(self.other_punctuation)} have punctuation on a word. If it is raw "
                "text, add --format lines or text, with a --parser for the language"
            )
        if min(self.apart, self.attached) > 1 and not self.is_clear:
            return (
                f"{self._share(self.apart)} have punctuation that stands apart, and "
                f"{self.attached:,} have it on a word. Choose with --format tokens, lines or text"
            )
        short = self.open - self.wrapped
        if format == "text" and 2 * short > max(self.lines, 5):
            return (
                f"{self._share(short)} are short and have no full stop, and each is joined to "
                "the next. If each line is a sentence, add --format lines"
            )
        return None

    def _share(self, count: int) -> str:
        return f"{count:,} of {self.lines:,} lines"
