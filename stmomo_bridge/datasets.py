"""The bundled sample data."""

from pathlib import Path

import numpy as np

from .data._mortality import MortalityData

__all__ = ["ew_male"]


def ew_male() -> MortalityData:
    """Deaths and central exposures of males in England and Wales: ages 0-100, 1961-2011.

    The figures are the Human Mortality Database's (www.mortality.org), in the extract that
    StMoMo ships as ``EWMaleData``.
    """
    folder = Path(__file__).with_name("data")
    deaths, exposures = (
        np.loadtxt(folder / f"ew_male_{name}.csv", delimiter=",", dtype=str)
        for name in ("deaths", "exposures")
    )
    return MortalityData(
        deaths[1:, 1:].astype(float),
        exposures[1:, 1:].astype(float),
        ages=deaths[1:, 0].astype(int),
        years=deaths[0, 1:].astype(int),
        label="England and Wales",
        series="male",
    )
