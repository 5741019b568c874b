"""The commands that look inside a model."""

from typing import Any

import click

import treelm
from treelm._cli import options
from treelm._cli.terminal import cell, print_fields, print_heading, print_json, print_rows
from treelm._model import open_engine
from treelm_core.models.mixing import MIXTURE
from treelm_core.reader.files import check_files


@click.command()
@options.together(options.model, options.as_json)
@click.option("--verify", is_flag=True, help="Read every file and check it against its checksum.")
@click.option("--vocabulary", is_flag=True, help="List the words instead, most frequent first.")
def info(model: str, as_json: bool, verify: bool, vocabulary: bool) -> None:
    """Describe a model: sentences, tokens, entries, bytes, settings.

    \b
    treelm info out/models/treelet --verify
    """
    engine = open_engine(model)
    if verify:
        check_files(engine.folder, engine.manifest, thoroughly=True)
    facts = engine.info() | ({"verified": True} if verify else {})
    if vocabulary and as_json:
        print_json({"word": word} for word in engine.vocabulary())
    elif vocabulary:
        print_rows([word] for word in engine.vocabulary())
    elif as_json:
        print_json([facts])
    else:
        print_fields(_for_people(facts))


def _for_people(facts: dict[str, Any]) -> dict[str, object]:
    settings, chains = facts.pop("settings"), facts.pop("chains")
    parts, weights = facts.pop("parts", {}), settings.pop("weights", {})
    fields: dict[str, object] = {k: f"{v:,}" if type(v) is int else v for k, v in facts.items()}
    chosen = {
        key: value for key, value in settings.items() if value not in (None, []) and key != "kind"
    }
    fields["settings"] = ", ".join(f"{key} {cell(value)}" for key, value in chosen.items())
    for name, part in parts.items():
        fields[f"part {name}"] = f"{part['kind']}, weight {cell(weights[name])}"
    for name, chain in chains.items():
        entries = " + ".join(f"{count:,}" for count in chain["entries"])
        fields[name] = (
            f"{chain['outcome']} given {', '.join(chain['context']) or 'nothing'}: {entries}"
        )
        if levels := chain["fallback_levels"]:
            orders = ", ".join(str(level + 1) for level in levels)
            fields[name] = f"{fields[name]} (too few counts: fallback discounts at order {orders})"
    return fields


@click.command("next")
@options.together(options.model, click.argument("context", nargs=-1), options.as_json)
@click.option("--top", default=10, show_default=True, help="How many outcomes.")
@click.option("--chain", default="words", show_default=True, help="One of those that info lists.")
def next_(model: str, context: tuple[str, ...], as_json: bool, top: int, chain: str) -> None:
    """The likeliest outcomes in a CONTEXT.

    For an n-gram model that is the start of a sentence. For others it is a symbol for each of the
    first slots that info lists.

    \b
    treelm next out/models/ngram "The dog on the"
    treelm next out/models/dep-labelled "barked nsubj"
    treelm next out/models/treelet --chain rules NP-NN
    """
    loaded = treelm.load(model)
    is_ngram = isinstance(loaded, treelm.NgramModel) or loaded.kind == MIXTURE
    outcomes = loaded.next(" ".join(context) if is_ngram else context, top, chain=chain)
    if as_json:
        print_json({"outcome": outcome, "log10": log10} for outcome, log10 in outcomes)
    else:
        print_heading("outcome", "log10")
        print_rows(outcomes)


@click.command()
@options.model
@click.option(
    "-o",
    "--output",
    metavar="FILE.arpa",
    required=True,
    help="Gzipped if .gz; - is standard output.",
)
@click.option("--chain", help="Only this chain.  [default: each, to FILE.CHAIN.arpa if several]")
def export(model: str, output: str, chain: str | None) -> None:
    """Write a model as ARPA.

    \b
    treelm export out/models/ngram -o ngram.arpa
    """
    for path in treelm.load(model).export_arpa(output, chain=chain):
        click.echo(f"wrote {path}", err=True)


COMMANDS = (info, next_, export)
