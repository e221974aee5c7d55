"""Projections that leave the trend of their data or rest on an outlying year, and what prints."""

import re
import warnings

import numpy as np
import pytest
from fittools import hmd, small_fit, with_cell

import stmomo_bridge as sb

BRITISH = {"ages": range(55, 90), "years": range(1980, 2020), "clip": 3, "engine": "native"}
PANDEMIC = {**BRITISH, "years": range(1980, 2023)}


def warned(call, words):
    """The result, and its one warning with these words, which it must also keep and print."""
    with pytest.warns(sb.FitWarning, match=words) as caught:
        result = call()
    (message,) = [str(each.message) for each in caught]
    assert message in result.warnings and message in " ".join(repr(result).split())
    return result, message


def named_model(message):
    return eval(re.search(r"fit (sb\.\w+\(.*?\))", message)[1])


def annuity(fit, **options):
    return sb.calculate_annuity(fit.forecast(60, **options), T=10, x=65, r=0.03).mean()


@pytest.fixture(scope="module")
def women(data_dir):
    return hmd(data_dir, "GBR_NP", "female")


def test_the_ridge_of_renshaw_haberman_is_named_and_its_remedy_works(data_dir):
    data = hmd(data_dir, "BEL", "total").select(range(45, 81), range(1992, 2015))
    fit = sb.fit(sb.rh(), data, clip=3, engine="native")
    forecast, message = warned(lambda: fit.forecast(60), r"RH leaves.*sb.rh\(approx_const=True\)")
    value = sb.calculate_annuity(forecast, T=10, x=65, r=0.03)
    assert value.mean() < 9 and message in value.warnings
    remedied = sb.fit(named_model(message), data, clip=3, engine="native")
    assert annuity(remedied) == pytest.approx(15.604, rel=0.03)  # StMoMo's, at its own maximum.


def test_mortality_that_doubles_is_named_with_its_size_and_a_remedy_that_works(women, engine):
    fit = sb.fit(sb.m6(), women, **{**BRITISH, "engine": engine})
    forecast, message = warned(lambda: fit.forecast(60), "M6 leaves the trend")
    factor, year = re.search(r"ages 82-89 are (\S+) times as high in (\d+)", message).groups()
    ratios = np.log1p(-forecast.rates[int(year)]) / np.log1p(-forecast.rates[2020])
    assert ratios.loc[82:].min() < float(factor) < ratios.loc[82:].max() and float(factor) > 1.5
    plain = annuity(sb.fit(sb.lc(), women, **BRITISH))
    assert annuity(sb.fit(named_model(message), women, **BRITISH)) == pytest.approx(plain, rel=0.05)


def test_every_kind_of_projection_is_checked_once(women, data_dir):
    fit = sb.fit(sb.m6(), women, **BRITISH)
    sexes = {"men": hmd(data_dir, "GBR_NP", "male"), "women": women}
    models = {"men": sb.lc(), "women": sb.m6()}
    group = sb.fit_populations(sexes, models, kind="independent", **BRITISH)
    _, message = warned(lambda: fit.forecast(40), "leaves the trend")
    for options in ({}, {"rng": "counter", "drift_uncertainty": True}, {"oxt": -0.5}):
        assert warned(lambda: fit.simulate(1, 40, 7, **options), "leaves")[1] == message
    warned(lambda: sb.bootstrap(fit, 8, seed=1).simulate(2, 40, 1), "M6 leaves the trend")
    for call in (group.forecast, group.simulate, lambda: group.simulate(correlated=True)):
        members, _ = warned(call, "women: the projection of M6 leaves")
        assert members["women"].warnings and not members["men"].warnings


@pytest.mark.r
def test_stmomos_own_loop_is_checked(women):
    fit = sb.fit(sb.m6(), women, **BRITISH)
    warned(lambda: fit.simulate(1, 40, 1, loop="stmomo"), "M6 leaves the trend")


