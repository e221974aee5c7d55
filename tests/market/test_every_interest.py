"""Every public function with an ``r`` takes every kind of interest."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stmomo_bridge as sb

N, H, RATE = 40, 45, 0.03
CURVE = sb.YieldCurve(1, RATE, compounding="continuous")
CALM = {"kappa": 0.5, "theta": RATE, "sigma": 1e-4, "r0": RATE}
"""Rates that hardly move, so that each kind must give the figure of the number."""
VASICEK = sb.Vasicek(**CALM)
KINDS = {
    "vector": {"r": np.full(H, RATE), "r0": RATE},
    "series": {"r": pd.Series(RATE, index=range(1, H + 1)), "r0": RATE},
    "matrix": {"r": np.full((H, N), RATE), "r0": RATE},
    "curve": {"r": CURVE},
    "paths": {"r": VASICEK.simulate(N, H, 2)},
    "annual paths": {"r": VASICEK.simulate(N, H, 2, scheme="annual")},
    "CIR paths": {"r": sb.CIR(**CALM).simulate(N, H, 2)},
    "Vasicek": {"r": VASICEK},
    "HullWhite": {"r": sb.HullWhite(CURVE, kappa=0.5, sigma=1e-4)},
    "CIR": {"r": sb.CIR(**CALM)},
}
BOOK = pd.DataFrame([{"product": "annuity", "age": 85, "sex": "male", "amount": 1}])
MEMBER = pd.DataFrame([{"sex": "male", "birth_date": "1926-06-01", "pension": 1}])
TABLE = sb.LifeTable.from_m(np.full(121, 0.15), ages=range(121), open_age=False)
CALLS = {
    "annuity_table": lambda f, m, r: f(m, x=[85, 86], T=[2, 3], frequency=2, **r).to_frame(),
    "calculate_annuity": lambda f, m, r: f(m, 2, 85, **r).mean(),
    "calibrate_wang": lambda f, m, r: float(f(m, 85, 6.0, omega=95, **r)),
    "life_expectancy_gap": lambda f, m, r: f(m, x=85, years=[2013], **r).to_frame().iloc[0, :2],
    "longevity_capital": lambda f, m, r: f(m, 85, **r).best_estimate,
    "longevity_swap": lambda f, m, r: f(MEMBER, m, fee=0.9, date="2011-12-31", **r).mean(),
    "pension_shortfall": lambda f, m, r: f(m, 85, funding=0.5, omega=93, **r).mean(),
    "price_buyout": lambda f, m, r: f(m, 85, funding=0.5, omega=93, **r).price,
    "price_gao": lambda f, m, r: f(m, 83, 2, 0.4, **r).price,
    "q_forward": lambda f, m, r: f(m, 85, maturity=5, fixed_rate=1, **r).run_off.mean(),
    "s_forward": lambda f, m, r: f(m, 85, maturity=5, fixed_rate=0, **r).run_off.mean(),
    "transformation_coefficient": lambda f, m, r: f(m, 2, 85, **r).mean(),
    "value_portfolio": lambda f, m, r: f(BOOK, TABLE, nsim=N, seed=1, **r).mean(),
    "value_scheme": lambda f, m, r: f(MEMBER, m, date="2011-12-31", **r).mean(),
    "GeometricBrownian": lambda f, m, r: f(sigma=0.1).simulate(N, 5, 1, **r).values[5].mean(),
}


@pytest.fixture(scope="module")
def figure(thesis_fit):
    sim = thesis_fit.simulate(nsim=N, h=H, seed=1)
    return lambda name, interest: CALLS[name](getattr(sb, name), sim, interest)


def test_the_table_has_every_function_that_takes_interest():
    functions = (name for name in sb.__all__ if inspect.isfunction(getattr(sb, name)))
    taking = {name for name in functions if "r" in inspect.signature(getattr(sb, name)).parameters}
    assert taking == set(CALLS) - {"GeometricBrownian"}


@pytest.mark.parametrize("name", CALLS)
def test_every_kind_gives_the_figure_of_the_rate_that_it_stays_at(name, figure):
    expected = figure(name, {"r": RATE})
    for kind, interest in KINDS.items():
        # Own paths in place of inner ones move a mean of 40 scenarios by up to 0.5%. A rate that
        # was left out or read twice would move each figure by 3% or more.
        assert_allclose(figure(name, interest), expected, rtol=0.01, err_msg=kind)


@pytest.mark.parametrize("name", CALLS)
def test_a_model_is_simulated_from_the_seed_of_the_scenarios(name, figure):
    model = sb.CIR(kappa=0.2, theta=0.04, sigma=0.1, r0=RATE)
    # A model makes the call take that seed as its own, which keys the capital's inner paths too.
    paths = {"r": model.simulate(N, H, 1), **({"seed": 1} if name == "longevity_capital" else {})}
    assert_array_equal(figure(name, {"r": model}), figure(name, paths))


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"calibrate_wang"}))
def test_a_percentage_draws_a_warning(name, figure):
    with pytest.warns(sb.BridgeWarning, match="3% is 0.03"):
        figure(name, {"r": 3})
