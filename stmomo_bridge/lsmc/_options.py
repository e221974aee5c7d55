"""The options of the estimator, which every valuation takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from .._base.arrays import Matrix, Numbers
from .._base.parallel import Running
from .._base.results import Step
from .._base.streams import Seed

Predictors: TypeAlias = Matrix | Mapping[str, Numbers] | str | None
BasisFamily: TypeAlias = str | Callable[[np.ndarray, int], np.ndarray]
COMBINATION = Step("Combination")


@dataclass(frozen=True)
class Estimated(Step):
    """How a value was estimated. ``basis`` is None where no regression was needed.

    ``earlier_shocks`` are the years left out of the fit whose shocks a value at time 1 holds.
    """

    title: str = "Valuation"
    basis: str | None = None
    order: int = 1
    standardize: bool = True
    own_predictors: bool = False
    inner_paths: bool = False
    earlier_shocks: tuple[int, ...] = ()


class InnerPaths(Running, total=False):
    variance_reduction: Annotated[
        str | Sequence[str] | None,
        None,
        "'antithetic', 'control', 'sobol' or a list of them, 'quadrature', or 'auto', on new "
        "inner paths.",
    ]
    n_inner: Annotated[int | None, None, "The number of new inner paths in each scenario."]
    seed: Annotated[Seed, None, "Seeds all that the call draws; by default the scenarios' seed."]


class Estimation(InnerPaths, total=False):
    pred: Annotated[Predictors, None, "A row for each predictor; by default the model's state."]
    basis: Annotated[
        BasisFamily,
        "monomials",
        "'monomials', 'hermite', 'laguerre', 'chebyshev', 'legendre', or a function of the "
        "(paths, predictors) array and the order.",
    ]
    order: Annotated[int | str, 1, "The order of the basis, or 'auto'."]
    standardize: Annotated[bool, True, "Whether the predictors are centred and scaled."]
