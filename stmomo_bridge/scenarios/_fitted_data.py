"""What a simulation keeps of its fit, so that the model can be fitted again with more years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

from .._base.arrays import Floats
from .._base.results import Facts, Frozen
from ..models._model import Model
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ._scenarios import Scenarios


@dataclass(frozen=True, eq=False, repr=False)
class Kin(Frozen):
    """Populations around a common factor, whose deaths all bear on it.

    The ``total`` and the ``members`` are scenarios that lack the common terms and hold no paths.
    ``own`` has the options of the members' own indexes.
    """

    total: Scenarios
    members: Facts
    own: Facts


@dataclass(frozen=True, eq=False, repr=False)
class FittedData(Frozen):
    """A fit's cells and estimates. A model with a user's functions is neither saved nor pickled.

    ``oxt`` ends with the future offset without the move to a long-term rate, if there is such a
    move. Around a common factor, the population is the one of its ``kin`` with this ``name``.
    """

    cells: FitProblem
    parameters: Parameters
    oxt: Floats | None = None
    name: str = ""
    kin: Kin | None = None

    @classmethod
    def of(
        cls, problem: FitProblem, parameters: Parameters, oxt: Floats | None = None, name: str = ""
    ) -> "FittedData":
        model = problem.model
        parts = *model.period_age_fun, model.cohort_age_fun, model.const_fun
        if model.constructor is not None or not any(map(callable, parts)):
            return cls(problem, parameters, oxt, name)
        made = cls(replace(problem, model=cast(Model, None)), parameters, oxt, name)
        vars(made)["_unsaved"] = problem
        return made

    @property
    def problem(self) -> FitProblem | None:
        """None where the model was lost in a file."""
        return vars(self).get("_unsaved") if self.cells.model is None else self.cells

    def __getstate__(self) -> Mapping[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_unsaved"}
