"""The bounds of the parser's caches."""

WORD_TYPE_BYTES = 128 << 20
"""For the descriptions of word types, which a pipeline's encoders share equally."""
CHUNK_BYTES = 48 << 20
"""For strings between spaces, with their tokens."""
LEMMA_BYTES = 32 << 20
"""For tagged words, with their lemmas."""
RULER_BYTES = 24 << 20
"""For words, with the patterns of the attribute ruler that they fit."""
SHAPE_BYTES = 1 << 20
"""For sequences of kinds of character, with their word shapes."""
ALL_BYTES = WORD_TYPE_BYTES + CHUNK_BYTES + LEMMA_BYTES + RULER_BYTES + SHAPE_BYTES

SPACY_LEMMAS = 1 << 17
"""So many tagged words are kept with their lemmas when spaCy itself parses."""
LONGEST_WORD = 48
"""In characters. A longer word type is not kept, and a longer chunk is not split by recursion."""
