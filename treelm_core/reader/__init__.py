"""A compiled model, opened for queries."""
