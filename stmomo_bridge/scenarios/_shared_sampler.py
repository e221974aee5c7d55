"""One factorisation for all the blocks of a simulation that has one set of parameters."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ._cells import ConditionalRates
from ._composite import leaves
from ._conditional import Sampler
from ._factor import FactorScenarios
from ._scenarios import Scenarios


class SharedSampler:
    """Gives the ``Sampler`` of each block's law at the same cells and date. It pickles empty."""

    def __init__(self) -> None:
        self._first: Sampler | None = None

    def __call__(self, law: ConditionalRates, tables: Sequence[Scenarios]) -> Sampler:
        random = (leaf for table in tables for leaf in leaves(table) if leaf.stochastic)
        if not all(isinstance(s, FactorScenarios) and not s.paths_per_draw for s in random):
            return Sampler(law)
        if self._first is None:
            first = Sampler(law)
            first.law = replace(law, mean=law.mean[:, :0].copy())
            self._first = first
        sampler = copy(self._first)
        sampler.law, sampler._group = law, np.zeros(law.draws.size, np.intp)
        return sampler

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedSampler, ()
