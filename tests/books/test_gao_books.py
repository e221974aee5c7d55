"""Guaranteed annuity options in a book, against closed forms and other valuations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import ncx2, norm

import stmomo_bridge as sb

AGES = np.arange(30, 120)
FORCE = 2e-5 * np.exp(0.1 * AGES)
TABLE = sb.LifeTable.from_m(pd.Series(FORCE, AGES))
# The curve is short, so that the rate which is held after it is tested too.
pytestmark = pytest.mark.filterwarnings("ignore:the curve ends at")
CURVE = sb.YieldCurve([1, 10, 30], [0.02, 0.03, 0.035])
VASICEK = sb.Vasicek(kappa=0.15, theta=0.04, sigma=0.012, r0=0.03)
YEARLY = {"steps_per_year": 1, "seed": 1}


def gao(**columns):
    row = {"product": "gao", "age": 50, "sex": "male", "amount": 100.0, "retirement_age": 65}
    return pd.DataFrame([{**row, "conversion_rate": 0.075, **columns}])


def alive(age, years):
    return np.exp(-np.interp(years, np.arange(121 - age), np.cumsum([0, *FORCE[age - 30 :]])))


def instalments(age, frequency=1, timing="arrears", guaranteed=0, escalation=0.0):
    """The dates of an annuity's payments, and each one times its chance."""
    starts = np.arange((120 - age) * frequency) / frequency
    times, years = starts + (timing == "arrears") / frequency, np.floor(starts + 1e-9)
    chances = np.where(years < guaranteed, 1.0, alive(age, times))
    return times, (1 + escalation) ** years * chances / frequency


def jamshidian(today, kappa, sigma, R, c, times, amounts, covariance=None):
    """E max(c a - 1, 0) for Gaussian rates, as a sum of calls on bonds that are struck where the
    annuity is 1 / c. ``covariance`` is rho x the fund's sigma, if the fund is the numeraire."""

    def b(t):
        return -np.expm1(-kappa * t) / kappa

    variance = sigma**2 * -np.expm1(-2 * kappa * R) / (2 * kappa)
    mean = 0.0  # Of the rate's deviation at R, from its mean under the forward measure.
    if covariance is not None:
        drift = quad(lambda t: np.exp(-kappa * t) * (covariance + sigma * b(t)), 0, R)[0]
        mean = sigma * drift

    def bonds(x):
        return today(R + times) / today(R) * np.exp(-b(times) * x - b(times) ** 2 * variance / 2)

    edge = brentq(lambda x: c * amounts @ bonds(x) - 1, -1, 1)
    forwards, spread = (
        bonds(mean) * np.exp(b(times) ** 2 * variance / 2),
        b(times) * variance**0.5,
    )
    distance = (edge - mean) / variance**0.5
    return c * amounts @ (forwards * ndtr(distance + spread) - bonds(edge) * ndtr(distance))


def near(value, expected, error=0.0, most=0.02):
    both = np.hypot(value.standard_error(), error)
    assert abs(value.mean() - expected) < 3.5 * both
    assert both < most * abs(expected)


@pytest.fixture(scope="module")
def fit():
    return sb.fit(sb.cbd(), sb.datasets.ew_male(), ages=range(45, 96), engine="native")


@pytest.fixture(scope="module")
def book():
    random, n = np.random.default_rng(1), 24
    columns = {
        "product": "gao",
        "age": random.choice([50, 54], n),
        "sex": random.choice(["male", "female"], n),
        "amount": random.uniform(10, 200, n),
        "retirement_age": random.choice([60, 64.5, 65], n),
        "conversion_rate": random.uniform(0.055, 0.1, n),
        "frequency": random.choice([1, 12], n, p=[0.2, 0.8]),
        "take_up": random.uniform(0.5, 1, n),
        "lapse": random.choice([0, 0.03], n),
        "linked": random.random(n) < 0.8,
    }
    return pd.DataFrame(columns)


TERMS = {"frequency": 12, "timing": "advance", "guaranteed": 10, "escalation": 0.01}


