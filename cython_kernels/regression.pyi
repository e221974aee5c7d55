import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def polynomials(predictors: _Floats, recurrence: _Floats, degrees: _Ints, out: _Floats) -> None: ...
def absorb(triangle: _Floats, columns: _Floats) -> None: ...
