"""The command `treelm`."""

import atexit
import gc
import os

from treelm_core.one_thread import ONE_THREAD


def main() -> None:
    # BLAS reads these when NumPy loads, so they come before any other import.
    if not os.environ.keys() & ONE_THREAD.keys():
        os.environ.update(ONE_THREAD)
    # The last collection of garbage would spend up to a second on the modules of Beam and spaCy.
    atexit.register(gc.freeze)
    from treelm._cli import run

    run()


if __name__ == "__main__":
    main()
