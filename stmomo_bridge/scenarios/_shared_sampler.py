"""One factorisation for all the blocks of a simulation that has one set of parameters."""

from copy import copy
from dataclasses import replace

import numpy as np

from ._cells import ConditionalRates
from ._conditional import Sampler


class SharedSampler:
    """Gives the ``Sampler`` of each block's law at the same cells and date. It pickles empty."""

    def __init__(self) -> None:
        self._first: Sampler | None = None

    def __call__(self, law: ConditionalRates) -> Sampler:
        if self._first is None:
            first = Sampler(law)
            first.law = replace(law, mean=law.mean[:, :0].copy())
            self._first = first
        sampler = copy(self._first)
        sampler.law, sampler._group = law, np.zeros(law.draws.size, np.intp)
        return sampler

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedSampler, ()
