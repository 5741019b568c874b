"""What we know about English tags and words. Penn's tags come first, then the universal ones."""

TEMPORAL_PHRASE = "NP-TMP"
ANNOTATION_MARK = "@"

PUNCTUATION = frozenset({".", ",", ":", "``", "''", "-LRB-", "-RRB-", "HYPH", "NFP", "PUNCT"})
NOUNS = frozenset({"NN", "NNS", "NNP", "NNPS", "NOUN", "PROPN"})
NAMES = frozenset({"NNP", "NNPS", "PROPN"})
ADJECTIVES = frozenset({"JJ", "JJR", "JJS", "ADJ"})
SUPERLATIVES = frozenset({"JJS", "RBS"})
ADVERBS = frozenset({"RB", "RBR", "RBS", "ADV"})
NUMBERS = frozenset({"CD", "NUM"})

# Pauls and Klein 2012, footnote 3.
CLOSED_TAGS = PUNCTUATION | frozenset(
    "IN WDT PDT WP WP$ TO WRB RP DT SYM EX POS PRP AUX CC ADP SCONJ DET PART PRON CCONJ".split()
)
VERBS = frozenset({"VB", "VBD", "VBG", "VBN", "VBP", "VBZ", "MD", "VERB", "AUX"})
CLOSED_VERBS = frozenset(
    """
    be am is are was were been being 'm 's 're ’m ’s ’re
    do does did done doing
    have has had having 've 'd ’ve ’d
    """.split()
)

NEGATIVE_WORDS = frozenset(
    """
    not n't no never nor neither none nobody nothing nowhere hardly scarcely barely seldom rarely
    few only without if unless whether lest than before
    """.split()
)
"""Those that license negative polarity items."""

_UNITS = """
    second minute hour day week fortnight month quarter season year decade time moment instant
    morning afternoon evening night weekend spring summer autumn winter
    monday tuesday wednesday thursday friday saturday sunday
    """.split()
TEMPORAL_NOUNS = frozenset(
    _UNITS
    + [unit + "s" for unit in _UNITS]
    + """
    century centuries today tonight tomorrow yesterday noon midnight dawn dusk
    january february march april may june july august september october november december
    jan. feb. aug. sept. oct. nov. dec.
    """.split()
)
"""For corpora that mark no NP-TMP."""


def bare_category(label: str) -> str:
    return "NP" if label == TEMPORAL_PHRASE else label


def split_annotation(label: str) -> tuple[str, str]:
    """`S@PlayMusic` as `S` and `@PlayMusic`. Some tag sets have labels like `@` and `@NP`."""
    at = label.find(ANNOTATION_MARK, 1, len(label) - 1)
    return (label, "") if at < 0 else (label[:at], label[at:])


_MAJOR_CATEGORIES = {
    "NP": NOUNS | {"PRP", "EX", "WP", "PRON"},
    "VP": VERBS,
    "PP": {"IN", "ADP"},
    "ADJP": ADJECTIVES,
    "ADVP": ADVERBS | {"WRB"},
    "QP": NUMBERS,
    "PRT": {"RP"},
}


def major_category(tag: str) -> str:
    """The phrase that a word projects, or else its tag."""
    return next((name for name, tags in _MAJOR_CATEGORIES.items() if tag in tags), tag)
