"""Small files in the shapes that statistics offices, central banks and actuarial bodies publish."""

import datetime
import re
import sys
import threading
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

import stmomo_bridge as sb


@pytest.fixture
def file(tmp_path):
    """Writes text, or a workbook from a dict of rows by sheet."""
    def write(content, name=None):
        path = tmp_path / (name or f"file{len([*tmp_path.iterdir()])}")
        if isinstance(content, str):
            path.write_text(content, "utf-8")
            return path
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        return path

    return write


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for old, new in changes:
                text = re.sub(old, new, text)
            archive.writestr(name, text)
    return path


def hmd(title, value):
    rows = "".join(f"  {y}  {x}  {value / 2}  {value}  .\n" for y in (2020, 2021) for x in (65, 66))
    return f"Utopia, {title} (period 1x1), \tLast modified: 1 May 2024\n\n" + \
        f"Year Age Female Male Total\n{rows}"


@pytest.mark.parametrize("title, commuted", [
    ("", 0.12),
    ("Functions at 3 percent interest\nbased on the mortality probabilities\nMales\n", 12000),
])
def test_a_commutation_column_is_no_central_rate(file, title, commuted):
    path = file(title + "Year,x,q(x),l(x),T(x),D(x),M(x),N(x)\n" + "".join(
        f"{year},{65 + k},{q},{80000 - 1000 * k},9,8,{commuted * 0.97**k},7\n"
        for year in (2020, 2021) for k, q in enumerate([0.018, 0.027, 0.036])
    ))
    rates = sb.read_rates(path)
    assert (rates.kind, rates.q.loc[65, 2021]) == ("q", 0.018) and "'q(x)'" in repr(rates)
    assert sb.read_life_table(path, year=2021).q[65] == 0.018


def test_a_capital_m_that_agrees_with_its_survivors_is_a_central_rate(file):
    path = file("Year,Age,Mx,qx,lx\n2020,65,0.0202,0.02,100000\n2020,66,0.0305,0.03,98000")
    assert sb.read_rates(path).m.loc[65, 2020] == 0.0202


def test_sheets_named_m_and_f_are_sexes(file):
    path = file({name: [["Tafeln"], ["Alter", 2020, 2021], [66, 0.03, 0.02], [67, 0.4, q]]
                 for name, q in (("M", 0.38), ("F", 0.19))})
    with pytest.raises(sb.DataError, match="'male', 'female'; pass series="):
        sb.read_life_table(path, year=2021)
    with pytest.raises(sb.DataError, match="pass kind='m' or kind='q'"):
        sb.read_life_table(path, "male", year=2021)
    found = [sb.read_life_table(path, sex, year=2021, kind="q").q[67] for sex in ("male", "female")]
    assert found == [0.38, 0.19]


def test_hmd_rates_times_exposures_are_deaths(file):
    paths = file(hmd("Death rates", 0.02)), file(hmd("Exposure to risk", 5000))
    data = sb.read_hmd(*paths, series="male")
    assert data.deaths.loc[65, 2020] == 100 and data.exposure_type == "central"
    assert "central rates, times the exposures" in repr(data)


def test_probabilities_beside_initial_exposures(file):
    data = sb.read_data(file("year,age,qx,initial exposure\n2020,65,0.02,500\n2020,66,0.03,400"))
    assert list(data.deaths[2020]) == [10, 12] and data.exposure_type == "initial"


def test_hmd_rates_give_the_published_deaths(data_dir):
    names = "Mx", "Deaths", "Exposures"
    rates, deaths, lives = (data_dir / f"hmd/ITA.{name}_1x1.txt" for name in names)
    window = {"ages": range(60, 90), "years": range(1960, 1990)}
    made, counted = (sb.read_hmd(path, lives, "male", **window).deaths for path in (rates, deaths))
    np.testing.assert_allclose(made, counted, rtol=1e-3)  # The files are of different releases.


