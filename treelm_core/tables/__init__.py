"""The binary table format, its lookup, and ARPA in and out."""
