"""Members are read as a spreadsheet holds them, and whatever is in doubt is asked about."""

import datetime
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stmomo_bridge as sb

KEPT = """Acme Pension Scheme
Extract at 31 December 2026

Member No;Gender;DoB;Monthly pension (£);Status;NRA;Increase %;Spouse's pension %;Married?;Site
007;M;31/12/1950;£1,000.50;Retired;;3;50;Yes;Leeds
008;F;01/02/1970;250;Deferred;65;2.5;2/3;No;Hull
Subtotal;;;1,250.50;;;;;;
009;Female;3-Mar-48;GBP 100;Widow;;nil;50;;Leeds
Total;;;1,350.50;;;;;;
"""


@pytest.fixture
def read(tmp_path):
    def reading(content, encoding="utf-8", **options):
        (tmp_path / "members.csv").write_text(content, encoding=encoding)
        return sb.read_members(tmp_path / "members.csv", **options)

    return reading


def table(**columns):
    return pd.DataFrame({"sex": "M", "birth_date": "1950-12-31", "pension": 100, **columns})


def dates(days):
    return days.view("M8[D]").astype(str).tolist()


def born(*cells, **options):
    return dates(sb.Members(table(birth_date=list(cells)), **options).birth_date)


def faults(frame, **options):
    with pytest.raises(sb.PolicyError) as raised:
        sb.Members(frame, **options)
    return raised.value.faults


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_file_as_it_is_kept(read, encoding):
    members = read(KEPT, encoding)
    frame = members.to_frame()
    assert frame["id"].tolist() == ["007", "008", "009"]
    assert frame["sex"].tolist() == ["male", "female", "female"]
    assert frame["spouse_sex"].tolist() == ["female", "male", "male"]
    assert frame["status"].tolist() == ["pensioner", "deferred", "dependant"]
    assert frame["Site"].tolist() == ["Leeds", "Hull", "Leeds"]
    assert dates(members.birth_date) == ["1950-12-31", "1970-02-01", "1948-03-03"]
    assert dates(members.spouse_birth_date) == dates(members.birth_date)
    assert dates(members.guarantee_end) == ["NaT"] * 3
    assert members.pension.tolist() == [12_006, 3000, 1200]
    assert members.increase.tolist() == [0.03, 0.025, 0]
    assert members.reversion.tolist() == [0.5, 2 / 3, 0]
    assert members.married.tolist() == [1, 0, 0]
    np.testing.assert_array_equal(members.retirement_age, [np.nan, 65, np.nan])
    for said in ("16,206 a year", "DoB as birth_date", "by 12", "day first", "line 9 (total)"):
        assert said in repr(members)


def test_a_workbook_with_dates_and_percentages_of_its_own(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Pensions are paid on the first"])
    sheet = book.create_sheet("Data")
    sheet.append(["Sex", "Date of birth", "Pension", "Increase (%)", "Spouse %", "Married"])
    sheet.append(["M", datetime.datetime(1950, 2, 1), 1200.5, 0.03, 1, True])
    sheet.append(["F", 18628, 800, 2.5, 50, False])
    sheet.append([None, None, 2000.5])
    sheet["D2"].number_format = sheet["E2"].number_format = "0.0%"
    book.save(tmp_path / "members.xlsx")
    members = sb.read_members(tmp_path / "members.xlsx")
    assert dates(members.birth_date) == ["1950-02-01", "1950-12-31"]
    assert (members.increase.tolist(), members.reversion.tolist()) == ([0.03, 0.025], [1, 0.5])
    assert members.married.tolist() == [1, 0]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "members.xlsx")
    with pytest.raises(sb.InputError, match="on the sheets 'Data', 'Data Copy'"):
        sb.read_members(tmp_path / "members.xlsx")
    assert len(sb.read_members(tmp_path / "members.xlsx", sheet="data")) == 2


@pytest.mark.parametrize(
    "cell",
    [
        *"1950-12-31 1950/12/31 31/12/1950 12/31/1950 31.12.50 31-Dec-50 31DEC1950".split(),
        *"19501231 31121950 18628 18628.0 1950-12-31T00:00:00Z 1950年12月31日".split(),
        *("December 31st, 1950", "Sunday, 31 December 1950", "31. Dezember 1950", "31 déc. 1950"),
        *("12/31/1950 12:00:00 AM", "31 de diciembre de 1950", 18628, 19501231),
        *(datetime.date(1950, 12, 31), pd.Timestamp("1950-12-31", tz="Asia/Tokyo")),
    ],
)
def test_spellings_of_a_date(cell):
    assert born(cell) == ["1950-12-31"]


