import numpy as np
from numpy.typing import NDArray

_Structure = tuple[NDArray[np.int64], NDArray[np.int64], int, int, int]

def climb(
    structure: _Structure,
    thetas: NDArray[np.float64],
    deaths: NDArray[np.float64],
    exposures: NDArray[np.float64],
    weights: NDArray[np.float64],
    offset: NDArray[np.float64],
    binomial: bool,
    fixed: NDArray[np.uint8],
    lines: NDArray[np.float64],
    steps: int,
    tolerance: float,
    rival: NDArray[np.float64],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def solve(
    structure: _Structure,
    theta: NDArray[np.float64],
    score: NDArray[np.float64],
    information: NDArray[np.float64],
    held: NDArray[np.uint8],
    line: NDArray[np.float64],
    curvature: float,
    damping: float,
) -> tuple[NDArray[np.float64], float]: ...
def predictors(
    structure: _Structure, thetas: NDArray[np.float64], weights: NDArray[np.float64]
) -> NDArray[np.float64]: ...
