"""The table of annuity values, against the valuation of each cell on its own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import stmomo_bridge as sb
from stmomo_bridge.contracts import _annuity_table

pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.ClosureWarning")

PATHS, H = 24, 45
VASICEK = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.01, r0=0.03)
INTEREST = {
    "number": {"r": 0.03},
    "none": {},
    "curve": {"r": sb.YieldCurve([0.5, 2, 10, 30], [0.01, 0.02, 0.035, 0.03])},
    "vector": {"r": np.linspace(0.01, 0.05, 80), "r0": 0.0},
    "matrix": {"r": np.random.default_rng(1).uniform(0, 0.05, (80, PATHS)), "r0": 0.02},
    "paths": {"r": VASICEK.simulate(PATHS, 80, seed=2)},
    "model": {"r": VASICEK, "seed": 3, "nsim": PATHS},
}


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(60, 91), years=range(1980, 2012), engine="native", seed=1)


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(PATHS, H, seed=1)


def assert_as_each_cell(source, x, T, gap=None, **options):
    table = sb.annuity_table(source, x=x, T=T, same_age_gap=gap is not None, **options)
    for age in x:
        if gap is not None:
            options["second_life"] = sb.SecondLife(age + gap, reversion=0.6)
        for time in T:
            cell = sb.calculate_annuity(source, time, age, **options)
            assert table.to_frame().loc[age, time] == pytest.approx(cell.mean(), rel=1e-12)
            error = pytest.approx(cell.standard_error(), rel=1e-7, abs=1e-12)
            assert table.standard_error().loc[age, time] == error


@pytest.mark.filterwarnings("ignore:the curve ends at")
@settings(max_examples=40)
@given(
    part=st.sampled_from([0, 0, 0.3]),
    date=st.sampled_from([None, None, "2013-12-31", "2013-05-17"]),
    interest=st.sampled_from(list(INTEREST)),
    gap=st.sampled_from([None, None, -3, 1.5]),
    within_year=st.sampled_from(["constant-force", "uniform", "woolhouse"]),
    timing=st.sampled_from(["arrears", "advance"]),
    frequency=st.sampled_from([1, 12]),
    deferred=st.sampled_from([0, 0, 0, 2, 2, 0.5]),
    term=st.sampled_from([None, None, 6, 40]),
    guaranteed=st.sampled_from([0, 5, 35]),
    escalation=st.sampled_from([0, 0.03]),
    wang=st.sampled_from([0, 0, 0, 0, 0, 0.2]),
    closure=st.sampled_from(["log-linear", "kannisto"]),
)
def test_every_combination_of_terms(sim, part, interest, gap, **terms):
    terms["guaranteed"] = min(terms["guaranteed"], terms["term"] or 99)
    if gap is not None:
        terms["second_life"] = sb.SecondLife(88 + part + gap, reversion=0.6)
    assert_as_each_cell(sim, [88 + part, 92 + part], [1, 5], gap, **terms, **INTEREST[interest])


def test_every_source(fit, sim, ew):
    ages = np.arange(60, 120)
    mu0 = np.exp(-11.4 + 0.107 * ages)
    affine = sb.AffineMortality(ages=ages, mu0=mu0, a=1e-5, b=0.1, sigma=0.003)
    labels = {"ages": sim.ages}
    for source, options in [
        (fit.forecast(H), {"close_table": False, "timing": "advance"}),
        (ew.life_table(year=2011, ages=sim.ages), {"second_life": sb.SecondLife(62, sim)}),
        (sim.rates, labels),
        (sim.rates[:, 0], labels),
        (sb.with_observed(sim, ew), {"closure": "coale-kisker"}),
        (affine, {"nsim": PATHS, "seed": 1}),
    ]:
        assert_as_each_cell(source, [70, 71, 74], [1, 2, 5], r=0.03, frequency=4, **options)


@pytest.mark.parametrize("closure", ["log-linear", "kannisto"])
def test_lives_above_a_table_that_does_not_reach_back(fit, closure):
    rates = sb.RateTable(fit.forecast(H).rates, kind="m")
    assert_as_each_cell(rates, [88.5, 90, 91.5, 93, 96], [0, 3, 6], r=0.03, closure=closure)


@pytest.mark.parametrize("at_once", [3, 12, 1000])
def test_errors_over_blocks_of_paths_and_parameter_draws(fit, sim, at_once, monkeypatch):
    monkeypatch.setattr(_annuity_table, "_PATHS_AT_ONCE", at_once)
    drawn = sb.bootstrap(fit, 5, seed=1).simulate(5, H, seed=1)
    for source in sim, drawn, drawn.take(slice(0, 23)):
        assert_as_each_cell(source, [70, 72], [0, 2], r=0.03)
    tables = (sb.annuity_table(drawn, x=70, T=[0, 2], workers=n).to_frame() for n in (1, 2))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_certain_death_spares_older_lives():
    table = sb.LifeTable([0.0, 0.5, 1.0, 0.2, 0.5], ages=range(60, 65))
    found = sb.annuity_table(table, x=range(60, 65), T=range(5), close_table=False).to_frame()
    np.testing.assert_allclose(found.T, [[1.5, 0.5, 0, 1.2, 0.5]] * 5, rtol=1e-14)


def test_it_reads_no_more_years_than_its_cells(fit):
    short, rates = fit.simulate(PATHS, 9, seed=1), np.full(9, 0.03)
    assert_as_each_cell(short, [65, 66, 70], [1, 2, 5], r=rates, term=5, frequency=12)
    with pytest.raises(sb.InputError, match="h=35 or more"):
        sb.annuity_table(short, x=range(65, 80), T=range(11))


def test_the_result(sim, tmp_path):
    table = sb.annuity_table(sim, x=[70, 65, 65], T=range(8), r=0.03, within_year="woolhouse")
    frame, (lower, upper) = table.to_frame(), table.interval(95)
    assert (frame.index.name, frame.index.tolist(), frame.columns.name) == ("x", [65, 70], "T")
    np.testing.assert_allclose(upper - lower, 2 * 1.959964 * table.standard_error(), rtol=1e-6)
    assert "by Woolhouse's formula" in repr(table) and "0-7" in repr(table)
    np.testing.assert_array_equal(table.plot(T=3).lines[0].get_ydata(), frame[3])
    assert len(table.plot().lines) == 5
    assert len(sb.annuity_table(sim, x=65, T=range(8)).plot().lines[0].get_xdata()) == 8
    sb.save(table, tmp_path / "table.smb")
    loaded = sb.load(tmp_path / "table.smb")
    assert repr(loaded) == repr(table) and loaded.standard_error().equals(table.standard_error())


def test_a_doubtful_closure_is_pointed_out(sim):
    with pytest.warns(sb.ClosureWarning, match="annuity at age 90"):
        assert sb.annuity_table(sim, x=[65, 90]).warnings


@pytest.mark.parametrize(
    "asked, message",
    [
        ({"x": []}, "x must be one age"),
        ({"x": [55, 65]}, "age 55 is outside the table"),
        ({"x": [65, 120]}, "omega must be at least 121"),
        ({"T": [-1, 0]}, "T must be at least 0"),
        ({"T": 0.5}, "whole numbers"),
        ({"T": [2020]}, "counts years from 2011"),
        ({"order": 2}, "no regression"),
        ({"same_age_gap": True}, "second_life"),
    ],
)
def test_what_is_refused(sim, asked, message):
    with pytest.raises(sb.InputError, match=message):
        sb.annuity_table(sim, **{"x": 65, **asked})
