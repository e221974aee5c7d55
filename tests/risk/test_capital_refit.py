"""Capital with refitting: a trial's figures, refits by StMoMo and by the public calls, errors."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from populations import noisy
from rtools import r
from scipy import stats

import stmomo_bridge as sb
from stmomo_bridge.contracts._held import Footing
from stmomo_bridge.risk._news import News, Revaluation
from stmomo_bridge.risk._next_year import drawn_deaths

AGES = range(60, 90)
MEMBERS = pd.DataFrame(
    {
        "sex": ["male", "female", "male"],
        "birth_date": ["1944-03-17", "1938-11-02", "1949-08-25"],
        "pension": [9000.0, 4000.0, 2500.0],
        "increase": [0.03, 0.0, 0.02],
        "reversion": [0.5, 0.0, 0.5],
    }
)


def fitted(data, model=None, **window):
    return sb.fit(model or sb.lc(), data, **{"ages": AGES, "engine": "native", **window})


def smaller(data, by):
    """The same rates in a smaller population."""
    return sb.MortalityData(data.deaths / by, data.exposures / by)


def capital_of(sim, n_refits=60, **options):
    return sb.longevity_capital(sim, 70, r=0.03, refit=True, n_refits=n_refits, **options)


@pytest.fixture(scope="module")
def sim(ew):
    return fitted(ew).simulate(300, 55, seed=1)


def some_refits(sim, count=3, **book):
    """For a few simulated years: each population's rates and deaths (A, n), and the values."""
    revaluation = Revaluation(sb.longevity_capital(sim, r=0.03, **book)._book)
    years = News(revaluation, 100, key=5).years(np.arange(count))
    rates = np.split(years.force, len(revaluation.populations))
    return rates, revaluation.deaths(years), revaluation(years)[0][0]


def with_years(data, ages, rates, last_deaths, initial=False):
    """Data with a year for each column of m, whose deaths are the expected ones but in the last."""
    deaths, exposures = (t.loc[list(ages)].copy() for t in (data.deaths, data.exposures))
    died, exposed = deaths.iloc[:, -1].to_numpy(), exposures.iloc[:, -1].to_numpy()
    entrants, year = exposed[0] + died[0] / 2, deaths.columns[-1]
    exposures += initial * deaths / 2
    for year, m in enumerate(np.asarray(rates).T, start=year + 1):
        lives = np.append(entrants, (exposed - died / 2)[:-1])
        exposures[year] = lives.round() if initial else lives / (1 + m / 2)
        deaths[year] = died = exposures[year].to_numpy() * (1 - np.exp(-m) if initial else m)
        exposed = exposures[year].to_numpy() - initial * died / 2
    deaths[year] = last_deaths
    return sb.MortalityData(deaths, exposures, exposure_type="initial" if initial else "central")