@pytest.mark.parametrize(
    "model, rho, terms, options",
    [
        (VASICEK, None, {}, {}),
        (VASICEK, 0.0, TERMS, {"steps_per_year": 3}),
        (sb.HullWhite(CURVE, kappa=0.08, sigma=0.01), -0.6, {"frequency": 4}, {}),
        (sb.HullWhite(CURVE, kappa=0.08, sigma=0.01), 0.6, {}, {"steps_per_year": 2}),
        (VASICEK, -0.5, {}, {"variance_reduction": "antithetic"}),
    ],
)
def test_gaussian_rates_give_jamshidians_price(model, rho, terms, options):
    policy = gao(linked=rho is not None, take_up=0.8, lapse=0.02, **terms)
    asset = sb.GeometricBrownian(sigma=0.15, rate_correlation=rho or 0.0)
    options = {**YEARLY, "T": 0, "nsim": 2000, "n_inner": 32, **options}
    value = sb.value_portfolio(policy, TABLE, r=model, asset=asset, **options)
    times, amounts = instalments(65, **terms)
    weight = 100 * 0.8 * 0.98**15 * alive(50, 15) * (model.bond(15) if rho is None else 1)
    covariance = None if rho is None else 0.15 * rho
    call = jamshidian(model.bond, model.kappa, model.sigma, 15, 0.075, times, amounts, covariance)
    intrinsic = weight * max(0.075 * amounts @ model.bond(15 + times) / model.bond(15) - 1, 0)
    near(value, weight * call)
    assert value.intrinsic_value.mean() == pytest.approx(intrinsic, rel=2e-3, abs=1e-9)
    time = value.time_value
    assert abs(time.mean() - weight * call + intrinsic) < 3.5 * time.standard_error()


def test_later_values_are_jamshidians_in_each_scenario():
    asset = sb.GeometricBrownian(sigma=0.2, premium=0.03)
    value = sb.value_portfolio(
        gao(), TABLE, r=VASICEK, asset=asset, T=5, nsim=4000, n_inner=128, **YEARLY
    )
    times, amounts = instalments(65)
    state, exact = value.to_frame()[:150], []
    for S, r in zip(state["S"], state["r"]):
        then = sb.Vasicek(kappa=0.15, theta=0.04, sigma=0.012, r0=r)
        call = jamshidian(then.bond, 0.15, 0.012, 10, 0.075, times, amounts, 0.0)
        forward = 0.075 * amounts @ then.bond(10 + times) / then.bond(10)
        exact.append(S * alive(50, 15) * np.array([call, max(forward - 1, 0)]))
    whole, intrinsic = np.transpose(exact)
    assert np.sqrt(np.mean((state["gao"] - whole) ** 2)) < 0.04 * whole.mean()
    assert_allclose(state["gao, intrinsic value"], intrinsic, atol=1e-6)


@pytest.mark.parametrize("terms", [{}, TERMS, {"frequency": 2, "guaranteed": 5}])
@pytest.mark.parametrize("T, decrement", [(0, True), (4, True), (4, False)])
def test_with_nothing_random_all_is_intrinsic(terms, T, decrement):
    policy = gao(linked=False, conversion_rate=0.1, lapse=0.05, **terms)
    value = sb.value_portfolio(policy, TABLE, r=0.03, T=T, decrement=decrement)
    (times, amounts), start = instalments(65, **terms), 0 if decrement else T
    staying = alive(50 + start, 15 - start) * 0.95 ** (15 - start) * np.exp(-0.03 * (15 - T))
    exact = 100 * staying * (0.1 * amounts @ np.exp(-0.03 * times) - 1)
    assert_allclose([value.mean(), value.intrinsic_value.mean()], exact, rtol=1e-9)
    assert abs(value.time_value.mean()) < 1e-9
    assert value.cash_flows().loc[15 - T, "present value"] == pytest.approx(exact)


@pytest.mark.parametrize("r", [0.03, VASICEK])
def test_one_policy_on_simulated_mortality_has_the_price_of_price_gao(fit, r):
    """At the money and at a fixed rate, foresight of later deaths would add a third."""
    sim = fit.simulate(20_000, 50, seed=1)
    c = 1 / sb.calculate_annuity(sim, 10, 65, r, seed=1).mean()
    price = sb.price_gao(sim, 55, 10, c, r=r, variance_reduction="antithetic", seed=2)
    policy = gao(age=55, linked=False, conversion_rate=c)
    value = sb.value_portfolio(policy, sim, r=r, T=0, **YEARLY)
    near(value, price.price, price.standard_error)