def eurostat(order, cell):
    ages = {"TOTAL": 9, "UNK": None, "Y1": 1, "Y2": 2, "Y_LT1": 0, "Y_OPEN": 3}
    rows = [{"sex": sex, "age": age, "geo": geo, "cell": cell(k) if k is not None else "0 \t: "}
            for sex in "FM" for age, k in ages.items() for geo in ("AA", "BB")]
    return f"freq,unit,{','.join(order)},geo\\TIME_PERIOD\t2020 \t2021 \n" + "".join(
        f"A,NR,{row[order[0]]},{row[order[1]]},{row['geo']}\t{row['cell']}\n" for row in rows
    )


def test_eurostat_tsv(file):
    deaths = file(eurostat(["sex", "age"], lambda k: f"{100 + k} \t{110 + k} ep"))
    lives = eurostat(["age", "sex"], lambda k: f"{5000 + k} b\t{5100 + k} ")
    with pytest.raises(sb.DataError, match="'AA', 'BB'; pass where={'geo': 'AA'}"):
        sb.read_population(file(lives), "male")
    data = sb.read_data(deaths, file(lives), "male", where={"geo": "BB"}, exposure_type="central")
    assert data.deaths[2021].tolist() == [110, 111, 112, 113] and data.open_age
    with pytest.warns(sb.DataWarning, match="1 January"):
        data = sb.read_data(
            deaths, file(lives, "demo_pjan.tsv"), "male", where={"geo": "BB"}, years=[2020]
        )
    assert data.exposures[2020].tolist() == [5050, 5051, 5052, 5053]


def test_eurostat_workbook_with_a_sheet_for_each_age(file):
    ages = {"Total": 999, "65 years": 65, "66 years": 66, "Open-ended age class": 67}
    path = file({f"Sheet {n}{sex[0]}x": [
        ["Dataset:", "Population on 1 January by age and sex"], [],
        ["Age class", None, age], ["Sex", None, sex], [],
        ["TIME", "2020", None, "2021"], ["GEO (Labels)"],
        ["Utopia", 50000 + k, "p", 51000 + k], ["Erewhon", 1, None, ":"], [],
        ["Special value"], [":", "not available"],
    ] for n, (age, k) in enumerate(ages.items()) for sex in ("Females", "Total")})
    counts = sb.read_population(path, series="female Utopia")
    assert counts[2021].to_dict() == {65: 51065, 66: 51066, 67: 51067}


def test_an_open_age_group_in_words(file):
    rows = [("98 years", 400, 400), ("99 years", 300, ":"), ("Open-ended age class", 500, 800)]
    path = file("TIME,GEO,AGE,SEX,Value\n" + "".join(
        f"{2020 + k},Utopia,{age},Males,{n[k]}\n" for k in (0, 1) for age, *n in rows
    ))
    assert sb.read_population(path, years=2020)[2020].to_dict() == {98: 400, 99: 300, 100: 500}
    assert sb.read_population(path, years=2021)[2021].to_dict() == {98: 400, 99: 800}
    with pytest.warns(sb.DataWarning, match="in 2021 the open age group begins before 100"):
        assert np.isnan(sb.read_population(path).loc[100, 2021])


@pytest.mark.parametrize("series", ["male", "male Value"])
def test_un_data_portal(file, series):
    def portal(name, base):
        return file(
            "sep =|\nLocationId|Indicator|Source|SourceYear|TimeId|TimeLabel|SexId|Sex|AgeId|"
            "AgeStart|AgeEnd|AgeLabel|Value\n" + "".join(
                f"9|{name} by age and sex|World Population Prospects|2024|{year - 1949}|{year}|{n}|"
                f"{sex}|{x + 42}|{x}|{x + 1}|{x}|{base + x + n}\n"
                for year in (2020, 2021) for x in (65, 66)
                for n, sex in enumerate(["Male", "Female"])
            )
        )

    data = sb.read_data(portal("Deaths", 100), portal("Population", 5000), series)
    assert data.deaths[2020].to_dict() == {65: 165, 66: 166} and list(data.years) == [2020, 2021]