def test_the_trial_on_england_and_wales(data_dir):
    files = (data_dir / "hmd" / f"GBRTENW.{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    fit = fitted(sb.read_hmd(*files, series="male"), ages=range(50, 105), years=range(1961, 2011))
    a, b, k = fit.parameters.ax[20:], fit.parameters.bx[20:, 0], fit.parameters.kt[0]

    def trapezoid(first, drift):
        force = np.exp(a + b * (first + drift * np.arange(35))) + np.log(1.03)
        alive = np.exp(-np.append(0, force.cumsum()))
        return (alive[1:] + alive[:-1]).sum() / 2

    drift, low = np.diff(k).mean(), k[-1] + np.diff(k).mean() - 2.575829 * np.diff(k).std(ddof=1)
    central = trapezoid(k[-1] + drift, drift)
    closed_form = 100 * (trapezoid(low, (low - k[0]) / 50) / central - 1)
    assert (central, closed_form) == (pytest.approx(11.608496), pytest.approx(2.161, abs=5e-4))

    # The trapezoid rule is the mean of payments in advance and in arrears.
    book = {"x": 70, "r": np.log(1.03), "close_table": False, "term": 35}
    forecast = fit.forecast(40, date="2010-12-31")
    both = [sb.longevity_capital(forecast, timing=t, **book) for t in ("advance", "arrears")]
    assert np.mean([each.best_estimate for each in both]) == pytest.approx(11.608496)
    shock = np.mean([each.standard_formula for each in both])
    assert 100 * shock / central == pytest.approx(8.370, abs=5e-4)

    # Woolhouse's formula for daily payments is that rule, less half a day's payment.
    sim = fit.simulate(6000, 40, seed=1, date="2010-12-31")
    capital = sb.longevity_capital(sim, frequency=366, within_year="woolhouse", refit=True, **book)
    percent = 100 * capital.to_frame().iloc[:, :2] / central
    assert (capital.failed_refits, percent.iloc[1, 1] < 0.01 * 2.18) == (0, True)
    for row, figure in (("with no refit", 1.88), ("capital at 99.5%", 2.18)):
        amount, error = percent.loc[row]
        assert amount == pytest.approx(figure, abs=0.005 + 3 * error)
    assert amount == pytest.approx(closed_form, abs=3 * error)


IN_R = """
weights <- genWeightMat(ages, years, clip = clip)
refit <- fit(MODEL, Dxt = deaths, Ext = exposures, ages = ages, years = years, wxt = weights,
             verbose = FALSE)
forecast(refit, h = 19, jumpchoice = jump, kt.lookback = 30)$rates
"""


@pytest.mark.r
@pytest.mark.parametrize(
    "name, link, clip, jump", [("lc", "log", 0, "actual"), ("m7", "logit", 3, "fit")]
)
def test_refits_are_stmomos_on_the_same_deaths(ew, name, link, clip, jump):
    logit = link == "logit"
    options = {"date": "2011-12-31", "jumpchoice": jump, "kt_lookback": 30}
    fit = fitted(ew, getattr(sb, name)(link=link), clip=clip)
    central = np.asarray(fit.forecast(1, **options).rates)
    central = -np.log1p(-central) if logit else central
    sim = fit.simulate(50, 30, seed=1, **options)
    (rates,), (deaths,), values = some_refits(sim, 2, x=70, close_table=False)
    for own, died, value in zip(rates.T, deaths.T, values):
        data = with_years(ew, AGES, central, died, logit)
        tables = {"deaths": data.deaths.to_numpy(), "exposures": data.exposures.to_numpy()}
        code = "set.seed(1)" + IN_R.replace("MODEL", f"{name}(link = '{link}')")
        later = np.diagonal(
            r(code, ages=data.ages, years=data.years, clip=clip, jump=jump, **tables)[11:]
        )
        force = np.append(own[10], -np.log1p(-later) if logit else later)
        assert value == pytest.approx(np.exp(-np.cumsum(force + 0.03)).sum(), rel=1e-6)


def as_table(before, own, after):
    """The rates of one forecast, then one year's own, and then those of another forecast."""
    early = pd.concat([before.fitted, before.rates], axis=1).loc[:, 1995 : after.years[0] - 2]
    rates, years = np.column_stack([early, own, after.rates]), range(1995, after.years[-1] + 1)
    return sb.RateTable(rates, kind="m", ages=before.ages, years=years)


def test_members_at_a_later_date_are_valued_as_by_fitting_again(ew):
    window = {"clip": 2, "exclude_years": [2009, 2011], "zero_cohorts": [1919]}
    fit, date = fitted(ew, sb.apc(), **window), "2014-06-30"
    sim, before = fit.simulate(50, 70, seed=1, date=date), fit.forecast(70)
    (rates,), (deaths,), values = some_refits({"male": sim, "female": sim}, members=MEMBERS)
    annuities = some_refits(sim, x=69.3, frequency=12)[2]
    for own, died, value, annuity in zip(rates.T, deaths.T, values, annuities):
        data = with_years(ew, AGES, before.rates.iloc[:, :3], died)
        table = as_table(before, own, fitted(data, sb.apc(), **window).forecast(67))
        scheme = sb.value_scheme(MEMBERS, {"male": table, "female": table}, 0.03, date=date)
        # A path's value moves its mean rates' sums, which is exact only at the ends of each year.
        assert value == pytest.approx(scheme.mean(), rel=1e-4)
        exact = sb.calculate_annuity(table, 0, 69.3, 0.03, frequency=12, date=date)
        assert annuity == pytest.approx(exact.mean(), rel=1e-9)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_populations_are_refitted_in_both_stages(link):
    def group(data):
        return sb.fit_populations(data, sb.lc(link), engine="native")

    def m(rates):
        return -np.log1p(-np.asarray(rates)) if link == "logit" else np.asarray(rates)

    data = noisy()
    fit, (first, *_) = group(data), data
    ages, date = data[first].ages, f"{data[first].years[-1]}-12-31"
    sim, before = fit.simulate(50, ages.size, seed=1, date=date, correlated=True), fit.forecast(1)
    rates, deaths, values = some_refits(sim[first], 2, x=ages[0], close_table=False)
    for draw, value in enumerate(values):
        longer = {
            name: with_years(data[name], ages, m(before[name].rates), died[:, draw], link != "log")
            for name, died in zip(data, deaths)
        }
        later = np.diagonal(m(group(longer).forecast(ages.size)[first].rates)[1:])
        force = np.append(rates[0][0, draw], later)
        assert value == pytest.approx(np.exp(-np.cumsum(force + 0.03)).sum(), rel=1e-7)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_deaths_are_the_quantiles_of_the_models_law(ew, link):
    problem = fitted(ew, sb.lc(link)).problem
    lives = np.geomspace(1, 1e6, len(AGES)).round()[:, None]
    normals, m = np.random.default_rng(1).normal(0, 1.5, (len(AGES), 200)), np.geomspace(
        1e-3, 2, 200
    )
    law = stats.poisson(lives * m) if link == "log" else stats.binom(lives, 1 - np.exp(-m))
    found = drawn_deaths(replace(problem, exposures=lives), m + 0 * lives, normals)
    off = found - law.ppf(stats.norm.cdf(normals))
    assert not off[law.var() < 1000].any()
    assert np.abs(off).max() <= 1 and np.abs(off).mean() < 0.01


def test_a_year_with_no_news_leaves_a_rebased_long_term_projection_as_it_was(ew):
    fit, table = fitted(smaller(ew, 1e-4)), ew.life_table(year=2008).scale(0.9)
    options = {"date": "2016-12-31", "long_term_rate": 0.005, "oxt": -0.1}
    sim, forecast = (
        sb.rebase(each, table, base_year=2008)
        for each in (fit.simulate(50, seed=1, **options), fit.forecast(**options))
    )
    revaluation = Revaluation(sb.longevity_capital(sim, 70, r=0.03)._book)
    year = News(revaluation, 50, key=1).years(np.arange(1))
    central = fit.forecast(**options).rates[[2017]].to_numpy()
    value = revaluation(year._replace(force=central, normals=0 * year.normals))[0].item()
    assert value == pytest.approx(sb.calculate_annuity(forecast, 0, 70, 0.03).mean(), rel=1e-5)


def test_the_error_covers_and_the_chance_in_the_deaths_stays_in_the_risk(ew):
    # Observed rates as the jump-off pass the chance in the year's deaths on to every later year.
    small, large = (
        fitted(smaller(ew, by), ages=range(70, 82)).simulate(50, 15, seed=1, jumpchoice="actual")
        for by in (100, 1)
    )
    book = {"p": 0.95, "close_table": False}
    revaluation = Revaluation(sb.longevity_capital(small, 70, r=0.03, **book)._book)
    plain = revaluation(News(revaluation, 4000, key=99).years(np.arange(4000)))[0][0]
    found = [capital_of(small, 30, seed=seed, **book) for seed in range(24)]
    capitals, errors = np.transpose([(one.capital, one.standard_error()) for one in found])
    # 4,000 plain refits have an error of 2%, and the spread of 24 figures has one of 15%.
    assert capitals.mean() == pytest.approx(np.quantile(plain, 0.95) - plain.mean(), rel=0.06)
    assert 0.6 < capitals.std(ddof=1) / errors.mean() < 1.35
    assert capitals.mean() > 1.4 * capital_of(large, **book).capital


def test_failed_refits_are_counted_and_shown(ew):
    # The youngest cohort has one cell, in which there is often no death.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sim = fitted(smaller(ew, 1000), sb.apc()).simulate(50, 55, seed=1)
    with pytest.warns(sb.FitWarning) as heard:
        capital = capital_of(sim)
    counts = f"{capital.failed_refits} of {capital.refits} refits failed"
    assert 0 < capital.failed_refits and any(counts in str(each.message) for each in heard)
    assert counts in " ".join(capital.warnings)
    assert f"of which {capital.failed_refits} failed" in repr(capital)


def test_a_certain_payment_needs_no_capital(sim):
    capital = capital_of(sim, 30, term=1, timing="advance")
    assert (capital.value.mean(), capital.capital) == pytest.approx((1, 0), abs=1e-12)


def test_a_hedge_is_valued_after_the_same_refits(ew):
    date, ages = "2011-12-31", np.arange(70, 85)
    small = smaller(ew, 100).select(ages, range(1990, 2012))
    sim = fitted(small, ages=ages).simulate(50, seed=1, date=date)
    capital, deal = capital_of(sim, 200, term=15), sb.q_forward(sim, 75, year=2021, r=0.03)
    revaluation = Revaluation(capital._book, [deal._claim.on(Footing(1))])
    years = News(revaluation, 1500, key=99).years(np.arange(1500))
    book, forward = revaluation(years)[0]
    central = fitted(small, ages=ages).forecast(1).rates
    longer = with_years(small, ages, central, revaluation.deaths(years)[0][:, 0])
    q = -np.expm1(-fitted(longer, ages=ages).forecast(9).rates.loc[75, 2021])
    assert forward[0] == pytest.approx((deal.fixed_rate - q) * np.exp(-0.3), rel=1e-5)

    found, line = sb.hedge(capital, deal), stats.linregress(forward, book)
    plain = 2 * line.rvalue * (1 - line.rvalue**2) / 1500**0.5
    error = np.hypot(found.standard_error(), plain)
    assert abs(found.effectiveness - line.rvalue**2) < 3 * error < 0.05
    notional, error = found.positions().iloc[0, :2]
    assert abs(notional - line.slope) < 3 * np.hypot(error, line.stderr)
    assert found.unhedged.capital() == pytest.approx(capital.capital, rel=0.03)
    # With no refit, one index moves both, and the chance in a small population's deaths is unseen.
    assert found.effectiveness < 0.9 < 0.99 < sb.hedge(capital._on_paths, deal).effectiveness
    with pytest.warns(sb.BridgeWarning, match="judged with no refit, as a refit looks one year"):
        sb.hedge(capital, deal, T="run-off")
    with pytest.raises(sb.InputError, match="pass the capital itself"):
        sb.hedge(capital.value, deal)
    with pytest.raises(sb.InputError, match="order has no effect on a refitted capital"):
        sb.hedge(capital, deal, order=3)


def test_an_expected_change_of_the_value_is_warned_of(ew):
    with pytest.warns(sb.FitWarning, match="a refit is expected to move the value by"):
        capital_of(fitted(ew).simulate(2000, 55, seed=1, kt_lookback=20))


def test_bootstraps_and_ensembles_are_refitted(ew, sim):
    plain = capital_of(sim)
    boot = capital_of(sb.bootstrap(fitted(ew), 10, seed=1).simulate(30, 55, seed=1))
    assert boot.capital == pytest.approx(plain.capital, rel=0.15)
    assert boot.value.paths_per_draw == boot.value.nsim / 10
    models = {"one": sb.lc(), "other": sb.lc("logit")}
    blend = sb.fit_ensemble(ew, models, ages=AGES, engine="native")
    blend = capital_of(blend.simulate(300, 55, seed=1))
    assert blend.capital == pytest.approx(plain.capital, rel=0.15)


def test_threads_a_cluster_and_a_file_change_no_digit(sim, tmp_path):
    distributed = pytest.importorskip("distributed")
    first = capital_of(sim, workers=1)
    sb.save([sim, first], tmp_path / "capital.smb")
    loaded, saved = sb.load(tmp_path / "capital.smb")
    local = {"n_workers": 1, "processes": False, "dashboard_address": None}
    local |= {"host": "127.0.0.1", "protocol": "tcp", "silence_logs": 50}
    with distributed.Client(set_as_default=False, **local) as client:
        remote = capital_of(pickle.loads(pickle.dumps(sim)), client=client)
        deal = sb.s_forward(sim, 70, maturity=10, r=0.03)
        hedge = sb.hedge(first, deal, client=client)
    sb.save(sb.hedge(first, deal), tmp_path / "hedge.smb")
    assert sb.load(tmp_path / "hedge.smb").to_frame().equals(hedge.to_frame())
    for other in (saved, capital_of(loaded, workers=2), remote):
        assert np.array_equal(other.value.values, first.value.values)
        assert other.to_frame().equals(first.to_frame())
    plain = sb.longevity_capital(sim, 70, r=0.03)
    assert (first.no_refit, first.best_estimate) == (plain.capital, plain.best_estimate)


def test_what_cannot_be_refitted_is_refused(ew, sim):
    own = sb.gapc(static_age_fun=False, period_age_fun=["1", lambda x, ages: x - np.mean(ages)])
    own = fitted(ew, own).simulate(50, 55, seed=1)
    assert capital_of(own).refits
    for source, complaint in (
        (fitted(ew).forecast(55), "these rates are fixed"),
        (
            sb.with_observed(sb.as_scenarios(sim.select(), ages=AGES, years=sim.years), ew),
            "no fit of this package",
        ),
        (replace(sim, fit=None), "saved by an earlier release"),
        (pickle.loads(pickle.dumps(own)), "functions of your own"),
    ):
        with pytest.raises(sb.InputError, match=complaint):
            capital_of(source)
