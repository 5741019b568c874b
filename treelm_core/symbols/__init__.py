"""Strings in columns, and the alphabets that number them."""
