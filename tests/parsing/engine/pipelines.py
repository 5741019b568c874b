"""Real and tiny pipelines, and what spaCy itself makes of a text with them."""

import functools
import importlib.util
import os
import shutil

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example

from tests.support.building import ROOT
from treelm_core.parsing.choice import choose_parser
from treelm_core.parsing.engine.kernels import available_kernels
from treelm_core.symbols.column import Column

KERNELS = available_kernels()
VILLAGE = [" ".join(p.split()) for p in (ROOT / "examples/village.txt").read_text().split("\n\n")]
ENGLISH = [
    *VILLAGE,
    "Which house did they think she was living in? A man came in who hadn't slept.",
    "\"I'm gonna go,\" said Dr. O'Neil (at 9 a.m.); let's see--there's $3.50, isn't there?",
    "",
    "Yes",
    "Да, 東京! مرحبا 🙂",
]
GERMAN = [
    "Darüber hat er gestern nicht nachgedacht. Sie haben z.B. Bücher gelesen, die alt waren.",
    "Er hat einen Mann gesehen, der in den Häusern wohnte, und ist dann schnell weggelaufen.",
    "Den Brief will sie morgen dem Lehrer geben. Es ist schön, dass ihr gekommen seid!",
    "",
    "Ja",
]


def installed(name):
    """A pipeline's name. Only a machine that has no way to get it may skip its tests."""
    if name == "en_core_web_sm":
        return choose_parser().name
    if importlib.util.find_spec(name):
        return name
    message = f"{name} is not installed. Run: python tests/support/install_parser.py --all"
    if os.environ.get("CI") or shutil.which("micromamba"):
        pytest.fail(message)
    pytest.skip(message)


@functools.cache
def judge(name):
    """The pipeline as spaCy loads it, which no code of ours has touched."""
    return spacy.load(name, exclude=["ner", "senter"])


def spacy_rows(nlp, texts):
    """For each sentence: its text's number, and a dictionary for each token."""
    return [
        (
            number,
            [
                {
                    "word": token.text,
                    "tag": token.tag_ or token.pos_ or "_",
                    "head": 0 if token.head == token else token.head.i - sentence.start + 1,
                    "relation": token.dep_,
                    "pos": token.pos_ or "_",
                    "lemma": token.lemma_ or token.text.lower(),
                }
                for token in sentence
            ],
        )
        for number, doc in enumerate(nlp.pipe(texts))
        if len(doc)
        for sentence in doc.sents
    ]


def rows(analysis):
    """Likewise for an `Analysis`."""
    trees = analysis.trees
    universal_tags = trees.dependencies.universal_tags or Column.repeated("_", len(trees.words))
    columns = {
        "word": trees.words,
        "tag": trees.dependencies.tags,
        "head": trees.dependencies.heads,
        "relation": trees.dependencies.relations,
        "pos": universal_tags,
        "lemma": trees.lemmas,
    }
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    tokens = [dict(zip(columns, token, strict=True)) for token in values]
    bounds = trees.offsets.tolist()
    return [
        (origin, tokens[bounds[i] : bounds[i + 1]])
        for i, origin in enumerate(analysis.origins.tolist())
    ]


def without_lemmas(sentences):
    return [(number, [token | {"lemma": None} for token in tokens]) for number, tokens in sentences]


def encoder(width=20, depth=2, pieces=2, attrs=("NORM", "SHAPE"), vectors=False, window=1):
    return {
        "@architectures": "spacy.Tok2Vec.v2",
        "embed": {
            "@architectures": "spacy.MultiHashEmbed.v2",
            "width": width,
            "attrs": list(attrs),
            "rows": [200] * len(attrs),
            "include_static_vectors": vectors,
        },
        "encode": {
            "@architectures": "spacy.MaxoutWindowEncoder.v2",
            "width": width,
            "depth": depth,
            "window_size": window,
            "maxout_pieces": pieces,
        },
    }


def listener(width=20):
    return {"@architectures": "spacy.Tok2VecListener.v1", "width": width, "upstream": "*"}


def classifier(tok2vec):
    return {"model": {"@architectures": "spacy.Tagger.v2", "tok2vec": tok2vec}}


def parser(tok2vec, **settings):
    model = {
        "@architectures": "spacy.TransitionBasedParser.v2",
        "state_type": "parser",
        "extra_state_tokens": False,
        "hidden_width": 18,
        "maxout_pieces": 3,
        "use_upper": True,
        "tok2vec": tok2vec,
    }
    return {"model": model | settings, "min_action_freq": 1}


def village_examples(nlp):
    examples = []
    for block in (ROOT / "examples/village.conllu").read_text().strip().split("\n\n"):
        tokens = [line.split("\t") for line in block.splitlines() if not line.startswith("#")]
        words = [token[1] for token in tokens]
        tags = [token[4] for token in tokens]
        gold = {
            "tags": tags,
            "pos": [{"N": "NOUN", "V": "VERB", "D": "DET"}.get(tag[0], "X") for tag in tags],
            "morphs": ["Number=Plur" if tag == "NNS" else "" for tag in tags],
            "lemmas": [word.lower().removesuffix("ed").removesuffix("s") or word for word in words],
            "heads": [int(token[6]) - 1 if int(token[6]) else i for i, token in enumerate(tokens)],
            "deps": [token[7] if int(token[6]) else "ROOT" for token in tokens],
        }
        examples.append(Example.from_dict(Doc(nlp.vocab, words), gold))
    return examples


def train(components, nlp=None, examples=village_examples, epochs=8, rate=0.02):
    """A pipeline with these components, each given by its factory and its settings."""
    spacy.util.fix_random_seed(0)
    nlp = nlp or spacy.blank("en")
    for factory, config in components.items():
        nlp.add_pipe(factory, config=config)
    gold = examples(nlp)
    optimiser = nlp.initialize(lambda: gold)
    optimiser.learn_rate = rate
    for _ in range(epochs):
        nlp.update(gold, sgd=optimiser)
    return nlp


def randomise(model, seed):
    """Weights under which every move gets taken."""
    random = np.random.default_rng(seed)
    for layer in model.walk():
        for name in layer.param_names:
            shape = layer.get_param(name).shape
            layer.set_param(name, random.normal(size=shape).astype(np.float32))
