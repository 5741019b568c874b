"""Ready recipes, usable by name with `--config`."""
