from treelm_core.arrays import Codes, Offsets
from treelm_core.symbols.strings import Strings

_Encoded = tuple[Codes, Strings]

def scan(
    text: bytes,
) -> tuple[
    Offsets, _Encoded, _Encoded, _Encoded, _Encoded, Codes, Offsets, list[tuple[int, str]]
]: ...
