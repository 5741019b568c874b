"""From counts to probabilities and backoff weights."""
