"""The command that makes one model of several."""

import os
from typing import Any

import click

from treelm._cli import options
from treelm._cli.terminal import counting, print_fields, print_json, print_rows
from treelm._model import open_engine
from treelm_core.corpus.passages import Reading
from treelm_core.models.mixing import LINEAR, LOG_LINEAR, METHODS, Mixing
from treelm_core.reader.combining import store_mixture, trial_mixture
from treelm_core.reader.queries import read_queries
from treelm_core.storage.folder import Folder
from treelm_core.tasks import completion, mixing
from treelm_core.tasks.answers import read_answers
from treelm_core.tasks.judgement_files import read_cases
from treelm_core.tasks.judging import MEASURES
from treelm_core.tasks.questions import read_questions


def _numbers(context: click.Context, option: click.Parameter, value: str | None) -> Any:
    return value and [options.FINITE(number, option, context) for number in value.split(",")]


@click.command()
@click.argument("models", metavar="MODEL...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="MODEL", required=True, help="The mixture's folder.")
@click.option("--text", metavar="FILE", help="Fit linear weights on held-out sentences.")
@click.option("--questions", metavar="FILE", help="Fit log-linear weights, with --answers.")
@click.option("--answers", metavar="FILE", help="The right answers to the questions.")
@click.option("--pairs", metavar="FILE", multiple=True, help="Fit them on pairs, as judge reads.")
@click.option(
    "--by", type=click.Choice(MEASURES), default="slr", show_default=True, help="For --pairs."
)
@click.option("--weights", metavar="X,X,...", callback=_numbers, help="Give the weights yourself.")
@click.option("--method", type=click.Choice(METHODS), help="With --weights.  [default: linear]")
@options.together(options.scoring_texts, options.as_json)
def mix(
    models: tuple[str, ...],
    output: str,
    text: str | None,
    questions: str | None,
    answers: str | None,
    pairs: tuple[str, ...],
    by: str,
    weights: list[float] | None,
    method: str | None,
    format: str | None,
    encoding: str | None,
    parser: str | None,
    parses: int | None,
    as_json: bool,
) -> None:
    """Mix models into one: linearly, for probabilities, or log-linearly, for ranking.

    It prints each part's weight and its perplexity or accuracy, then those of the mixture.

    \b
    treelm mix news/models/ngram novels/models/ngram -o both --text held-out.txt
    treelm mix out/models/pmi out/models/dep -o both --questions q.csv --answers a.csv
    """
    if sum(map(bool, (text, questions, pairs, weights))) != 1 or bool(questions) != bool(answers):
        raise click.UsageError(
            "give one of --text, --pairs, --weights, or --questions and --answers."
        )
    fitted_method = LOG_LINEAR if questions or pairs else LINEAR
    if method not in (None, fitted_method) and not weights:
        raise click.UsageError(f"what is given fits {fitted_method} weights. Leave out --method.")
    if weights and len(weights) != len(models):
        raise click.UsageError(f"give {len(models)} weights, one for each model.")
    parts, target = [open_engine(model, parser) for model in models], Folder(output)
    chosen = Mixing(
        method or fitted_method,
        dict(zip(_names(models), weights or [1.0] * len(models), strict=True)),
    )
    trial, summary = trial_mixture(target, chosen, parts, parser, parses), dict[str, Any]()
    chosen, how = trial.mixing, format or trial.plain_format
    if text:
        batches = read_queries(trial, text, Reading(format, encoding))
        chosen, summary = mixing.fit_on_text(trial, batches, text)
    elif not weights:
        groups, right = _choices(questions, answers, pairs, how, encoding)
        with counting("mix", sum(map(len, groups))) as advance:
            by_slr = bool(pairs) and by == "slr"
            chosen, summary = mixing.fit_on_choices(trial, groups, right, how, by_slr, advance)
    store_mixture(target, chosen, [(part.folder, part.manifest) for part in parts])
    if parses and not weights:
        click.echo(f"The weights suit queries with --parses {parses}.", err=True)
    if as_json:
        print_json([vars(chosen) | summary])
        return
    each = summary.pop("parts", {})
    print_rows([n, weight, *([each[n]] if each else [])] for n, weight in chosen.weights.items())
    print_fields(
        ({"unigram": chosen.unigram} if chosen.unigram else {})
        | {"method": chosen.method}
        | summary
    )


def _names(models: tuple[str, ...]) -> list[str]:
    """The folders' names, numbered if they are alike."""
    names = [os.path.basename(model.rstrip("/")) for model in models]
    return (
        [f"{name}-{n}" for n, name in enumerate(names, 1)] if len({*names}) < len(names) else names
    )


def _choices(
    questions: str | None,
    answers: str | None,
    pairs: tuple[str, ...],
    format: str,
    encoding: str | None,
) -> tuple[list[list[str]], list[int]]:
    """Groups of sentences, and which of each is right."""
    if questions and answers:
        asked = read_questions(questions, encoding)
        letters = read_answers(answers, asked, encoding)
        right = [
            [o.letter for o in q.options].index(a) for q, a in zip(asked, letters, strict=True)
        ]
        return [[completion.text_of(o, format) for o in q.options] for q in asked], right
    cases = read_cases(pairs, encoding)
    for case in (case for case in cases if not case.is_pair):
        raise case.line.error("this is one sentence, not a pair. Give a good and a bad one")
    return [[str(case.good), str(case.bad)] for case in cases], [0] * len(cases)


COMMANDS = (mix,)
