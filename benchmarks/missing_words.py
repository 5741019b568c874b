"""The missing-word article's tables, the speed of fill, and mixtures, on held-out files.

python -m benchmarks.missing_words out --work scratch
"""

import argparse
import json
import random
import time
from pathlib import Path
from typing import Any

from benchmarks.corpus import StoredCorpus, build_models
from benchmarks.grammaticality import MODELS, pseudo_negatives
from benchmarks.measure import TREELM, run
from treelm._model import open_engine
from treelm_core.tasks.fillers import Distances, LanguageModel
from treelm_core.tasks.filling import Finder

TUNED_ON, SENTENCES = 3000, 5000
"""The two weights in `fillers.py` were chosen on the first so many."""
NAMES = ("gap", "trigram", "ngram", "treelet", "dep-labelled")


def summary(*arguments: object) -> Any:
    return json.loads(run([*TREELM, *arguments, "--format", "tokens", "--json"]).splitlines()[-1])


def written(path: Path, sentences: list[list[str]]) -> Path:
    path.write_text("".join(" ".join(words) + "\n" for words in sentences))
    return path


def time_filling(gap: Path, sentences: list[list[str]]) -> None:
    engine, rates = open_engine(str(gap)), []
    gapped = [words[: len(words) // 2] + words[len(words) // 2 + 1 :] for words in sentences]
    for filler in (LanguageModel(engine), Distances(engine)):
        start = time.process_time()
        for at in range(0, len(gapped), 500):
            list(Finder(filler, 10).find(chunk := gapped[at : at + 500], [None] * len(chunk)))
        rates.append(len(gapped) / (time.process_time() - start))
    print("sentences a second on one core: lm {:.0f}, distances {:.0f}".format(*rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsed", type=Path, help="a build's folder with parsed trees")
    parser.add_argument("--work", type=Path, required=True)
    arguments = parser.parse_args()
    corpus, out = StoredCorpus(arguments.parsed, whole_files=True), arguments.work / "1"
    corpus.link(corpus.training, out)
    common = {"lowercase": True, "min_count": 5}
    paths = build_models(out, {name: MODELS.get(name, {}) | common for name in NAMES})

    sentences = [words for words in corpus.trees(corpus.held_out).tokens() if len(words) > 2]
    random.Random(0).shuffle(sentences)
    test = sentences[TUNED_ON : TUNED_ON + SENTENCES]
    print(run([*TREELM, "fill", paths["gap"], written(out / "test.txt", test), "--evaluate"]))
    time_filling(paths["gap"], test[:2000])

    development = written(out / "development.txt", sentences[:TUNED_ON])
    for names in (("ngram", "trigram"), ("ngram", "treelet")):
        parts = [paths[name] for name in names]
        weights = summary("mix", *parts, "-o", out / "linear", "--text", development)["weights"]
        each = [summary("perplexity", path, out / "test.txt") for path in (*parts, out / "linear")]
        print("linear", weights, "perplexities", *(f"{one['perplexity']:.1f}" for one in each))

    pseudo_negatives(corpus, paths["trigram"], out)
    parts = [paths[name] for name in ("ngram", "treelet", "dep-labelled")]
    fitted = summary("mix", *parts, "-o", out / "noisy", "--pairs", out / "noisy-dev.jsonl")
    each = [summary("judge", path, out / "noisy-test.jsonl") for path in (*parts, out / "noisy")]
    print("noisy pairs", fitted["weights"], "accuracies", *(f"{e['accuracy']:.3f}" for e in each))


if __name__ == "__main__":
    main()
