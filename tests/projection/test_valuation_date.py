"""Forecasts, simulations and tables at a valuation date, and the valuations on them."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import populations
import pytest

import stmomo_bridge as sb
from stmomo_bridge import extend
from stmomo_bridge._base.dates import calendar_time, valuation_date

DATE, DAY = "2026-12-31", datetime.date(2026, 12, 31)
CURVE = sb.YieldCurve([1, 5, 10, 30], [0.01, 0.02, 0.03, 0.035])


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 96), engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(4000, seed=1, date=DATE)


@pytest.mark.parametrize(
    "spelling",
    ["2026-12-31", "20261231", "31/12/2026", "12/31/2026", "31.12.2026", "31 Dec 2026"]
    + ["December 31st, 2026", "2026/12/31", " 2026-12-31 00:00:00", DAY]
    + [pd.Timestamp("2026-12-31 23:00", tz="US/Eastern"), np.datetime64("2026-12-31T10:00")],
)
def test_spellings_of_one_day(spelling):
    assert type(day := valuation_date(spelling)) is datetime.date and day == DAY


@pytest.mark.parametrize(
    "spelling",
    [2026, 2026.5, "2026", "2026-12", "31/12/26", "2026-02-30", "2026-31-12", "today", "", pd.NaT]
    + [np.datetime64("2026"), np.datetime64("NaT", "D"), "Dec 2026", "1 Ju 2026", "0026-12-31"]
    + [True],
)
def test_what_is_no_day_is_refused(spelling):
    with pytest.raises(sb.InputError, match="date must be a day of the calendar"):
        valuation_date(spelling)


def test_a_day_and_month_that_can_be_swapped_are_asked_about():
    with pytest.raises(sb.InputError, match="may be 4 January 2026 or 1 April 2026; write 2026-"):
        valuation_date("01/04/2026")
    assert valuation_date("04/04/2026") == datetime.date(2026, 4, 4)
    assert calendar_time(DAY) == 2027 and calendar_time(datetime.date(2024, 7, 1)) == 2024.5


def test_one_years_risk_is_one_shock_to_the_index(fit, sim):
    changes = np.diff(fit.kt.to_numpy()[0])
    central = fit.kt.to_numpy()[0, -1] + changes.mean() * np.arange(1, 17)
    np.testing.assert_allclose(sim.kt[0, :15], np.tile(central[:15, None], 4000))
    state = sb.calculate_annuity(sim, 1, 65, 0.03).state["kt"]
    assert state.std() == pytest.approx(changes.std(ddof=1), rel=0.04)
    assert state.mean() == pytest.approx(central[15], abs=4 * state.std() / 4000**0.5)
    assert np.ptp(sb.calculate_annuity(sim, 0, 65, 0.03).values) == 0


def test_the_years_before_the_date_are_simulated_on_request(fit):
    sim = fit.simulate(4000, seed=1, date=DATE, shocks_before_date=True)
    np.testing.assert_array_equal(sim.kt, fit.simulate(4000, sim.years.size, 1).kt)
    today = sb.calculate_annuity(sim, 0, 65, 0.03, date=DATE)
    sigma = np.diff(fit.kt.to_numpy()[0]).std(ddof=1)
    assert today.state["kt"].std() == pytest.approx(sigma * 15**0.5, rel=0.04)
    for result in (sim, today):
        assert "uncertain, as it holds the shocks of 2012-2026" in repr(result)
    capitals = (sb.longevity_capital(s, 70) for s in (sim, fit.simulate(4000, seed=1, date=DATE)))
    assert repr(next(capitals)) == repr(next(capitals))


class Walk(extend.IndexDynamics):
    def estimate(self, history):
        self.last, self.drift = history.values[:, -1], np.diff(history.values).mean()
        return self

    def initial_state(self, normals):
        return self.last

    def step(self, state, normals, ahead):
        return state + self.drift + 0.5 * normals


def _fit(ew, model, **options):
    return sb.fit(model, ew, ages=range(60, 96), engine="native", **options)


PROJECTED = {
    "cohorts": (lambda ew: _fit(ew, sb.apc(), clip=3), {}),
    "jump-off": (lambda ew: _fit(ew, sb.apc(), clip=3), {"jumpchoice": "actual"}),
    "excluded": (lambda ew: _fit(ew, sb.lc(), exclude_years=[2010, 2011]), {}),
    "arima": (lambda ew: _fit(ew, sb.lc()), {"kt_method": "iarima", "kt_order": (1, 1, 1)}),
    "own": (lambda ew: _fit(ew, sb.lc()), {"kt_method": Walk()}),
    "classical": (lambda ew: sb.fit_classical(sb.lc(), ew, ages=range(60, 96)), {}),
    "ensemble": (
        lambda ew: sb.fit_ensemble(
            ew, [sb.lc(), sb.cbd()], ages=range(60, 96), h=2, engine="native"
        ),
        {},
    ),
}


@pytest.mark.parametrize("rng", ["r", "counter"])
@pytest.mark.parametrize("case", PROJECTED)
def test_every_path_is_the_forecast_until_the_date(ew, case, rng):
    make, options = PROJECTED[case]
    fit = make(ew)
    sim, forecast = fit.simulate(20, seed=1, date=DATE, rng=rng, **options), fit.forecast(
        date=DATE, **options
    )
    assert sim.provenance.date == forecast.provenance.date == DAY
    assert sim.years[0] == 2012 and sim.years[-1] == forecast.years[-1] == 2027 + 100
    central = forecast.rates.loc[:, :2026].to_numpy()[..., None] * np.ones(20)
    np.testing.assert_allclose(
        sim.select(years=range(2012, 2027)), central, rtol=1e-3 if case == "own" else 1e-9
    )
    assert (np.ptp(sim.select(years=2027), axis=1) > 0).all()
    assert np.ptp(sb.life_expectancy(sim, x=60.5).values) == 0


def test_jumps_and_bootstraps_hold_no_shocks_before_the_date(fit):
    jumps = fit.simulate(50, seed=1, date=DATE, kt_method="jumps")
    assert np.ptp(jumps.select(70, 2026)) == 0 < np.ptp(jumps.select(70, 2027))
    draws = sb.bootstrap(fit, 3, seed=1).simulate(10, seed=1, date=DATE)
    assert [np.unique(draws.select(70, year)).size for year in (2026, 2027)] == [3, 30]


@pytest.mark.parametrize("kind", ["acf", "independent"])
@pytest.mark.parametrize("correlated", [False, True])
def test_populations_keep_the_ties_of_their_shocks(kind, correlated):
    group = sb.fit_populations(populations.noisy(), kind=kind, engine="native")
    dated = group.simulate(200, seed=1, date=DATE, correlated=correlated)
    plain = group.simulate(200, dated["north"].years.size, 1, correlated=correlated)
    assert "31 December 2026" in repr(dated) and "2026" in repr(group.forecast(date=DATE)["south"])
    for name, sim in dated.items():
        assert np.ptp(sim.select(65, 2026)) == 0
        np.testing.assert_array_equal(sim.rates, sb.as_scenarios(plain[name], date=DATE).rates)


def test_a_forecast_at_a_date_is_the_undated_one_at_the_matching_time(fit):
    plain, dated = fit.forecast(90), fit.forecast(date=DATE)
    table = sb.RateTable(plain.rates, kind="m")
    for T in (0, 3):
        expected = sb.calculate_annuity(plain, 16 + T, 65, 0.03).mean()
        for source, date in ((dated, None), (dated, DAY), (plain, DATE), (table, DATE)):
            assert sb.calculate_annuity(source, T, 65, 0.03, date=date).mean() == expected
        for index in (sb.life_expectancy, sb.lifespan_disparity):
            for kind in ("cohort", "period"):
                assert index(dated, T, kind=kind).mean() == index(plain, 16 + T, kind=kind).mean()
        ndc = [sb.transformation_coefficient(*at, r=0.02) for at in ((dated, T), (plain, 16 + T))]
        assert ndc[0].mean() == ndc[1].mean()


def test_a_curve_starts_at_the_date(fit):
    forecast = fit.forecast(date=DATE)
    alive = np.exp(-np.cumsum([forecast.rates.loc[65 + k, 2027 + k] for k in range(20)]))
    value = sb.calculate_annuity(forecast, 0, 65, CURVE, term=20)
    assert value.mean() == pytest.approx(alive @ CURVE.discount(np.arange(1, 21)))
    rates = pd.Series(0.02, range(2028, 2100))
    sb.calculate_annuity(forecast, 0, 65, rates, r0=0.02)
    with pytest.raises(sb.InputError, match="the year 2028"):
        sb.calculate_annuity(forecast, 0, 65, pd.Series(0.02, range(2012, 2100)), r0=0.02)


def test_each_valuation_is_that_of_a_table_that_starts_after_the_date(fit):
    dated = fit.forecast(date=DATE)
    table = sb.RateTable(dated.rates.loc[:, 2027:], kind="m")
    book = pd.DataFrame(
        {"product": "annuity", "sex": "male", "age": [65, 70], "amount": 1.0, "term": np.nan}
    )
    figures = [
        lambda m: sb.price_gao(m, 55, 10, 0.08, r=0.02).price,
        lambda m: sb.longevity_capital(m, [65.5, 80], r=0.02).standard_formula,
        lambda m: sb.price_buyout(m, 85.5, 0.02, nsim=50, seed=1, sigma=0.1).contributions,
        lambda m: sb.pension_shortfall(m, 85.5, 0.02, nsim=50, seed=1).mean(),
        lambda m: sb.calibrate_wang(m, 65, 17.0, 0.02).value,
        lambda m: sb.value_portfolio(book, m, r=0.02, T=2).mean(),
    ]
    for figure in figures:
        assert figure(dated) == pytest.approx(figure(table), rel=1e-12)


def test_a_year_stays_a_calendar_year(fit):
    plain, dated = fit.forecast(90), fit.forecast(date="2026-06-30")
    for figure in (
        lambda m: sb.life_expectancy(m, year=2030).mean(),
        lambda m: sb.longevity_grid(m, ages=[60, 70], years=[2000, 2020, 2030]).mean(),
        lambda m: sb.life_expectancy_gap(m, x=65, years=[2005, 2030], r=0.02).gap,
        lambda m: sb.life_table(m, cohort=1970).q,
    ):
        np.testing.assert_array_equal(figure(dated), figure(plain))
    assert sb.life_expectancy(dated, year=2030).name.endswith("65 in 2030")
    assert sb.life_expectancy(dated, 4).name.endswith("65 on 30 June 2030")


def test_a_benchmark_need_not_reach_the_date(sim, ew):
    table = sb.compare_projections(sim, ew, x=65, years=[2010], date=DATE)
    assert table["benchmark"].item() == sb.life_expectancy(ew, year=2010, kind="period").mean()


def test_a_calendar_years_index_is_certain_until_the_date(sim):
    for kind in ("cohort", "period"):
        grid = sb.longevity_grid(sim, ages=65, years=[2005, 2020, 2026, 2027], kind=kind)
        assert (np.ptp(grid.values[0], axis=1) > 1e-9).tolist() == [False, False, False, True]


def test_results_print_the_date_that_they_stand_at(sim, tmp_path):
    few = sim.take(slice(0, 300))
    now, later = (sb.calculate_annuity(few, T, 65, 0.03) for T in (0, 5))
    printed = {
        "31 December 2026": [few, now, 2 * now, sb.longevity_capital(few, 70)]
        + [sb.price_gao(few, 55, 10, 0.1, order=1), sb.calibrate_wang(few, 65, 15.0, 0.03)]
        + [sb.price_buyout(few, 90, 0.03), sb.pension_shortfall(few, 90, 0.03)],
        "31 December 2031, which is T=5 from 31 December 2026": [later, 1 / later]
        + [later.validate(5, 100), sb.life_expectancy(few, 5)],
        "31 December 2026 at time 0": [later - now, sb.life_expectancy(few, year=2040)]
        + [sb.life_expectancy_gap(few, x=65, years=2030), sb.life_table(few, year=2030)],
    }
    sb.save(printed, tmp_path / "all.smb")
    for words, results in sb.load(tmp_path / "all.smb").items():
        for result in results:
            lines = [" ".join(line.split()) for line in repr(result).splitlines()]
            assert f"valuation date {words}" in lines and words in result._repr_html_()
    assert later.name == "Annuity at age 65, time 5 (31 December 2031)"


def test_an_undated_input_takes_the_date_of_the_other(fit, sim):
    plain, table = fit.simulate(4000, sim.years.size, 1), sb.RateTable(
        fit.forecast(70).rates, kind="m"
    )

    def joint(first, second):
        return sb.calculate_annuity(first, 1, 65, 0.03, second_life=sb.SecondLife(62, second))

    np.testing.assert_allclose(joint(plain, sim).values, joint(sim, None).values)
    assert joint(sim, table).mean() == joint(sim, fit.forecast(date=DATE)).mean()
    with pytest.raises(sb.InputError, match="one date; got 31 December 2025 and 31 December 2026"):
        joint(sim, fit.forecast(date="2025-12-31"))
    with pytest.warns(sb.BridgeWarning, match="from 31 December 2026 and from the last fitted"):
        mixed = sb.calculate_annuity(sim, 1, 65) - sb.calculate_annuity(plain, 1, 65)
    assert mixed.provenance.date is None


def test_dates_that_cannot_be_met_are_refused(fit, sim):
    table = sb.RateTable(fit.forecast(10).rates, kind="m")
    for call, words in (
        (lambda: fit.forecast(date="2011-12-30"), "end of 2011; .* or fit years up to 2010"),
        (lambda: sb.as_scenarios(fit.simulate(2), date="2005-12-31"), "fit years up to 2005"),
        (lambda: fit.simulate(2, 15, date=DATE), "h counts from .* 2011, .* give 16 or more"),
        (lambda: fit.simulate(2, shocks_before_date=True), "no effect without date="),
        (lambda: sb.calculate_annuity(sim, 0, 65, date="2027-12-31"), "stands at 31 December 2026"),
        (lambda: sb.calculate_annuity(sim, 2030, 65), "so 2030 is T=4"),
        (lambda: sb.as_scenarios(table, date=DATE), "rates of 2027, but they end in 2021"),
        (lambda: sb.as_scenarios(table, date="2011-06-30"), "of 2011, but they start in 2012"),
    ):
        with pytest.raises(sb.InputError, match=words):
            call()


def test_an_array_keeps_its_shocks_and_says_so(fit):
    plain = fit.simulate(2000, 55, 1)
    with pytest.warns(sb.BridgeWarning, match="no central path to follow in 2012-2016"):
        array = sb.as_scenarios(plain.rates, ages=plain.ages, years=plain.years, date="2016-12-31")
    whole = sb.as_scenarios(fit.simulate(2000, 55, 1, date="2016-12-31", shocks_before_date=True))
    ours, theirs = (sb.calculate_annuity(each, 0, 65, 0.03) for each in (array, whole))
    np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-9)
    with pytest.raises(sb.InputError, match="starts from a known time 0"):
        sb.longevity_capital(array, 65)


class Level(extend.StateScenarios):
    def start(self):
        return {"level": 0.0}

    def step(self, state, time, normals):
        return {"level": state["level"] - 0.01 + 0.03 * normals[0]}

    def death_rates(self, state, ages, time):
        return np.exp(0.1 * (ages - 108) + state["level"])


@dataclass(frozen=True, eq=False, repr=False)
class ByYear(extend.Scenarios):
    count: int = 1
    ages, years, stochastic = np.arange(60, 120), np.arange(2021, 2100), False
    nsim = property(lambda self: self.count)

    def take(self, paths):
        return replace(self)

    def force(self, cells):
        return 1.0 / cells.times[:, None] * np.ones(self.count)

    def state(self, T, cells):
        return {}


def test_users_scenarios_take_a_date():
    own = Level(range(60, 110), 4000, 60, 1, origin=2020)
    state = sb.calculate_annuity(own, 1, 70, date=DATE).state["level"]
    assert (state.mean(), state.std()) == pytest.approx((-0.07, 0.03), abs=0.002)
    dated = sb.as_scenarios(ByYear(), date=DATE).take(slice(0, 1))
    assert sb.calculate_annuity(dated, 0, 70, term=1).mean() == pytest.approx(np.exp(-1 / 7))
