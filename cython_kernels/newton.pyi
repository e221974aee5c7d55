import numpy as np
from numpy.typing import NDArray

def evaluate(
    theta: NDArray[np.float64],
    cells: NDArray[np.intc],
    offset: NDArray[np.float64],
    deaths: NDArray[np.float64],
    exposures: NDArray[np.float64],
    binomial: bool,
) -> NDArray[np.float64]: ...
def solve(
    theta: NDArray[np.float64],
    cells: NDArray[np.intc],
    free: NDArray[np.intc],
    size: int,
    blocked: int,
    restriction: NDArray[np.float64],
    score: NDArray[np.float64],
    information: NDArray[np.float64],
    held: NDArray[np.uint8],
    curvature: float,
    damping: float,
) -> tuple[NDArray[np.float64], float]: ...
