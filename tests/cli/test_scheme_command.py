"""A scheme from the command line: its basis, its files and its mistakes."""

import re
import shlex
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import Page, answer, run, since

import stmomo_bridge as sb
from stmomo_bridge._cli import _output
from stmomo_bridge._report import _sections

GUIDE = Path(__file__).parents[2] / "docs" / "year-end.md"
MEMBERS = """Acme Pension Scheme
Ref,Sx,DoB,Monthly pension,Status,Name,Site
=1+1,1,31/12/1950,1000000,Retired,A,=A1
008,2,01/02/1970,250000,Deferred,B,Hull
009,2,15/07/1944,400000,Widow,C,Hull
"""
READING = """
[scheme]
member_columns = { Sx = "sex", name = "ignore" }
codes = { sex = { 1 = "male", 2 = "female" } }
increase = "3%"
revaluation = 0
retirement_age = 65
reversion = 0.5
"""
TABLE = 'date = 2026-06-30\nannual_rate = "4%"\nlife_table = "tables.csv"\n'
MODEL = 'files = ["data.csv"]\nengine = "native"\nexclude_years = [2005]\nlong_term_rate = "1%"\n'
COMMAND = "scheme case/members.csv --settings case/basis.toml"


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch, ew):
    """A folder with members, and with a table and data for each sex. Charts are not rendered."""
    monkeypatch.setattr(_sections, "picture", lambda text, _: _sections.Picture(text, "", 1))
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    Path("case/members.csv").write_text(MEMBERS)
    q = ew.life_table(year=2011).q.loc[40:99]
    pd.DataFrame({"male qx": q, "female qx": 0.7 * q}).to_csv("case/tables.csv")
    q.rename("male qx").to_csv("case/men.csv")
    men = ew.select(range(55, 90), range(1995, 2012)).to_frame()
    women = men.assign(deaths=men["deaths"] * 0.7 * (1 + 0.02 * np.sin(men["year"])))
    pd.concat([men.assign(sex="male"), women.assign(sex="female")]).to_csv(
        "case/data.csv", index=False
    )


def settings(text):
    Path("case/basis.toml").write_text(text + READING)


def in_python(mortality, **options):
    read = {"columns": {"Sx": "sex"}, "codes": {"sex": {1: "male", 2: "female"}}}
    terms = {"increase": 0.03, "revaluation": 0, "retirement_age": 65, "reversion": 0.5}
    members = sb.read_members("case/members.csv", **read, **terms)
    return sb.value_scheme(members, mortality, np.log(1.04), date="2026-06-30", **options)


def tables():
    return {sex: sb.read_life_table("case/tables.csv", sex) for sex in ("male", "female")}


def test_one_member_on_a_constant_force_has_the_closed_form():
    Path("one.csv").write_text("sex,dob,pension\nF,1956-12-31,1000\n")
    Path("flat.csv").write_text("age,mx\n" + "".join(f"{age},0.25\n" for age in range(60, 120)))
    line = "scheme one.csv --life-table flat.csv --rate 5% --date 2026-12-31 --frequency 1"
    found = answer(line)
    assert found["mean"] == pytest.approx(1000 / (1 - np.exp(-0.3)), rel=1e-5)
    assert (found["date"], found["made_up"], found["standard_error"]) == ("2026-12-31", False, 0)


def test_each_sex_has_its_own_table_and_scale():
    own = '[male]\ntable_scale = "95%"\nlife_table = "men.csv"\n'
    own += "[female]\nage_rating = -2\nbase_year = 2015\n"
    settings(f'{TABLE}improvement_rate = "1%"\nbase_year = 2011\ntiming = "arrears"\n{own}')
    men, women = tables().values()
    rates = {
        "male": men.scale(0.95).project(0.01, base_year=2011),
        "female": women.shift(-2).project(0.01, base_year=2015),
    }
    found = answer(COMMAND)
    assert found["mean"] == pytest.approx(in_python(rates, timing="arrears").mean(), rel=1e-12)
    assert "rated 2 years younger, improved from 2015 by 1%" in found["basis"]["mortality of women"]
    assert "SHA-256 of case/men.csv" in found["inputs"]
    assert answer(found["inputs"]["command"].removeprefix("stmomo-bridge"))["mean"] == found["mean"]


