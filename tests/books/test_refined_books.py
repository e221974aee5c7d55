"""Refined schemes and books keep their laws, and all that can be read from them."""

import numpy as np
import pandas as pd
import pytest

import stmomo_bridge as sb

FEW = {"tolerance": 0.05, "max_nsim": 2048}
DATE = "2011-12-31"
VASICEK = sb.Vasicek(kappa=0.2, theta=0.05, sigma=0.018, r0=0.04)
ASSET = sb.GeometricBrownian(sigma=0.2, premium=0.03, rate_correlation=-0.7)


@pytest.fixture(scope="module")
def sim(ew):
    fit = sb.fit(sb.lc(), ew, ages=range(80, 91), engine="native")
    return fit.simulate(4000, 20, seed=1, date=DATE)


def scheme(mortality, **options):
    born = {"birth_date": ["1932-01-01", "1927-01-01"], "sex": "male", "pension": [1.0, 2.0]}
    members = sb.Members(pd.DataFrame({**born, "count": [30, 20]}))
    return sb.value_scheme(members, mortality, frequency=1, timing="arrears", omega=95, **options)


def agree(plain, refined):
    return all(
        abs(getattr(plain, of)() - getattr(refined, of)())
        <= 4 * np.hypot(plain.standard_error(of), refined.standard_error(of))
        for of in ("mean", "std")
    )


def test_a_scheme_is_the_sum_of_its_annuities(sim):
    value = scheme(sim, r=0.03).refine(**FEW)
    assert value.standard_error() == pytest.approx(1e-5 * value.mean(), rel=0.02)
    each = [sb.calculate_annuity(sim, 0, x, 0.03, omega=95) for x in (80, 85)]
    assert value.mean() == pytest.approx((30 * each[0] + 40 * each[1]).refine(**FEW).mean(), 1e-6)
    with pytest.warns(sb.BridgeWarning, match="payoff itself is computed no more closely"):
        value.refine(1e-6, max_nsim=2048)
    assert value.by_member()["value"].sum() == pytest.approx(value.mean())
    assert value.cash_flows()["present value"].sum() == pytest.approx(value.mean())
    run_off = scheme(sim, r=0.03).run_off
    assert agree(run_off, value.run_off) and agree(run_off, run_off.refine(**FEW))


@pytest.mark.parametrize("deaths", [False, True])
def test_a_scheme_in_a_year_keeps_its_law(sim, deaths):
    plain = scheme(sim, r=VASICEK, T=1, individual_deaths=deaths)
    refined = plain.refine(**FEW)
    assert isinstance(refined, sb.SchemeValue) and agree(plain, refined)
    assert (refined - refined.run_off).nsim == 2048


@pytest.mark.parametrize(
    "market",
    [
        {"r": VASICEK, "asset": ASSET, "rate_risk_price": 0.5, "method": "representative"},
        {"r": sb.CIR(kappa=0.2, theta=0.04, sigma=0.08, r0=0.03), "rate_risk_price": 1.0},
        {"r": VASICEK, "asset": ASSET.simulate(4000, 3, seed=1, r=VASICEK)},
    ],
    ids=["models", "square root", "paths"],
)
@pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")
def test_a_book_keeps_its_law(market):
    policies = sb.generate_policies(120, seed=1).to_frame().assign(age=60, sex="male", term=6.0)
    affine = sb.AffineMortality(ages=[60], mu0=0.01, a=1e-4, b=0.1, sigma=0.01)
    options = {"asset": ASSET, "T": 2, "nsim": 4000, "seed": 1, "steps_per_year": 1, **market}
    plain = sb.value_portfolio(policies, affine, **options)
    refined = plain.refine(**FEW)
    assert agree(plain, refined) and "full LSMC" in str(refined)
    assert refined.state["r"].mean() == pytest.approx(plain.state["r"].mean(), abs=1e-3)
    assert refined.state.corr().values == pytest.approx(plain.state.corr().values, abs=0.08)
    assert sum(refined.products.values()).values == pytest.approx(refined.values)
    assert np.isfinite(refined.contribution_errors().values).all()


def test_an_asset_on_other_random_interest_is_refused():
    affine = sb.AffineMortality(ages=range(55, 66), mu0=0.01, a=1e-4, b=0.1, sigma=0.01)
    market = {"r": VASICEK, "asset": ASSET.simulate(200, 3, seed=2, r=VASICEK), "seed": 1}
    with pytest.warns(sb.BridgeWarning, match="other interest"):
        plain = sb.value_portfolio(sb.generate_policies(3, seed=1), affine, **market, order=1)
    with pytest.raises(sb.InputError, match="refine needs new scenarios, but the asset's paths"):
        plain.refine()
