import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def discounts(
    x: _Floats, law: _Floats, means: _Floats, shocks: _Floats, rests: _Floats, out: _Floats
) -> None: ...
def martingale(shocks: _Floats, scale: float, out: _Floats) -> None: ...
def age(force: _Floats, alive: _Floats, laws: _Floats, shocks: _Floats, step: float) -> None: ...
def cash_flows(
    force: _Floats,
    alive: _Floats,
    laws: _Floats,
    shocks: _Floats,
    per_year: int,
    prices: _Floats,
    reach: _Ints,
    lines: _Ints,
    amounts: _Floats,
    strikes: _Floats,
    out: _Floats,
) -> None: ...
