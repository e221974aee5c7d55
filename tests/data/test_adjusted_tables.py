"""Scaled, shifted, joined and blended tables; exponential trends; convergence of a scale."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb

A = sb.LifeTable([0.1, 0.2, 0.5, 1.0], ages=range(60, 64), label="A")
B = sb.LifeTable([0.2, 0.4, 0.6, 1.0], ages=range(60, 64), label="B")
MP_LONG_TERM = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0}


def by_year(table, kind="q"):
    rates = np.outer(getattr(table, kind)[:3], [1.0, 0.5])
    return sb.RateTable(rates, kind=kind, ages=range(60, 63), years=[2020, 2021], label=table.label)


@pytest.mark.parametrize(
    "made, first, q, label",
    [
        (A.scale(0.95), 60, [0.095, 0.19, 0.475, 1], "95% of A"),
        (A.scale(2, of="m"), 60, [0.19, 0.36, 0.75, 1], "200% of the force of A"),
        (A.scale({60: 0.5, 62: 1}), 60, [0.05, 0.15, 0.5, 1], "(50% at age 60, 100% at 62) of A"),
        (A.shift(-2), 62, [0.1, 0.2, 0.5, 1], "A, rated 2 years younger"),
        (A.shift(61), 0, [0.2, 0.5, 1], "A, rated 61 years older"),
        (A.join(B, at=62), 60, [0.1, 0.2, 0.6, 1], "A to age 61, then B"),
        (A.blend(B, 0.2), 60, [0.12, 0.24, 0.52, 1], "80% of A, plus 20% of B"),
        (A.join(B, at=61).scale(0.5), 60, [0.05, 0.2, 0.3, 1], "50% of (A to age 60, then B)"),
    ],
)
def test_each_adjustment_gives_its_rates_and_says_how(made, first, q, label):
    assert (made.ages[0], made.label) == (first, label)
    assert_allclose(made.q, q, rtol=1e-14)
    assert label in repr(made)


def test_rate_tables_are_adjusted_in_every_year_and_keep_their_kind():
    a, b = by_year(A), by_year(B)
    assert_allclose(a.blend(b, 0.2).shift(1).q.loc[59], [0.12, 0.06])
    assert_allclose(a.join(b, at=61).scale(0.5).q[2021], [0.025, 0.1, 0.15])
    forces = by_year(A, "m").scale(pd.Series([1.0, 2.0, 3.0], range(60, 63)), of="m")
    assert forces.kind == "m"
    assert_allclose(forces.m[2020], -np.log([0.9, 0.8**2, 0.5**3]))


def test_an_open_group_stays_one_and_its_rate_is_adjusted():
    table = sb.LifeTable.from_m([0.1, 0.25], ages=[84, "85+"])
    assert_allclose(table.scale(2, of="m").e[85], 2.0)
    assert_allclose(table.shift(1).blend(table.shift(1), 0.3).e[84], 4.0)
    with pytest.raises(sb.InputError, match="open group in only one"):
        table.blend(sb.LifeTable([0.1, 0.2], ages=[84, 85]), 0.5)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: A.scale(2.5), "lifts q above 1.*1.25 at age 62"),
        (lambda: A.scale(0), "factor must be above 0"),
        (lambda: A.scale([1, 1, 1, 1]), "carries no ages"),
        (lambda: A.scale(pd.Series({60: 0.9, 61: 0.9})), "has no ages 62-63"),
        (lambda: A.shift(0.5), "whole number"),
        (lambda: A.join(B, at=60), "at must be an age of the other"),
        (lambda: A.join(B.shift(-3), at=64), "before its last"),
        (lambda: A.join(by_year(B), at=61), "must be a LifeTable"),
        (lambda: A.blend(B, 20), "weight must be at most 1"),
        (lambda: A.blend(B.shift(1), 0.5), "ages 63 are in this table"),
        (lambda: by_year(A).blend(by_year(B).select(years=2020), 0.5), "years 2021 are in"),
        (lambda: sb.ImprovementScale([0.01], ages=[60]).converge(0.01), "year is needed"),
        (lambda: sb.ImprovementScale([0.01], ages=[60]).converge(1.5, year=2020), "is 0.015"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, words):
    with pytest.raises(sb.Error, match=words):
        call()


def due(rates, x, year, rate, **terms):
    terms |= {"timing": "advance", "omega": rates.ages[-1] + 1}
    T, r = year - rates.years[0], np.log1p(rate)
    return sb.calculate_annuity(rates, T=T, x=x, r=r, **terms).mean()


@pytest.mark.parametrize("sex, value", [("Männer", 18.572508), ("Frauen", 20.183211)])
def test_dav_2004r_gives_the_annuities_of_mortalitytables(data_dir, sex, value):
    stem = f"{data_dir}/tables/Germany_Annuities_DAV2004R"
    table = sb.read_life_table(f"{stem}.csv", f"Aggregattafel 1. Ordnung {sex}")
    trend = f"{stem}_Trends.csv", f"Trend 1. {sex}"
    scale = sb.read_improvement_scale(*trend, exponential=True)
    assert "exponential" in repr(rates := table.project(scale, base_year=1999))
    assert due(rates, 65, 2025, 0.03) == pytest.approx(value, abs=5e-7)
    with pytest.warns(sb.DataWarning, match="exponential=True"):
        wrong = table.project(sb.read_improvement_scale(*trend), base_year=1999)
    assert sex == "Frauen" or due(wrong, 65, 2025, 0.03) == pytest.approx(18.60811, abs=5e-6)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_convergence_gives_the_published_mp_2021(data_dir, sex):
    published = sb.read_improvement_scale(data_dir / "tables/MP2021_long.csv", sex)
    ours = published.converge(MP_LONG_TERM, year=2017)
    assert ours.years[-1] == 2037 and ours.rates.loc[:, :2017].equals(published.rates.loc[:, :2017])
    window = np.s_[40:95, 2018:2037]
    assert_allclose(ours.rates.loc[window], published.rates.loc[window], rtol=0, atol=1e-4)


def test_convergence_at_each_age_alone_is_half_way_at_half_time():
    scale = sb.ImprovementScale([0.03, 0.02], ages=[60, 61])
    rates = scale.converge(0.01, year=2020, period=4, cohort=None).rates
    assert_allclose(rates[[2020, 2022, 2024]], [[0.03, 0.02, 0.01], [0.02, 0.015, 0.01]])
    late = scale.converge({60: 0.01, 61: 0.0}, year=2020, period=6, cohort=2)
    assert_allclose(late.rates[2026], [0.01, 0.0])


@pytest.mark.filterwarnings("ignore:the scale has no ages 18-19")
def test_pri_2012_with_mp_2021_gives_the_soas_factors(data_dir):
    working, retired = (sb.read_life_table(data_dir / f"tables/t{n}.xml") for n in (3532, 3534))
    scale = sb.read_improvement_scale(data_dir / "tables/MP2021_long.csv", "male")
    rates = working.join(retired, at=62).project(scale, base_year=2012)
    published = [3.5054, 5.1011, 7.4405, 10.8960, 13.3798, 9.4558, 5.4867, 2.8883]
    for x, factor in zip(range(25, 96, 10), published):
        terms = {"deferred": max(62 - x, 0), "frequency": 12, "within_year": "woolhouse"}
        assert due(rates, x, 2021, 0.04, **terms) == pytest.approx(factor, abs=5e-5)


def test_an_empty_year_of_a_population_is_pointed_out(tmp_path):
    (path := tmp_path / "population.csv").write_text("age,2019,2020,2021\n60,90,,92\n61,80,,82\n")
    with pytest.warns(sb.DataWarning, match="no figures for 2020"):
        assert sb.read_population(path)[2020].isna().all()


def test_a_band_of_ages_has_one_factor_throughout():
    banded = pd.Series([0.5, 1.5], pd.CategoricalIndex(["60-61", "62-63"]))
    for factor in (banded, banded.to_dict(), {"60-61": 0.5, 62: 1.5}):
        assert_allclose(A.scale(factor).q, [0.05, 0.1, 0.75, 1])
    assert_allclose(A.blend(B, {"60-61": 0, "62+": 1}).q, [0.1, 0.2, 0.6, 1])
    with pytest.raises(sb.DataError, match="age 61 more than once"):
        A.scale({"60-61": 0.5, "61-63": 1})


@pytest.mark.parametrize("of", ["q", "m"])
def test_a_percentage_is_no_factor(of):
    with pytest.raises(sb.InputError, match="95% is 0.95"):
        sb.LifeTable([0.001, 0.002], ages=[40, 41]).scale(95, of=of)


def test_convergence_along_a_cohort_starts_from_that_cohorts_last_rate():
    """Two years on, both cubics are half way from 2020's rates at ages 62 and 60 to 1%."""
    rates = [[0.0, 0.04], [0.0, 0.03], [0.0, 0.02]]
    scale = sb.ImprovementScale(rates, ages=[60, 61, 62], years=[2019, 2020])
    later = scale.converge(0.01, period=4, cohort=4).rates
    assert later.loc[62, 2022] == pytest.approx((0.015 + 0.025) / 2)
    assert later.loc[:, :2020].equals(scale.rates)