def test_the_intrinsic_value_is_on_expected_mortality(fit):
    sim = fit.simulate(4000, 50, seed=1)
    exact = {"variance_reduction": "antithetic+control", "n_inner": 16}
    deferred = sb.calculate_annuity(sim, 0, 50, 0.03, deferred=15, **exact)
    endowment = sb.calculate_annuity(sim, 0, 50, 0.03, deferred=14, term=1, **exact)
    policy = gao(linked=False, conversion_rate=0.15)
    value = sb.value_portfolio(policy, sim, r=0.03, T=0, **YEARLY)
    expected = 100 * (0.15 * deferred.mean() - endowment.mean())
    assert value.intrinsic_value.mean() == pytest.approx(expected, rel=1e-4)
    assert abs(value.time_value.mean()) < 3.5 * value.time_value.standard_error() < 1e-3 * expected


@pytest.mark.parametrize("exact", [False, True])
def test_the_affine_closed_form_agrees_with_its_scenarios(exact):
    model = sb.AffineMortality.calibrate(TABLE, ages=[50], sigma=0.006, exact=exact)
    times = np.arange(1.0, 56)
    c = model.survival(50, 15) / (model.survival(50, 15 + times) @ np.exp(-0.03 * times))
    policy, options = gao(linked=False, conversion_rate=1.01 * c), {"r": 0.03, "T": 0, "seed": 1}
    value = sb.value_portfolio(policy, model, nsim=8000, **options)
    intrinsic = model.survival(50, 15) * np.exp(-0.45)
    assert value.intrinsic_value.mean() == pytest.approx(intrinsic, rel=1e-6)
    yearly = sb.value_portfolio(policy, model.simulate(8000, 70, seed=2), **options)
    near(value, yearly.mean(), yearly.standard_error())


@pytest.mark.parametrize("kind", ["CIR", "annual"])
def test_other_models_of_interest_give_the_price_of_price_gao(kind):
    if kind == "CIR":
        paths = sb.CIR(kappa=0.2, theta=0.04, sigma=0.06, r0=0.03).simulate(20_000, 71, seed=1)
    else:
        paths = VASICEK.simulate(20_000, 71, seed=1, scheme="annual")
    price = sb.price_gao(TABLE, 50, 15, 0.085, r=paths, variance_reduction="antithetic")
    policy = gao(linked=False, conversion_rate=0.085)
    value = sb.value_portfolio(policy, TABLE, r=paths, T=0, steps_per_year=2)
    near(value, price.price, price.standard_error)


def test_a_book_is_the_sum_of_its_policies(book):
    """A policy of no size that retires last gives each valuation the same inner paths."""
    last = gao(amount=1e-12, linked=True)
    options = {"r": VASICEK, "asset": sb.GeometricBrownian(sigma=0.2, rate_correlation=0.3)}
    options |= {"T": 2, "nsim": 50, "method": "nested", "n_inner": 2, **YEARLY}

    def values(rows):
        value = sb.value_portfolio(pd.concat([rows, last]), TABLE, **options)
        return np.array([value.values, value.intrinsic_value.values])

    assert_allclose(sum(values(book[at : at + 1]) for at in range(len(book))), values(book), 1e-9)


def between_birthdays(age, term):
    """The dates of a yearly annuity bought after ``term``, and the chance today of each payment."""
    times = np.arange(1.0, 120 - age - term)
    return times, alive(age, term + times) / alive(age, term)