def test_cdc_wonder(file):
    path = file(
        '"Notes"\t"Single-Year Ages"\t"Single-Year Ages Code"\t"Year"\t"Year Code"\tDeaths\t'
        'Population\tCrude Rate\n'
        '\t"84 years"\t"84"\t"2020"\t"2020"\t630\t9000\t7000.0\n'
        '"Total"\t"84 years"\t"84"\t\t\t630\t9000\t7000.0\n'
        '\t"85 years"\t"85"\t"2020"\t"2020"\t650\tNot Applicable\tNot Applicable\n'
        '"Total"\t\t\t\t\t1280\t9000\t14222.2\n"---"\n"Dataset: made up, 1999-2020"\n'
    )
    data = sb.read_data(path)
    assert data.deaths[2020].tolist() == [630, 650] and np.isnan(data.exposures.loc[85, 2020])
    with pytest.raises(sb.DataError, match="deaths and exposures; pass per=100000 "):
        sb.read_rates(path, kind="m")


def test_statistics_canada_workbook(file):
    path = file({f"Utopia - {sex}": [
        [None, f"Table 1. Complete life table, {sex}"], [None, "2019 to 2021"],
        [None, "Age", "lx", "dx", "qx", "m.e.(qx)", "px"],
        [None, None, "number", None, "probability"],
        [None, "65 years", 90000, 900, q, 0.0002, 1 - q],
        [None, "66 years", 89100, 900, q, 0.0002, 1 - q],
    ] for sex, q in (("Males", 0.02), ("Females", 0.01))})
    assert sb.read_life_table(path, "female").q[65] == 0.01


def test_statistics_canada_long_table(file):
    elements = {
        "Number of survivors at age x (lx)": (90000, 89100),
        "Death probability between age x and x+1 (qx)": (0.01, 1),
        "Margin of error of the death probability (m.e.(qx))": (0.0002, 0),
        "Cumulative number of life years lived beyond age x (Tx)": (9, 8),
    }
    header = "REF_DATE,GEO,Age group,Sex,Element,UOM,UOM_ID,COORDINATE,VALUE,DECIMALS\n"
    path = file(header + "".join(
        f"2019/2021,Canada,{age},Both sexes,{name},Number,223,1.{k},{values[k]},5\n"
        for k, age in enumerate(["65 years", "66 years and over"])
        for name, values in elements.items()
    ))
    assert sb.read_life_table(path).q.to_dict() == {65: 0.01, 66: 1}


def test_subtotals_among_single_ages_are_left_out_and_shown(file):
    path = file("Age,2020\nAll ages,15\n0 to 1 years,3\n0,1\n1,2\n2+,12\n2,4\n3+,8\nMedian age,2.5")
    counts = sb.read_population(path)
    assert counts[2020].tolist() == [1, 2, 4, 8]
    assert counts.attrs["left out"] == "'All ages', 'Median age', '0-1', '2+'"


@pytest.mark.parametrize("title, options", [
    ("Sample spot curve", {"per": 100, "compounding": "continuous"}), ("UK nominal spot curve", {}),
])
def test_a_history_of_curves_with_maturities_across(file, title, options):
    rows = [["Maturity"], ["years:", 0.5, 1, 1.5], [datetime.date(2024, 3, 1), 4.3, 4.1, 4],
            [datetime.date(2024, 3, 2)], [datetime.date(2024, 3, 4), None, 4.2, 4.1]]
    path = file({"fwd curve": [[None, "Forward curve"], *rows], "spot": [[None, title], *rows]})
    with pytest.raises(sb.DataError, match="pass curve= as one of '2024-03-01', '2024-03-04'$"):
        sb.read_yield_curve(path, **options)
    assert sb.read_yield_curve(path, "2024-03-04", **options).zero_rate(1) == pytest.approx(0.042)


