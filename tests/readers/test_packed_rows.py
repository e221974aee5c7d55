"""The compiled splitter against Python's ``csv``, and packed rows against lists."""

import csv
import random

import pandas as pd
import pytest

import stmomo_bridge as sb
from stmomo_bridge.readers._numbers import Share
from stmomo_bridge.readers._rows import distinct, packed, split
from stmomo_bridge.readers._sheets import _text


def by_csv(text, separator):
    """Each row's line and cells; the last is that of a line put after the text."""
    lines = [line + "\n" for line in text.split("\n")]
    reader = csv.reader([*lines, "end"], delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    for row in reader:
        rows.append((line, [cell.strip() for cell in row] or [""]))
        line = reader.line_num + 1
    return rows


@pytest.mark.parametrize("separator", [",", "\t", " ", "§"])
def test_any_text_is_split_as_the_csv_module_splits_it(separator):
    draw, refused = random.Random(1), 0
    for _ in range(1500):
        text = "".join(draw.choices(f'ab1é" "\n\xa0\t{separator * 3}', k=draw.randrange(30)))
        *expected, (last, _) = by_csv(text, separator)
        if last <= text.count("\n") + 1:
            refused += 1
            with pytest.raises(sb.DataError, match=f"f, line {last}: a quotation mark"):
                split("f", text, separator)
        else:
            rows, lines = split("f", text, separator)
            assert [*zip(lines, rows)] == expected
            assert len(set(rows.cells.pool)) == len(rows.cells.pool)
    assert 100 < refused < 1000


def test_many_distinct_cells_stay_apart():
    table = [[str(n), f"{n % 977 / 8}", "x" * (n % 5)] for n in range(30_000)]
    assert list(split("f", "\n".join(map(",".join, table)), ",")[0]) == table


def test_the_longest_cell_is_counted_in_characters():
    assert len(split("f", "a\n" + "é" * 2**17 + "\nb", ",")[0]) == 3
    with pytest.raises(sb.DataError, match="line 3: a quotation mark or a very long cell"):
        split("f", '"a\n",b\nc,' + "x" * (2**17 + 1) + "\nd", ",")


def test_packed_rows_are_the_lists():
    table = [["a", "", 0.0], [""], ["b", 3.0, "", "", "a"], ["a", Share(3), "", ""], ["c"]]
    rows = packed(table)
    assert list(rows) == table and rows[-2] == table[-2] and list(rows[1:3]) == table[1:3]
    for j in range(7):
        assert list(rows.column(j)) == [row[j] if j < len(row) else "" for row in table]
        filled = [i for i, row in enumerate(table) if set(row[j:]) - {""}]
        assert rows.filled_from(j).tolist() == filled
    at, cells = distinct(rows[2:].column(1))
    assert at.tolist() == [0, 1, 2] and [*map(type, cells)] == [float, Share, str]


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_a_label_in_two_unicode_forms_is_one(form, tmp_path):
    sites = ["Z\u00fcrich", "Zu\u0308rich"]
    frame = pd.DataFrame({"sex": "m", "dob": "1950-12-31", "pension": 100, "site": sites})
    path = tmp_path / f"members.{form}"
    if form != "frame":
        (frame.to_csv if form == "csv" else frame.to_excel)(path, index=False)
    members = sb.Members(frame) if form == "frame" else sb.read_members(path)
    assert set(members.to_frame()["site"]) == {sites[0]}


def test_a_series_in_two_unicode_forms_is_one(tmp_path):
    rows = [
        f"{land},{age},0.01" for land in ("Z\u00fcrich", "Zu\u0308rich", "Bern") for age in (6, 7)
    ]
    (path := tmp_path / "rates.csv").write_text("\n".join(["land,age,qx", *rows]), encoding="utf-8")
    with pytest.raises(sb.Error, match="'land': 'Z\u00fcrich', 'Bern';"):
        sb.read_life_table(path)


def test_members_with_no_status_say_that_all_are_pensioners():
    frame = pd.DataFrame({"sex": ["m"], "dob": "1950-12-31", "pension": 100})
    assert "none in the table, so all are taken as pensioners" in str(sb.Members(frame))
    assert "taken as" not in str(sb.Members(frame, status="pensioner"))
    assert "taken as" not in str(sb.Members(frame.assign(status="pensioner")))


@pytest.mark.parametrize("first, mark", [("", ";"), ("", "\t"), ("", " "), ("sep=:\n", ":")])
def test_a_long_file_shows_its_separator_in_a_sample_of_lines(first, mark):
    text = "".join(f"{row % 90}{mark}{row % 7},5\n" for row in range(100_001))
    sheet = _text("long.csv", first + text)
    assert len(sheet.rows) == 100_001
    assert (sheet.rows[0], sheet.rows[-1]) == (["0", "0,5"], ["10", "5,5"])