def by_quadrature(model, age, term, c, rho=None):
    """The option on 100, summed over the short rate at retirement. Its law is that under the bond
    for that day or, given ``rho``, under a fund whose sigma is 0.2."""
    kappa, theta, sigma, r0 = model.kappa, model.theta, model.sigma, model.r0
    (times, chances), levels = between_birthdays(age, term), (np.arange(4000) + 0.5) / 4000
    if isinstance(model, sb.CIR):
        h = np.sqrt(kappa**2 + 2 * sigma**2)
        phi, psi = 2 * h / (sigma**2 * np.expm1(h * term)), (kappa + h) / sigma**2
        centre = 2 * phi**2 * r0 * np.exp(h * term) / (phi + psi)
        rates = ncx2.ppf(levels, 4 * kappa * theta / sigma**2, centre) / (2 * (phi + psi))
        below = 2 * h + (kappa + h) * np.expm1(h * times)
        b = 2 * np.expm1(h * times) / below
        a = 2 * kappa * theta / sigma**2 * (np.log(2 * h / below) + (kappa + h) * times / 2)
    else:
        now, b = -np.expm1(-kappa * term) / kappa, -np.expm1(-kappa * times) / kappa
        drift = -((sigma * now) ** 2) / 2 if rho is None else rho * 0.2 * sigma * now
        spread = sigma * np.sqrt(-np.expm1(-2 * kappa * term) / (2 * kappa))
        rates = norm.ppf(levels, r0 + (theta - r0) * kappa * now + drift, spread)
        a = (theta - sigma**2 / (2 * kappa**2)) * (b - times) - (sigma * b) ** 2 / (4 * kappa)
    paid = np.maximum(c * np.exp(a - np.outer(rates, b)) @ chances - 1, 0).mean()
    return 100 * alive(age, term) * paid * (model.bond(term) if rho is None else 1)


@pytest.mark.parametrize("term", [0.25, 0.5, 1.5, 0.1, 2.6])
@pytest.mark.parametrize("moneyness", [1.02, 0.97])
@pytest.mark.parametrize(
    "model, rho",
    [(VASICEK, None), (VASICEK, -0.5), (sb.CIR(kappa=0.2, theta=0.04, sigma=0.08, r0=0.03), None)],
)
def test_a_retirement_between_two_years_has_the_price_by_quadrature(model, rho, term, moneyness):
    times, chances = between_birthdays(60, term)
    c = moneyness * model.bond(term) / (chances @ model.bond(term + times))
    policy = gao(age=60, retirement_age=None, term=term, conversion_rate=c, linked=rho is not None)
    asset = sb.GeometricBrownian(sigma=0.2, rate_correlation=rho or 0.0)
    options = {"T": 0, "nsim": 500, "n_inner": 128, **YEARLY}
    value = sb.value_portfolio(policy, TABLE, r=model, asset=asset, **options)
    # The bias allowed is 0.03% of the fund; sharing between whole years is 0.2% to 0.6% off.
    error = value.mean() - by_quadrature(model, 60, term, c, rho)
    assert abs(error) < 0.03 + 3 * value.standard_error() < 0.1


@pytest.mark.parametrize("term", [0.5, 14.5])
@pytest.mark.parametrize("moneyness", [0.998, 1.005, 1.3])
def test_with_nothing_random_an_option_is_exercised_on_its_own_day(term, moneyness):
    times, chances = between_birthdays(50, term)
    c = moneyness / (chances @ np.exp(-0.03 * times))
    policy = gao(retirement_age=None, term=term, conversion_rate=c, linked=False)
    value = sb.value_portfolio(policy, TABLE, r=0.03, T=0)
    exact = 100 * alive(50, term) * np.exp(-0.03 * term) * max(moneyness - 1, 0)
    assert value.mean() == pytest.approx(exact, abs=0.06) and (value.mean() > 0) == (exact > 0)
    assert abs(value.time_value.mean()) < 1e-9


def test_just_after_the_horizon_each_scenario_has_its_price_by_quadrature():
    """Under CIR the rate's variance differs from one scenario to the next."""
    terms = {"kappa": 0.2, "theta": 0.04, "sigma": 0.08}
    policy = gao(age=60, retirement_age=None, term=3.25, conversion_rate=0.075, linked=False)
    options = {"T": 3, "nsim": 30, "method": "nested", "n_inner": 4000, "decrement": False}
    value = sb.value_portfolio(policy, TABLE, r=sb.CIR(**terms, r0=0.03), **options, **YEARLY)
    exact = [by_quadrature(sb.CIR(**terms, r0=r), 63, 0.25, 0.075) for r in value.to_frame()["r"]]
    assert_allclose(value.values, exact, atol=0.12)
    assert min(exact) < 0.1 and max(exact) > 3


