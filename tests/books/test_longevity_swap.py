"""The indemnity swap against a NumPy twin, and with the deaths of single lives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb

pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.ClosureWarning")
R, N, FEE = 0.03, 500, 0.04
TERMS = {"frequency": 1, "timing": "arrears", "close_table": False}
MEMBERS = pd.DataFrame(
    {"sex": "male", "birth_date": ["1947-01-01", "1937-01-01"], "pension": [3.0, 2.0], "count": 100}
)
YEARS = np.arange(1, 26)[:, None]


@pytest.fixture(scope="module")
def sim(ew):
    fit = sb.fit(sb.lc(), ew, ages=range(55, 90), engine="native")
    return fit.simulate(N, 40, seed=1, date="2011-12-31")


@pytest.fixture(scope="module")
def paid(sim):
    """(25, N): the pensions at the end of each year."""
    table = np.zeros((25, N))
    for x, pension in ((65, 300), (75, 200)):
        force = np.array([sim.select(x + k, 2012 + k) for k in range(90 - x)])
        table[: 90 - x] += pension * np.exp(-force.cumsum(axis=0))
    return table


@pytest.fixture(scope="module")
def swap(sim):
    return sb.longevity_swap(MEMBERS, sim, r=R, fee=FEE, notional=0.5, **TERMS)


def net(paid):
    return 0.5 * (paid - (1 + FEE) * paid.mean(axis=1, keepdims=True))


def test_the_legs_are_the_expected_pensions_with_and_without_the_fee(swap, paid):
    expected = 0.5 * paid.mean(axis=1)
    worth = expected @ np.exp(-R * YEARS[:, 0])
    assert (swap.floating_leg, swap.fixed_leg) == pytest.approx((worth, (1 + FEE) * worth))
    assert (swap.price, swap.mean(), swap.fee) == pytest.approx((FEE * worth, -FEE * worth, FEE))
    flows = swap.cash_flows()
    assert_allclose(flows["received"], expected, rtol=1e-9)
    assert_allclose(flows["paid"], (1 + FEE) * expected, rtol=1e-9)
    assert flows["present value"].sum() == pytest.approx(swap.mean())


@pytest.mark.parametrize("T, money", [("run-off", 0), (25, 25), (60, 60)])
def test_once_all_is_paid_it_is_the_net_payments_with_interest(swap, paid, T, money):
    assert_allclose(swap.at(T).values, (net(paid) * np.exp(R * (money - YEARS))).sum(0), rtol=1e-8)


def test_at_T_it_holds_what_was_exchanged_and_what_is_expected_of_the_rest(sim, swap, paid):
    rest = sb.value_scheme(MEMBERS, sim, R, T=8, **TERMS).values
    carried = np.exp(R * (8 - YEARS))
    outstanding = 0.5 * (rest - (1 + FEE) * (paid.mean(axis=1) * carried[:, 0])[8:].sum())
    later = swap.at(8)
    assert (later.outstanding.values - outstanding).std() < 1e-6 * outstanding.std()
    assert later.outstanding.mean() == pytest.approx(outstanding.mean())
    exact = outstanding + (net(paid) * carried)[:8].sum(axis=0)
    assert np.abs(later.values - exact).max() < 0.01 * exact.std()
    assert later.cash_flows()["present value"].sum() == pytest.approx(later.mean())


def test_random_interest_carries_each_payment_along_its_own_path(sim, paid):
    rates = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.02, r0=R).simulate(N, 40, seed=2)
    swap = sb.longevity_swap(MEMBERS, sim, rates, fee=FEE, notional=0.5, **TERMS)
    exact = (net(paid) * rates.discounts(0, 25)).sum(axis=0)
    assert_allclose(swap.run_off.values, exact, rtol=1e-7)
    assert_allclose(swap.at(30).values, exact / rates.discounts(0, 30)[-1], rtol=1e-7)
    later = swap.at(8)
    assert (
        later.validate(10, 200).nested - later.validate(10, 200).proxy
    ).std() < 0.01 * later.std()


@pytest.mark.parametrize("T", [1, 6, "run-off"])
def test_single_deaths_add_the_variance_of_independent_lives(T):
    m, n = 0.1, 4_000
    table = sb.LifeTable.from_m(np.full(35, m), ages=range(55, 90), open_age=False)
    terms = {"date": "2011-12-31", "individual_deaths": True, "nsim": n, "seed": 1, **TERMS}
    swap = sb.longevity_swap(MEMBERS[1:], table, R, T=T, **terms)
    # One life's value at the horizon, for each number of whole years that it lives up to then.
    years, horizon = np.arange(1, 16), 15 if T == "run-off" else T
    values = np.append(0, np.exp(-R * years).cumsum())[: horizon + 1]
    values[-1] += np.exp(-R * years - m * (years - horizon))[horizon:].sum()
    chances = -np.diff(np.exp(-m * np.arange(horizon + 1)), append=0)
    deviation = 2 * np.sqrt(100 * (chances @ values**2 - (chances @ values) ** 2))
    deviation *= 1 if T == "run-off" else np.exp(R * T)
    assert swap.std() == pytest.approx(deviation, rel=3 / np.sqrt(2 * n))
    assert abs(swap.mean()) < 3 * deviation / np.sqrt(n)


def test_a_fee_in_percent_is_refused(sim):
    with pytest.raises(sb.InputError, match="4% is 0.04"):
        sb.longevity_swap(MEMBERS, sim, R, fee=4)
