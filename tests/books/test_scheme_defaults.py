"""What stands where a scheme's table is silent: arguments, the print and the warnings."""

import io

import numpy as np
import pandas as pd
import pytest
import scheme_twin as twin

import stmomo_bridge as sb

DATE, FORCES = "2026-12-31", {"male": 0.05, "female": 0.03}
TABLES = {
    sex: sb.LifeTable.from_m(np.full(121, force), ages=range(121), label=sex)
    for sex, force in FORCES.items()
}
MAN = {"sex": "male", "birth_date": "1970-04-13", "pension": 1000.0}


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def valued(members, mortality=TABLES, **terms):
    return sb.value_scheme(members, mortality, r=0.0, date=DATE, frequency=1, **terms)


def by_hand(*rows):
    terms = {"date": DATE, "frequency": 1}
    values = [twin.value(row, lambda sex, *_: FORCES[sex], lambda t: 1, **terms) for row in rows]
    return pytest.approx(values, rel=1e-9)


@pytest.mark.parametrize("way", ["frame", "members", "read with others", "saved"])
def test_arguments_stand_where_the_table_is_silent(way, tmp_path):
    terms = {"status": "deferred", "retirement_age": 62, "increase": 0.03, "revaluation": 0.02}
    terms |= {"reversion": 0.5, "married": 0.8, "guarantee_end": "2040-01-01", "count": 2}
    terms |= {"spouse_sex": "male", "spouse_birth_date": "1980-01-01"}
    rows = [MAN, MAN | {"increase": 0.0, "reversion": 0.25, "spouse_birth_date": "1960-02-02"}]
    members = pd.DataFrame(rows)
    if way != "frame":
        others = {"increase": 0.1, "status": "pensioner", "spouse_age_gap": 9}
        members = sb.Members(members, **(others if way == "read with others" else {}))
    if way == "saved":
        sb.save(members, tmp_path / "members.smb")
        members = sb.load(tmp_path / "members.smb")
    scheme = valued(members, **terms)
    assert scheme.by_member()["value"].tolist() == by_hand(*(terms | row for row in rows))
    assert "increase 0.03 (in 1 of 2 rows)" in scheme.basis["defaults"]
    assert "0.1" not in str(scheme.members) and "not given, so" not in scheme.basis


def test_a_default_is_counted_only_where_it_bears_on_the_value():
    rows = "M,1950-04-13,5,retired,,0.5\nM,1970-04-13,5,deferred,60,\nF,1950-04-13,5,widow,,"
    members = frame(f"sex,dob,pension,status,NRA,reversion\n{rows}")
    said = valued(members, retirement_age=65, reversion=0.5, revaluation=0).basis["defaults"]
    assert "retirement_age 65 (unused" in said and "reversion 0.5 (in 1 of 3 rows)" in said


def test_the_plot_has_each_years_payments_and_their_present_values():
    man = pd.DataFrame([MAN])
    ax = sb.value_scheme(man, TABLES, r=0.02, date=DATE, frequency=1).plot()
    years = np.arange(10)
    for line, force in zip(ax.lines, (0.05, 0.07), strict=True):
        assert line.get_xdata()[:10].tolist() == list(range(2027, 2037))
        assert line.get_ydata()[:10] == pytest.approx(1000 * np.exp(-force * years))


def test_a_status_that_cannot_be_applied_after_reading_is_refused():
    with pytest.raises(sb.InputError, match="retirement_age.*pass it to read_members"):
        valued(sb.Members(pd.DataFrame([MAN | {"retirement_age": 60}])), status="deferred")
    with pytest.raises(sb.InputError, match="'deferred' needs retirement_age"):
        valued(sb.Members(pd.DataFrame([MAN])), status="deferred")


