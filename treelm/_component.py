"""The spaCy component `treelm`. spaCy finds it through the package's entry point."""

from collections.abc import Iterable, Iterator
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc, Span, Token
from spacy.util import minibatch

from treelm._model import load
from treelm_core.errors import TreelmError
from treelm_core.reader.engine import syntactic_log_odds
from treelm_core.reader.surprisal import token_scores

_ATTRIBUTES = {Token: ("surprisal", "context"), Span: ("log10", "slr"), Doc: ("log10",)}


class Scorer:
    def __init__(self, model: str, prefix: str, parses: int | None) -> None:
        self._model, self._prefix = load(model, parses=parses), prefix
        self._register()

    def _register(self) -> None:
        for holder, names in _ATTRIBUTES.items():
            for name in names:
                if not holder.has_extension(self._prefix + name):
                    holder.set_extension(self._prefix + name, default=None)

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 128) -> Iterator[Doc]:
        # A new process has been sent this component, but not the attributes.
        self._register()
        for batch in minibatch(docs, batch_size):
            each = [
                list(doc.sents) if doc.has_annotation("SENT_START") else [doc[:]] for doc in batch
            ]
            each = [[s for s in sentences if s.text.strip()] for sentences in each]
            self._annotate([sentence for sentences in each for sentence in sentences])
            for doc, sentences in zip(batch, each, strict=True):
                self._set(doc, log10=sum((s._.get(self._prefix + "log10") for s in sentences), 0.0))
            yield from batch

    def _annotate(self, sentences: list[Span]) -> None:
        engine = self._model._engine
        for positions, trees in self._model._batches(sentences):
            results = engine.score(trees)
            totals = results.scores.totals
            slr = syntactic_log_odds(totals, engine.unigram_log10(results), trees.lengths)
            for n, scores in enumerate(token_scores(engine, results)):
                sentence = sentences[positions[n]]
                self._set(sentence, log10=float(totals[n]), slr=float(slr[n]))
                for token, score in zip(
                    (t for t in sentence if not t.is_space), scores, strict=False
                ):
                    self._set(token, surprisal=score.surprisal, context=score.context)

    def _set(self, holder: Any, **values: object) -> None:
        for name, value in values.items():
            holder._.set(self._prefix + name, value)


def make_scorer(
    nlp: Language, name: str, model: str | None, prefix: str, parses: int | None
) -> Scorer:
    if not model:
        raise TreelmError('the component needs a model. Give it config={"model": "FOLDER"}.')
    return Scorer(model, prefix, parses)


Language.factory(
    "treelm", default_config={"model": None, "prefix": "", "parses": None}, func=make_scorer
)