def test_an_ensemble_is_judged_as_a_blend(women):
    models = {"LC": sb.lc(), "CBD": sb.cbd(), "M6": sb.m6(), "log M6": sb.m6("log")}
    sound = sb.fit_ensemble(women, [sb.lc(), sb.cbd()], method="smape", h=3, **BRITISH)
    mixed = sb.fit_ensemble(women, models, method="smape", h=3, **BRITISH)
    assert not sound.forecast(50).warnings and not sound.simulate(2, 50, 1).warnings
    for call in (mixed.forecast, mixed.simulate):
        warned(call, "ensemble's projection leaves.*with only LC, CBD,")


def steady(yearly, noise=0.01):
    """Data whose log rates change by ``yearly`` in each of 30 years."""
    level = np.cumsum(yearly + noise * np.random.default_rng(3).standard_normal(30))
    exposures = np.full((30, 30), 1e6)
    deaths = exposures * np.exp(np.linspace(-5, -2, 30)[:, None] + level)
    return sb.MortalityData(deaths, exposures, ages=range(60, 90), years=range(1990, 2020))


def test_a_population_that_parts_from_the_common_factor_is_named():
    both = {"gaining": steady(-0.04), "losing": steady(0.01)}
    group = sb.fit_populations(both, kind="cf", total=both["gaining"], engine="native")
    warned(group.forecast, r"losing: .* common factor.*kind='independent', fit sb.lc\(\)")
    assert not sb.fit_populations(both, kind="independent", engine="native").forecast().warnings


def test_a_classical_fit_is_checked_and_an_option_that_works_is_named():
    fit = sb.fit_classical(sb.lc(), steady(-0.03))
    stationary = {"kt_method": "iarima", "kt_order": (1, 0, 0)}
    _, message = warned(lambda: fit.forecast(**stationary), "LC leaves the trend")
    options = eval(f"dict({re.search(r'project with (.*), which', message)[1]})")
    assert fit.forecast(**options).rates.loc[65, 2069] < 0.3 * fit.fitted().loc[65, 2019]


def test_what_the_data_show_or_the_user_asks_for_is_no_alarm():
    assert not sb.fit(sb.lc(), steady(0.02), engine="native").forecast().warnings
    fit = sb.fit(sb.lc(), steady(-0.03), engine="native")
    no_drift = {"kt_method": "iarima", "kt_order": (0, 1, 0), "kt_include_constant": False}
    for options in (no_drift, {"oxt": np.tile(0.05 * np.arange(50), (30, 1))}):
        assert not fit.forecast(**options).warnings
    turned = sb.fit(sb.lc(), steady(np.repeat([-0.03, 0.0], [24, 6]), 0.02), engine="native")
    assert not turned.forecast(kt_lookback=6).warnings


def test_back_tests_do_not_warn_for_each_origin(women):
    window = {name: BRITISH[name] for name in ("ages", "years", "clip")}
    assert not sb.compare([sb.m6(), sb.cbd()], women, h=20, origins=1999, **window).warnings


def test_the_pandemic_is_named_with_its_size_and_the_years_to_exclude(data_dir, engine):
    men, window = hmd(data_dir, "GBR_NP", "male"), {**PANDEMIC, "engine": engine}
    fit = sb.fit(sb.lc(), men, **window)
    words = r"mortality in 2020 is 1\d% above.*exclude_years=\[2020, 2021\]"
    kept, message = warned(lambda: fit.simulate(10_000, 40, 1), words)
    left_out = sb.fit(sb.lc(), men, exclude_years=[2020, 2021], **window).simulate(10_000, 40, 1)
    high, low = (sb.longevity_capital(each, x=65, r=0.04) for each in (kept, left_out))
    narrow, wide = map(float, re.search(r"from (\S+)% to (\S+)%", message).groups())
    assert high.capital / low.capital == pytest.approx(wide / narrow, rel=0.1)
    assert message in high.warnings and message not in low.warnings


@pytest.mark.parametrize("lookback", [None, 10])
def test_a_second_bad_year_is_named_with_the_first_under_a_short_lookback_too(lookback):
    data = steady(-0.02)
    for year, factor in (2018, 1.25), (2019, 1.22):
        data = with_cell(data, slice(None), year, deaths=data.deaths[year] * factor)
    fit = sb.fit(sb.cbd(), data, engine="native")
    warned(lambda: fit.forecast(5, kt_lookback=lookback), r"exclude_years=\[2018, 2019\]")


