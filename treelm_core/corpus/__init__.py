"""From users' files to passages of text, and from treebanks to trees."""
