import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def instruction_set() -> str: ...
def predict(
    out: _Floats,
    fixed: _Floats,
    own: _Ints,
    terms: list[tuple[_Floats, _Floats, _Ints]],
    rows: _Ints,
    draws: _Ints,
    link: str | None,
) -> None: ...
def to_force(values: _Floats, logit: bool) -> None: ...
def survival_sum(force: _Floats, span: int, weights: _Floats, out: _Floats) -> None: ...
def one_year_survival(force: _Floats, span: int, out: _Floats) -> None: ...
def shocked_sums(
    force: _Floats, span: int, weights: _Floats, shock: float, out: _Floats
) -> None: ...
def instalments(
    force: _Floats,
    length: float,
    count: int,
    wait: float,
    frequency: float,
    paid: _Floats,
    carried: _Floats,
) -> None: ...
def backwards(paid: _Floats, carried: _Floats) -> None: ...
