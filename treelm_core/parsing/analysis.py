"""What a pipeline finds in some texts, whether spaCy runs it or the engine does."""

from typing import Any, NamedTuple

from treelm_core.arrays import Codes
from treelm_core.trees.batch import TreeBatch


class Analysis(NamedTuple):
    """Parsed sentences, each with one root."""

    trees: TreeBatch
    origins: Codes
    """The text that each sentence came from."""


def lemmas_follow_from_tags(nlp: Any) -> bool:
    """Whether a pipeline's lemma rules may be run once for each word and tag, out of context.

    English pipelines derive all the morphology that their rules read from the word and its tag.
    Other rules read a morphologiser's features, or the word's place in its sentence.
    """
    factories = {nlp.get_pipe_meta(name).factory for name in nlp.pipe_names}
    return nlp.lang == "en" and "lemmatizer" in factories and "morphologizer" not in factories
