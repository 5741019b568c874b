"""Pseudo-negative sentences (Pauls and Klein 2012, section 5.3): one error, or a sample."""

import random
import re
import string
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from treelm_core.reader.engine import Engine
from treelm_core.tasks.sampling import samples
from treelm_core.trees.batch import MAX_TOKENS

ERRORS = ("delete", "insert", "misspell")

# Whole words only, so that the error does not change how its neighbours are split into tokens.
_WORD = re.compile(r"(?<![\w'’-])[^\W\d_]+(?![\w'’-]|\.\w)")
_LONGEST_MISSPELT = 30
Pair = dict[str, str]


def _pair(good: str, bad: str, category: str) -> Pair:
    return {"sentence_good": good, "sentence_bad": bad, "category": category}


class Noise:
    """Inserts and misspells with the sentences' own words, so that no unknown word gives it away.

    The first word is left alone, as its capital would.
    """

    def __init__(self, sentences: Sequence[str], seed: int) -> None:
        self._random = random.Random(seed)
        self._tokens = [word[0] for sentence in sentences for word in _inner_words(sentence)]
        self._counts = Counter(self._tokens)
        self._neighbours = cache(self._one_edit_away)

    def _one_edit_away(self, word: str) -> list[str]:
        edits = set()
        for at in range(len(word) + 1) if len(word) <= _LONGEST_MISSPELT else ():
            start, end = word[:at], word[at:]
            edits |= {start + end[1:], start + end[1:2] + end[:1] + end[2:]}
            for letter in {*string.ascii_lowercase, *word}:
                edits |= {start + letter + end, start + letter + end[1:]}
        return sorted(
            edit for edit in edits if edit in self._counts and edit.lower() != word.lower()
        )

    def delete(self, sentence: str) -> str | None:
        if not (words := _inner_words(sentence)):
            return None
        word = self._random.choice(words)
        before, after = sentence[: word.start()], sentence[word.end() :]
        return before[:-1] + after if before.endswith(" ") else before + after.removeprefix(" ")

    def insert(self, sentence: str) -> str | None:
        if not (words := _inner_words(sentence)):
            return None
        at = self._random.choice(words).start()
        return f"{sentence[:at]}{self._random.choice(self._tokens)} {sentence[at:]}"

    def misspell(self, sentence: str) -> str | None:
        if not (words := [word for word in _inner_words(sentence) if self._neighbours(word[0])]):
            return None
        word = self._random.choice(words)
        others = self._neighbours(word[0])
        [other] = self._random.choices(others, [self._counts[other] for other in others])
        return sentence[: word.start()] + other + sentence[word.end() :]

    def pair(self, sentence: str, errors: Sequence[str]) -> Pair | None:
        """With one of the errors that the sentence allows."""
        for error in self._random.sample(errors, len(errors)):
            corrupt: Callable[[str], str | None] = getattr(self, error)
            if bad := corrupt(sentence):
                return _pair(sentence, bad, error)
        return None


def _inner_words(sentence: str) -> list[re.Match[str]]:
    first = re.search(r"\w", sentence)
    return [word for word in _WORD.finditer(sentence) if first and word.start() > first.start()]


def sampled_pairs(sentences: Sequence[str], engine: Engine, seed: int) -> Iterator[Pair]:
    """Each sentence beside a sample that has no unknown word, within the sentences' lengths."""
    lengths = [len(re.findall(r"\w+|\S", sentence)) for sentence in sentences]
    shortest = min(len(sentence.split()) for sentence in sentences)
    drawn = samples(engine, seed, shortest, min(max(lengths), MAX_TOKENS), known_only=True)
    return (_pair(good, bad["text"], "sample") for good, bad in zip(sentences, drawn, strict=False))
