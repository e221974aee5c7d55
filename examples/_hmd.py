"""What the examples on Human Mortality Database files share."""

import argparse
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import stmomo_bridge as sb


def parser(description: str | None, *files: str) -> argparse.ArgumentParser:
    """A command line that takes the folder with these files."""
    made = argparse.ArgumentParser(description=description)
    made.add_argument("folder", type=Path, help=f"holds {' and '.join(files)}")
    return made


def count_files(country: str) -> tuple[str, str]:
    """The names under which the HMD gives a country's deaths and exposures."""
    return f"{country}.Deaths_1x1.txt", f"{country}.Exposures_1x1.txt"


def counts(folder: Path, country: str, series: str) -> sb.MortalityData:
    """One series of a country's deaths and exposures."""
    deaths, exposures = count_files(country)
    return sb.read_hmd(folder / deaths, folder / exposures, series=series)


def beside(printed: str, ours: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """A paper's figures and ours, under the columns (name, "paper") and (name, "ours").

    ``printed`` is a table whose rows are labelled by the keys of ``ours`` and then by year.
    """
    found = pd.concat(ours)
    labels = list(range(found.index.nlevels))
    paper = pd.read_csv(io.StringIO(printed), sep=r"\s+", index_col=labels)
    both = pd.concat({"paper": paper, "ours": found.reindex_like(paper)}, axis=1)
    return both.swaplevel(axis=1)[paper.columns]


def show(tables: Mapping[str, pd.DataFrame], digits: int = 3) -> None:
    """Print tables under their titles."""
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='')}\n")
