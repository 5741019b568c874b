"""Options that several commands share. One that is not given is None, so a config can set it."""

import math
from collections.abc import Callable
from typing import Any

import click

from treelm_core.corpus.decoding import check_encoding
from treelm_core.corpus.formats import FORMATS
from treelm_core.corpus.passages import Reading
from treelm_core.estimation.smoothing import SMOOTHINGS
from treelm_core.models.dop import ABLATIONS
from treelm_core.models.hindle import BACKOFFS
from treelm_core.models.registry import DEFAULT_KINDS, EXTENSIONS, KINDS
from treelm_core.trees.transformations import TRANSFORMATIONS

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def reading_of(format: str | None, encoding: str | None, text_field: str | None) -> Reading:
    return Reading(format, encoding, text_field or "text")


def is_given(*names: str) -> bool:
    sources = map(click.get_current_context().get_parameter_source, names)
    return click.core.ParameterSource.COMMANDLINE in sources


def _flag(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, default=None, help=help)


def _counts(context: click.Context, option: click.Parameter, value: str | None) -> Any:
    try:
        return None if value is None else [int(count) for count in value.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("write counts with commas between them, such as 0,0,1") from None


def _several(flag: str, help: str) -> Decorator:
    """A flag to repeat, for the setting that is its plural."""
    return click.option(
        flag,
        flag[2:].replace("-", "_") + "s",
        metavar="NAME",
        multiple=True,
        callback=lambda context, option, values: values or None,
        help=help,
    )


def _known_encoding(context: click.Context, option: click.Parameter, value: str | None) -> Any:
    return value and check_encoding(value)


class _Finite(click.types.FloatParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is no finite number.", param, ctx)
        return number


FINITE = _Finite()
model = click.argument("model")
seed = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the random choices."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Write JSON Lines.")
encoding = click.option(
    "--encoding",
    metavar="NAME",
    callback=_known_encoding,
    help="The files' encoding.  [default: UTF-8, else Windows-1252]",
)
parser = click.option(
    "--parser",
    metavar="NAME|FOLDER",
    help="A spaCy pipeline.  [default: $TREELM_PARSER, else the model's own or en_core_web_sm]",
)
parses = click.option(
    "--parses",
    type=int,
    metavar="K",
    help="Sum over up to K parses of the model's own, in place of spaCy's one or the one given.",
)
scoring_texts = together(
    click.option(
        "--format",
        type=click.Choice(["lines", "tokens"]),
        help="How sentences are split into tokens.  [default: as the model's corpus was]",
    ),
    encoding,
    parser,
    parses,
)
quantise = _flag("--quantise", help="Store weights in 8 bits.")
reading = together(
    click.option(
        "--format", type=click.Choice(FORMATS), help="The input's format.  [default: detected]"
    ),
    encoding,
    click.option(
        "--text-field", metavar="NAME", help="The field of jsonl, csv or parquet.  [default: text]"
    ),
    parser,
)
_corpus = together(
    reading,
    click.option(
        "--annotation-field",
        metavar="NAME",
        help="The field with each record's meaning, for dop. A record is then one sentence.",
    ),
    _flag("--strip-gutenberg", help="Leave out Project Gutenberg's headers and footers."),
)
_counting = together(
    click.option("--order", type=int, help="Of ngram, and of dep and gap.  [default: 5 and 4]"),
    click.option("--window", type=int, help="The words around a place in gap.  [default: 4]"),
    _flag("--lowercase", help="Fold words to lower case."),
    click.option("--min-count", type=int, help="Rarer words become unknown.  [default: 1]"),
    _several("--skip-transformation", f"Switch off one of: {', '.join(TRANSFORMATIONS)}."),
    _several("--extension", f"Add to a treelet, pmi or hindle model: {', '.join(EXTENSIONS)}."),
    click.option(
        "--threshold", type=int, help="Drop rarer fragments.  [default: hindle 3, dop 1, ml-dop 2]"
    ),
    click.option("--depth", type=int, help="Of the subtrees of dop and ml-dop.  [default: 4]"),
    _several("--ablation", f"Take from dop or ml-dop one of: {', '.join(ABLATIONS)}."),
)
_compiling = together(
    click.option(
        "--backoff",
        type=click.Choice(BACKOFFS),
        help="What hindle predicts from in an unseen context.  [default: both]",
    ),
    click.option("--smoothing", type=click.Choice(list(SMOOTHINGS)), help="[default: kn]"),
    click.option(
        "--prune",
        metavar="N,N,...",
        callback=_counts,
        help="Drop entries seen at most N times, by order as in lmplz: 0,0,1 drops singletons "
        "from trigrams up. Unigrams are never dropped.",
    ),
    quantise,
)
_choosing = together(
    click.option(
        "--model",
        "models",
        metavar="KIND",
        multiple=True,
        help=f"One of {', '.join(KINDS)}, or a name in the config. Repeat it for several.  "
        f"[default: {', '.join(DEFAULT_KINDS)}]",
    ),
    click.option(
        "--config",
        metavar="FILE|NAME",
        multiple=True,
        help="A TOML recipe, or holmes, compact, flink or dataflow. Repeat it to combine several.",
    ),
)
_running = together(
    click.option("--workers", type=int, help="Worker processes.  [default: all usable cores]"),
    click.option(
        "--memory", metavar="SIZE", help="For all processes, such as 4G.  [default: 2G a worker]"
    ),
)
building = together(_choosing, _corpus, _counting, _compiling, _running)