@pytest.mark.parametrize("central", [True, False])
def test_tables_under_a_models_improvements(central):
    how = "central = true" if central else "nsim = 40\nseed = 3\nhorizon = 1"
    settings(f"{TABLE}{MODEL}rebase = true\nbase_year = 2010\n{how}\n")
    found = answer(COMMAND, "--out", "s.smb", "--out", "s.html")
    data = {sex: sb.read_data("case/data.csv", series=sex) for sex in ("male", "female")}
    fit = sb.fit_populations(data, kind="independent", exclude_years=[2005], engine="native")
    h = int(found["basis"]["years projected"].split()[0])
    ahead = {"h": h, "date": "2026-06-30", "long_term_rate": 0.01}
    futures = (
        fit.forecast(**ahead) if central else fit.simulate(40, seed=3, correlated=True, **ahead)
    )
    rates = sb.rebase(futures, tables(), base_year=2010)
    assert found["mean"] == pytest.approx(in_python(rates).mean(), rel=1e-12)
    text = Page("s.html").text
    assert "leaving out 2005; yearly improvements converge over 20 years to 1%" in text
    assert ("no range of outcomes" in text) == central == ("The liability in 1 year" not in text)
    if not central:
        later = in_python(rates, T=1, order="auto")
        assert found["later"][0]["value"] == pytest.approx(later.mean(), rel=1e-6)


def test_the_workbook_and_the_csv_add_up_and_hold_no_formula():
    settings(TABLE)
    mean = answer(f"{COMMAND} --by site --by status,Site --out s.xlsx --out s.csv")["mean"]
    book = openpyxl.load_workbook("s.xlsx")
    assert book.sheetnames[:4] == ["basis", "groups", "members", "cash flows"]
    assert [cell.value for cell in book["basis"][2]] == ["liability", pytest.approx(mean)]
    sheets = pd.read_excel("s.xlsx", None, dtype={"id": str})
    groups = sheets["groups"].query("group != 'Total'").groupby("by")["value"].sum()
    assert set(groups.index) == {"status and sex", "age band", "Site", "status and Site"}
    sums = [sheets["members"]["value"].sum(), sheets["cash flows"]["present value"].sum(), *groups]
    assert sums == pytest.approx([mean] * 6, rel=1e-9)
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "=A1", "008")} == {"s"}
    large = [cell for cell in cells if cell.data_type == "n" and abs(cell.value or 0) > 1e4]
    assert {cell.number_format for cell in large} == {"#,##0"}
    assert book["cash flows"]["B2"].value.date().isoformat() == "2027-06-30"
    rows = pd.read_csv("s.csv", dtype={"id": str})
    assert [*rows["id"]] == ["'=1+1", "008", "009"] and rows["value"].sum() == pytest.approx(mean)


def test_a_members_row_holds_all_that_its_value_comes_from():
    settings(TABLE)
    found = answer(f"{COMMAND} --married 82.5% --increase 2.125% --out s.xlsx --out s.csv")
    assert "; 82.5% of the pensioners and deferred members are" in found["basis"]["spouses"]
    assert found["basis"]["increases"].startswith("2.125% a year")
    for rows in (pd.read_excel("s.xlsx", "members"), pd.read_csv("s.csv")):
        assert [*rows["Site"][1:]] == ["Hull", "Hull"] and "member" not in rows
        assert str(rows["birth_date"][1]).startswith("1970-02-01")
        again = sb.Members(rows.drop(columns=["age", "value"]))
        value = sb.value_scheme(again, tables(), np.log(1.04), date="2026-06-30")
        assert [*value.by_member()["value"]] == pytest.approx([*rows["value"]], rel=1e-12)


def test_the_share_married_is_of_those_with_a_spouses_benefit():
    settings(TABLE)
    rows = "M,1950-01-31,1,50%,100%,3\nM,1950-01-31,1,50%,0%,1\nM,1950-01-31,1,0%,100%,5\n"
    Path("case/members.csv").write_text(f"Sx,dob,pension,reversion,married,count\n{rows}")
    found = answer(f"{COMMAND} --member-columns Sx=sex")
    assert "; 75% of the 4 with that benefit are" in found["basis"]["spouses"]


