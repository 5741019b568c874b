"""The command that rescores a decoder's hypotheses."""

import click

from treelm._cli import options
from treelm._cli.terminal import counting, print_json, print_rows
from treelm._model import open_engine
from treelm_core.tasks import reranking
from treelm_core.tasks.references import read_references
from treelm_core.tasks.scoring import Item


@click.command()
@options.together(options.model, click.argument("inputs", metavar="INPUT...", nargs=-1))
@click.option(
    "--lm-weight",
    type=options.FINITE,
    default=1.0,
    show_default=True,
    help="Times our natural logarithm.",
)
@click.option(
    "--word-bonus", type=options.FINITE, default=0.0, show_default=True, help="For each word."
)
@click.option("--references", metavar="FILE", help="The right texts, for a word error rate.")
@click.option("--fit", is_flag=True, help="Find the weight and the bonus that suit the references.")
@click.option(
    "--nbest",
    type=click.IntRange(1, reranking.MAX_STRINGS),
    default=reranking.STRINGS,
    show_default=True,
    help="How many distinct strings to take from a lattice.",
)
@click.option(
    "--lattice-lm-scale",
    type=options.FINITE,
    help="Of a lattice's own language model; 0 leaves it out.  [default: its lmscale]",
)
@click.option("--list", "as_list", is_flag=True, help="Write the lists back with our score added.")
@options.together(options.scoring_texts, options.as_json)
def rerank(
    model: str,
    inputs: tuple[str, ...],
    lm_weight: float,
    word_bonus: float,
    references: str | None,
    fit: bool,
    nbest: int,
    lattice_lm_scale: float | None,
    as_list: bool,
    format: str | None,
    encoding: str | None,
    parser: str | None,
    parses: int | None,
    as_json: bool,
) -> None:
    """Choose the best hypothesis of each n-best list (Moses, JSON Lines) or HTK lattice.

    A hypothesis's total is its first-pass score, plus our weighted score and the word bonus.

    \b
    treelm rerank out/models/treelet nbest.txt --lm-weight 0.1 --references references.txt
    treelm rerank out/models/treelet nbest.txt --list > rescored.txt
    treelm rerank out/models/ml-dop lattices/ --references references.txt --fit
    """
    if as_list and (references or as_json):
        raise click.UsageError(
            "--list keeps the input's format. Leave out --references and --json."
        )
    if fit and (not references or options.is_given("lm_weight", "word_bonus")):
        raise click.UsageError(
            "--fit needs --references, and replaces --lm-weight and --word-bonus."
        )
    engine = open_engine(model, parser, parses)
    format = format or engine.plain_format
    lists = reranking.lists_at(inputs or ["-"], encoding, nbest, lattice_lm_scale)

    def show(items: list[Item]) -> None:
        if as_json:
            print_json(items)
        else:
            print_rows([item["text"]] for item in items)

    if not references:
        for each in reranking.rescore(engine, lists, format):
            if as_list:
                print_rows([line] for line in each.nbest.with_feature(each.log10.tolist()))
            else:
                show([each.choice(lm_weight, word_bonus)])
        return
    whole, rescored = list(lists), []
    right = read_references(references, [each.id for each in whole], encoding)
    with counting("rerank", len(whole)) as advance:
        for each in reranking.rescore(engine, whole, format):
            rescored.append(each)
            advance(1)
    weights = {"lm_weight": lm_weight, "word_bonus": word_bonus}
    if fit:
        weights, held_out = reranking.fit_weights(rescored, right)
    choices = [each.choice(**weights) for each in rescored]
    items, summary = reranking.error_rates(rescored, choices, right)
    if fit:
        summary |= weights | {"cross_validated_wer": sum(held_out) / summary["words"]}
    show(items)
    if as_json:
        print_json([summary])
    else:
        click.echo(
            "wer {wer:.4f} ({errors} of {words} words; first pass {first_pass_wer:.4f}, "
            "at best {oracle_wer:.4f})".format(**summary)
        )
        if fit:
            click.echo(
                "--lm-weight {lm_weight:.4g} --word-bonus {word_bonus:.4g} "
                "(cross-validated wer {cross_validated_wer:.4f})".format(**summary)
            )


COMMANDS = (rerank,)
