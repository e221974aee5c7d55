"""q-forwards and S-forwards against closed forms under Lee-Carter, and against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb

R, N = 0.03, 2_000
VASICEK = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.02, r0=0.03)


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 90), engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(N, 40, seed=1, date="2011-12-31")


def q_moments(fit, age, k, years):
    """The mean and deviation of q, so many years after the index was k, by Gauss-Hermite."""
    made, (z, w) = fit.parameters, np.polynomial.hermite_e.hermegauss(40)
    steps = np.diff(made.kt[0])
    index = np.add.outer(k + years * steps.mean(), steps.std(ddof=1) * np.sqrt(years) * z)
    q = -np.expm1(-np.exp(made.ax[age - 55] + made.bx[age - 55, 0] * index))
    mean = q @ w / w.sum()
    return mean, np.sqrt(q**2 @ w / w.sum() - mean**2)


def survival(sim, x, years):
    return np.exp(-sum(sim.select(x + k, 2012 + k) for k in range(years)))


def test_the_fair_rate_and_the_spread_of_q_are_those_of_the_closed_form(fit, sim):
    mean, deviation = q_moments(fit, 75, fit.parameters.kt[0, -1], 10)
    assert (mean, deviation) == pytest.approx((0.02812679, 0.00222043), abs=1e-8)
    forward = sb.q_forward(sim, 75, year=2021, r=R, variance_reduction="quadrature")
    assert forward.fair_rate == pytest.approx(mean, abs=1e-7)
    assert abs(forward.index.std() - deviation) < 3 * forward.index.standard_error("std")
    plain = sb.q_forward(sim, 75, maturity=10, r=R)
    assert abs(plain.fair_rate - mean) < 3 * plain.pricing().at["fair rate", "standard error"]
    assert plain.mean() == pytest.approx(0, abs=1e-15) and plain.price == 0


def test_ten_year_survival_has_the_mean_and_deviation_of_the_trial(fit, sim):
    made, years = fit.parameters, np.arange(1, 11)
    a, b, steps = made.ax[10:20], made.bx[10:20, 0], np.diff(made.kt[0])
    logs = np.outer(b, b) * steps.var(ddof=1) * np.minimum.outer(years, years)
    m = np.exp(a + b * (made.kt[0, -1] + steps.mean() * years) + np.diag(logs) / 2)
    forward = sb.s_forward(sim, 65, year=2021, variance_reduction="quadrature")
    # Two cumulants of the summed force are exact, and the third adds under 1e-7.
    exact = np.exp(m @ np.expm1(logs) @ m / 2 - m.sum())
    assert forward.fair_rate == pytest.approx(exact, abs=1e-6)
    # The trial's figure is taken as simulated; 10,000 paths leave an error of 9e-5.
    assert exact == pytest.approx(0.83897, abs=9e-5)
    assert abs(forward.index.std() - 0.00867) < 3 * forward.index.standard_error("std")
    assert_allclose(forward.index.values, survival(sim, 65, 10), rtol=1e-12)


def test_before_maturity_a_q_forward_is_worth_its_conditional_mean(fit, sim):
    forward = sb.q_forward(sim, 75, year=2021, r=R, T=4, notional=100, fixed_rate=0.027)
    exact = 100 * np.exp(-6 * R) * (0.027 - q_moments(fit, 75, sim.kt[0, 3], 6)[0])
    assert np.abs(forward.values - exact).max() < 0.005 * exact.std()
    assert forward.cash_flows().index.tolist() == [6]
    assert forward.cash_flows().at[6, "received"] == pytest.approx(2.7)


@pytest.mark.parametrize("T, carried", [(10, 0), (14, 4), (70, 60), ("run-off", -10)])
def test_from_maturity_on_it_is_the_payment_with_interest(sim, T, carried):
    q = -np.expm1(-sim.select(range(70, 75), 2021)).mean(axis=0)
    forward = sb.q_forward(sim, range(70, 75), year=2021, r=R, notional=-5, T=T)
    assert_allclose(forward.values, -5 * (q.mean() - q) * np.exp(R * carried), atol=1e-13)
    forward = sb.s_forward(sim, 65, maturity=10, r=R, fixed_rate=0.8).at(T)
    assert_allclose(forward.values, (survival(sim, 65, 10) - 0.8) * np.exp(R * carried), rtol=1e-10)


def test_an_s_forward_holds_the_survival_so_far(sim):
    later = sb.calculate_annuity(
        sim, 6, 71, R, deferred=3, term=1, variance_reduction="antithetic", n_inner=8, order=3
    )
    exact = survival(sim, 65, 6) * later.values - 0.8 * np.exp(-4 * R)
    forward = sb.s_forward(sim, 65, maturity=10, r=R, fixed_rate=0.8, T=6)
    assert (forward.values - exact).std() < 0.005 * exact.std()


def test_with_no_model_the_survival_so_far_is_a_predictor(sim):
    class Stored(sb.Scenarios):
        ages, years = sim.ages, sim.years

        def __init__(self, paths):
            self.paths = paths

        nsim = property(lambda self: self.paths.nsim)

        def take(self, paths):
            return Stored(self.paths.take(paths))

        def force(self, cells):
            return self.paths.force(cells)

        def state(self, T, cells):
            return self.paths.state(T, cells)

    terms = {"maturity": 10, "r": R, "fixed_rate": 0.8, "T": 8, "date": "2011-12-31"}
    modelled, plain = (sb.s_forward(each, 65, **terms) for each in (sim, Stored(sim)))
    assert (plain.values - modelled.values).std() < 0.02 * modelled.std()


def test_random_interest_is_realised_up_to_T_and_priced_by_bonds_after(sim):
    rates = VASICEK.simulate(N, 40, seed=2)
    forward = sb.s_forward(sim, 65, maturity=10, r=rates, fixed_rate=0.5)
    paid = survival(sim, 65, 10) - 0.5
    assert_allclose(forward.at(10).values, paid, rtol=1e-10)
    assert_allclose(forward.run_off.values, paid * rates.discounts(0, 10)[-1], rtol=1e-10)
    assert_allclose(forward.at(13).values, paid / rates.discounts(10, 3)[-1], rtol=1e-10)
    undiscounted = sb.s_forward(sim, 65, maturity=10, fixed_rate=0.5, T=4).values
    exact = undiscounted * rates.bonds(4, 6)[-1]
    assert (forward.at(4).values - exact).std() < 0.005 * exact.std()


def test_a_wang_premium_is_a_cost_to_the_hedger_on_both_forwards(sim):
    from scipy.stats import norm

    forward = sb.s_forward(sim, 65, maturity=10, r=R, wang=0.1)
    fixed = norm.cdf(norm.ppf(survival(sim, 65, 10)) + 0.1).mean()
    assert forward.fixed_rate == pytest.approx(fixed)
    assert forward.price == pytest.approx(np.exp(-10 * R) * (fixed - survival(sim, 65, 10).mean()))
    on_q = sb.q_forward(sim, 75, year=2021, r=R, wang=0.02)
    assert on_q.fixed_rate < on_q.fair_rate
    for each in (forward, on_q):
        assert each.price > 0 and each.mean() == pytest.approx(-each.price)


@pytest.mark.parametrize("date, maturity", [(None, 10), ("2015-12-31", 6), ("2015-06-30", 7)])
def test_a_q_forward_pays_once_its_year_is_known(fit, date, maturity):
    paths = fit.simulate(50, 15, seed=1, date=date)
    forward, q = sb.q_forward(paths, 75, year=2021), -np.expm1(-paths.select(75, 2021))
    assert forward.maturity == maturity
    assert_allclose(forward.at(maturity).values, q.mean() - q, atol=1e-15)
    assert forward.at(maturity - 1).std() < 0.98 * q.std(ddof=1)


@pytest.mark.parametrize(
    "call, terms, words",
    [
        (sb.q_forward, {"T": 10}, "only the time at which it is valued"),
        (sb.q_forward, {"year": 2021, "maturity": 10}, "give either"),
        (sb.q_forward, {"year": 2011}, "calendar year after 2011"),
        (sb.q_forward, {"maturity": 2021}, "give a calendar year as year"),
        (sb.q_forward, {"maturity": 45}, "horizon is too short"),
        (sb.q_forward, {"maturity": 5, "fixed_rate": 2.8}, "at most 1"),
        (sb.q_forward, {"maturity": 5, "fixed_rate": 0.1, "wang": 0.1}, "not both"),
        (sb.s_forward, {"maturity": 5, "notional": 0}, "must not be 0"),
        (sb.s_forward, {"maturity": 5, "T": "end"}, "run-off"),
        (sb.s_forward, {"maturity": 20, "close_table": False}, "the table ends at 90"),
    ],
)
def test_bad_terms_are_refused(sim, call, terms, words):
    with pytest.raises(sb.InputError, match=words):
        call(sim, 75, **terms)
