"""Bod's table of word error rates, on the lattices of SNIPS.

python -m benchmarks.lattices train.tsv lattices/ references.txt --work scratch
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jiwer
import numpy as np

from benchmarks.corpus import build_models
from benchmarks.measure import TREELM, measure, run
from treelm._model import open_engine
from treelm_core.tasks import reranking
from treelm_core.tasks.references import read_references

MODELS: dict[str, dict[str, Any]] = {
    "katz": {"kind": "ngram", "order": 3, "smoothing": "katz"},
    "kneser-ney": {"kind": "ngram", "order": 3},
    "dop": {},
    "ml-dop": {},
    "no-non-headwords": {"kind": "ml-dop", "ablations": ["non-headwords"]},
    "no-annotations": {"kind": "ml-dop", "ablations": ["annotations"]},
    "treelet": {},
}
MIXED = "kneser-ney", "ml-dop"
RIVALS = "first pass", "katz", "kneser-ney", "ml-dop"


def paired_t_test(ones: Sequence[int], others: Sequence[int]) -> float:
    """Two-sided. With hundreds of pairs, t is as good as normal."""
    gaps = np.subtract(ones, others)
    t = gaps.mean() / gaps.std(ddof=1) * math.sqrt(len(gaps)) if gaps.any() else 0
    return math.erfc(abs(t) / math.sqrt(2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", help="a table with the columns text and intent")
    parser.add_argument("lattices")
    parser.add_argument("references")
    parser.add_argument("--work", type=Path, required=True)
    arguments = parser.parse_args()
    out, flags = arguments.work, ["--annotation-field", "intent", "--memory", "4G"]
    cost = measure([*TREELM, "build", arguments.corpus, "-o", out, "--model", "ml-dop", *flags])
    print("ml-dop from raw text:", cost, flush=True)
    paths = build_models(out, MODELS) | {"mixture": out / "mixture"}
    equally = ["--method", "log-linear", "--weights", "0.5,0.5"]
    run([*TREELM, "mix", *(paths[name] for name in MIXED), "-o", paths["mixture"], *equally])

    lists = list(reranking.lists_at([arguments.lattices], None))
    right = read_references(arguments.references, [each.id for each in lists], None)
    errors: dict[str, list[int]] = {}
    for name, path in paths.items():
        engine = open_engine(str(path))
        rescored = list(reranking.rescore(engine, lists, engine.plain_format))
        weights, errors[name] = reranking.fit_weights(rescored, right)
        items, rates = reranking.error_rates(
            rescored, [r.choice(**weights) for r in rescored], right
        )
        errors["first pass"] = [r.errors(text)[0] for r, text in zip(rescored, right, strict=True)]
        judged = jiwer.wer(right, [item["text"] for item in items])
        print(name, weights, rates, f"jiwer {judged:.6f}", engine.info().get("learnt"), flush=True)
    print("model", "cross-validated", *(f"p against {rival}" for rival in RIVALS), sep="\t")
    for name, own in errors.items():
        tests = (f"{paired_t_test(own, errors[rival]):.2g}" for rival in RIVALS)
        print(name, f"{sum(own) / rates['words']:.2%}", *tests, sep="\t")


if __name__ == "__main__":
    main()
