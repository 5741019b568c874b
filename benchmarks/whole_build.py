"""Time, memory and disk of one command that takes synthetic raw text to compiled models.

python -m benchmarks.whole_build holmes/ --work scratch --tokens 500e6
"""

import argparse
import shutil
from pathlib import Path

from benchmarks.corpus import tokens_in
from benchmarks.measure import TREELM, disk_usage, measure_stages
from benchmarks.scale import KINDS, describe
from benchmarks.synthetic_text import write_text

OPTIONS = ("--memory", "8G", "--prune", "0,0,1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder of prose files")
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--tokens", type=float, default=250e6)
    given = parser.parse_args()
    size = int(given.tokens)
    text = given.work / f"text-{size}"
    if not text.exists():
        write_text(given.corpus, text, size)
    out = given.work / f"whole-build-{size}"
    shutil.rmtree(out, ignore_errors=True)

    models = [word for kind in KINDS for word in ("--model", kind)]
    command = [*TREELM, "build", text, "-o", out, *models, *OPTIONS]
    costs = measure_stages(command, [out / "parsed" / "manifest.json"], quiet=False, folder=out)
    tokens = tokens_in(out)
    print(f"{tokens:,} tokens in {disk_usage(text) / 1e9:.2f} GB of synthetic text")
    for stage, cost in zip(("parse", "count and compile"), costs, strict=True):
        print(f"{stage}: {cost}; {tokens / cost.processor_seconds:,.0f} tokens a processor-second")
    shards = len(list((out / "parsed").glob("*.parquet")))
    print(f"parses: {shards:,} shards ({disk_usage(out / 'parsed') / 1e9:.2f} GB)")
    for kind in KINDS:
        print(f"{kind}: {describe(out, kind)}")


if __name__ == "__main__":
    main()
