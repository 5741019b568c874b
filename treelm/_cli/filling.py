"""The command that finds missing words."""

import click

from treelm._cli import options
from treelm._cli.terminal import print_fields, print_heading, print_json, print_rows
from treelm._model import open_engine
from treelm_core.models.gap import GAMMA
from treelm_core.reader.mixture import Mixture
from treelm_core.tasks import fill_evaluation
from treelm_core.tasks.filling import FILLERS, Finder, filler_for
from treelm_core.tasks.gapped_text import CSV_HEADER, read_gapped
from treelm_core.tasks.scoring import Item


@click.command()
@options.together(options.model, click.argument("file", default="-"))
@click.option(
    "--method",
    type=click.Choice(list(FILLERS)),
    default="lm",
    show_default=True,
    help="The language model, or the article's word distances or n-gram vote.",
)
@click.option(
    "--top",
    type=click.IntRange(1, 10_000),
    help="List so many candidates.  [default: 1; with --json, 10]",
)
@click.option("--edges", is_flag=True, help="The missing word may be the first or the last.")
@click.option("--or-nothing", is_flag=True, help="A sentence may be whole.")
@click.option("--rescore", metavar="MODEL", help="Let another model rank the best answers too.")
@click.option(
    "--gamma",
    type=click.FloatRange(0, 1),
    callback=lambda context, option, value: options.FINITE(value, option, context),
    default=GAMMA,
    show_default=True,
    help="How much more the votes of frequent words count.",
)
@click.option("--evaluate", is_flag=True, help="Delete a word from each sentence, and find it.")
@options.together(options.seed, options.scoring_texts, options.as_json)
def fill(
    model: str,
    file: str,
    method: str,
    top: int | None,
    edges: bool,
    or_nothing: bool,
    rescore: str | None,
    gamma: float,
    evaluate: bool,
    seed: int,
    format: str | None,
    encoding: str | None,
    parser: str | None,
    parses: int | None,
    as_json: bool,
) -> None:
    """Find the word that each line lacks: its position from 0, the word, its probability.

    A blank of three or more underscores gives the place. The Billion Word Imputation CSV is written
    back complete.

    \b
    echo "The dog barked the fox." | treelm fill out/models/gap
    treelm fill out/models/gap held-out.txt --evaluate
    """
    engine = open_engine(model, parser, None if rescore else parses)
    rescorer = open_engine(rescore, parser, parses) if rescore else None
    rescorer = rescorer or (engine if isinstance(engine, Mixture) else None)
    filler = filler_for(engine, method, gamma)
    finder = Finder(filler, top or 10, edges, or_nothing, rescorer)
    format = format or (engine.plain_format if engine is not filler.engine else None)
    chunks = read_gapped(filler.engine, file, format, encoding, with_blanks=not evaluate)
    if evaluate:
        sentences = ([each.tokens for each in chunk] for chunk in chunks)
        summary = fill_evaluation.evaluate(finder, sentences, seed, file)
        (print_json if as_json else _print_tables)([summary])
        return
    is_first = True
    for chunk in chunks:
        found = finder.find([each.tokens for each in chunk], [each.blank for each in chunk])
        for each, item in zip(chunk, found, strict=True):
            sentence = each.completed(item["position"], item["word"])
            if as_json:
                print_json([({"id": each.id} if each.id else {}) | item | {"sentence": sentence}])
            elif each.id is not None:
                print_rows([[CSV_HEADER]] * is_first + [[each.as_csv(sentence)]])
            else:
                if is_first:
                    print_heading("position", "word", "probability", "sentence")
                answers = item["candidates"] if top and top > 1 and item["word"] else [item]
                print_rows(
                    [
                        a["position"],
                        a["word"],
                        a["probability"],
                        each.completed(a["position"], a["word"]),
                    ]
                    for a in answers
                )
                print_rows([[]] * bool(top and top > 1))
            is_first = False


def _print_tables(summaries: list[Item]) -> None:
    [summary] = summaries
    for table, title in (("located", "located"), ("filled", "filled, given the place")):
        heading = "  ".join(f"top {rank:<2}" for rank in summary["ranks"]).rstrip()
        print_fields(
            {title: heading}
            | {
                method: "  ".join(f"{share:.4f}" for share in shares)
                for method, shares in summary[table].items()
            }
        )
        print_rows([[]])
    print_fields({field: summary[field] for field in ("both", "sentences", "too_short")})


COMMANDS = (fill,)
