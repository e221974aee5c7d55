"""A table's cells held compactly: each distinct one once, and a code wherever it stands.

A million rows as lists of strings would take a gigabyte, and seconds for each pass over them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arrays import Ints
from .._base.errors import DataError
from .._base.kernels import cells as kernel
from ._numbers import Cell, trimmed

_LONGEST_CELL = 2**17
_Codes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Cells(Sequence[Cell]):
    """A column, as positions among distinct cells."""

    codes: _Codes
    pool: NDArray[np.object_]

    def __len__(self) -> int:
        return self.codes.size

    @overload
    def __getitem__(self, at: int) -> Cell:
        ...

    @overload
    def __getitem__(self, at: slice | Ints) -> "Cells":
        ...

    def __getitem__(self, at: int | slice | Ints) -> "Cell | Cells":
        codes = self.codes[at]
        return replace(self, codes=codes) if codes.ndim else self.pool[int(codes)]

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.pool[self.codes].tolist())


def distinct(column: Sequence[Cell]) -> tuple[Ints, list[Cell]]:
    """Each cell's position among the distinct ones, and these in the order of their first rows."""
    if isinstance(column, Cells):
        at, codes = pd.factorize(column.codes)
        cells = column.pool[codes]
    else:
        at, cells = pd.factorize(np.fromiter(column, object, len(column)))
    return at.astype(np.int64, copy=False), cells.tolist()


@dataclass(frozen=True, eq=False)
class Rows(Sequence[list[Cell]]):
    """Rows that may differ in length, each a run of ``cells``. The empty cell has the code 0."""

    cells: Cells
    firsts: _Codes
    lengths: _Codes

    def __len__(self) -> int:
        return self.firsts.size

    @overload
    def __getitem__(self, at: int) -> list[Cell]:
        ...

    @overload
    def __getitem__(self, at: slice | Ints) -> "Rows":
        ...

    def __getitem__(self, at: int | slice | Ints) -> "list[Cell] | Rows":
        first, length = self.firsts[at], self.lengths[at]
        if first.ndim:
            return replace(self, firsts=first, lengths=length)
        return [*self.cells[int(first) : int(first + length)]]

    def __iter__(self) -> Iterator[list[Cell]]:
        firsts, stops = self.firsts.tolist(), (self.firsts + self.lengths).tolist()
        cells = [*self.cells[: max(stops, default=0)]]
        return (cells[first:stop] for first, stop in zip(firsts, stops))

    def column(self, at: int) -> Cells:
        """With empty cells where a row is too short."""
        codes = self.cells.codes.take(self.firsts + at, mode="clip")
        return replace(self.cells, codes=codes * (at < self.lengths))

    def filled_from(self, column: int) -> Ints:
        """The positions of the rows that hold anything in this column or a later one."""
        before = np.zeros(len(self.cells) + 1, dtype=np.int32)
        np.cumsum(self.cells.codes != 0, dtype=np.int32, out=before[1:])
        skipped = np.minimum(self.lengths, column)
        return np.flatnonzero(before[self.firsts + self.lengths] > before[self.firsts + skipped])


def packed(rows: Sequence[list[Cell]]) -> Rows:
    """Any rows in that form. A workbook's 3 and its 300% stay apart."""
    if isinstance(rows, Rows):
        return rows
    known: dict[tuple[Cell, type], int] = {("", str): 0}
    codes = (known.setdefault((cell, type(cell)), len(known)) for row in rows for cell in row)
    cells = Cells(np.fromiter(codes, np.int32), np.array([c for c, _ in known], dtype=object))
    lengths = np.fromiter(map(len, rows), np.int32)
    return Rows(cells, np.cumsum(lengths, dtype=np.int32) - lengths, lengths)


def _is_padded(pool: NDArray[np.uint8], starts: _Codes) -> bool:
    """Whether any cell but the empty one starts or ends with a space or a control character."""
    return bool((pool[starts[1:-1]] <= ord(" ")).any() or (pool[starts[2:] - 2] <= ord(" ")).any())


def split(file: str, text: str, separator: str) -> tuple[Rows, _Codes]:
    """The rows of text with Unix line ends and no zero bytes, and the line where each starts."""
    content, mark = (text + "\n").encode("utf-8", "surrogatepass"), separator.encode()
    byte = mark if len(mark) == 1 else b"\xff"  # UTF-8 never has that one.
    # An empty line first gives the empty cell its code.
    content = b"\n" + (content if byte == mark else content.replace(mark, byte))
    ends = content.count(b"\n")
    most = ends + content.count(byte)
    starts, codes, firsts, lines = (np.empty(n + 1, np.int32) for n in (most, most, ends, ends))
    pool = np.empty(len(content), np.uint8)
    table = np.zeros(2 ** (most + most // 4).bit_length(), np.int32)
    count, kept = kernel.split(content, byte[0], pool, starts, table, codes, firsts, lines)
    joined = pool[: starts[kept] - 1].tobytes()
    joined = joined if byte == mark else joined.replace(byte, mark)
    written = joined.decode("utf-8", "surrogatepass").split("\0")
    codes, bad = codes[: firsts[count]], count
    if np.diff(starts[: kept + 1]).max() > _LONGEST_CELL:
        long = np.append(np.fromiter(map(len, written), np.int64)[codes] > _LONGEST_CELL, True)
        bad = int(np.searchsorted(firsts[: count + 1], long.argmax(), "right")) - 1
    if (line := lines[bad]) <= ends:
        raise DataError(f"{file}, line {line - 1}: a quotation mark or a very long cell never ends")
    cells: Sequence[Cell] = written
    if not joined.isascii():
        cells = [*map(trimmed, written)]
    elif _is_padded(pool, starts[: kept + 1]):
        cells = [*map(str.strip, written)]
    if cells is not written and cells != written:
        at, cells = distinct(cells)
        codes = at.astype(np.int32)[codes]
    held = Cells(codes, np.fromiter(cells, object, len(cells)))
    return Rows(held, firsts[1:count], np.diff(firsts[1 : count + 1])), lines[1:count] - 1
