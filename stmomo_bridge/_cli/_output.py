"""Printing an answer, and writing it to files."""

import hashlib
import json
import math
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import stmomo_bridge as sb

from .._base import charts
from .._base.errors import InputError
from .._base.results import described, printed, with_warnings
from .._base.wording import sums_in_full
from .._storage._atomic import as_path, destination, replacing
from ._answers import Answer, Workbook

_MOST_ROWS = 1_048_575
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Record(NamedTuple):
    """What went into a run, and what it warned of."""

    inputs: Mapping[str, str]
    warnings: Sequence[str]


def checksums(paths: Sequence[str]) -> dict[str, str]:
    """The SHA-256 of each file, by which a reader can tell that it is the same. Not of a pipe."""
    sums = {}
    for path in filter(os.path.isfile, map(as_path, paths)):
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        sums[f"SHA-256 of {path.as_posix()}"] = digest
    return sums


def as_text(answer: Answer, record: Record) -> str:
    """For a terminal."""
    if answer.text:
        said = (
            textwrap.fill(f"Warning: {text}", 100, break_on_hyphens=False)
            for text in record.warnings
        )
        return "\n\n".join([answer.text(), *said])
    facts = described(answer.result)[1]
    basis = [f"{name.title()}: {fact}" for name, fact in answer.basis.items() if name not in facts]
    below = "" if answer.shown is None else sums_in_full(answer.shown).to_string()
    parts = "\n".join(basis), printed(answer.result, record.warnings), below
    return "\n\n".join(filter(None, parts))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        rows = _flat(value).rename(columns=lambda name: str(name).replace(" ", "_"))
        value = rows.to_dict("records")
    elif isinstance(value, (np.ndarray, np.generic, pd.Series)):
        value = value.tolist()
    elif is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    unknown = value is pd.NA or isinstance(value, float) and not math.isfinite(value)
    return None if unknown else value


def as_json(answer: Answer, record: Record) -> str:
    """Strict JSON, with null for what is not a number."""
    name, facts = described(answer.result)
    document: dict[str, object] = {"name": name, **answer.figures, "description": facts}
    made = answer.result.provenance
    document |= {"date": made.date} if made.date else {}
    document |= {"seed": made.seed, "engine": made.engine, "provenance": made, **answer.basis}
    return json.dumps(_plain(document | record._asdict()), indent=2, default=str)


def _inert(cell: object) -> object:
    """A spreadsheet takes text that starts with an apostrophe for text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _write_csv(answer: Answer, path: str, _: Record) -> None:
    table = _flat((answer.table or answer.result.to_frame)()).rename(columns=_inert)
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(_inert)
    with replacing(path) as stream:
        table.to_csv(stream, index=False)


def check_rows(count: int, paths: Sequence[str]) -> None:
    """Refuse to write a workbook with a table of so many rows."""
    if count > _MOST_ROWS and ".xlsx" in map(_suffix, paths):
        raise InputError(f"{count:,} rows are more than an Excel sheet holds; write a .csv")


def _workbook_of(answer: Answer) -> Workbook:
    name, facts = described(answer.result)
    tables = {k: v for k, v in answer.figures.items() if isinstance(v, pd.DataFrame)}
    if not any(map((main := answer.result.to_frame()).equals, tables.values())):
        tables["table"] = main
    rows = [[name], *(fact for fact in facts.items() if fact[0] not in answer.basis)]
    return Workbook("about", rows, tables)


def _write_workbook(answer: Answer, path: str, record: Record) -> None:
    from ._workbook import save

    book = answer.workbook() if answer.workbook else _workbook_of(answer)
    check_rows(max(map(len, book.sheets.values())), [path])
    facts = {**answer.basis, **record.inputs, **answer.result.provenance.versions}
    rows = [*book.rows, *(["warning", text] for text in record.warnings), *facts.items()]
    sheets = {title: _flat(table) for title, table in book.sheets.items()}
    with replacing(path) as stream:
        save(book._replace(rows=[[*map(_plain, row)] for row in rows], sheets=sheets), stream)


def _write_json(answer: Answer, path: str, record: Record) -> None:
    with replacing(path) as stream:
        stream.write(f"{as_json(answer, record)}\n".encode())


def _write_plot(answer: Answer, path: str, _: Record) -> None:
    with charts.unseen():
        figure = answer.plot().figure
    with replacing(path) as stream:
        figure.savefig(stream, format=_suffix(path)[1:], dpi=150)


def _write_report(answer: Answer, path: str, record: Record) -> None:
    from .._report._page import write_page

    if not answer.reported:
        raise InputError(f"cannot write {path!r}: a report is of one value, and these are several")
    own = (result := answer.reported["result"]).warnings
    others = [text for text in record.warnings if text not in own]  # Such as those of a curve.
    options = {**answer.reported, "result": with_warnings(result, others)}
    write_page(path=path, inputs={**answer.basis, **record.inputs}, **options)


_WRITERS: dict[str, Callable[[Answer, str, Record], None]] = {
    ".csv": _write_csv,
    ".xlsx": _write_workbook,
    ".json": _write_json,
    **dict.fromkeys((".png", ".pdf", ".svg"), _write_plot),
    ".smb": lambda answer, path, _: sb.save(answer.result, path),
    ".html": _write_report,
}


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def check_outputs(paths: Sequence[str], inputs: Sequence[str], *, reports: bool) -> None:
    """Refuse, before the work is done, files that cannot or must not be written."""
    allowed = [suffix for suffix in _WRITERS if reports or suffix != ".html"]
    read = [as_path(file) for file in inputs if os.path.exists(as_path(file))]
    for path in paths:
        if _suffix(path) not in allowed:
            raise InputError(f"--out must end in one of {', '.join(allowed)}; got {path!r}")
        target = destination(path)
        if target.exists() and any(map(target.samefile, read)):
            raise InputError(f"--out {path} would replace a file that is read; choose another name")


def write(answer: Answer, path: str, record: Record) -> None:
    """Write the form that the file's extension asks for."""
    _WRITERS[_suffix(path)](answer, path, record)
