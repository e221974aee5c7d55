"""Indexes and life tables from data, fits and forecasts, and grids of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import stmomo_bridge as sb

ROUNDING = 1e-11
STEPS = np.arange(25)


@pytest.fixture(scope="module")
def data(ew):
    return ew.select(range(60, 90))


@pytest.fixture(scope="module", params=["log", "logit"])
def fit(data, request):
    return sb.fit(sb.lc(link=request.param), data, engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(nsim=2500, h=40, seed=1)


@pytest.fixture(scope="module")
def grid(sim):
    return sb.longevity_grid(sim, ages=[75, 65], years=[1980, 2000, 2012, 2025], order=2)


def force(fit, rates):
    return rates if fit.model.link == "log" else -np.log1p(-rates)


def unclosed(m):
    return 0.5 + np.exp(-np.cumsum(m, axis=0)).sum(axis=0)


def test_data_and_fits_end_at_time_zero(data, fit):
    for source, m in ((data, data.rates), (fit, force(fit, fit.fitted()))):
        period = sb.life_expectancy(source, T=0, kind="period", close_table=False)
        assert period.mean() == pytest.approx(unclosed(m.loc[65:, 2011].values), rel=ROUNDING)
        cohort = sb.life_expectancy(source, year=1970, close_table=False)
        assert cohort.mean() == pytest.approx(
            unclosed(m.values[5 + STEPS, 9 + STEPS]), rel=ROUNDING
        )


def test_a_forecast_follows_fitted_or_observed_rates_into_the_future(data, fit):
    forecast = fit.forecast(h=20)
    observed = sb.with_observed(forecast, data)
    for source, past in ((forecast, force(fit, fit.fitted())), (observed, data.rates)):
        m = np.hstack([past, force(fit, forecast.rates)])[5 + STEPS, 39 + STEPS]
        found = sb.life_expectancy(source, year=2000, close_table=False)
        assert found.mean() == pytest.approx(unclosed(m), rel=ROUNDING)


def test_observed_rates_go_before_a_simulation(ew, data, fit, sim):
    both = sb.with_observed(sim, ew)
    past = data.rates.values[5 + STEPS[:12], 39 + STEPS[:12]]
    future = force(fit, sim.rates[5 + STEPS[12:], STEPS[:13]])
    m = np.vstack([np.tile(past[:, None], sim.nsim), future])
    found = sb.life_expectancy(both, year=2000, close_table=False)
    assert_allclose(found.pathwise, unclosed(m), rtol=ROUNDING)
    redrawn = sb.life_expectancy(both, year=2000, close_table=False, n_inner=4)
    error = np.hypot(found.standard_error(), redrawn.standard_error())
    assert abs(redrawn.mean() - found.mean()) < 4 * error
    assert_array_equal(sb.life_expectancy(both, T=5).values, sb.life_expectancy(sim, T=5).values)


@pytest.mark.parametrize("blended", [False, True])
def test_a_forecast_has_the_past_of_its_simulation_where_cells_had_no_weight(data, blended):
    window = {"clip": 3, "years": range(1991, 2012), "exclude_years": [2003], "engine": "native"}
    if blended:
        fit = sb.fit_ensemble(data, [sb.apc(), sb.cbd()], method="smape", h=3, **window)
    else:
        fit = sb.fit(sb.apc(), data, **window)
    forecast, sim = fit.forecast(h=30), fit.simulate(nsim=2, h=1, seed=1)
    past = sb.life_table(forecast, year=2003, close_table=False)
    assert_allclose(past.m, sim.select(years=2003)[:, 0], rtol=ROUNDING)
    # The cohort aged 60 in the last year is clipped.
    annuity = sb.calculate_annuity(forecast, T=0, x=60, r=0.0)
    expectancy = sb.life_expectancy(forecast, T=0, x=60)
    assert expectancy.mean() == pytest.approx(0.5 + annuity.mean(), rel=ROUNDING)


def test_observed_rates_of_another_population_are_warned_of(data, fit, sim):
    lighter = sb.MortalityData(0.6 * data.deaths, data.exposures)
    for projection in (fit.forecast(), sim):
        with pytest.warns(sb.DataWarning, match="typically (59|60|61)% of"):
            sb.with_observed(projection, lighter)


def test_observed_rates_do_not_hide_a_shared_seed(data, sim):
    other = sb.fit(sb.lc(), data, years=range(1981, 2012), engine="native")
    spouse = sb.SecondLife(62, other.simulate(nsim=sim.nsim, h=40, seed=1))
    with pytest.warns(UserWarning, match="share random numbers"):
        sb.calculate_annuity(sb.with_observed(sim, data), T=1, x=65, r=0.02, second_life=spouse)


def test_sources_that_cannot_serve_are_refused(ew, data, fit):
    grouped = sb.MortalityData(data.deaths, data.exposures, open_age=True)
    for call, message in (
        (lambda: sb.life_expectancy(grouped, T=0, kind="period"), r"open group 89\+"),
        (lambda: sb.with_observed(fit.forecast(), grouped), r"open group 89\+"),
        (lambda: sb.life_expectancy(fit, T=1), "h=25"),
        (lambda: sb.life_expectancy(fit.forecast(), 2030), "pass year=2030"),
        (lambda: sb.life_expectancy(np.ones((1, 9, 2)), ages=[65], year=2030), "no calendar"),
        (lambda: sb.with_observed(fit, data), "forecast or a simulation"),
        (lambda: sb.with_observed(fit.forecast(), ew.select(None, range(1961, 2000))), "hold 2011"),
        (lambda: sb.with_observed(fit.forecast(), ew.select(range(70, 95))), "no ages 60-69"),
        (lambda: sb.life_table(fit), "either year="),
    ):
        with pytest.raises(sb.InputError, match=message):
            call()


def test_life_tables_hold_the_rates_of_a_year_or_a_cohort(data, fit):
    forecast = fit.forecast(h=30)
    m = force(fit, forecast.rates)
    period = sb.life_table(forecast, year=2030)
    assert_array_equal(period.ages, range(60, 121))
    assert_allclose(period.m.loc[:89], m[2030], rtol=ROUNDING)
    assert_allclose(period.q[[100, 120]], [period.q[89] ** (20 / 31), 1], rtol=ROUNDING)
    cohort = sb.life_table(forecast, cohort=1947, x=65, close_table=False)
    assert_allclose(cohort.m, m.values[5 + STEPS, STEPS], rtol=ROUNDING)
    observed = sb.life_table(data, cohort=1910, close_table=False)
    assert_allclose(observed.to_frame(), data.life_table(cohort=1910).to_frame(), rtol=ROUNDING)


def test_the_table_of_scenarios_has_their_mean_life_expectancy(sim):
    table = sb.life_table(sim, cohort=1955, x=65)
    expected = sb.life_expectancy(sim, year=2020, x=65).mean()
    assert sb.life_expectancy(table, x=65).mean() == pytest.approx(expected, rel=ROUNDING)


def test_a_grid_holds_the_single_results(sim, grid):
    assert grid.values.shape == (2, 4, 2500)
    for row, age in enumerate((65, 75)):
        for column, year in enumerate(grid.years):
            single = sb.life_expectancy(sim, year=year, x=age, order=2)
            assert_array_equal(grid.values[row, column], single.values)
            assert grid.mean().loc[age, year] == single.mean()
            assert grid.quantile(0.9).loc[age, year] == single.quantile(0.9)


def test_a_grid_sums_up_each_distribution(grid):
    frame, values = grid.to_frame(), grid.at(65, 2025).values
    expected = {
        "std": values.std(ddof=1),
        "skewness": stats.skew(values),
        "kurtosis": stats.kurtosis(values, fisher=False),
        "95%": np.quantile(values, 0.95),
    }
    assert_allclose(frame.loc[(65, 2025), list(expected)], list(expected.values()), rtol=1e-9)
    known, under_way = frame.loc[65, 1980], frame.loc[65, 2000]
    assert known["standard_error"] < ROUNDING < under_way["standard_error"]
    assert under_way["std"] == 0 and np.isnan(under_way["skewness"])


def test_grids_combine_path_by_path(sim, grid):
    period = sb.longevity_grid(sim, ages=grid.ages, years=grid.years, kind="period")
    assert_allclose(((grid - period) / period).values, grid.values / period.values - 1, atol=1e-14)
    assert_allclose((65 + 2 * (1 / grid)).values, 65 + 2 / grid.values)
    assert_allclose((1 - grid).values, 1 - grid.values)
    with pytest.raises(sb.InputError, match="same years"):
        grid - sb.longevity_grid(sim, ages=grid.ages, years=2012)


def test_a_grid_does_not_depend_on_the_workers(sim):
    asked = {"ages": 85, "years": range(2012, 2016), "method": "simulated"}
    one, two = (
        sb.longevity_grid(sim, "lifespan_disparity", seed=sb.RandomStream(1), workers=n, **asked)
        for n in (1, 2)
    )
    assert_array_equal(one.values, two.values)


def test_a_grid_names_the_whole_horizon_and_refuses_what_is_too_large(sim):
    with pytest.raises(sb.InputError, match="h=63"):
        sb.longevity_grid(sim, ages=[80, 65], years=range(2012, 2051))
    with pytest.raises(sb.InputError, match="ages times years"):
        sb.longevity_grid(sim, ages=65, years=range(10**6))
    with pytest.raises(sb.InputError, match="pred holds"):
        sb.longevity_grid(sim, ages=65, years=2012, pred=np.arange(2500))


def test_plots_show_the_figures(grid):
    ax = grid.plot(65, levels=[0.9], label="men")
    assert_allclose(ax.lines[0].get_ydata(), grid.mean().loc[65])
    band = ax.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(grid.quantile(0.95).loc[65, 2025])
    grid.plot_trend(75, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["men, age 65", "age 75"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()

    curves = grid.plot_density().lines
    assert [curve.get_label() for curve in curves] == ["2012", "2025"]
    points, heights = curves[1].get_data()
    expected = stats.gaussian_kde(grid.at(65, 2025).values, "silverman")(points)
    assert_allclose(heights, expected, atol=0.01 * expected.max())  # Binning moves each value.
    with pytest.raises(sb.InputError, match="one value in 2000"):
        grid.plot_density(2000)


def test_a_plot_keeps_the_title_of_the_axes_that_it_is_given():
    rates = sb.RateTable(np.full((61, 2), 0.1), ages=range(60, 121), years=[2000, 2001], kind="m")
    grid = sb.longevity_grid(rates, ages=[65], years=[2000, 2001], kind="period")
    ax = grid.plot_trend()
    ax.set_title("Mine")
    assert grid.plot_trend(ax=ax).get_title() == "Mine"


def test_a_life_table_is_closed_without_a_year():
    given = sb.LifeTable.from_m(0.01 * np.exp(0.1 * np.arange(31)), ages=range(60, 91), label="A")
    closed = sb.life_table(given)
    assert closed.label == "A" and closed.ages[-1] == 120
    # The log of q runs straight from age 90 to 0 at 120.
    assert closed.q.loc[100] == pytest.approx((1 - np.exp(-0.01 * np.exp(3))) ** (2 / 3))
