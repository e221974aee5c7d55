"""A book under each kind of interest, against closed forms and against ``calculate_annuity``."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import stmomo_bridge as sb

VASICEK = sb.Vasicek(kappa=0.1, theta=0.02, sigma=0.02, r0=0.04)
CIR = sb.CIR(kappa=0.2, theta=0.04, sigma=0.15, r0=0.03)
# The curve is short, so that the rate which is held after it is tested too.
pytestmark = pytest.mark.filterwarnings("ignore:the curve ends at")
HULL_WHITE = sb.HullWhite(sb.YieldCurve([1, 10], [0.01, 0.03]), kappa=0.1, sigma=0.01)
ASSET = sb.GeometricBrownian(sigma=0.2, premium=0.05)
TIED = sb.GeometricBrownian(sigma=0.2, rate_correlation=-0.6)
TABLE = sb.LifeTable.from_m(np.full(121, 0.05), ages=range(121), open_age=False)
VECTOR = np.linspace(0.01, 0.06, 70)
N = 200
PATHS = {
    "vasicek": VASICEK.simulate(N, 70, 2),
    "annual": VASICEK.simulate(N, 70, 2, scheme="annual"),
    "hull-white": HULL_WHITE.simulate(N, 70, 2),
    "cir": CIR.simulate(N, 70, 2),
}
value = partial(sb.value_portfolio, mortality=TABLE, decrement=False, seed=1)


def policy(product, term=np.nan, **more):
    cells = {"product": product, "age": 60, "sex": "male", "term": term, "amount": 1, **more}
    return pd.DataFrame([cells])


def bond(term):
    """A guarantee on an empty fund pays 1 on survival."""
    return policy("unit-linked", term, amount=0, guarantee=1)


def black(fund, floor, spread):
    """The value of the larger of the two."""
    d = np.log(fund / floor) / spread + spread / 2
    return fund * stats.norm.cdf(d) + floor * stats.norm.cdf(spread - d)


def test_a_yearly_rate_holds_for_its_whole_year():
    today = value(bond(2.5), r=[0.02, 0.08], r0=0.01, asset=ASSET, T=0, nsim=4)
    assert_allclose(today.mean(), np.exp(-0.05 * 2.5 - 0.01 - 0.02 - 0.04), rtol=1e-12)


def test_r0_is_needed_only_where_the_first_years_interest_counts():
    fixed, linked = policy("annuity", 5), policy("annuity", 5, linked=True)
    assert_allclose(value(fixed, r=[0.03] * 4).mean(), value(fixed, r=0.03).mean(), rtol=1e-12)
    with pytest.raises(sb.InputError, match="give it as r0"):
        value(linked, r=[0.03] * 4, asset=ASSET)
    runs = [
        value(linked, **r, asset=ASSET, nsim=50)
        for r in ({"r": 0.03}, {"r": [0.03] * 4, "r0": 0.03})
    ]
    assert_allclose(runs[0].values, runs[1].values, rtol=1e-10)


@pytest.mark.parametrize("kind", PATHS)
@pytest.mark.parametrize("steps", [1, 4])
def test_inner_paths_average_to_the_bond_price_in_each_given_scenario(kind, steps):
    rates = PATHS[kind]
    scheme = {"scheme": "annual"} if kind == "annual" else {}
    exact = np.exp(-0.05 * 10) * rates.model.bond(10, t=3, r=rates.values[3], **scheme)
    found = value(
        bond(13),
        r=rates,
        asset=ASSET,
        T=3,
        steps_per_year=steps,
        method="nested",
        n_inner=100,
        variance_reduction="antithetic",
    )
    misses = found.values / exact - 1
    assert abs(misses.mean()) < 4 * stats.sem(misses) < 3e-3


@pytest.fixture(scope="module")
def sim(thesis_fit):
    return thesis_fit.simulate(nsim=N, h=60, seed=1)


@pytest.mark.parametrize("r", [VECTOR, CIR, *PATHS.values()], ids=["vector", "model", *PATHS])
def test_a_yearly_annuity_is_calculate_annuitys_plus_a_half(r):
    ours = value(policy("annuity", 25), r=r, T=5, steps_per_year=1, order=1)
    theirs = [
        sb.calculate_annuity(TABLE, 5, 65, r, term=20, timing=timing, n_inner=2, seed=1)
        for timing in ("arrears", "advance")
    ]
    assert_allclose(ours.values, ((theirs[0] + theirs[1]) / 2).values, rtol=1e-10)


def test_a_matrix_is_followed_along_its_own_paths_as_calculate_annuity_does(sim):
    matrix = PATHS["cir"].values[1:]
    ours = value(policy("annuity"), mortality=sim, r=matrix, T=5, steps_per_year=1)
    theirs = sb.calculate_annuity(sim, 5, 65, matrix)
    # The trapezoid rule pays a half at the start, and half of the last year's 1e-9 less.
    assert_allclose(ours.pathwise, theirs.pathwise + 0.5, rtol=1e-7)
    with pytest.raises(sb.InputError, match="carries no model"):
        ours.validate()


def test_a_matrixs_later_rates_are_not_among_the_predictors():
    matrix = np.random.default_rng(1).normal(0.03, 0.02, (9, N))
    other = np.vstack([matrix[:2], matrix[:1:-1]])
    run = partial(value, policy("unit-linked", 8), r0=0.03, asset=ASSET, T=2)
    assert "projected unit-linked" in run(r=matrix).state
    assert_array_equal(run(r=matrix).state, run(r=other).state)


def test_a_guarantee_under_a_matrix_is_blacks_along_each_path():
    matrix = PATHS["vasicek"].values[1:]
    found = value(policy("unit-linked", 9), r=matrix, r0=0.04, asset=ASSET, T=2)
    exact = black(found.state["S"] / 100, np.exp(-matrix[1:8].sum(axis=0)), 0.2 * np.sqrt(7))
    assert_allclose(found.pathwise, np.exp(-0.05 * 7) * exact, rtol=1e-10)


def test_affine_mortality_goes_with_a_matrix():
    affine = sb.AffineMortality(ages=[60], mu0=0.009, a=2e-4, b=0.1, sigma=0.008)
    matrix = np.full((9, 2000), 0.03)
    found = value(bond(10), mortality=affine, r=matrix, r0=0.03, asset=ASSET, T=0)
    exact = np.exp(-0.3) * affine.survival(60, 10)
    assert abs(found.mean() - exact) < 4 * found.standard_error() < 2e-3


@pytest.mark.parametrize("asset", [ASSET, TIED], ids=["independent", "correlated"])
@pytest.mark.parametrize("kind", ["cir", "annual"])
def test_a_guarantee_has_its_price_on_yearly_paths_of_the_same_model(kind, asset):
    """Those of CIR are exact, and share no code with the monthly steps."""
    n, scheme = 40_000, {"scheme": "annual"} if kind == "annual" else {}
    rates = PATHS[kind].model.simulate(n, 10, 5, **scheme)
    prices = asset.simulate(n, 10, 6, r=rates).values[10] * np.exp(-10 * asset.premium) / 100
    puts = rates.discount(10) * np.maximum(1.3 - prices, 0)
    given = PATHS[kind].model.simulate(4000, 1, 7, **scheme)
    today = value(
        policy("unit-linked", 10, guarantee=1.3), r=given, asset=asset, T=0, steps_per_year=2
    )
    error = np.hypot(today.standard_error() * np.exp(0.5), stats.sem(puts))
    assert abs(today.mean() * np.exp(0.5) - 1 - puts.mean()) < 4 * error < 0.012


def test_given_gaussian_paths_lead_to_the_scenarios_of_their_model():
    n, run = 4000, partial(
        value, policy("unit-linked", 4), asset=TIED, T=3, steps_per_year=1, order=1
    )
    ours, theirs = run(r=VASICEK.simulate(n, 3, 2)).state, run(r=VASICEK, nsim=n).state
    for weight in (-10, 0, 10):
        mixes = [np.log(each["S"]) + weight * each["r"] for each in (ours, theirs)]
        assert stats.ks_2samp(*mixes).pvalue > 0.001


def test_the_price_of_risk_slows_cirs_reversion_up_to_the_horizon_only():
    found = value(
        policy("annuity", 7),
        r=CIR,
        T=5,
        rate_risk_price=0.5,
        steps_per_year=1,
        method="nested",
        n_inner=2,
    )
    rate, kappa = found.to_frame()["r"], 0.2 - 0.5 * 0.15
    level = 0.2 * 0.04 / kappa
    assert abs(rate.mean() - level - (0.03 - level) * np.exp(-5 * kappa)) < 4 * stats.sem(rate)
    exact = 0.5 + np.exp(-0.05) * CIR.bond(1, r=rate) + np.exp(-0.1) * CIR.bond(2, r=rate) / 2
    assert_allclose(found.values, exact, rtol=1e-12)


def test_given_asset_paths_are_the_scenarios_and_their_model_prices_the_guarantee():
    prices = ASSET.simulate(N, 5, 3, r=0.03)
    found = value(policy("unit-linked", 9), r=0.03, asset=prices, T=2, method="nested", n_inner=2)
    exact = black(prices.values[2] / 100, np.exp(-0.03 * 7), 0.2 * np.sqrt(7))
    assert_allclose(found.values, np.exp(-0.05 * 7) * exact, rtol=1e-10)


def test_asset_paths_must_have_earned_the_valuations_interest():
    prices, run = TIED.simulate(N, 5, 1, r=VASICEK), partial(value, policy("unit-linked", 4), T=2)
    assert_array_equal(run(r=VASICEK, asset=prices).state["r"], VASICEK.simulate(N, 2, 1).values[2])
    with pytest.warns(sb.BridgeWarning, match="earned other interest"):
        run(r=VASICEK, asset=prices, seed=2)


def test_values_on_other_interest_or_another_asset_do_not_add_up_in_silence():
    run = partial(value, policy("unit-linked", 4), steps_per_year=1, nsim=N)
    annuity = sb.calculate_annuity(TABLE, 1, 61, PATHS["vasicek"])
    assert not (run(r=PATHS["vasicek"], asset=ASSET) + annuity).provenance.warnings
    with pytest.warns(sb.BridgeWarning, match="different scenarios of interest"):
        run(r=VASICEK, asset=ASSET) + annuity
    shared = sb.calculate_annuity(TABLE, 1, 61, CIR, nsim=N, seed=1)
    assert not (run(r=CIR, asset=ASSET) + shared).provenance.warnings
    with pytest.warns(sb.BridgeWarning, match="different scenarios of interest"):
        run(r=CIR, asset=ASSET, rate_risk_price=0.1) + shared
    one, other = (run(r=0.03, asset=ASSET.simulate(N, 1, seed, r=0.03)) for seed in (1, 2))
    with pytest.warns(sb.BridgeWarning, match="different scenarios of asset"):
        one + other


def test_a_percentage_draws_the_warning_that_it_does_everywhere():
    with pytest.warns(sb.BridgeWarning, match="3% is 0.03"):
        assert_allclose(value(bond(2), r=3, asset=ASSET, nsim=4).mean(), np.exp(-3.05))


@pytest.mark.parametrize(
    "market, message",
    [
        ({"r": np.zeros((9, N)), "r0": 0, "asset": TIED}, "has a Brownian motion"),
        ({"r": PATHS["cir"], "rate_risk_price": 0.1}, "those scenarios already"),
        ({"r": CIR, "rate_risk_price": 2}, "rate_risk_price must be below 1.33"),
        ({"r": VECTOR[:3], "r0": 0}, "give 8 rows"),
        ({"r": CIR.simulate(N, 1), "T": 2}, "h=2 or more"),
        ({"asset": ASSET.simulate(N, 1, r=0.03), "T": 2}, "h=2 or more"),
        ({"asset": ASSET.simulate(N, 1, r=0.03), "nsim": 5}, "asset has 200 paths"),
    ],
)
def test_markets_that_cannot_be_meant_are_refused(market, message):
    with pytest.raises(sb.InputError, match=message):
        value(policy("unit-linked", 9), **{"r": 0.03, "asset": ASSET, **market})


@pytest.mark.parametrize("r", [CIR, PATHS["annual"], VECTOR], ids=["model", "annual", "vector"])
def test_a_saved_value_is_validated_alike(r, tmp_path):
    found = value(policy("annuity", 5), r=r, nsim=N, steps_per_year=2)
    sb.save(found, tmp_path / "book.smb")
    checks = [each.validate(3, 4) for each in (found, sb.load(tmp_path / "book.smb"))]
    assert_array_equal(checks[0].nested, checks[1].nested)
