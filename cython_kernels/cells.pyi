import numpy as np
from numpy.typing import NDArray

_Bytes = NDArray[np.uint8]
_Ints = NDArray[np.int32]

def split(
    text: bytes, separator: int, pool: _Bytes, starts: _Ints, table: _Ints, codes: _Ints,
    firsts: _Ints, lines: _Ints,
) -> tuple[int, int]: ...
def shapes(
    text: bytes, pool: _Bytes, starts: _Ints, table: _Ints, codes: _Ints,
    wholes: NDArray[np.float64],
) -> int: ...
