import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def predict(
    series: _Floats, ar: _Floats, d: int, ma: _Floats, means: _Floats, variances: _Floats
) -> None: ...

class Criterion:
    def __init__(
        self,
        series: _Floats,
        regressor: _Floats,
        order: tuple[int, int, int],
        scale: _Floats,
        exact: bool,
    ) -> None: ...
    def minimise(self, point: _Floats) -> tuple[float, bool]: ...
    def gradient(self, point: _Floats) -> _Floats: ...
    def terms(self, point: _Floats) -> _Floats: ...

def minimise_each(
    series: _Floats,
    regressor: _Floats,
    order: tuple[int, int, int],
    scales: _Floats,
    exact: bool,
    points: _Floats,
) -> tuple[_Floats, NDArray[np.bool_]]: ...
