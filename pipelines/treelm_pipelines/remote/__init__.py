"""Folders in object stores, and local copies of their files."""
