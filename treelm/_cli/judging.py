"""The commands about grammaticality: samples, pseudo-negatives and judgements."""

import itertools
import logging
from functools import partial
from typing import Any

import click

from treelm._cli import options
from treelm._cli.terminal import counting, print_fields, print_json, print_rows
from treelm._model import open_engine
from treelm_core.errors import TreelmError
from treelm_core.tasks import corrupting, sampling
from treelm_core.tasks.judgement_files import read_cases
from treelm_core.tasks.judging import MEASURES, Judge
from treelm_core.tasks.records import lines_at
from treelm_core.tasks.scoring import score_texts

log = logging.getLogger("treelm")


@click.command()
@options.model
@click.option(
    "-n", "--count", type=click.IntRange(0), default=10, show_default=True, help="How many."
)
@click.option("--min-length", default=1, show_default=True, help="In tokens.")
@click.option("--max-length", default=100, show_default=True, help="In tokens.")
@click.option("--trees", is_flag=True, help="Write trees in Penn's notation.")
@options.together(options.seed, options.as_json)
def sample(
    model: str, count: int, min_length: int, max_length: int, trees: bool, seed: int, as_json: bool
) -> None:
    """Draw random sentences from a model.

    \b
    treelm sample out/models/treelet -n 4 --min-length 15 --max-length 20
    """
    drawn = sampling.samples(open_engine(model), seed, min_length, max_length, trees)
    for item in itertools.islice(drawn, count):
        if as_json:
            print_json([item])
        else:
            print_rows([[item["tree" if trees else "text"]]])


@click.command()
@click.argument("file", default="-")
@click.option(
    "--error",
    "errors",
    type=click.Choice(corrupting.ERRORS),
    multiple=True,
    help="Only this error. Repeat it for several.  [default: all]",
)
@click.option("--samples-from", metavar="MODEL", help="Pair with samples instead, say a trigram's.")
@options.together(options.seed, options.encoding)
def corrupt(
    file: str, errors: tuple[str, ...], samples_from: str | None, seed: int, encoding: str | None
) -> None:
    """Pair each line of FILE with a bad sentence, as JSON Lines that judge reads.

    \b
    treelm corrupt held-out.txt > noisy.jsonl
    treelm corrupt held-out.txt --samples-from out/models/trigram > trigram.jsonl
    """
    if errors and samples_from:
        raise click.UsageError("give --error or --samples-from, not both.")
    sentences = [line.sentence(line.text, "the line") for line in lines_at(file, encoding)]
    if not sentences:
        raise TreelmError(f"{file} has no sentences. Check the path.")
    if samples_from:
        print_json(corrupting.sampled_pairs(sentences, open_engine(samples_from), seed))
        return
    noise = corrupting.Noise(sentences, seed)
    pairs = [noise.pair(sentence, errors or corrupting.ERRORS) for sentence in sentences]
    print_json(filter(None, pairs))
    if None in pairs:
        log.warning(f"{pairs.count(None):,} sentence(s) have no word to change, and are left out.")


@click.command()
@options.together(options.model, click.argument("files", nargs=-1, required=True))
@click.option(
    "--by",
    type=click.Choice(MEASURES),
    default="slr",
    show_default=True,
    help="What is compared. Figures for BLiMP are usually published by probability.",
)
@click.option("--independent", is_flag=True, help="Judge the sentences of pairs one by one.")
@click.option("--dev", metavar="FILE", multiple=True, help="Fit the threshold on these sentences.")
@click.option("--threshold", type=options.FINITE, help="Accept what scores above it.")
@options.together(options.scoring_texts, options.as_json)
def judge(
    model: str,
    files: tuple[str, ...],
    by: str,
    independent: bool,
    dev: tuple[str, ...],
    threshold: float | None,
    format: str | None,
    encoding: str | None,
    parser: str | None,
    parses: int | None,
    as_json: bool,
) -> None:
    """Tell good sentences from bad ones, and report accuracy with its 95% interval.

    FILES hold pairs (BLiMP's JSON Lines, or two columns with the good one first) or labelled
    sentences (CoLA's format). Without --dev or --threshold, a threshold is cross-validated.

    \b
    treelm judge out/models/treelet blimp/*.jsonl
    treelm judge out/models/treelet cola/dev.tsv --dev cola/train.tsv
    """
    if dev and threshold is not None:
        raise click.UsageError("give --dev or --threshold, not both.")
    engine = open_engine(model, parser, parses)
    cases, development = read_cases(files, encoding), read_cases(dev, encoding)
    is_pairwise = cases[0].is_pair and not (independent or dev or threshold is not None)
    for case in cases if not (independent or dev or threshold is not None) else ():
        if case.is_pair != is_pairwise:
            raise case.line.error("pairs and single sentences are mixed. Add --independent")
    with counting("judge", sum(1 + case.is_pair for case in (*cases, *development))) as advance:
        format = format or engine.plain_format
        judge = Judge(partial(score_texts, engine, format=format, advance=advance), by)
        items, summary = (
            judge.pairwise(cases)
            if is_pairwise
            else judge.one_by_one(cases, threshold, development)
        )
    if as_json:
        print_json([*items, summary])
    else:
        _print_summary(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    def described(result: dict[str, Any], name: str) -> str:
        return "{:.4f} ({:.4f} to {:.4f})".format(result[name], *result[f"{name}_interval"])

    measures = [name for name in ("accuracy", "mcc") if name in summary]
    if categories := summary.get("categories"):
        print_fields(
            {
                category: "  ".join(described(result, name) for name in measures)
                + f"  of {result['items']:,}"
                for category, result in categories.items()
            }
        )
        print_rows([[]])
    details = {k: v for k, v in summary.items() if not isinstance(v, dict | list)}
    print_fields(details | {name: described(summary, name) for name in measures})


COMMANDS = (sample, corrupt, judge)