@pytest.mark.parametrize("affine", [False, True])
def test_the_variance_from_mortality_grows_linearly_within_the_year(fit, affine):
    """At the money, a quarter of the variance gives half the time value."""
    model = sb.AffineMortality.calibrate(TABLE, ages=[64], sigma=0.01, exact=True)
    mortality, size = (model, {"nsim": 4000}) if affine else (fit.simulate(4000, 60, seed=1), {})

    def value(term, c):
        policy = gao(age=64, retirement_age=None, term=term, conversion_rate=c, linked=False)
        return sb.value_portfolio(policy, mortality, r=0.0, T=0, n_inner=8, **size, **YEARLY)

    def at_the_money(term):
        low, high = (value(term, c).intrinsic_value.mean() for c in (0.2, 0.3))
        return value(term, 0.2 - 0.1 * low / (high - low)).mean()

    assert at_the_money(0.25) / at_the_money(1) == pytest.approx(0.5, rel=0.05)


def test_options_beside_other_products(fit, book, tmp_path):
    others = sb.generate_policies(30, seed=1).to_frame()
    others["term"] += 0.4
    sim = fit.simulate(1500, 50, seed=1)
    options = {"r": VASICEK, "asset": sb.GeometricBrownian(sigma=0.2), "steps_per_year": 2}
    value = sb.value_portfolio(pd.concat([others, book]), sim, **options)
    assert list(value.products) == ["unit-linked", "term", "annuity", "gao"]
    assert_allclose(sum(value.products.values()).values, value.values)
    assert_allclose((value.intrinsic_value + value.time_value).values, value.products["gao"].values)
    alone = sb.value_portfolio(others, sim, **options)
    assert not hasattr(alone, "time_value")
    for name, each in {**alone.products, "gao": sb.value_portfolio(book, sim, **options)}.items():
        near(value.products[name], each.mean(), each.standard_error(), most=0.05)
    assert "gao, time value" in repr(value) and "gao" in value.contribution_errors().index
    sb.save(value, tmp_path / "book.smb")
    loaded = sb.load(tmp_path / "book.smb")
    flows = loaded.time_value.cash_flows()
    assert flows["present value"].sum() == pytest.approx(value.time_value.mean())
    assert flows.index[flows["payment"] != 0].tolist() == [5, 9, 10, 13, 14]
    checks = [each.products["gao"].validate(10, 20).to_frame() for each in (value, loaded)]
    pd.testing.assert_frame_equal(*checks)


def test_what_cannot_be_valued_is_refused(fit):
    sim, policy = fit.simulate(20, 50, seed=1), gao(linked=False)
    with pytest.raises(sb.InputError, match="matrix of interest rates has no bond prices"):
        sb.value_portfolio(policy, TABLE, r=np.full((80, 20), 0.03))
    with pytest.raises(sb.InputError, match="annuity's value at retirement.*an array of rates"):
        sb.value_portfolio(policy, sim.rates, ages=sim.ages, r=0.03, decrement=False)
    with pytest.raises(sb.InputError, match="does not value annuity options"):
        sb.value_portfolio(policy, TABLE, r=0.03, method="gb2")
    with pytest.raises(sb.InputError, match="would start at omega=65"):
        sb.value_portfolio(policy, TABLE, r=0.03, omega=65)


