import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Codes, Floats, Offsets
from treelm_core.parsing.grammar import Grammar

def parse(
    grammar: Grammar,
    offsets: Offsets,
    tags: Codes,
    weights: NDArray[np.float32],
    count: int,
    beam: float,
    width: int,
    root: int,
) -> tuple[Floats, Offsets, Codes, Codes, Floats]: ...