@pytest.mark.parametrize(
    "heading, cells, flag",
    [
        ("increase", ("5%", "5%"), "--increase 2%"),
        ("revaluation", ("", "5%"), "--revaluation 2%"),
        ("spouse dob", ("1950-01-31", "1970-01-31"), "--spouse-age-gap 3"),
    ],
)
def test_a_default_that_the_file_overrules_is_pointed_out(heading, cells, flag):
    rows = "M,1950-01-31,1,pensioner,{}\nM,1970-01-31,1,deferred,{}\n".format(*cells)
    Path("m.csv").write_text(f"sex,dob,pension,status,{heading}\n{rows}")
    line = "scheme m.csv --life-table case/tables.csv --rate 3% --date 2026-12-31 "
    line += "--retirement-age 65 --reversion 50%"
    base, varied = answer(line), answer(f"{line} {flag}")
    assert varied["mean"] == base["mean"]
    assert f"{flag.split()[0]} has no effect" in str(varied["warnings"])
    advised = answer(f"{line} {flag} --member-columns '{heading}=ignore'")
    assert advised["mean"] != base["mean"] and "no effect" not in str(advised["warnings"])


LIFE = 'date = 2026-06-30\nlife_table = "tables.csv"\n'
CURVE = 'curve = "curve.csv"\ncurve_options = { compounding = "annual" }\n'
HULL_WHITE = 'short_rate = "hull-white:kappa=0.1,sigma=0.01"\nnsim = 8\nseed = 1\n'
REBASED = f"{TABLE}{MODEL}base_year = 2010\nrebase = true\n"
IMPROVED = f'{TABLE}base_year = 2010\nimprovement_rate = "1%"\n'
DRAWN = "nsim = 8\nseed = 1\n"


@pytest.mark.parametrize(
    "text, typed, meant",
    [
        (LIFE + CURVE, "--annual-rate 4%", TABLE),
        (TABLE, "--rate 3%", f"{LIFE}rate = 0.03\n"),
        (TABLE, "--curve case/curve.csv --curve-options compounding=annual", LIFE + CURVE),
        (LIFE + CURVE + HULL_WHITE, "--curve case/curve.csv", LIFE + CURVE + HULL_WHITE),
        (LIFE + CURVE + HULL_WHITE, "--annual-rate 4%", TABLE),
        (REBASED + DRAWN, "--improvement-rate 1%", IMPROVED),
        (REBASED + DRAWN, "--central", f"{REBASED}central = true\n"),
        (f"{REBASED}central = true\n", "--nsim 8 --seed 1", REBASED + DRAWN),
        (f"{TABLE}[male]\ntable_scale = 0.9\n", "--table-scale 100%", TABLE),
    ],
)
def test_what_is_typed_replaces_the_files_way_of_saying_it(text, typed, meant):
    Path("case/curve.csv").write_text("maturity,spot rate\n1,2%\n10,3%\n100,3%\n")
    settings(text)
    found = answer(f"{COMMAND} {typed}")
    assert ("under [male]" in str(found["warnings"])) == ("[male]" in text)
    settings(meant)
    assert found["mean"] == pytest.approx(answer(COMMAND)["mean"], rel=1e-12)


def test_the_sample_says_everywhere_that_it_is_made_up():
    done = run("scheme --nsim 30 --currency £ --out s.html --out s.xlsx")
    page = Page("s.html").text
    assert (done.status, done.err) == (0, "")
    for text in (done.out, page, str([*openpyxl.load_workbook("s.xlsx")["basis"].values])):
        assert "These members are made up" in text and not re.search(r"\de\+\d", text)
    figure = re.match(r"Liability at 31 December 2026: (£\d{3},\d{3},\d{3})\n", done.out)[1]
    order = [figure, "\nBasis\n", "Cash flows\n", "Appendix: method", "The two estimates agree"]
    assert sorted(order, key=page.index) == order
    assert "standard error" not in page.partition("Appendix: method")[0]


