"""Folders, manifests and memory-mapped array files."""
