"""Annuities at exact ages, for part years, and by each method within the year."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm

import stmomo_bridge as sb
from stmomo_bridge import extend
from stmomo_bridge.contracts._annuity import Annuity
from stmomo_bridge.contracts._payments import payments

pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.ClosureWarning")

METHODS = "constant-force", "uniform", "woolhouse"
AGES, YEARS, END = np.arange(60, 85), np.arange(2020, 2060), 85
M = 0.02 * np.exp(0.1 * (AGES[:, None] - 60) - 0.03 * (YEARS - 2020))
TABLE = sb.RateTable(M, kind="m", ages=AGES, years=YEARS)
CURVE = sb.YieldCurve([1, 2, 5, 10, 20], [0.01, 0.025, 0.02, 0.035, 0.04])
Q = np.append(0.006 * np.exp(0.1 * np.arange(45)), 1.0)
DATES = {None: 0, "2020-04-09": Fraction(100, 366), "2020-07-01": Fraction(1, 2)}
"""Each with the share of the table's first year that has passed."""
LIFE_TABLE = sb.LifeTable(Q, ages=range(60, 106))


def exposed(x, T, start, stop):
    """The force summed between two dates, from one birthday or New Year to the next."""
    total = 0.0
    while start < stop:
        age, year = math.floor(x + start), math.floor(T + start)
        if age >= END:
            return math.inf
        until = min(stop, age + 1 - x, year + 1 - T)
        total, start = total + M[age - 60, year] * float(until - start), until
    return total


def alive(x, T, t, uniform):
    if not uniform:
        return math.exp(-exposed(x, T, 0, t))
    chance, start = 1.0, 0
    for age in itertools.count(math.floor(x)):
        birthday = age + 1 - x
        q = 1 - math.exp(-exposed(x, T, start, birthday) / (birthday - start))
        chance *= (1 - q * (x + min(t, birthday) - age)) / (1 - q * (x + start - age))
        if t <= birthday or not chance:
            return chance
        start = birthday


def by_payment(x, T, other, method, timing, deferred, term, guaranteed, escalation, frequency):
    """Every date is an exact fraction."""

    def expected(t):
        one = alive(x, T, t, method == "uniform")
        if other is None:
            return one
        two = alive(other[0], T, t, method == "uniform")
        return one * two + other[2] * one * (1 - two) + other[1] * two * (1 - one)

    def discount(t):
        return CURVE.discount(float(math.floor(T) + t)) / CURVE.discount(math.floor(T))

    def within(years):
        periods = (Fraction(k, frequency) for k in range(30 * frequency))
        return [s for s in periods if (s < years if timing == "advance" else s + step <= years)]

    step, total = Fraction(1, frequency), 0.0
    starts, certain = within(term or 30), within(guaranteed)
    for start in starts:
        t = deferred + start + step * (timing == "arrears")
        if start < len(certain) * step:
            worth = expected(deferred) * discount(t)
        elif method == "woolhouse":
            a = deferred + max(math.floor(start), len(certain) * step)
            b = deferred + min(math.floor(start) + 1, len(starts) * step)
            ends = expected(a) * discount(a) * (b - t), expected(b) * discount(b) * (t - a)
            worth = sum(ends) / (b - a)
        else:
            worth = expected(t) * discount(t)
        total += worth * (1 + escalation) ** math.floor(start) / frequency
    return total


def fractions(*texts):
    return st.sampled_from([Fraction(text) for text in texts])


@settings(max_examples=50)
@given(
    x=fractions("72", "145/2", "877/12", "71.37", "84.6"),
    other=st.none() | st.tuples(fractions("70", "70.25", "76.9"), *[st.sampled_from([0, 0.6])] * 2),
    date=st.sampled_from(list(DATES)),
    method=st.sampled_from(METHODS),
    timing=st.sampled_from(["arrears", "advance"]),
    deferred=fractions("0", "1/4", "1/3", "3", "2.71"),
    term=st.none() | fractions("1", "5", "4.5", "89/12", "6.2", "20"),
    guaranteed=fractions("0", "0", "5/12", "2", "3.3", "18.5"),
    escalation=st.sampled_from([0, 0.03]),
    frequency=st.sampled_from([1, 2, 12, 12]),
)
def test_every_convention_payment_by_payment(x, other, date, method, **terms):
    terms["guaranteed"] = min(terms["guaranteed"], terms["term"] or 99)
    terms["deferred"] *= x + terms["deferred"] < END
    asked = {name: float(v) if isinstance(v, Fraction) else v for name, v in terms.items()}
    asked["second_life"] = other and sb.SecondLife(float(other[0]), None, *other[1:])
    annuity = sb.calculate_annuity(
        TABLE, 2, float(x), CURVE, close_table=False, within_year=method, date=date, **asked
    )
    expected = by_payment(x, 2 + DATES[date], other, method, **terms)
    assert annuity.mean() == pytest.approx(expected, rel=1e-11)
    assert annuity.cash_flows()["present value"].sum() == pytest.approx(expected, rel=1e-11)