@pytest.mark.parametrize(
    "text, options, message",
    [
        (TABLE.partition("\n")[2], "", "need --date, the valuation date"),
        ("date = 2026-06-30\n", "", "mortality, from --life-table or --files; interest, from"),
        (TABLE, "--date 01/02/2026", "may be 2 January 2026 or 1 February 2026"),
        (TABLE, "--life-table case/men.csv", "for women, men.csv has no series 'female'"),
        (TABLE, "--files case/data.csv", "unless you add --rebase"),
        (TABLE + MODEL, "--rebase", "needs --base-year"),
        (TABLE, "--central", "--central would have no effect"),
        (TABLE, "--sexes independent", "--sexes would have no effect"),
        (TABLE, "--nsim 100", "--nsim would have no effect"),
        (TABLE, "--table-scale 95", "--table-scale"),
        (TABLE, "--male-age-rating 1 --female-age-rating 1 --age-rating 2", "each sex has its own"),
        (TABLE + "[male]\nnsim = 5\n", "", "sets 'nsim' under [male]; move it above"),
        (TABLE, "--rate 3% --annual-rate 3%", "both set the interest"),
        (TABLE, "--by sight", "--by must be one of"),
        (TABLE, "--horizon -1", "--horizon must be at least 0"),
        (TABLE, "--codes status:X=deferred", "a code that --codes"),
        (TABLE, "--male-life-table case/men.csv --out case/men.csv", "a file that is read"),
    ],
)
def test_a_mistake_is_named(text, options, message):
    settings(text)
    status, out, err = run(f"{COMMAND} {options}")
    assert (status, out) == (2, "") and message in err


def test_files_that_name_no_sex_are_given_none(ew):
    ew.life_table(year=2011).q.loc[40:99].to_csv("case/plain.csv")
    ew.select(range(55, 90), range(1995, 2012)).to_frame().to_csv("case/deaths.csv", index=False)
    settings(REBASED + "central = true\n")
    found = answer(
        f"{COMMAND} --life-table case/plain.csv --files case/deaths.csv --female-age-rating -3"
    )
    words = [said for label, said in found["basis"].items() if label.startswith("mortality")]
    assert len(words) == 2 and "male" not in " ".join(words)


def test_faulty_members_are_listed_a_line_each_and_an_index_takes_a_rate():
    settings(TABLE)
    Path("case/members.csv").write_text("Sx,dob,pension,increase,Name\n1,1950-12-31,TBC,CPI,A\n")
    _, pension, increase = run(COMMAND).err.splitlines()
    assert pension.startswith("  line 2, pension") and "a code that --codes" in increase
    Path("case/members.csv").write_text("Sx,dob,pension,increase,Name\n1,1950-12-31,9,CPI,A\n")
    coded = answer(f"{COMMAND} --codes sex:1=male,increase:CPI=3%")
    assert coded["mean"] == answer(f"{COMMAND} --member-columns Sx=sex,increase=ignore")["mean"]


def test_one_table_for_both_sexes_is_pointed_out():
    settings(TABLE)
    [warning] = answer(f"{COMMAND} --life-table case/men.csv --series male")["warnings"]
    assert "men and women have the same mortality" in warning


def test_files_that_cannot_be_written_are_found_before_the_work(monkeypatch):
    settings(TABLE)
    monkeypatch.setattr(_output, "_MOST_ROWS", 2)
    assert run(f"{COMMAND} --out s.csv").status == 0
    monkeypatch.setattr(sb, "value_scheme", None)
    assert "3 rows are more than an Excel sheet holds" in run(f"{COMMAND} --out s.xlsx").err
    assert "cannot write" in run(f"{COMMAND} --out {'s' * 300}.html").err


def with_two_periods(path):
    """A copy of a workbook. Of its forty sheets for a period each, two are left to choose from."""
    others = rb'<sheet name="(?!2016|2017)\d{4}-\d{4}"[^>]*>'
    with ZipFile(path) as whole, ZipFile(path.name, "w") as copy:
        for part in whole.namelist():
            copy.writestr(part, re.sub(others, b"", whole.read(part)))


def test_the_guide(data_dir):
    guide = GUIDE.read_text(encoding="utf-8")
    [basis] = re.findall(r"^```toml\n(.*?)^```", guide, re.M | re.S)
    Path("basis.toml").write_text(basis, encoding="utf-8")
    for name in re.findall(r'"(\w[\w.]+\.(?:xlsx|txt))"', basis):
        path = next(data_dir.rglob(name))
        since(1975, path) if name.endswith(".txt") else with_two_periods(path)
    rows = sb.generate_members(20, seed=1, date="2024-12-31").to_frame()
    rows[["sex", "birth_date", "pension", "status"]].to_excel("members.xlsx", index=False)
    for line in re.findall(r"^stmomo-bridge (.*)", guide, re.M):
        done = run(line, *["--nsim", 20] * (shlex.split(line)[0] == "scheme"))
        assert done.status == 0, done.err
    text = Page("year-end.html").text
    assert "Acme Pension Scheme" in text and "the yield curve United Kingdom" in text
    assert openpyxl.load_workbook("year-end.xlsx")["members"].max_row == 21
