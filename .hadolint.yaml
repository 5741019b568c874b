# The steps stay apart so that a failed download of the parser keeps the installed packages.
ignored: [DL3059]
