"""BLiMP, CoLA, and Tables 4 to 6 of Pauls and Klein on held-out files of a parsed corpus.

python -m benchmarks.grammaticality out data --work scratch --share 4

`data` has the folders blimp, cola and moses.
"""

import argparse
import json
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus import StoredCorpus, build_models
from benchmarks.measure import TREELM, run
from treelm._model import open_engine
from treelm_core.models.treelet import EXTENSIONS, NEIGHBOURS
from treelm_core.reader.engine import Engine
from treelm_core.reader.sentences import batches_of
from treelm_core.tasks.judgement_files import Case, read_cases
from treelm_core.tasks.judging import Judge
from treelm_core.tasks.reranking import lists_at
from treelm_core.tasks.scoring import TextScores, scores_of
from treelm_core.trees.batch import TreeBatch

SENTENCES, LENGTHS = 1500, range(5, 41)
MODELS: dict[str, dict[str, Any]] = {
    "trigram": {"kind": "ngram", "order": 3},
    "ngram": {},
    "treelet": {},
    "extended": {"kind": "treelet", "extensions": [e for e in EXTENSIONS if e != NEIGHBOURS]},
    "neighbours": {"kind": "treelet", "extensions": [NEIGHBOURS]},
    **{kind: {} for kind in ("treelet-rule", "treelet-trans", "pcfg", "headlex")},
}
COLUMNS = (
    *("BLiMP", "by probability", "CoLA MCC", "trigram", "noisy pairs"),
    *("delete", "insert", "misspell", "noisy singly", "MT"),
)


class Scorer:
    """Has spaCy parse each list of sentences once, for all the models."""

    def __init__(self) -> None:
        self._parsed: dict[tuple[str, ...], TreeBatch] = {}

    def judge(self, engine: Engine, parser: Engine, format: str, by: str = "slr") -> Judge:
        def score(texts: Sequence[str]) -> TextScores:
            if (key := tuple(texts)) not in self._parsed:
                [(_, self._parsed[key])] = batches_of(parser, texts, format)
            return scores_of(engine, self._parsed[key])

        return Judge(score, by)


def pseudo_negatives(corpus: StoredCorpus, trigram: Path, work: Path) -> dict[str, list[Case]]:
    """In lower case, like the samples. Development and test come from different shards."""
    cases, half = {}, len(corpus.held_out) // 2
    for seed, (part, shards) in enumerate(
        {"dev": corpus.held_out[:half], "test": corpus.held_out[half:]}.items()
    ):
        tokens = [words for words in corpus.trees(shards).tokens() if len(words) in LENGTHS]
        text = "".join(" ".join(w) + "\n" for w in random.Random(seed).sample(tokens, SENTENCES))
        for task, flags in {"noisy": [], "trigram": ["--samples-from", trigram]}.items():
            (work / "good.txt").write_text(text.lower() if flags else text)
            path = work / f"{task}-{part}.jsonl"
            path.write_text(run([*TREELM, "corrupt", work / "good.txt", "--seed", seed, *flags]))
            cases[f"{task}-{part}"] = read_cases([str(path)])
    return cases


def translations(folder: Path, work: Path) -> list[Case]:
    """Each reference beside the decoder's best, in lower case as that is."""
    [lists], [references] = folder.glob("*best*"), folder.glob("ref*")
    right = references.read_text().lower().splitlines()
    pairs = ((right[int(n.id)], n.hypotheses[0].text) for n in lists_at([str(lists)], None))
    path = work / "translations.jsonl"
    path.write_text("".join(json.dumps({"good": g, "bad": b}) + "\n" for g, b in pairs))
    return read_cases([str(path)])


def explain_noise(scorer: Scorer, paths: dict[str, Path], cases: list[Case]) -> None:
    """Where the treelet model's words find their neighbours, and what its own parses change."""
    engine = open_engine(str(paths["treelet"]))
    [(_, trees)] = batches_of(engine, [str(case.good) for case in cases], "tokens")
    ours = engine.score(trees).scores.matched
    theirs = open_engine(str(paths["ngram"])).score(trees).scores.matched
    print(f"words found after their previous word: treelet {np.mean(ours > 3):.1%}, ", end="")
    print(f"5-gram {np.mean(theirs > 0):.1%}")
    summing = scorer.judge(open_engine(str(paths["treelet"]), parses=100), engine, "tokens")
    accuracy = summing.pairwise(cases)[1]["accuracy"]
    print(f"noisy pairs, treelet over 100 of its own parses: {accuracy:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsed", type=Path, help="a build's folder with parsed trees")
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--share", type=int, default=1, help="train on one shard in so many")
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=list(MODELS))
    arguments = parser.parse_args()
    corpus = StoredCorpus(arguments.parsed, whole_files=True)
    out, training = arguments.work / str(arguments.share), corpus.training[:: arguments.share]
    corpus.link(training, out)
    print(f"{sum(shard['tokens'] for shard in training):,} tokens to train", flush=True)
    names = dict.fromkeys(["trigram", "ngram", "treelet", *arguments.models])
    paths = build_models(out, {n: MODELS[n] | {"lowercase": True, "min_count": 5} for n in names})

    made, moses = (
        pseudo_negatives(corpus, paths.pop("trigram"), out),
        translations(arguments.data / "moses", out),
    )
    blimp = read_cases([str(path) for path in sorted((arguments.data / "blimp").glob("*.jsonl"))])
    cola = [read_cases([str(arguments.data / f"cola/in_domain_{p}.tsv")]) for p in ("dev", "train")]
    scorer, spacy = Scorer(), open_engine(str(paths["treelet"]))
    print("model", *COLUMNS, sep="\t")
    for name, path in paths.items():
        engine = open_engine(str(path))
        lines, tokens = (scorer.judge(engine, spacy, format) for format in ("lines", "tokens"))
        noisy = tokens.pairwise(made["noisy-test"])[1]
        results = [
            lines.pairwise(blimp)[1]["accuracy"],
            scorer.judge(engine, spacy, "lines", "probability").pairwise(blimp)[1]["accuracy"],
            lines.one_by_one(cola[0], None, cola[1])[1]["mcc"],
            tokens.one_by_one(made["trigram-test"], None, made["trigram-dev"])[1]["accuracy"],
            noisy["accuracy"],
            *(result["accuracy"] for result in noisy["categories"].values()),
            tokens.one_by_one(made["noisy-test"], None, made["noisy-dev"])[1]["accuracy"],
            lines.pairwise(moses)[1]["accuracy"],
        ]
        print(name, *(f"{100 * result:.1f}" for result in results), sep="\t", flush=True)
    explain_noise(scorer, paths, made["noisy-test"])


if __name__ == "__main__":
    main()
