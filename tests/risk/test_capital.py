"""The capital's cash flows and its interest, and the questions that every result answers."""

import numpy as np
import pandas as pd
import pytest

import stmomo_bridge as sb

TABLE = sb.LifeTable.from_m(np.full(30, 0.1), ages=range(80, 110))


@pytest.fixture(scope="module")
def sim(ew):
    return sb.fit(sb.lc(), ew, ages=range(70, 100), engine="native").simulate(400, 45, seed=1)


def test_the_cash_flows_are_the_pensions_of_the_survivors():
    flows = sb.longevity_capital(TABLE, [80, 100], [2, 3], r=0.03, omega=110).cash_flows()
    years = np.arange(1, 31)
    expected = (2 + 3 * (years <= 10)) * np.exp(-0.1 * years)
    assert flows["payment"].to_numpy() == pytest.approx(expected, rel=1e-12)
    assert flows["present value"].to_numpy() == pytest.approx(expected * np.exp(-0.03 * years))


@pytest.mark.parametrize("terms", [{}, {"term": 50}])
def test_the_shock_lets_nobody_outlive_the_table(terms):
    q, v = -np.expm1(-0.1), np.exp(-0.03)
    for x, gain in ((109.5, 0.0), (108.5, 0.2 * q * v), (109, 0.2 * q * v)):
        book = sb.longevity_capital(TABLE, x, r=0.03, omega=110, **terms)
        assert book.standard_formula == pytest.approx(gain, abs=1e-14)
        assert book.risk_margin().value == pytest.approx(0.06 * v * gain, abs=1e-14)


def test_lives_past_the_last_fitted_age_are_said_to_have_no_risk(sim):
    with pytest.warns(sb.ClosureWarning, match="75% of the pensions go to lives older than 99"):
        sb.longevity_capital(sim, [99.5, 100], [1, 3], r=0.03)
    member = pd.DataFrame({"sex": ["male"], "birth_date": "1910-01-01", "pension": 1})
    with pytest.warns(sb.ClosureWarning, match="100% of the pensions"):
        book = sb.longevity_capital(sim, members=member, r=0.03, date="2011-12-31")
    assert book.capital == pytest.approx(0, abs=1e-12)


def test_arguments_in_the_wrong_place_are_pointed_out():
    with pytest.warns(sb.BridgeWarning, match="pass it by name, as r=0.03"):
        sb.longevity_capital(TABLE, 80, 0.03, omega=110)
    with pytest.raises(sb.InputError, match="as members="):
        sb.longevity_capital(TABLE, pd.DataFrame({"sex": ["male"]}))


def test_simulated_cash_flows_add_up_to_the_best_estimate(sim):
    book = sb.longevity_capital(sim, [75, 90], r=0.03)
    assert book.cash_flows()["present value"].sum() == pytest.approx(book.best_estimate, rel=1e-10)
    with pytest.raises(sb.InputError, match="at one date"):
        (book.value + sb.calculate_annuity(sim, 1, 75)).cash_flows()


def test_a_rate_model_is_held_at_its_bond_prices(sim):
    kappa, theta, sigma, r0, years = 0.2, 0.04, 0.01, 0.02, np.arange(1.0, 60)
    duration = -np.expm1(-kappa * years) / kappa
    level = (theta - sigma**2 / (2 * kappa**2)) * (duration - years)
    log_prices = level - sigma**2 * duration**2 / (4 * kappa) - r0 * duration
    curve = sb.YieldCurve(years, -log_prices / years, compounding="continuous")
    model = sb.Vasicek(kappa=kappa, theta=theta, sigma=sigma, r0=r0)
    held, fixed = (sb.longevity_capital(sim, 75, r=r, seed=2) for r in (model, curve))
    assert held.capital == pytest.approx(fixed.capital, rel=1e-9)
    assert "held at its forward rates" in repr(held)


@pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")
def test_results_give_their_error_and_interval_alike(sim):
    capital, deal = sb.longevity_capital(sim, 75), sb.price_buyout(sim, 85, funding=0.9)
    annuity, option = sb.calculate_annuity(sim, 5, 75), sb.price_gao(sim, 70, 5, 0.1)
    figures = capital.capital, deal.price, annuity.mean(), option.price
    for result, figure in zip((capital, deal, annuity, option), figures):
        half = 1.959964 * result.standard_error()
        assert half > 0 and result.interval(level=95) == result.interval(level=0.95)
        assert result.interval() == pytest.approx((figure - half, figure + half), rel=1e-6)
    assert deal.standard_error("liability") == deal.to_frame().loc["liability", "standard error"]
