import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Codes, Ids, Offsets
from treelm_core.symbols.strings import Strings

_Values = NDArray[np.float32]

def parse(
    text: bytes, order: int
) -> tuple[tuple[Codes, Strings], _Values, _Values, Offsets, int]: ...
def format_lines(
    ids: Ids, names: list[Strings], log10: _Values, backoffs: _Values | None
) -> bytes: ...
