"""The dependency models of Gubbins and Vlachos 2013: each word after its nearest ancestors."""

from typing import ClassVar

import numpy as np

from treelm_core.arrays import Ids
from treelm_core.models.kind import Chain, Events, Kind, Reserved, Slot, numbered
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import ROOT
from treelm_core.trees.batch import TreeBatch

ARCS = "arcs"


class Dependency(Kind):
    """P(w | A(w)), where A(w) is the path of up to order − 1 ancestors (eq. 4)."""

    defaults: ClassVar = {"order": 4}
    is_given_trees = True
    generates_length = False
    caveat = (
        "A dependency model gives the probability of the words given their tree, "
        "which cannot be compared with an n-gram model's."
    )
    reserved: ClassVar[Reserved] = {WORDS: (ROOT,)}
    steps_alphabet = WORDS

    @property
    def chains(self) -> tuple[Chain, ...]:
        ancestors = numbered("ancestor", self.steps_alphabet, self.order - 1)
        return (Chain(WORDS, Slot("word", WORDS), ancestors),)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        step, context = self.first_steps(trees, words, lexicon), []
        for _ in range(self.order - 1):
            context.append(step)
            # A word's next step is its parent's last one. Nothing lies above ROOT.
            step = np.append(step, np.uint32(0))[trees.parents]
        return {WORDS: Events(words.ids, context, trees.offsets)}

    def first_steps(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> Ids:
        """What each word sees one step up the tree."""
        return np.append(words.ids, np.uint32(lexicon.id_of(WORDS, ROOT)))[trees.parents]


class LabelledDependency(Dependency):
    """P(w | A(w), G(w)), where G(w) are the relations along that path (eq. 5)."""

    reserved: ClassVar = {WORDS: (), ARCS: ()}
    steps_alphabet = ARCS

    def first_steps(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> Ids:
        parents = words.symbols.at(trees.parents, otherwise=ROOT)
        return lexicon.encode(ARCS, Column.zipped([parents, trees.dependencies.relations], " "))
