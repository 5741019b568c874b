"""From tuples to counts: one external merge sort for everything that is counted."""