@pytest.mark.parametrize(
    "cell",
    [1950, 65, 311250, "Dec-50", "12/1950", "31/02/1950", "29/02/50", "1950-13-01", "9999-12-31"]
    + ["1900-01-01", "2150-01-01", "#N/A", "", "1950-12-30T23:00:00Z", "1 jui 1950", np.inf],
)
def test_what_is_no_birth_date(cell):
    assert faults(table(birth_date=[cell]))["column"].tolist() == ["birth_date"]


def test_day_and_month_are_never_guessed():
    with pytest.raises(sb.PolicyError, match="rows 0, 2, birth_date: .*date_order='dmy' or"):
        born("01/02/1950", "03/03/1950", "04/05/1950")
    assert born("01/02/1950", date_order="mdy") == ["1950-01-02"]
    assert born("01/02/1950", "13/02/1950")[0] == "1950-02-01"
    assert born("01/02/1950", "02/13/1950")[0] == "1950-01-02"
    settled = table(birth_date=["01/02/1950"], guarantee_end="12/31/30")
    assert dates(sb.Members(settled).birth_date) == ["1950-01-02"]
    assert dates(sb.Members(settled).guarantee_end) == ["2030-12-31"]
    headed = table(birth_date=["01/02/1950"]).rename(columns={"birth_date": "DoB (dd/mm/yyyy)"})
    assert dates(sb.Members(headed).birth_date) == ["1950-02-01"]


def test_orders_that_contradict_each_other_are_faults():
    assert faults(table(birth_date=["13/02/1950", "14/02/1950", "02/13/1950"]))["row"].tolist() == [
        2
    ]
    assert len(faults(table(birth_date=["13/02/1950", "02/13/1950"]))) > 0
    assert len(faults(table(birth_date=["13/02/1950"]), date_order="mdy")) == 1
    with pytest.warns(sb.DataWarning, match="swapped day and month"):
        born("1950-01-02", "1951-03-04", "1952-05-06", "25/12/1950")


def test_a_century_is_never_guessed():
    with pytest.raises(sb.PolicyError, match="1924 or 2024; pass born_from="):
        born("5-Jan-24")
    assert born("5-Jan-24", "5-Jan-01", born_from=1910) == ["1924-01-05", "2001-01-05"]


@pytest.mark.parametrize(
    "heading, cell, options, expected",
    [
        ("increase", "3%", {}, 0.03),
        ("increase", "3,5 % p.a.", {}, 0.035),
        ("increase", 0.03, {}, 0.03),
        ("increase %", 3, {}, 0.03),
        ("increase %", "3%", {}, 0.03),
        ("increase", 3, {"percent": {"increase": True}}, 0.03),
        ("increase %", 0.1, {"percent": {"increase": True}}, 0.001),
        ("increase %", 0.03, {"percent": {"increase": False}}, 0.03),
        ("increase", None, {"increase": 0.02}, 0.02),
        ("increase", 0, {"increase": 0.02}, 0),
    ],
)
def test_percentages(heading, cell, options, expected):
    assert sb.Members(table(**{heading: [cell]}), **options).increase.tolist() == [expected]


@pytest.mark.parametrize(
    "heading, cell",
    [("increase", 3), ("increase", 0.5), ("increase", 1.03), ("increase %", 0.03)]
    + [("increase", "300%"), ("increase", "CPI"), ("reversion", 50), ("reversion %", 0.5)],
)
def test_a_percentage_is_never_a_hundred_times_off(heading, cell):
    assert len(faults(table(**{heading: [cell]}))) == 1


@pytest.mark.parametrize(
    "heading, options, times",
    [
        ("Pension p.a.", {}, 1),
        ("MonthlyPension", {}, 12),
        ("Pension per week", {}, 52),
        ("4-weekly pension", {}, 13),
        ("Semi-annual pension", {}, 2),
        ("Pension (£'000)", {}, 1000),
        ("Pension", {"pension_per": "quarter"}, 4),
        ("Amt pcm", {"columns": {"amt pcm": "pension"}}, 12),
    ],
)
def test_amounts_for_other_periods(heading, options, times):
    frame = table(pension=[100]).rename(columns={"pension": heading})
    assert sb.Members(frame, **options).pension.tolist() == [100 * times]


@pytest.mark.parametrize("style", ["£{:,.2f}", "{:.2f}", "{:,.2f} EUR"])
@pytest.mark.parametrize("marks", [".,", ",."])
def test_a_long_column_of_money(read, style, marks):
    sums = np.arange(1200) * 101 / 4
    cells = [style.format(x).translate(str.maketrans(".,", marks)) for x in (*sums, sums.sum())]
    rows = [f"M;1950-12-31;{cell}" for cell in cells[:-1]]
    members = read("\n".join(["sex;dob;pension", *rows, f";;{cells[-1]}"]))
    np.testing.assert_array_equal(members.pension, sums)


