"""Parse, count and compile, as rounds of tasks that any runner can schedule."""
