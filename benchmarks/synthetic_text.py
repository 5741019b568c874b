"""Synthetic raw text of any size, made from real prose, for builds that include parsing.

python -m benchmarks.synthetic_text holmes/ synthetic/ --tokens 250e6

Each file is a copy of a real one. Half of its longer and rarer words give way to a word with the
same ending from another file, which tends to keep the part of speech. One in fifty of those gets a
prefix drawn from a Zipf distribution. So no shard repeats, and the vocabulary keeps growing.
"""

import argparse
import re
import shutil
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np

SWAPPED = 0.5
COINED = 0.02
ZIPF = 1.5
_KEPT_WORDS = 100
_ENDING = 2
_FILES_AT_ONCE = 8
_LONGER_WORD = re.compile(r"\b([a-z]{5,})\b")
# On novels this counts within 1% of spaCy's tokeniser, for which the margin allows.
_TOKEN = re.compile(r"\w+(?:'\w+)?|(?<!Mr)(?<!Mrs)[^\w\s][.*=_-]*")
_MARGIN = 1.01
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstv" for vowel in "aeiou"]


def _read(path: Path) -> str:
    return path.read_text("cp1252", "replace")


def _prefix(number: int) -> str:
    """A different string of syllables for each number."""
    syllables = []
    while number:
        number, digit = divmod(number - 1, len(_SYLLABLES))
        syllables.append(_SYLLABLES[digit])
    return "".join(syllables)


def _write_file(sources: list[Path], out: Path, number: int) -> int:
    """Write the corpus's file of this number, and return about how many tokens it has."""
    random = np.random.default_rng(number)
    pieces = _LONGER_WORD.split(_read(sources[number % len(sources)]))
    donor_words = _LONGER_WORD.findall(_read(sources[random.integers(len(sources))]))
    # The commonest words stay, as most of them are function words.
    kept = {word for word, _ in Counter(donor_words).most_common(_KEPT_WORDS)}
    donors = defaultdict(list)
    for word in donor_words:
        if word not in kept:
            donors[word[-_ENDING:]].append(word)

    places = 2 * np.flatnonzero(random.random(len(pieces) // 2) < SWAPPED) + 1
    draws = random.random(len(places))
    prefixes = np.where(random.random(len(places)) < COINED, random.zipf(ZIPF, len(places)), 0)
    for place, draw, prefix in zip(places.tolist(), draws.tolist(), prefixes.tolist(), strict=True):
        word = pieces[place]
        if word not in kept and (choices := donors.get(word[-_ENDING:])):
            pieces[place] = _prefix(prefix) + choices[int(draw * len(choices))]
    text = "".join(pieces)
    (out / f"synthetic-{number:06}.txt").write_text(text, "utf-8")
    return len(_TOKEN.findall(text))


def write_text(corpus: Path, out: Path, tokens: int, workers: int | None = None) -> int:
    """Fill the new folder `out` with at least so many tokens, and return about how many."""
    # The folder gets its name last, so that a stopped run is not taken for a whole one.
    unfinished = out.with_name(f"{out.name}.unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(parents=True)
    write = partial(_write_file, sorted(corpus.iterdir()), unfinished)
    numbers = count()
    written = 0
    with ProcessPoolExecutor(workers) as pool:
        while written < tokens * _MARGIN:
            written += sum(pool.map(write, islice(numbers, _FILES_AT_ONCE)))
    unfinished.rename(out)
    return written


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path, help="a folder of prose files")
    parser.add_argument("out", type=Path, help="a folder that does not exist yet")
    parser.add_argument("--tokens", type=float, default=250e6)
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    given = parser.parse_args()
    if given.out.exists():
        parser.error(f"{given.out} exists already")
    written = write_text(given.corpus, given.out, int(given.tokens), given.workers)
    print(f"{given.out} holds about {written:,} tokens of synthetic text.")


if __name__ == "__main__":
    main()