@pytest.mark.parametrize(("year", "factor"), [(1990, 1.3), (2005, 1.3), (2019, 1.3), (2019, 0.7)])
def test_an_outlying_year_is_found_wherever_it_lies(year, factor):
    data = steady(-0.02)
    data = with_cell(data, slice(None), year, deaths=data.deaths[year] * factor)
    side = "above" if factor > 1 else "below"
    fit = sb.fit(sb.cbd(), data, exclude_years=1997, engine="native")
    _, message = warned(lambda: fit.forecast(5), rf"in {year} is (2[7-9]|3[0-3])% {side}")
    assert str(sorted([1997, year])) in message and ("starts from it" in message) == (year == 2019)
    assert not sb.fit(sb.cbd(), data, exclude_years=year, engine="native").forecast(5).warnings
    if year < 2019:
        assert not fit.forecast(5, kt_lookback=14).warnings


def test_warnings_of_fits_and_projections_stay_with_their_results(ew):
    holed = with_cell(ew, 70, 2000, exposures=0.0, deaths=0.0)
    window = {"ages": range(65, 79), "years": range(1994, 2012), "engine": "native"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "1 cell|the fit has an offset")
        group = sb.fit_populations({"a": holed, "b": ew}, kind="independent", **window)
        ensemble = sb.fit_ensemble(holed, [sb.lc(), sb.cbd()], h=1, **window)
        fit = small_fit(sb.lc(), holed, offset=0.1)
        projections = fit.forecast(3), sb.bootstrap(fit, 2, seed=1).simulate(1, 3, 1)
    for result in (fit, group, group.forecast(3)["a"], ensemble.simulate(2, 3, 1), *projections):
        assert result.warnings[0].startswith("1 cell(s) with zero")
    assert not group.forecast(3)["b"].warnings
    assert all(len(each.warnings) == 2 and "offset" in each.warnings[1] for each in projections)


@pytest.mark.parametrize("options", [{}, {"jumpchoice": "actual", "oxt": 0.1}])
def test_projections_print_life_expectancy_and_improvements(ew, options):
    window = {"ages": range(60, 90), "years": range(1980, 2012), "clip": 3}
    fit = sb.fit(sb.m7(), ew, engine="native", **window)
    ensemble = sb.fit_ensemble(ew, [sb.lc(), sb.cbd()], method="smape", h=3, **window)
    for source in (fit, ensemble):
        forecast = source.forecast(21, **options)
        years = (2012, 2022, 2032)
        lives = [sb.life_expectancy(forecast, year=y, x=65, kind="period").mean() for y in years]
        m = forecast.rates if forecast.kind == "m" else -np.log1p(-forecast.rates)
        gain = 1 - np.exp(np.log(m[2032] / m[2012]).loc[70:79].mean() / 20)
        for result in (forecast, source.simulate(3, 21, 1, **options)):
            assert ", ".join(f"{e:.1f} in {y}" for e, y in zip(lives, years)) in repr(result)
            assert f"{gain:.1%} at 70-79" in repr(result)


@pytest.mark.parametrize(("ages", "shown"), [(range(70, 90), ["70"]), (range(20, 50), [])])
def test_other_ages_and_one_year_print_what_they_can(ew, ages, shown):
    text = repr(sb.fit(sb.lc(), ew, ages=ages, engine="native").simulate(2, 1, 1))
    assert re.findall(r"life expectancy at (\d+)", text) == shown and "improvement" not in text


def test_a_cohort_model_that_runs_away_is_named_and_so_is_a_remedy(ew):
    """The youngest cohorts' rates climb, which the cohort index carries to every later age."""
    data = ew.select(range(55, 90), range(1980, 2012))
    climb = np.exp(0.04 * np.maximum(data.years - data.ages[:, None] - 1942, 0))
    data = sb.MortalityData(data.deaths * climb, data.exposures)
    fit = sb.fit(sb.m6(), data, clip=3, engine="native")
    _, message = warned(lambda: fit.forecast(60), "M6 leaves the trend")
    assert not sb.fit(named_model(message), data, clip=3, engine="native").forecast(60).warnings
