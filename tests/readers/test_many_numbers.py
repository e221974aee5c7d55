"""Columns of numbers are read by their shapes, to the same doubles as cell by cell."""

import random

import numpy as np
import pytest

from stmomo_bridge.readers._numbers import _FORMS, _match, _value, parse_numbers

PIECES = (
    ["", "", "", "-", "+", "−", "£", "$ ", "(", "\0"],
    [
        "",
        "0",
        "007",
        "#",
        "##",
        "#,###",
        "0,###",
        "##.###",
        "#,##,###",
        "# ###",
        "#\xa0###",
        "#'###",
        "１#",
        "#²",
        "#" * 15,
        "9" + "#" * 15,
        "#" * 20,
    ],
    ["", "", ".", ".#", ",##", ".###", ",###", ".0##", "." + "#" * 14, ".00000000000000000000#"],
    ["", "", "", "", "%", " ‰", " €", "％", "e-#", "E999", "x", "\n#", "\udc80"],
)


def written(count):
    draw = random.Random(1).choice
    forms = ("".join(map(draw, PIECES)) for _ in range(count))
    return ["".join(draw("0123456789") if c == "#" else c for c in form) for form in forms]


@pytest.mark.parametrize("mark, per", [(".", 1), (",", 1), (".", 100), (",", 1000), (".", 12)])
def test_every_spelling_is_the_double_that_decimal_arithmetic_gives(mark, per):
    cells = [*written(4000), "NA", "-", "-0", 2.5]
    one_by_one = [_value(cell, mark, per) for cell in cells]
    values, faults = parse_numbers(cells, decimal=mark, per=per)
    assert list(faults) == [at for at, value in enumerate(one_by_one) if value is None]
    assert 500 < len(faults) < 3500
    assert [*map(repr, values.tolist())] == [*map(repr, np.array(one_by_one, float).tolist())]


def test_a_cell_shows_the_decimal_mark_only_if_it_has_one_reading():
    for cell in written(300):
        marks = [mark for mark in _FORMS if _match(cell, mark)]
        found = parse_numbers(["1,234", cell])[0][0]
        np.testing.assert_equal(found, {".": 1234, ",": 1.234}.get("".join(marks), np.nan))


def test_the_one_cell_that_shows_the_mark_may_come_last():
    cells = [f"{n:,}" for n in range(1000, 4000)]
    assert len(parse_numbers(cells)[1]) == 3000
    assert parse_numbers([*cells, "0,125"])[0][[0, -1]].tolist() == [1, 0.125]
    assert parse_numbers(cells, context=[cells, ["2.5"]])[0].tolist() == [*range(1000, 4000)]
