"""Why a sentence scored as it did: for the terminal, a page and a notebook."""