def test_a_wife_is_younger_by_the_gap_and_a_husband_older():
    rows = [MAN, MAN | {"sex": "female"}, MAN | {"spouse_sex": "male"}]
    rows.append(MAN | {"spouse_birth_date": "1960-02-02"})
    born = "1973-04-13", "1967-04-13", "1970-04-13", "1960-02-02"
    expected = [row | {"reversion": 0.5, "spouse_birth_date": day} for row, day in zip(rows, born)]
    scheme = valued(pd.DataFrame(rows), reversion=0.5, spouse_age_gap=3)
    assert scheme.by_member()["value"].tolist() == by_hand(*expected)
    with pytest.raises(sb.InputError, match="spouse_age_gap cannot be given with"):
        valued(pd.DataFrame(rows), spouse_age_gap=3, spouse_birth_date="1960-01-01")


def test_the_print_has_the_stand_ins_that_the_value_rests_on_and_no_others():
    terms = {"status": "deferred", "retirement_age": 65, "revaluation": 0, "reversion": 0.5}
    text = " ".join(str(valued(pd.DataFrame([MAN]), **terms)).split())
    for words in ("member's own age (1 row)", "a spouse for certain", "death in deferment"):
        assert words in text
    single = valued(pd.DataFrame([MAN | {"increase": 0, "reversion": 0}]))
    assert "spouse" not in str(single) and "not given" not in str(single)


@pytest.mark.parametrize(
    "columns, first, second, message, cure",
    [
        ("increase", "3%", "", "increase is not given in row 2", {"increase": 0}),
        ("reversion", "50%", "", "reversion is not given in row 2", {"reversion": 0}),
        ("reversion,married", ".5,no", ".5,", "married is not given in row 2", {"married": 1}),
        ("status,NRA", "retired,", "deferred,65", "revaluation is not.* 2", {"revaluation": 0}),
        ("reversion,Spouse DOB", ".5,1973-01-01", ".5,", "empty in row 2", {"spouse_age_gap": 0}),
        ("reversion,Spouse DOB", ".5,1973-01-01", ".5,", "empty in row 2", {"married": 1}),
        ("NRA", "65", "65", "all are taken as pensioners", {"status": "pensioner"}),
        ("Spouse DOB", "1973-01-01", "1973-01-01", "no reversion", {"reversion": 0}),
    ],
)
def test_a_doubtful_default_warns_unless_it_is_asked_for(columns, first, second, message, cure):
    table = frame(f"sex,dob,pension,{columns}\nM,1970-04-13,5,{first}\nM,1970-04-13,5,{second}")
    with pytest.warns(sb.DataWarning, match=message) as heard:
        doubted = valued(sb.Members(table))
    assert doubted.warnings == (str(heard[0].message),)
    for scheme in (valued(sb.Members(table), **cure), valued(sb.Members(table, **cure))):
        assert scheme.mean() == doubted.mean() and not scheme.warnings


def test_empty_cells_that_plainly_mean_none_draw_no_warning():
    head = "sex,dob,pension,reversion,Spouse DOB,guarantee_end\nM,1970-04-13,5,.5,1973-01-01,"
    assert not valued(frame(f"{head}2056-12-31\nM,1970-04-13,5,,,")).warnings


def test_a_guarantee_that_may_stand_for_no_date_warns():
    with pytest.warns(sb.DataWarning, match="over 30 years of payments are guaranteed in row 1"):
        valued(pd.DataFrame([MAN | {"guarantee_end": "31/12/2099"}]))
    assert not valued(pd.DataFrame([MAN]), guarantee_end="2099-12-31").warnings


def test_rates_labelled_with_one_sex_warn_where_they_serve_the_other():
    man, data = pd.DataFrame([MAN | {"birth_date": "1950-04-13"}]), sb.datasets.ew_male()
    forecast = sb.fit(sb.lc(), data, ages=range(70, 101), engine="native").forecast(h=70)
    for men in (TABLES["male"], forecast, sb.rebase(forecast, TABLES["male"], base_year=2011)):
        with pytest.warns(sb.DataWarning, match="labelled male, but is used for female"):
            assert (
                "the same for men and women" in valued(man, men, reversion=0.5).basis["mortality"]
            )
        assert not valued(man, men).warnings
        assert not valued(man, {"male": men, "female": men}, reversion=0.5).warnings
    with pytest.warns(sb.DataWarning, match="swap them"):
        valued(man, {"male": TABLES["female"], "female": TABLES["male"]})