def on_the_life_table(x=65, i=0.04, **terms):
    rate = sb.annual_effective(i)
    return sb.calculate_annuity(LIFE_TABLE, 0, x, rate, timing="advance", **terms).mean()


def endowment(years):
    return np.prod(1 - Q[5 : 5 + years]) / 1.04**years


@pytest.mark.parametrize("m", [2, 12])
@pytest.mark.parametrize("deferred, term", [(0, None), (0, 10), (7, None), (7, 15)])
def test_the_textbook_formulas(m, deferred, term):
    years = range(deferred, deferred + (term or 60))
    yearly, ends = sum(map(endowment, years)), endowment(years.start) - endowment(years.stop)
    i, d = 0.04, 0.04 / 1.04
    im, dm = m * (1.04 ** (1 / m) - 1), m * (1 - 1.04 ** (-1 / m))
    alpha, beta = i * d / (im * dm), (i - im) / (im * dm)
    terms = {"frequency": m, "deferred": deferred, "term": term}
    uniform = on_the_life_table(within_year="uniform", **terms)
    assert uniform == pytest.approx(alpha * yearly - beta * ends, rel=1e-11)
    woolhouse = on_the_life_table(within_year="woolhouse", **terms)
    assert woolhouse == pytest.approx(yearly - (m - 1) / (2 * m) * ends, rel=1e-13)


def test_woolhouse_adds_an_exact_annuity_certain():
    certain = (1 - 1.04**-5) / (12 * (1 - 1.04 ** (-1 / 12)))
    later = sum(map(endowment, range(5, 60))) - 11 / 24 * endowment(5)
    found = on_the_life_table(within_year="woolhouse", frequency=12, guaranteed=5)
    assert found == pytest.approx(certain + later, rel=1e-13)


def test_de_moivre_is_uniform_at_any_age():
    table = sb.LifeTable(1 / np.arange(40.0, 0, -1), ages=range(60, 100))
    times = np.arange(1, 12 * 35) / 12
    expected = (np.maximum(1 - times / (100 - 65.3), 0) * np.exp(-0.03 * times)).sum() / 12
    found = sb.calculate_annuity(table, 0, 65.3, 0.03, frequency=12, within_year="uniform")
    assert found.mean() == pytest.approx(expected, rel=1e-12)


def test_one_force_for_all_ages_is_a_geometric_series():
    table, v = sb.LifeTable.from_m(np.full(60, 0.05), ages=range(60, 120)), math.exp(-0.08 / 12)
    found = sb.calculate_annuity(table, 0, 65.37, 0.03, frequency=12, deferred=1.3, term=10.25)
    assert found.mean() == pytest.approx(v ** (15.6 + 1) * (1 - v**123) / (1 - v) / 12, rel=1e-12)


def test_the_soa_factors(data_dir):
    """Scale MP-2021 report, table 1.1: men, monthly in advance from 62, 4%, 1 January 2021."""
    folder = data_dir / "tables"
    employee, retiree = (sb.read_life_table(folder / f"t{n}.xml").q for n in (3532, 3534))
    base = sb.LifeTable(pd.concat([employee.loc[20:61], retiree.loc[62:]]))
    scale = sb.read_improvement_scale(folder / "MP2021_long.csv", "male")
    rates, r = base.project(scale, base_year=2012), sb.annual_effective(0.04)
    terms = {"timing": "advance", "frequency": 12, "within_year": "woolhouse"}
    published = [3.5054, 5.1011, 7.4405, 10.8960, 13.3798, 9.4558, 5.4867, 2.8883]
    found = [
        sb.calculate_annuity(rates, 9, x, r, deferred=max(62 - x, 0), **terms).mean()
        for x in range(25, 96, 10)
    ]
    assert np.round(found, 4).tolist() == published
    table = sb.annuity_table(rates, x=range(65, 96, 10), T=9, r=r, **terms)
    assert table.to_frame()[9].round(4).tolist() == published[4:]


def test_a_term_typed_to_three_decimals_ends_on_its_month():
    for timing, months in itertools.product(["advance", "arrears"], [1, 5]):
        terms = {"frequency": 12, "timing": timing, "term": round(months / 12, 3)}
        assert len(sb.calculate_annuity(LIFE_TABLE, 0, 65, **terms).cash_flows()) == months


@pytest.mark.parametrize("method", METHODS)
def test_the_contract_keeps_the_rules(method):
    terms = {"deferred": 1.4, "guaranteed": 4.5, "escalation": 0.02, "within_year": method}
    for timing, frequency in ("advance", 12), ("arrears", 12), ("arrears", 1):
        paid = payments(timing=timing, frequency=frequency, **terms)
        extend.check_contract(Annuity(paid), x=65.5)
        extend.check_contract(Annuity(paid, (0.9, 0.5), wang=0.2), x=[65.25, 70.6])


