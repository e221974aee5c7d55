"""Users' files as mortality data."""

import pandas as pd

from .._base import checks
from .._base.errors import DataError
from ._files import File
from ._labels import as_age
from ._mortality import MortalityData
from ._numbers import parse_numbers
from ._sheets import read_sheets

_COLUMNS = ["year", "age", "female", "male", "total"]


def _hmd(path: File, series: str) -> tuple[pd.DataFrame, str, bool]:
    sheet = read_sheets(path)[0]
    title, header, *rows = ([str(cell) for cell in row] for row in sheet.rows)
    if [cell.lower() for cell in header] != _COLUMNS:
        raise DataError(f"{sheet.file} is not laid out as a Human Mortality Database file")
    values, faults = parse_numbers([row[_COLUMNS.index(series)] for row in rows], decimal=".")
    for at, fault in faults.items():
        raise DataError(f"{sheet.place(sheet.lines[at + 2])}: {fault}")
    index = pd.MultiIndex.from_tuples([(row[1], row[0]) for row in rows])
    last = as_age(rows[-1][1])
    table = pd.Series(values, index=index).unstack()
    return table, " ".join(title).split(",")[0].strip(), bool(last and last.mark)


def read_hmd(deaths_path: File, exposures_path: File, *, series: str) -> MortalityData:
    """Deaths and exposures from two files of the Human Mortality Database."""
    series = checks.choice("series", series, _COLUMNS[2:])
    deaths, label, open_age = _hmd(deaths_path, series)
    exposures = _hmd(exposures_path, series)[0]
    return MortalityData(deaths, exposures, label=label, series=series, open_age=open_age)
