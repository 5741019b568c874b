"""Sentences and their trees in columns: head rules, projection, transformations."""