@pytest.fixture(scope="module")
def sim(thesis_fit):
    return thesis_fit.simulate(400, 45, seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_errors_validation_and_saving(sim, method, tmp_path):
    spouse = sb.SecondLife(63.2, reversion=0.5)
    terms = {"frequency": 12, "guaranteed": 4.5, "second_life": spouse, "within_year": method}
    annuity = sb.calculate_annuity(sim, 10, 65.5, 0.03, **terms)
    plain = annuity.pathwise.std(ddof=1) / sim.nsim**0.5
    assert annuity.standard_error() == pytest.approx(plain, rel=1e-9)
    assert annuity.cash_flows()["present value"].sum() == pytest.approx(annuity.mean(), rel=1e-12)
    inner = sb.calculate_annuity(sim, 10, 65.5, 0.03, variance_reduction="antithetic", **terms)
    assert abs(inner.mean() - annuity.mean()) < 3 * plain
    assert "65.5 and 63.2" in annuity.name
    sb.save(annuity, tmp_path / "annuity.smb")
    loaded = sb.load(tmp_path / "annuity.smb")
    checks = [each.validate(8, 64, seed=1).to_frame() for each in (annuity, loaded)]
    pd.testing.assert_frame_equal(*checks)
    assert repr(loaded) == repr(annuity)


def test_the_wang_transform_between_birthdays():
    """The chance of reaching each birthday is transformed."""
    terms = {"timing": "advance", "deferred": 0.75, "term": 10}
    reached = (1 - Q[5]) ** 0.75 * np.cumprod(np.append(1, 1 - Q[6:15]))
    expected = norm.cdf(norm.ppf(reached) + 0.3) @ np.exp(-0.03 * (0.75 + np.arange(10)))
    found = sb.calibrate_wang(LIFE_TABLE, 65.25, expected, 0.03, **terms)
    assert found.value == pytest.approx(0.3, abs=1e-8)


@pytest.mark.filterwarnings("ignore:the curve ends at")
def test_a_premium_on_dated_scenarios_gives_back_its_price(thesis_fit):
    dated = thesis_fit.simulate(50, seed=1, date="2026-06-30")
    terms = {"r": CURVE, "frequency": 12, "guaranteed": 4.5, "within_year": "woolhouse"}
    price = sb.calculate_annuity(dated, 0, 65.5, wang=0.2, **terms).mean()
    premium = sb.calibrate_wang(dated, 65.5, price, **terms)
    assert premium.value == pytest.approx(0.2, abs=1e-8) and "30 June 2026" in repr(premium)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("date", DATES)
def test_an_option_at_an_exact_age(method, date):
    terms = {"frequency": 12, "timing": "advance", "guaranteed": Fraction(9, 2), "escalation": 0}
    a = by_payment(Fraction(141, 2), 5 + DATES[date], None, method, deferred=0, term=None, **terms)
    reached = alive(Fraction(131, 2), DATES[date], 5, uniform=False) * CURVE.discount(5)
    terms |= {"guaranteed": 4.5, "within_year": method, "close_table": False, "date": date}
    option = sb.price_gao(TABLE, 65.5, 5, 0.2, r=CURVE, **terms)
    assert option.price == pytest.approx(100 * reached * (0.2 * a - 1), rel=1e-11)
    assert option.to_frame()["x"].tolist() == [65.5]


@pytest.mark.parametrize(
    "terms, message",
    [
        ({"within_year": "udd"}, "'constant-force', 'uniform', 'woolhouse'"),
        ({"term": 0.5}, "ends before the first payment"),
        ({"term": 0}, "term must be above 0"),
        ({"deferred": -0.5}, "deferred must be at least 0"),
        ({"deferred": 54.6}, "nothing is paid"),
        ({"guaranteed": math.nan}, "guaranteed must be a finite number"),
    ],
)
def test_impossible_terms_are_refused(terms, message):
    with pytest.raises(sb.InputError, match=message):
        sb.calculate_annuity(LIFE_TABLE, 0, 65.5, **terms)


def test_a_table_of_woolhouse_annuities_is_the_yearly_one_less_eleven_24ths():
    table = sb.LifeTable([0.1, 0.3, 1.0], ages=[60, 61, 62])
    terms = {"timing": "advance", "frequency": 12, "within_year": "woolhouse"}
    found = sb.annuity_table(table, x=[60, 61], T=0, r=sb.annual_effective(0.04), **terms)
    yearly = np.array([1 + 0.9 / 1.04 + 0.63 / 1.04**2, 1 + 0.7 / 1.04])
    assert found.to_frame()[0].to_numpy() == pytest.approx(yearly - 11 / 24, rel=1e-13)