def test_every_fault_is_listed_by_row(read):
    content = (
        "sex,birth_date,pension,status,count\n"
        "M,1950-12-31,£100,pensioner,1\n"
        "2,1950-12-32,-5,active,1\n"
        "F,1970-01-01,€100,deferred,\n"
        "F,,£1,,1,9\n"
    )
    with pytest.raises(sb.PolicyError, match="3 of 4 rows") as raised:
        read(content)
    assert raised.value.faults.groupby("row")["column"].agg(set).to_dict() == {
        3: {"sex", "birth_date", "pension", "status"},
        4: {"pension", "retirement_age", "count"},
        5: {"the row", "birth_date", "status"},
    }


@pytest.mark.parametrize(
    "content, message",
    [
        ("M,1950-12-31,5\nsex,dob,pension\nM,1950-12-31,5", "line 1 is like a member"),
        ("sex,dob,pension\nM,1950-12-31,5\n,,6", "line 3, sex: is missing"),
        ("sex,dob,pension,employer\nM,,5,Total", "birth_date: is missing"),
        ("sex,dob,pension\nM,1950-12-31,5\nDeferred members\nM,1970-12-31,5", "line 3"),
        ("sex,dob,pension,x\nM,1950-12-31,5,\nM,1950-12-31,1,200,", "line 3, the row"),
        ("sex,dob,pension,Frequency\nM,1950-12-31,5,M", "pension_per='year'"),
        ("sex,dob,Pension,Annual pension\nM,1950-12-31,5,60", "more than one column for pension"),
        ("Sex,DOB,Pension,Sex,DOB\nM,1950-12-31,5,F,1953-01-01", r"\); give each.*'spouse_sex'"),
        ("sex,age,pension\nM,65,5", "no column 'birth_date'"),
        ("sex,dob,pension\nTotal,,0", "no members"),
        ("sex,dob,pension", "no members"),
        ("a,b\n1,2", "no header row"),
    ],
)
def test_what_is_refused(read, content, message):
    with pytest.raises(sb.DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content, message",
    [
        ("id,sex,dob,pension\n7,M,1950-12-31,5\n7,M,1950-12-31,5", "'7'.*lines 2, 3"),
        ("sex,dob,pension\nM,1950-12-31,5\nTotal,,9", "total of 9.00.* add up to 5.00"),
        ("sex,dob,pension\nM,1950-12-31,5\nSource: the payroll", "left out as a note"),
        ("sex,dob,pension,Spouse pension\nM,1950-12-31,5,2", "'Spouse pension' plays no part"),
        ("sex,dob,pension,Bridging pension\nM,1950-12-31,5,2", "paid as well"),
        ("sex,dob,pension,Normal Retirement Date\nM,1970-12-31,5,2035-12-31", "status and retire"),
        ("sex,dob,pension,Spouse age\nM,1950-12-31,5,70", "add a column spouse_birth_date with"),
        ("sex,dob,pension,Guarantee period\nM,1950-12-31,5,5", "add a column guarantee_end with"),
        ("sex,dob,pension,Last increase date\nM,1950-12-31,5,2020-01-01", "add a column increase"),
        ("Monthly amounts\nsex,dob,pension\nM,1950-12-31,5", "taken as a year's"),
        ("Deferred members\nsex,dob,pension\nM,1970-12-31,5", "taken as pensioners"),
        ("sex,dob,pension,Date of death\nM,1950-12-31,5,", "members who have died"),
        ("sex,dob,pension\nM,2024-12-31,5", "under 16"),
    ],
)
def test_what_draws_a_warning_that_stays_with_the_members(read, content, message):
    with pytest.warns(sb.DataWarning, match=message) as heard:
        members = read(content)
    assert members.warnings == (str(heard[0].message),)


@pytest.mark.parametrize("given", [{}, {"increase": 0.03, "reversion": 0.5}])
@pytest.mark.parametrize(
    "heading, cells, column",
    [
        ("Escalation basis", ["A", "B"], "increase"),
        ("Rises", ["3%", "nil"], "increase"),
        ("Rises", [0.025, 0], "increase"),
        ("Basis", ["CPI max 5%", "RPI"], "increase"),
        ("Class", ["Retired", "Deferred"], "status"),
        ("Widow's benefit", [0.5, 0.25], "reversion"),
    ],
)
def test_terms_in_an_unread_column_warn_whatever_the_defaults(heading, cells, column, given):
    with pytest.warns(sb.DataWarning, match=f"plays no part.*if it holds {column}"):
        sb.Members(table(**{heading: cells}), **given)
    assert not sb.Members(table(**{heading: cells}), columns={heading: "keep"}).warnings