def test_a_sheet_for_each_of_two_files(file):
    def table(title, n):
        return [[title], ["Age", 2021, 2020], [65, 110 * n, 100 * n], [66, 130 * n, 120 * n]]

    book = file({"1": table("Infant deaths", 2), "2": table("Male deaths", 1), "3": table("-", 50)})
    text = file(hmd("Exposure to risk", 5000))
    assert sb.read_data(book, text, "male", sheet="2").deaths.loc[65, 2021] == 110
    for paths in ([book], [book, book]):
        assert sb.read_data(*paths, sheet=("2", "3")).rates.loc[65, 2021] == 0.02


def test_stacked_headings_name_the_series(file):
    path = file(",Select,,Aggregate,\n,qx(2001),,qx(2001),\nAlter,Männer,Frauen,Männer,Frauen\n"
                "65,0.010,0.005,0.012,0.006\n66,0.011,0.006,0.013,0.007")
    with pytest.raises(sb.DataError, match="'Select Männer', 'Aggregate Männer'; pass series="):
        sb.read_life_table(path, "male")
    for series in ("Aggregate Männer", "male aggregate", "Aggregate qx(2001) Männer", "column 4"):
        assert sb.read_life_table(path, series).q[65] == 0.012


@pytest.mark.parametrize("text, options, q", [
    ("Age,qx(2010),qy(2010),G2x,G2y\n65,0.011,0.008,0.015,0.013", {"series": "male"}, 0.011),
    ("Age,qx(2010),qy(2010),G2x,G2y\n65,0.011,0.008,0.015,0.013", {"series": "female"}, 0.008),
    ("Age,Male qx,Female qx,,Age,Child qx\n65,0.011,0.008,,0,0.006\n,,,,1,0.0004",
     {"series": "female"}, 0.008),
    ("Smokers\nage,qx\n65,0.02\nNon-smokers\nage,qx\n65,0.01", {"series": "smokers"}, 0.02),
    ("age,T2007M,T2007F,T2000M,T2000F\n65,80000,88,78,86\n66,78400,87,76,85",
     {"columns": {"T2007M": "lx"}}, 0.02),
    ("Deaths per 1,000\nage,qx,mx,own\n65,x,0.5,35\n66,0.9,#REF!,36",
     {"columns": {"own": "rate"}, "kind": "q", "per": 100}, 0.35),
    ("Central death rates\nage,value\n65,0.9\n66,0.9", {"kind": "q", "per": 1}, 0.9),
])
def test_no_other_column_or_title_gets_in_the_way(file, text, options, q):
    assert sb.read_life_table(file(text), **options).q[65] == pytest.approx(q, rel=1e-14)


@pytest.mark.parametrize("text", [
    "Stand;31.12.2020\nunter 1 Jahr;7\n1-Jährige;8\nAlter unbekannt;-\n2 Jahre und mehr;9",
    "연령별,2020\n0세,7\n1세,8\n2세이상,9",
    "GRUPO ETÁRIO,2020\nTotal,24\n0,7\n1,8\n2+,9",
    ",,,,2020\n-0,0 years,1,men,7\n,,2,women,1\n1,1 year,1,men,8\n,,2,women,1\n"
    "2+,2+ years,1,men,9\n,,2,women,1",
    "YEAR,AGE,TOT_POP,TOT_MALE\n2020,0,70,7\n2020,1,80,8\n2020,2,90,9",
    "Index,Place,Year,0,1,2+\n1,Utopia,2020,7,8,9\n2,Utopia,2021,7,8,9",
    "Population\nAge,2020,,2021,\n0,7,p,1,e\n1,8,,1,e\n2,9,,1,e",
    "sex,age,TIME_PERIOD,OBS_VALUE\nM:Males,Y_LT1:Less than 1 year,2020,7\n"
    "M:Males,Y1:1 year,2020,8\nM:Males,Y2:2 years,2020,9",
])
def test_populations_as_offices_label_them(file, text):
    assert sb.read_population(file(text), "male")[2020].to_dict() == {0: 7, 1: 8, 2: 9}


