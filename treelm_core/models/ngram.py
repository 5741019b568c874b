"""The n-gram model: each word after the words before it."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from treelm_core.models.drawing import Draws, Tree
from treelm_core.models.kind import Chain, Events, Kind, Slot, numbered, sequence_events
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.settings import Settings
from treelm_core.symbols.reserved import END, START
from treelm_core.trees.batch import TreeBatch


class Ngram(Kind):
    needs_trees = False
    defaults: ClassVar = {"order": 5}
    reserved: ClassVar = {WORDS: (START, END)}

    def __init__(self, settings: Settings, bos: bool = True, eos: bool = True) -> None:
        super().__init__(settings)
        self.bos, self.eos = bos, eos

    @property
    def chains(self) -> tuple[Chain, ...]:
        return (Chain(WORDS, Slot("word", WORDS), numbered("previous", WORDS, self.order - 1)),)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        start = lexicon.id_of(WORDS, START) if self.bos else 0
        end = lexicon.id_of(WORDS, END) if self.eos else None
        return {WORDS: sequence_events(words.ids, trees.offsets, self.order - 1, start, end)}

    def next_word(self, draws: Draws, before: list[str]) -> str:
        return draws.outcome(WORDS, before[: -self.order : -1])

    def sample(self, draws: Draws) -> Tree:
        return sentence_of(partial(self.next_word, draws), draws)

    def as_read(self, context: list[str]) -> list[str]:
        return context[::-1]


def sentence_of(next_word: Callable[[list[str]], str], draws: Draws) -> Tree:
    words = [START]
    while (word := next_word(words)) != END:
        draws.count_word()
        words.append(word)
    return Tree("", [Tree("", word=word) for word in words[1:]])
