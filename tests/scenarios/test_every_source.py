"""Every function takes every source of mortality, at every age below omega."""

import inspect
from functools import cache

import numpy as np
import pandas as pd
import pytest

import stmomo_bridge as sb
from stmomo_bridge.scenarios._state import StateScenarios

AGES, PATHS, H, R = range(60, 90), 60, 64, 0.03
WINDOW = {"ages": AGES, "years": range(1975, 2012), "engine": "native"}
AFFINE_AGES = np.arange(60, 120)


class Gompertz(StateScenarios):
    def start(self):
        return {"k": 0.0}

    def step(self, state, time, normals):
        return {"k": state["k"] - 0.01 + 0.02 * normals[0]}

    def death_rates(self, state, ages, time):
        return np.exp(-11.4 + 0.107 * ages + state["k"])


@cache
def sources():
    ew = sb.datasets.ew_male()
    fit = sb.fit(sb.cbd(), ew, **WINDOW)
    blend = sb.fit_ensemble(ew, [sb.lc(), sb.cbd()], method="smape", h=3, **WINDOW)
    sim, forecast = fit.simulate(PATHS, H, 1), fit.forecast(H)
    mu0 = np.exp(-11.4 + 0.107 * AFFINE_AGES)
    affine = sb.AffineMortality(ages=AFFINE_AGES, mu0=mu0, a=1e-5, b=0.1, sigma=0.003)
    table = ew.life_table(year=2008, ages=range(60, 101)).scale(0.95)
    return {
        "simulation": sim,
        "forecast": forecast,
        "ensemble simulation": blend.simulate(PATHS, H, 1),
        "ensemble forecast": blend.forecast(H),
        "rebased simulation": sb.rebase(sim, table, base_year=2008),
        "rebased forecast": sb.rebase(forecast, table, base_year=2008),
        "with observed": sb.with_observed(sim, ew),
        "array": sb.as_scenarios(sim.rates, ages=AGES, rate_type="q"),
        "rate table": sb.RateTable(forecast.rates, kind="q"),
        "life table": ew.life_table(year=2011, ages=AGES),
        "affine": affine,
        "affine paths": affine.simulate(PATHS, H, 1),
        "own": Gompertz(AGES, PATHS, H, 1, origin=2011),
        "fit": fit,
        "data": ew.select(AGES),
    }


def year(source, T):
    return sb.as_scenarios(source).origin + T


def book(source, x):
    policy = sb.generate_policies(1, seed=1).to_frame().assign(age=x, term=3)
    asset, small = sb.GeometricBrownian(sigma=0.2), {"steps_per_year": 1, "order": 1, "seed": 1}
    paths = {} if isinstance(source, sb.Scenarios) else {"nsim": PATHS}
    return sb.value_portfolio(sb.Policies(policy), source, r=R, asset=asset, **small, **paths)


def scheme(source, x, call=sb.value_scheme):
    member = {"sex": ["male"], "birth_date": f"{2011 - x}-06-01", "pension": 1, "reversion": 0.5}
    member["spouse_sex"] = "male"  # The sources are labelled so.
    past = isinstance(source, (sb.Fit, sb.MortalityData))  # Their rates must reach the date.
    return call(pd.DataFrame(member), source, R, date=f"{2011 - past}-12-31", T=1)


def wang(source, x):
    price = 1.01 * sb.calculate_annuity(source, 0, x, R, seed=1).mean()
    return float(sb.calibrate_wang(source, price=price, x=x, r=R))


AT_A_FUTURE_DATE = {
    "calculate_annuity": lambda m, x: sb.calculate_annuity(m, 2, x, R, pred="rate").mean(),
    "annuity_table": lambda m, x: sb.annuity_table(m, x=[x, x + 1], T=[2, 3], r=R).to_frame(),
    "life_expectancy": lambda m, x: sb.life_expectancy(m, 2, x).mean(),
    "lifespan_disparity": lambda m, x: sb.lifespan_disparity(m, 2, x).mean(),
    "longevity_index": lambda m, x: sb.longevity_index(m, "gini", 2, x, kind="period").mean(),
    "longevity_grid": lambda m, x: sb.longevity_grid(m, ages=x, years=year(m, 2)).mean(),
    "life_table": lambda m, x: sb.life_table(m, cohort=year(m, 2) - x, x=x).q,
    "life_expectancy_gap": lambda m, x: sb.life_expectancy_gap(m, x=x, years=year(m, 2)).gap,
    "compare_projections": lambda m, x: sb.compare_projections(m, {year(m, 2): 9}, x=x)["mean"],
    "q_forward": lambda m, x: sb.q_forward(m, x, maturity=3, r=R, T=2).pricing(),
    "transformation_coefficient": lambda m, x: sb.transformation_coefficient(m, 2, x, r=R).mean(),
}
FROM_TODAY = {
    "price_gao": lambda m, x: sb.price_gao(m, x, 2, 0.3, r=R).price,
    "longevity_capital": lambda m, x: sb.longevity_capital(m, x, 1, R).capital,
    "price_buyout": lambda m, x: sb.price_buyout(m, x, R, sigma=0.1).price,
    "pension_shortfall": lambda m, x: sb.pension_shortfall(m, x, R, sigma=0.1).to_frame().iloc[0],
    "calibrate_wang": wang,
    "s_forward": lambda m, x: sb.s_forward(m, x, maturity=5, r=R, T=2).pricing(),
    "longevity_swap": lambda m, x: scheme(m, x, sb.longevity_swap).cash_flows(),
    "value_portfolio": lambda m, x: book(m, x).mean(),
    "value_scheme": lambda m, x: scheme(m, x).cash_flows()["present value"],
}
CALLS = AT_A_FUTURE_DATE | FROM_TODAY
PAST = ["fit", "data"]
FUTURE = [
    "simulation", "forecast", "ensemble simulation", "ensemble forecast", "with observed", "array",
    "rate table", "life table", "affine", "affine paths", "own", "rebased simulation",
    "rebased forecast",
]  # fmt: skip