def test_a_file_of_options(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(
        "Type,Age,Sex,Term,Amount,NRA,Conversion rate,Frequency,Timing,Take-up,Guarantee period\n"
        "GAO,50,M,,1000,60,9%,monthly,in advance,80%,5\n"
        "guaranteed annuity option,55,F,,2000,,0.1,,,,\n"
        "gao,40,F,22.5,500,,,4,arrears,1,0\n"
        "term,45,M,10,9000,,,,,,\n"
    )
    policies = sb.read_policies(path, retirement_age=65, conversion_rate=0.08, lapse=0.02)
    frame = policies.to_frame()
    expected = {
        "term": [10, 10, 22.5, 10],
        "retirement_age": [60, 65, 62.5, np.nan],
        "conversion_rate": [0.09, 0.1, 0.08, np.nan],
        "frequency": [12, 1, 4, np.nan],
        "guaranteed": [5, 0, 0, np.nan],
        "take_up": [0.8, 1, 1, np.nan],
        "lapse": [0.02, 0.02, 0.02, np.nan],
        "linked": [1, 1, 1, 0],
    }
    assert_allclose(frame[list(expected)].astype(float), pd.DataFrame(expected))
    assert frame["timing"][:3].tolist() == ["advance", "arrears", "arrears"]
    pd.testing.assert_frame_equal(sb.Policies(frame).to_frame(), frame)


def test_every_fault_of_an_option_is_listed_by_row():
    wrong = [
        {"conversion_rate": 9},
        {"conversion_rate": None},
        {"retirement_age": 50},
        {"retirement_age": None},
        {"retirement_age": 65, "term": 10},
        {"frequency": 2.5},
        {"timing": "late"},
        {"guaranteed": "5%"},
        {"escalation": 3},
        {"take_up": 80},
        {"lapse": "#N/A"},
        {"guarantee": 100},
    ]
    other = gao(product="annuity", retirement_age=None, conversion_rate=None, lapse=0.05)
    with pytest.raises(sb.PolicyError) as caught:
        sb.Policies(pd.concat([*(gao(**each) for each in wrong), other], ignore_index=True))
    found = caught.value.faults.drop_duplicates(["row", "column"])
    assert found["row"].tolist() == list(range(13))
    assert found["column"].tolist() == [next(iter(each)) for each in wrong] + ["lapse"]
    with pytest.raises(sb.InputError, match="take_up must be from 0 to 1; got 80"):
        sb.Policies(gao(), take_up=80)
    with pytest.raises(sb.DataError, match="unit of the column 'lapse ‰'"):
        sb.Policies(gao(**{"lapse ‰": 5}))


def test_a_heading_with_a_percent_sign_puts_its_rates_in_percent(tmp_path):
    path = tmp_path / "book.csv"
    head = "product,age,sex,amount,NRA,GAR %,Take-up (%),lapse in %\n"
    path.write_text(head + "gao,50,M,1,65,9,80,0\ngao,50,M,1,65,11.1%,,2.5\n")
    for policies in (sb.read_policies(path), sb.Policies(pd.read_csv(path))):
        read = policies.to_frame()[["conversion_rate", "take_up", "lapse"]]
        assert_allclose(read, [[0.09, 0.8, 0], [0.111, 1, 0.025]])
    path.write_text(head + "gao,50,M,1,65,0.11,80,0\n")
    with pytest.raises(sb.PolicyError, match="0.11 may mean 0.11% or 11%"):
        sb.read_policies(path)
    named = sb.read_policies(path, columns={"GAR %": "conversion_rate"})
    assert named.to_frame()["conversion_rate"].tolist() == [0.11]


def test_a_book_without_options_leaves_their_columns_unread():
    with pytest.warns(sb.DataWarning, match="'retirement_age', 'conversion_rate' are not read"):
        assert "lapse" not in sb.Policies(gao(product="annuity")).to_frame()
    with pytest.warns(sb.DataWarning, match="has no 'gao', so lapse.* plays no part"):
        sb.Policies(sb.generate_policies(3, seed=1).to_frame(), lapse=0.05)


@pytest.mark.parametrize("date", ["2015-12-31", "2016-05-20"])
def test_at_a_date_the_price_is_that_of_price_gao(fit, date):
    sim = fit.simulate(20_000, seed=1, date=date)
    c = 1 / sb.calculate_annuity(sim, 4, 65, 0.03).mean()
    price = sb.price_gao(sim, 61, 4, c, r=0.03, variance_reduction="antithetic", seed=2)
    policy = gao(age=61, linked=False, conversion_rate=c)
    near(sb.value_portfolio(policy, sim, r=0.03, T=0, **YEARLY), price.price, price.standard_error)


def test_a_book_on_the_affine_model_does_not_combine_silently_with_its_simulation():
    model = sb.AffineMortality.calibrate(TABLE, ages=[65], sigma=0.005, exact=True)
    pensions = pd.DataFrame([{"product": "annuity", "age": 65, "sex": "male", "amount": 1.0}])
    value, same = (sb.value_portfolio(pensions, model, r=r, nsim=200, **YEARLY) for r in (0, 0.03))
    assert np.corrcoef(value.values, (value + same).values)[0, 1] > 0.99
    with pytest.warns(UserWarning, match="different scenarios of mortality"):
        value + sb.calculate_annuity(model, 1, 66, 0.03, nsim=200, seed=1)


def test_a_policy_at_its_retirement_age_is_told_to_give_a_term():
    with pytest.raises(sb.PolicyError, match="unless a term gives the years left"):
        sb.Policies(gao(age=65))
    assert sb.Policies(gao(age=65, term=0.4)).term.tolist() == [0.4]
