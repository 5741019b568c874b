"""Queries ever new damaged copies of a model: python -m tests.support.fuzz MODEL SCRATCH RUNS"""

import random
import shutil
import sys
import warnings
from pathlib import Path

import treelm
from tests.support import corpora
from treelm_core.reader import files


def damage(content, rng):
    content = bytearray(content)
    footer = content.rindex(b'{"arrays"')
    for _ in range(rng.choice([1, 3, 30, 300])):
        # Half of the runs aim at the footer and the layouts before it.
        low = rng.choice([8, 8, 8, max(8, footer - 12_000)])
        at = rng.randrange(low, footer)
        size = min(rng.choice([1, 1, 4, 8]), footer - at)
        content[at : at + size] = rng.choice([b"\xff" * size, bytes(size), rng.randbytes(size)])
    if rng.random() < 0.3:
        digits = [i for i in range(footer, len(content) - 16) if chr(content[i]).isdigit()]
        content[rng.choice(digits)] = rng.choice(b"0123456789-.")
    return content


def query(model, trees, scratch, rng):
    model.score_many(trees)
    model.surprisals(trees[0])
    model.vocabulary()
    if model.kind == "ngram":
        model.score_many(map(" ".join, trees.tokens()))
    if model.kind == "dop":
        model.score_many(trees[:5].tokens())
    chain = rng.choice(list(model.info()["chains"]))
    model.next(["the"], chain=chain)
    if rng.random() < 0.2:
        model.export_arpa(scratch / "fuzzed.arpa", chain=chain)


def main(original, scratch, runs):
    # Checksums would catch it all, but files above their size limit are loaded without them.
    files._ALWAYS_VERIFIED = 0
    warnings.simplefilter("ignore", RuntimeWarning)
    trees = treelm.Trees.from_ptb(corpora.ptb(corpora.penn_trees(80, seed=1)))
    refused = 0
    for seed in range(runs):
        rng = random.Random(seed)
        copy = shutil.copytree(original, scratch / "fuzzed")
        victim = rng.choice(sorted(path for path in copy.iterdir() if path.suffix != ".json"))
        victim.write_bytes(damage(victim.read_bytes(), rng))
        try:
            query(treelm.load(copy), trees, scratch, rng)
        except treelm.TreelmError:
            refused += 1
        shutil.rmtree(copy)
    print(refused, runs - refused)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