def test_ordinary_columns_for_grouping_draw_no_warning():
    kept = {"Site": ["Hull", "Leeds"], "Band": [0, 1], "Part time": [0.5, 1.0], "Note": ["", ""]}
    assert not sb.Members(table(**kept)).warnings


def test_an_administrators_short_headings_and_words(read):
    content = "Mem Ref;M/F;D.O.B.;Pension;Pen Incs;Marital Status\n"
    content += "A;M;31/12/1950;5;CPI;Unknown\nB;F;31/12/1950;5;1,5%;Single\n"
    with pytest.raises(sb.PolicyError, match="increase: must be a rate .*codes.*got 'CPI'"):
        read(content)
    for rate in ("2.5%", 0.025):
        rows = read(content, codes={"increase": {"CPI": rate}}, married=0.8, decimal=",").to_frame()
        assert rows[["id", "sex", "increase", "married"]].values.tolist() == [
            ["A", "male", 0.025, 0.8],
            ["B", "female", 0.015, 0],
        ]


def test_columns_codes_and_defaults():
    frame = pd.DataFrame(
        {"Sx": [1, 2], "B": ["1970-01-01", "1950-01-01"], "Amt": [5, 6], "status": ["D", None]}
    ).assign(Name="x", count=[3, 4])
    members = sb.Members(
        frame,
        columns={"Sx": "sex", "B": "birth_date", "Amt": "pension", "Name": "ignore"},
        codes={"sex": {1: "male", 2: "female"}, "status": {"d": "deferred"}},
        status="pensioner",
        retirement_age=60,
        revaluation=0.02,
        reversion=0.5,
        spouse_sex="F",
        guarantee_end=datetime.date(2030, 1, 2),
    )
    result = members.to_frame()
    assert "Name" not in result and "id" not in result
    assert result[["sex", "status", "spouse_sex", "revaluation", "count"]].values.tolist() == [
        ["male", "deferred", "female", 0.02, 3],
        ["female", "pensioner", "female", 0, 4],
    ]
    assert dates(members.guarantee_end) == ["2030-01-02"] * 2
    assert "7 in 2 rows" in repr(members) and "39 a year" in repr(members)


@pytest.mark.parametrize(
    "name, value",
    [("increase", 3), ("status", "active"), ("guarantee_end", "01/02/2030"), ("percent", True)]
    + [("codes", {"pension": {}}), ("date_order", "uk"), ("pension_per", 12), ("born_from", 20)]
    + [("columns", {"sex": "sx"}), ("columns", {"x": "sex"}), ("increse", 0.03)],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises(sb.InputError) as raised:
        sb.Members(table(pension=[1]), **{name: value})
    assert raised.value.argument == name


def test_members_are_immutable_and_survive_saving_and_a_round_trip(tmp_path):
    frame = sb.generate_members(300, seed=1).to_frame().assign(band=np.arange(300) % 3)
    members = sb.Members(frame)
    sb.save(members, tmp_path / "members.smb")
    frame.to_csv(tmp_path / "members.csv", index=False, float_format="%.17g")
    copies = sb.load(tmp_path / "members.smb"), sb.read_members(tmp_path / "members.csv")
    for each in (members, pickle.loads(pickle.dumps(members)), *copies):
        pd.testing.assert_frame_equal(each.to_frame(), frame, check_exact=True)
    frame.loc[0, ["pension", "band"]] = -1
    assert members.pension[0] > 0 and members.to_frame()["band"][0] == 0
    with pytest.raises(ValueError, match="read-only"):
        members.pension[0] = 0


def test_the_made_up_scheme_is_repeatable_and_plausible():
    frame = sb.generate_members(5000, seed=1, date="2020-06-30").to_frame()
    small = sb.generate_members(10, seed=1, date="2020-06-30").to_frame()
    pd.testing.assert_frame_equal(small, frame[:10])
    # After set.seed(1), R's runif gives 0.2655, 0.3721, 0.5729, 0.9082 and 0.2017: a pensioner, a
    # woman, aged 74 + 6 * 0.0729 / 0.25, with 0.75 * 0.75 * (13,000 + 17,000 * 0.1582 / 0.2).
    assert (small["status"][0], small["sex"][0], small["pension"][0]) == (
        "pensioner",
        "female",
        14876.81,
    )
    assert small["birth_date"][0] == pd.Timestamp("2020-06-30") - pd.Timedelta(days=27667)
    age = (pd.Timestamp("2020-06-30") - frame["birth_date"]).dt.days / 365.25
    assert age.between(29, 100).all() and not (age > frame["retirement_age"]).any()
    shares = frame["status"].value_counts(normalize=True, sort=False)
    assert shares.tolist() == pytest.approx([0.55, 0.33, 0.12], abs=0.025)  # 3.5 standard errors.
    assert frame["id"].is_unique and frame["birth_date"].nunique() > 4000