@pytest.fixture(autouse=True)
def few_affine_paths(monkeypatch):
    monkeypatch.setattr("stmomo_bridge.scenarios._affine._USUAL_PATHS", PATHS)


@pytest.mark.parametrize("source", FUTURE)
@pytest.mark.parametrize("call", CALLS)
def test_it_is_valued_inside_the_table_and_above_it(call, source):
    if source == "array" and call in FROM_TODAY:
        with pytest.raises(sb.InputError, match="time 1"):
            CALLS[call](sources()[source], 80)
        return
    for x in (80, 92):
        assert np.isfinite(np.asarray(CALLS[call](sources()[source], x))).all()


@pytest.mark.parametrize("source", PAST)
@pytest.mark.parametrize("call", CALLS)
def test_a_source_with_no_future_says_how_to_get_one(call, source):
    with pytest.raises(sb.InputError, match=r"\.simulate\(.*\.forecast\("):
        CALLS[call](sources()[source], 80)


@pytest.mark.parametrize(
    "call",
    [
        lambda m, **seed: sb.calculate_annuity(m, 2, 80, R, **seed),
        lambda m, **seed: sb.annuity_table(m, x=80, T=2, r=R, **seed),
        lambda m, **seed: sb.price_gao(m, 80, 2, 0.3, r=R, **seed),
        lambda m, **seed: sb.longevity_capital(m, 80, 1, R, **seed),
        lambda m, **seed: sb.price_buyout(m, 100, R, sigma=0.1, **seed),
        lambda m, **seed: sb.transformation_coefficient(m, 2, 80, r=R, **seed),
        lambda m, **seed: sb.longevity_grid(m, ages=80, years=2, **seed),
        lambda m, **seed: sb.life_expectancy_gap(m, x=80, years=2, **seed),
    ],
)
def test_the_recorded_seed_repeats_a_call_on_an_affine_model(call):
    first = call(sources()["affine"])
    assert call(sources()["affine"], seed=first.provenance.seed).to_frame().equals(first.to_frame())


def test_every_call_that_reads_mortality_is_listed():
    functions = {n: f for n in sb.__all__ if inspect.isfunction(f := getattr(sb, n))}
    names = {"rates", "mort_rates", "mortality", "projections"}
    readers = {n for n, f in functions.items() if names & inspect.signature(f).parameters.keys()}
    assert readers - {"as_scenarios", "fit_classical"} <= CALLS.keys()


def closed_annuity(q89, x):
    ages = np.arange(x, 120)
    return (np.cumprod(1 - q89 ** ((120 - ages) / 31)) * np.exp(-R * (ages + 1 - x))).sum()


@pytest.mark.parametrize("x, T", [(90, 0), (92, 0), (92, 5), (119, 1)])
def test_above_the_table_the_closure_extends_what_the_cohort_met_at_the_last_age(x, T):
    forecast = sources()["forecast"]
    q89 = pd.concat([forecast.fitted, forecast.rates], axis=1).loc[89, 2011 + T - (x - 89)]
    assert sb.calculate_annuity(forecast, T, x, R).mean() == pytest.approx(closed_annuity(q89, x))


def test_the_first_year_stands_in_for_earlier_ones_and_the_result_says_so():
    table = sources()["rate table"]
    annuity = sb.calculate_annuity(table, 1, 92, R)
    assert annuity.mean() == pytest.approx(closed_annuity(table.q.loc[89].iloc[0], 92))
    assert "the rates of time 0 for the cohort's earlier years" in repr(annuity)


def test_the_oldest_fitted_cohort_stands_in_for_clipped_ones(ew):
    fit = sb.fit(sb.apc("logit"), ew, ages=AGES, years=range(1995, 2012), clip=3, engine="native")
    exact = closed_annuity(fit.fitted().loc[89, 1998], 105)
    for rates in (fit.forecast(5), fit.simulate(4, 5, 1)):
        assert sb.calculate_annuity(rates, 0, 105, R).mean() == pytest.approx(exact)


@pytest.mark.parametrize("source", ["simulation", "array", "own"])
def test_random_interest_does_not_hide_what_is_known_of_a_life_above_the_table(source):
    still = sb.Vasicek(kappa=0.2, theta=R, sigma=1e-7, r0=R).simulate(PATHS, H, seed=5)
    exact, regressed = (
        sb.calculate_annuity(sources()[source], 20, 92, r, order=3) for r in (R, still)
    )
    assert (regressed.values - exact.values).std() < 0.05 * exact.std()


def test_a_forecast_keeps_its_kind_and_rates_and_gains_its_fitted_years():
    forecast = sources()["forecast"]
    scenarios = sb.as_scenarios(forecast)
    assert scenarios.kind == "q"
    np.testing.assert_allclose(scenarios.rates[..., 0], forecast.rates, rtol=1e-14)
    np.testing.assert_allclose(
        scenarios.select(years=1990)[:, 0], forecast.fitted[1990], rtol=1e-14
    )
