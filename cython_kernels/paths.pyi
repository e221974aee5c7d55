import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def index_paths(
    normals: _Floats,
    centre: _Floats,
    ar: _Floats,
    ma: _Floats,
    loading: _Floats,
    draws: _Ints,
    out: _Floats,
) -> None: ...
