"""Compares the engine with spaCy on a few sentences, as a guard against other versions of spaCy."""

from treelm_core.parsing.engine.pipeline import EnginePipeline
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.parsing.spacy_pipeline import SpacyPipeline
from treelm_core.trees.batch import TreeBatch

# Between them they have affixes, infixes, special cases, crossing arcs and several scripts.
_TEXTS = (
    '"I can\'t say," Mr. Holmes replied (at 9 a.m.). Which house did they think she was living in?',
    "A well-known man arrived who had paid $3.50 at https://example.org/a-b--and left:) )",
    "Darüber hat er z.B. gestern nicht nachgedacht. Los niños comían. Да, 東京!",
    "Yes",
)


def check_against_spacy(engine: EnginePipeline, spacy: SpacyPipeline) -> None:
    """Raises `UnsupportedError` if the two differ in anything that they give."""
    ours = _findings(engine.parse_prose(_TEXTS, universal_tags=True).trees)
    theirs = _findings(spacy.parse_prose(_TEXTS, universal_tags=True).trees)
    for name, found in ours.items():
        if found != theirs[name]:
            raise UnsupportedError(f"the engine's {name} differ from spaCy's on a test text")


def _findings(trees: TreeBatch) -> dict[str, object]:
    universal_tags = trees.dependencies.universal_tags
    return {
        "tokens": trees.words.tolist(),
        "tags": trees.dependencies.tags.tolist(),
        "sentences": trees.offsets.tolist(),
        "heads": trees.dependencies.heads.tolist(),
        "relations": trees.dependencies.relations.tolist(),
        "universal tags": None if universal_tags is None else universal_tags.tolist(),
        "lemmas": trees.lemmas.tolist(),
    }
