"""Our own symbols. A word that is spelt like one gets a backslash in front (see `words.spell`)."""

START = "<s>"
END = "</s>"
UNKNOWN = "<unk>"
ROOT = "<root>"
NO_SISTER = "<none>"
