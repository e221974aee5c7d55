"""Delimited text as cells, each of which is kept only once.

It splits as Python's ``csv.reader`` does with ``skipinitialspace``, but makes no object of a cell.
"""

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcmp

cdef enum:
    NEWLINE = 10
    SPACE = 32
    QUOTE = 34
    ZERO = 48
    ONE = 49
    NINE = 57


cdef inline Py_ssize_t _slot(
    const uint8_t* pool, const int32_t* starts, const int32_t* table, Py_ssize_t slots,
    Py_ssize_t start, Py_ssize_t size,
) noexcept nogil:
    """Where in a hash table the cell stands or belongs. A slot holds 0, or a cell's number + 1."""
    cdef uint64_t mixed = 0
    cdef Py_ssize_t at, known
    for at in range(start, start + size):
        mixed = (mixed + pool[at] + 1) * 0x9E3779B97F4A7C15ULL
    at = <Py_ssize_t>(mixed >> 33) & (slots - 1)
    while table[at]:
        known = starts[table[at] - 1]
        if starts[table[at]] - known == size and memcmp(pool + known, pool + start, size) == 0:
            break
        at = (at + 1) & (slots - 1)
    return at


def split(
    const uint8_t[::1] text, uint8_t separator, uint8_t[::1] pool, int32_t[::1] starts,
    int32_t[::1] table, int32_t[::1] codes, int32_t[::1] firsts, int32_t[::1] lines,
):
    """Split text that ends with a newline, and give the numbers of rows and of distinct cells.

    Distinct cell d goes to ``pool[starts[d]:starts[d + 1]]``, with a zero byte at its end. Row r
    starts in line ``lines[r]`` and has the cells ``codes[firsts[r]:firsts[r + 1]]``. A row in
    which a quotation mark is never closed is not counted, and its line stands after the others'.
    ``table`` is zeros: a power of two, and more than there are cells.
    """
    cdef Py_ssize_t at = 0, size = text.shape[0], rows = 0, cells = 0, kept = 0, end, slot
    cdef int32_t line = 1
    starts[0], firsts[0], lines[0] = 0, 0, 1
    with nogil:
        while at < size:
            end = starts[kept]
            while text[at] == SPACE:
                at += 1
            if text[at] == QUOTE:
                at += 1
                while at < size and (text[at] != QUOTE or text[at + 1] == QUOTE):
                    pool[end] = text[at]
                    end += 1
                    line += text[at] == NEWLINE
                    at += 1 + (text[at] == QUOTE)
                if at == size:
                    break
                at += 1
            while text[at] != separator and text[at] != NEWLINE:
                pool[end] = text[at]
                end += 1
                at += 1
            pool[end] = 0
            end += 1
            slot = _slot(
                &pool[0], &starts[0], &table[0], table.shape[0], starts[kept], end - starts[kept]
            )
            if not table[slot]:
                kept += 1
                table[slot], starts[kept] = <int32_t>kept, <int32_t>end
            codes[cells] = table[slot] - 1
            cells += 1
            if text[at] == NEWLINE:
                rows += 1
                line += 1
                firsts[rows], lines[rows] = <int32_t>cells, line
            at += 1
    return rows, kept


def shapes(
    const uint8_t[::1] text, uint8_t[::1] pool, int32_t[::1] starts, int32_t[::1] table,
    int32_t[::1] codes, double[::1] wholes,
):
    """Read cells that each end with a zero byte, and give the number of their distinct shapes.

    A shape has 1 for every digit but a 0 that starts a run of them. Shapes are kept as ``split``
    keeps cells. ``wholes`` gets each cell's digits as one number, which is exact below 2^53.
    """
    cdef Py_ssize_t at = 0, kept = 0, cell, end, slot
    cdef bint digit, running
    cdef uint8_t letter
    cdef double whole
    starts[0] = 0
    with nogil:
        for cell in range(codes.shape[0]):
            end, whole, running, letter = starts[kept], 0.0, False, 1
            while letter:
                letter = text[at]
                digit = ZERO <= letter <= NINE
                if digit:
                    whole = 10.0 * whole + (letter - <int>ZERO)
                pool[end] = <uint8_t>ONE if digit and (running or letter != ZERO) else letter
                running = digit
                end += 1
                at += 1
            slot = _slot(
                &pool[0], &starts[0], &table[0], table.shape[0], starts[kept], end - starts[kept]
            )
            if not table[slot]:
                kept += 1
                table[slot], starts[kept] = <int32_t>kept, <int32_t>end
            codes[cell], wholes[cell] = table[slot] - 1, whole
    return kept
