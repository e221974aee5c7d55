"""What the tests of fitting share."""

import functools

import numpy as np

import stmomo_bridge as sb

TERMS = ("ax", "bx", "kt", "b0x", "gc")
SMALL = {"ages": range(65, 79), "years": range(1994, 2012), "clip": 3}
"""A window that StMoMo fits in a tenth of a second; that of references/fits.csv."""


def small_fit(model, data, **options):
    return sb.fit(model, data, **{**SMALL, "engine": "native", **options})


@functools.cache
def hmd(folder, country, series):
    files = (folder / "hmd" / f"{country}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
    return sb.read_hmd(*files, series=series)


def with_cell(data, age, year, **values):
    """The data with other ``deaths`` or ``exposures`` at an age and year, or at lists of them."""
    tables = {"deaths": data.deaths, "exposures": data.exposures}
    for name, value in values.items():
        tables[name].loc[age, year] = value
    return sb.MortalityData(**tables, exposure_type=data.exposure_type)


def terms_of(parameters):
    return {name: getattr(parameters, name) for name in TERMS}


def assert_terms(parameters, expected, tolerance):
    """Every term against R's, which may come flattened by columns. NaN must meet NaN."""
    for name, ours in terms_of(parameters).items():
        if ours is None or ours.size == 0:
            assert expected.get(name) is None or np.size(expected[name]) == 0, name
        else:
            theirs = np.ravel(expected[name], order="F")
            np.testing.assert_allclose(ours.ravel("F"), theirs, 0, tolerance, err_msg=name)
