import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def poisson(uniforms: _Floats, normals: _Floats, means: _Floats, out: _Floats) -> int: ...
def binomial(uniforms: _Floats, trials: _Floats, chances: _Floats, out: _Floats) -> int: ...
