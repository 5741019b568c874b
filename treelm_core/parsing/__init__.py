"""From passages to sentences, through spaCy where they need it."""