@pytest.mark.parametrize("text", [
    "x,qx,,x,qx\n64,0.01,,65,0.02",
    "Age,lx,qx\n,no.,rate\n64,1000,0.01\n65,990,0.02\n66,970,0.03",
    "indic,age\\time\t2020\nqx,Y64\t0.01 \nqx,Y65\t0.02 p\nqx,Y66\t: \nqx,Y_GE66\t1 ",
])
def test_life_tables_as_offices_lay_them_out(file, text):
    assert sb.read_life_table(file(text)).q.loc[:65].tolist() == [0.01, 0.02]


def test_a_generations_survivors_start_where_it_stood(file):
    with pytest.warns(sb.DataWarning, match="no figures at ages 63"):
        table = sb.read_life_table(file("age,lx\n63,0\n64,1000\n65,990\n66,0"))
    assert table.q.to_dict() == {64: 0.01, 65: 1}


def test_strict_open_xml(file):
    usual, strict = "http://schemas.openxmlformats.org/", "http://purl.oclc.org/ooxml/"
    path = rewritten(
        file({"a": [["age", "qx"], [65, 0.012], [66, 0.013]]}),
        (usual + "spreadsheetml/2006/", strict + "spreadsheetml/"),
        (usual + "officeDocument/2006/relationships", strict + "officeDocument/relationships"),
    )
    assert sb.read_life_table(path).q[65] == 0.012


@pytest.mark.parametrize("row", [2, 3, 4])
@pytest.mark.parametrize("stored", ["", "0"])
def test_a_formula_with_no_stored_value_is_refused_by_its_place(file, row, stored):
    rows = [["age", "qx"], [65, 0.012], [66, 0.013], [67, 0.014]]
    rows[row - 1][1] = "=13/1000"
    path = rewritten(file({"a": rows}), ("<v></v>|<v ?/>", f"<v>{stored}</v>"))
    with pytest.raises(sb.DataError, match=f"row {row}, .*formula with no stored value"):
        sb.read_life_table(path)
    assert sb.read_life_table(rewritten(path, ("<v>0?</v>", "<v>0.013</v>"))).q[63 + row] == 0.013


def test_reading_a_workbook_never_touches_the_warning_filters(file):
    path = rewritten(file({"a": [["age", "qx"], [65, 0.012]]}), ("<cellStyles.*</cellStyles>", ""))
    seen = set()

    def watched():
        sys.setprofile(lambda *_: seen.add(id(warnings.filters)))
        seen.add(int(sb.read_life_table(path).ages[0]))

    sb.read_life_table(path)  # Importing a library may set filters of its own.
    thread = threading.Thread(target=watched)
    thread.start()
    thread.join()
    assert seen == {id(warnings.filters), 65}


def test_an_open_age_group_takes_its_central_rate(file):
    """Its q of 1 says nothing of how long those in it live."""
    rows = "2020-22,108,0.4,0.33\n2020-22,109,0.45,0.36\n2020-22,110+,0.5,1\n"
    table = sb.read_life_table(file(f"Year,Age,mx,qx\n{rows}"))
    assert (table.q[110], table.m[110]) == (1, 0.5)


def test_a_column_of_trends_is_exponential_only_if_said_to_be(file):
    path = file("x,F(x)\n60,0.02\n61,0.03\n")
    with pytest.warns(sb.DataWarning, match="exponential=True"):
        assert sb.read_improvement_scale(path).rates.tolist() == [0.02, 0.03]
    scale = sb.read_improvement_scale(path, exponential=True)
    np.testing.assert_allclose(1 - scale.rates, np.exp([-0.02, -0.03]), rtol=1e-15)
