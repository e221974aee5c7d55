"""Every valuation says what rests on the forward rate that is held after a curve's end."""

import re

import numpy as np
import pandas as pd
import pytest

import stmomo_bridge as sb

DATE = "2011-12-31"
SHORT = sb.YieldCurve([1, 15], [0.02, 0.03], compounding="continuous")
HELD = (15 * 0.03 - 0.02) / 14


def long_curve(forward):
    rates = [0.02, 0.03, (15 * 0.03 + 135 * forward) / 150]
    return sb.YieldCurve([1, 15, 150], rates, compounding="continuous")


def book(**terms):
    return pd.DataFrame([{"sex": "male", "age": 60, "amount": 1.0, **terms}])


MEMBER = pd.DataFrame({"sex": ["male"], "birth_date": "1950-05-17", "pension": 1000.0})
OPTION = book(product="gao", retirement_age=70, conversion_rate=0.1)
CALLS = {
    "annuity": lambda m, r: sb.calculate_annuity(m, 3, 65, r, frequency=12),
    "after the end": lambda m, r: sb.calculate_annuity(m, 20, 80, r),
    "scheme": lambda m, r: sb.value_scheme(MEMBER, m, r, T=2),
    "book": lambda m, r: sb.value_portfolio(book(product="annuity"), m, r=r, seed=1),
    "capital": lambda m, r: sb.longevity_capital(m, 65, r=r),
    "members": lambda m, r: sb.longevity_capital(m, members=MEMBER, r=r),
    "coefficient": lambda m, r: 1 / sb.transformation_coefficient(m, 0, r=r),
}


@pytest.fixture(scope="module")
def forecast(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 96), engine="native").forecast(date=DATE)


def figure(result):
    for name in ("best_estimate", "price"):
        if hasattr(result, name):
            return getattr(result, name)
    return result.mean() if hasattr(result, "mean") else result.to_frame().iloc[0, -1]


def said(call):
    with pytest.warns(sb.BridgeWarning, match="ends at 15 years.*3.07%.*extrapolate") as heard:
        result = call()
    assert len(heard) == 1
    return float(re.search(r"raise .* by ([\d.]+)%", result.warnings[-1])[1])


@pytest.mark.parametrize("name", CALLS)
def test_the_warning_gives_the_effect_of_a_point(forecast, name):
    call = CALLS[name]
    now, lower = (figure(call(forecast, long_curve(rate))) for rate in (HELD, HELD - 0.01))
    # The warning has one decimal.
    assert said(lambda: call(forecast, SHORT)) == pytest.approx(100 * (lower / now - 1), abs=0.06)
    assert not call(forecast, SHORT.extrapolate(ufr=0.033)).warnings


def test_an_option_in_a_book_gears_it(forecast):
    def call(r):
        return sb.value_portfolio(OPTION, forecast, r=r, asset=sb.GeometricBrownian(sigma=0.0))

    now, lower = (call(long_curve(rate)).mean() for rate in (HELD, HELD - 0.01))
    assert said(lambda: call(SHORT)) == pytest.approx(100 * (lower / now - 1), abs=0.06)


@pytest.mark.parametrize("account", [100.0, sb.GeometricBrownian(sigma=0.1)])
def test_an_options_price_is_judged_and_not_its_annuity(forecast, account):
    def call(r):
        return sb.price_gao(forecast, 55, [5, 18], 0.14, account, r, seed=1)

    now, lower = (
        call(long_curve(rate)).to_frame()["price"].iloc[1] for rate in (HELD, HELD - 0.01)
    )
    assert said(lambda: call(SHORT)) == pytest.approx(100 * (lower / now - 1), abs=0.06)


@pytest.mark.parametrize("who", [{"x": 83}, {"members": MEMBER.assign(birth_date="1929-01-01")}])
def test_capital_reads_further_than_the_best_estimate(forecast, who):
    curves = long_curve(HELD), long_curve(HELD - 0.01)
    now, lower = (sb.longevity_capital(forecast, r=r, **who).standard_formula for r in curves)
    size = said(lambda: sb.longevity_capital(forecast, r=SHORT, **who))
    assert size == pytest.approx(100 * (lower / now - 1), abs=0.06)


def test_a_model_of_the_curve_and_its_paths_are_judged_as_the_curve(forecast):
    model = sb.HullWhite(SHORT, kappa=0.1, sigma=0.01)
    for name in ("annuity", "scheme", "book", "capital"):
        sizes = [said(lambda: CALLS[name](forecast, r)) for r in (SHORT, model.simulate(50, 70, 1))]
        assert sizes[0] == sizes[1]
    said(lambda: sb.price_buyout(forecast, 70, model, nsim=20, omega=100))
    said(lambda: sb.annuity_table(forecast, x=[65, 95], T=[0, 1], r=SHORT))
    said(lambda: sb.life_expectancy_gap(forecast, x=65, years=[2013], r=model))


def test_nothing_is_said_where_next_to_nothing_rests_on_it(forecast):
    assert not sb.calculate_annuity(forecast, 0, 85, SHORT).warnings
    assert not sb.calculate_annuity(forecast, 0, 65, SHORT, term=17).warnings
    assert not sb.calculate_annuity(forecast, 0, 65, sb.YieldCurve(1, 0.03)).warnings


@pytest.mark.filterwarnings("ignore:the curve ends at")
def test_a_sum_keeps_the_largest(forecast):
    values = [sb.calculate_annuity(forecast, 0, x, SHORT) for x in np.arange(60, 66)]
    assert sum(values).warnings == values[0].warnings
