"""The commands that put a model to work on sentences."""

import logging
import os
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import click

from treelm._cli import options
from treelm._cli.terminal import (
    outliving_the_pipe,
    print_fields,
    print_heading,
    print_json,
    print_rows,
)
from treelm._model import open_engine
from treelm_core.corpus.decoding import STANDARD_INPUT
from treelm_core.corpus.passages import Reject
from treelm_core.reader.queries import read_queries
from treelm_core.reader.surprisal import TokenScore, spelt_context
from treelm_core.tasks import completion, scoring
from treelm_core.tasks.answers import read_answers
from treelm_core.tasks.questions import read_questions
from treelm_core.tasks.token_table import token_table

log = logging.getLogger("treelm")
_file = click.argument("file", default="-")


@click.command()
@options.together(options.model, _file, options.reading, options.parses, options.as_json)
@click.option(
    "--per-token", is_flag=True, help="Add each word's surprisal and the context that matched."
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Also write a row for each token, to .csv or .parquet. With -, print only that CSV.",
)
def score(
    model: str,
    file: str,
    parser: str | None,
    parses: int | None,
    as_json: bool,
    per_token: bool,
    output: str | None,
    **reading: str | None,
) -> None:
    """Score each sentence of FILE or standard input: log10, tokens, oov, slr.

    Plain text has a sentence a line. A JSON, CSV or Parquet record gets one result.

    \b
    echo "The dog on the hill barked." | treelm score out/models/treelet
    treelm score out/models/ngram stimuli.txt -o surprisals.csv
    """
    engine = open_engine(model, parser, parses)
    if engine.caveat:
        log.info(engine.caveat)
    if (
        output
        and os.path.exists(output)
        and os.path.exists(file)
        and os.path.samefile(output, file)
    ):
        raise click.UsageError(f"{output} is the input. Choose another name with -o.")
    if as_json and output == "-":
        raise click.UsageError("-o - prints CSV. Leave out --json, or name a file.")
    if not as_json and output != "-":
        print_heading(*(TokenScore._fields if per_token else scoring.FIELDS))
    rejects: list[Reject] = []
    with token_table(Path(output)) if output else nullcontext() as write_table:
        for batch in read_queries(engine, file, options.reading_of(**reading)):
            items = scoring.score_items(engine, batch, per_token or bool(output))
            rejects = rejects or batch.rejects
            if write_table:
                write_table(items)
            if output != "-":
                with outliving_the_pipe() if output else nullcontext():
                    _print_scores(items, as_json, per_token)
    if rejects:
        raise scoring.unreadable(rejects[0])


def _print_scores(items: list[scoring.Item], as_json: bool, per_token: bool) -> None:
    if as_json:
        print_json(
            {k: v for k, v in item.items() if per_token or k not in ("line", "words")}
            for item in items
        )
    elif per_token:
        print_rows(row for item in items for row in _token_rows(item))
    else:
        print_rows([item[field] for field in scoring.FIELDS] for item in items)


def _token_rows(item: scoring.Item) -> Iterator[list[object]]:
    for word in item.get("words", ()):
        yield list((word | {"context": spelt_context(word["context"])}).values())
    yield []


@click.command()
@options.together(options.model, _file, options.reading, options.parses, options.as_json)
def perplexity(
    model: str,
    file: str,
    parser: str | None,
    parses: int | None,
    as_json: bool,
    **reading: str | None,
) -> None:
    """The perplexity of FILE. Unknown words and sentence ends count, as in KenLM.

    \b
    treelm perplexity out/models/ngram held-out.txt
    """
    engine = open_engine(model, parser, parses)
    batches = read_queries(engine, file, options.reading_of(**reading))
    summary = scoring.perplexity(engine, batches, STANDARD_INPUT if file == "-" else file)
    if as_json:
        print_json([summary])
    else:
        print_fields(summary)


@click.command()
@options.together(options.model, click.argument("questions"))
@click.option("--answers", metavar="FILE", help="The right answers, for an accuracy.")
@options.together(options.scoring_texts, options.as_json)
def complete(
    model: str,
    questions: str,
    answers: str | None,
    format: str | None,
    encoding: str | None,
    parser: str | None,
    parses: int | None,
    as_json: bool,
) -> None:
    """Answer sentence completion QUESTIONS: CSV, or the challenge's human, machine or LM format.

    \b
    treelm complete out/models/dep-labelled questions.csv --answers answers.csv
    """
    engine = open_engine(model, parser, parses)
    asked = read_questions(questions, encoding)
    right = read_answers(answers, asked, encoding) if answers else []
    if not as_json:
        print_heading("id", "answer", "word", *["correct"] * bool(right))
    correct = 0
    for number, item in enumerate(
        completion.complete(engine, asked, format or engine.plain_format)
    ):
        if right:
            item["correct"] = item["answer"] == right[number]
            correct += item["correct"]
        if as_json:
            print_json([item])
        else:
            print_rows([[value for field, value in item.items() if field != "log10"]])
    if right and as_json:
        print_json([{"accuracy": correct / len(asked), "right": correct, "items": len(asked)}])
    elif right:
        click.echo(f"accuracy {correct / len(asked):.4f} ({correct} of {len(asked)})")


COMMANDS = (score, perplexity, complete)
