"""What is pointed out about a curve on a time 0 long past. The clock stands at the end of 2026."""

import re

import pandas as pd
import pytest

import stmomo_bridge as sb

TERMS, RATES = [1, 5, 10, 30, 100], [0.01, 0.02, 0.03, 0.035, 0.0368]
CURVE = sb.YieldCurve(TERMS, RATES)
DATED = sb.YieldCurve(TERMS, RATES, label="Sterling, 31 Dec 2024")
BOOK = pd.DataFrame({"product": ["annuity"], "sex": "male", "age": 65, "amount": 1.0, "term": 10})
MEMBER = pd.DataFrame({"sex": ["male"], "birth_date": "1960-05-17", "pension": 1000.0})


@pytest.fixture(scope="module")
def forecast(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 96), engine="native").forecast(100)


@pytest.mark.parametrize(
    "r, T, date",
    [
        (CURVE, 16, "2026-12-31"),
        (sb.HullWhite(CURVE, kappa=0.1, sigma=0.0), 16, "2026-12-31"),
        (DATED, 14, "2024-12-31"),
    ],
)
def test_the_warning_gives_the_error_that_its_remedy_removes(forecast, r, T, date):
    with pytest.warns(sb.BridgeWarning, match=f"time 0 is 2011.* too low; pass date='{date}'"):
        wrong = sb.calculate_annuity(forecast, T, 65, r, nsim=2)
    right = sb.calculate_annuity(forecast, 0, 65, r, nsim=2, date=date)
    said = float(re.search(r"([\d.]+)% too low", wrong.warnings[-1])[1])
    assert said == pytest.approx(100 * (1 - wrong.mean() / right.mean()), abs=0.05)
    assert not right.warnings and "curve's date" not in repr(right)


CALLS = [
    lambda m, r: sb.calculate_annuity(m, 0, 65, r),
    lambda m, r: sb.annuity_table(m, x=[60, 65], T=range(20), r=r),
    lambda m, r: sb.price_gao(m, 55, range(10, 20), 0.1, r=r),
    lambda m, r: sb.calibrate_wang(m, 65, 14.0, r)._annuity,
    lambda m, r: sb.longevity_capital(m, 65, r=r),
    lambda m, r: sb.price_buyout(m, 90, r, nsim=10),
    lambda m, r: sb.transformation_coefficient(m, 0, r=r),
    lambda m, r: sb.life_expectancy_gap(m, x=65, years=[2026, 2027], r=r),
    lambda m, r: sb.value_portfolio(BOOK, m, r=r),
]


@pytest.mark.parametrize("call", CALLS)
def test_without_evidence_the_result_only_prints_its_time_0(forecast, call):
    assert "2011, for the curve too; date= sets" in repr(call(forecast, CURVE))
    assert "date=" not in repr(call(forecast, 0.02))
    with pytest.warns(sb.BridgeWarning, match="the curve is of 31 December 2024") as heard:
        call(forecast, DATED)
    assert len(heard) == 1


def test_nothing_is_said_where_nothing_is_wrong(forecast, ew):
    recent = sb.RateTable(forecast.rates.loc[:, 2025:], kind="m")
    for source in (ew.life_table(year=2011), recent):
        assert "date=" not in repr(sb.calculate_annuity(source, 1, 65, CURVE))
    assert not sb.calculate_annuity(forecast, 16, 65, sb.YieldCurve(1, 0.02)).warnings


@pytest.mark.parametrize("call", [*CALLS, lambda m, r: sb.value_scheme(MEMBER, m, r)])
def test_a_curve_of_another_day_than_the_date_is_named(forecast, call):
    value = call(sb.as_scenarios(forecast, date="2026-12-31"), DATED)
    assert "31 December 2024, but it is read from the valuation date" in repr(value)


def test_a_curve_has_the_date_of_its_file(forecast, tmp_path):
    path = tmp_path / "RFR_20241231_spot.csv"
    pd.DataFrame({"maturity": TERMS, "spot": RATES}).to_csv(path, index=False)
    with pytest.warns(sb.BridgeWarning, match="the curve is of 31 December 2024"):
        sb.calculate_annuity(forecast, 0, 65, sb.read_yield_curve(path))
