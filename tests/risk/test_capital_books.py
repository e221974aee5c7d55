"""Capital on members and on annuities with terms, against valuations that know nothing of it."""

import numpy as np
import pandas as pd
import pytest

import stmomo_bridge as sb

DATE = "2014-06-30"
Q = 1 - np.exp(-0.004 * 1.1 ** np.arange(60))
MEMBERS = pd.DataFrame(
    {
        "sex": ["male", "female", "male"],
        "birth_date": ["1946-03-17", "1938-11-02", "1952-08-25"],
        "pension": [9000.0, 4000.0, 2500.0],
        "increase": [0.03, 0.0, 0.02],
        "reversion": [0.5, 0.0, 0.5],
    }
)
TERMS = [
    {"timing": "advance"},
    {"frequency": 12, "deferred": 2.5, "term": 10, "guaranteed": 5, "escalation": 0.02},
    {"frequency": 4, "within_year": "uniform", "second_life": sb.SecondLife(62.2, reversion=0.5)},
]


def table(share=1.0):
    return sb.LifeTable(share * Q, ages=range(55, 115))


@pytest.fixture(scope="module")
def sim(ew):
    fit = sb.fit(sb.lc(), ew, ages=range(55, 96), engine="native")
    return fit.simulate(1000, 70, seed=1, date=DATE)


@pytest.mark.parametrize("terms", TERMS)
def test_annuities_and_their_shock_are_those_of_calculate_annuity(terms):
    def value(share):
        each = (sb.calculate_annuity(table(share), 0, x, 0.03, omega=115, **terms) for x in ages)
        return np.dot([1, 2], [one.mean() for one in each])

    ages = 65, 70.5
    book = sb.longevity_capital(table(), ages, [1, 2], 0.03, omega=115, **terms)
    assert book.best_estimate == pytest.approx(value(1), rel=1e-12)
    assert book.standard_formula == pytest.approx(value(0.8) - value(1), rel=1e-10)
    assert book.cash_flows()["present value"].sum() == pytest.approx(value(1), rel=1e-10)


def test_members_and_their_shock_are_those_of_value_scheme():
    basis = {"r": 0.03, "date": DATE, "omega": 115, "frequency": 4, "married": 0.8}
    plain, lower = (sb.value_scheme(MEMBERS, table(share), **basis).mean() for share in (1, 0.8))
    book = sb.longevity_capital(table(), members=MEMBERS, **basis)
    assert (book.best_estimate, book.standard_formula) == pytest.approx((plain, lower - plain))


def test_a_members_capital_is_that_of_the_same_annuity(sim):
    member = pd.DataFrame({"sex": ["male"], "birth_date": "1944-07-01", "pension": 1.0})
    scheme = sb.longevity_capital(sim, members=member, r=0.03)
    annuity = sb.longevity_capital(sim, 70, r=0.03, frequency=12, timing="advance")
    # The same outer paths, and different inner ones.
    assert scheme.best_estimate == pytest.approx(annuity.best_estimate, rel=1e-4)
    assert scheme.capital == pytest.approx(annuity.capital, rel=0.01)
    assert scheme.standard_formula == pytest.approx(annuity.standard_formula, rel=1e-3)


def test_the_equivalent_shock_costs_the_capital(sim):
    book = {"members": MEMBERS, "r": 0.03}
    capital = sb.longevity_capital({"male": sim, "female": sim}, **book)
    shock = capital.equivalent_shock
    again = sb.longevity_capital({"male": sim, "female": sim}, shock=shock, **book)
    assert again.standard_formula == pytest.approx(capital.capital, rel=2e-3)


def test_the_stressed_trend_is_the_lower_edge_of_the_forecast(ew):
    fit = sb.fit(sb.lc(), ew, ages=range(55, 96), engine="native")
    central = fit.forecast(40, date="2011-12-31")
    walk = np.diff(fit.parameters.kt[0]).std(ddof=1) * np.sqrt(np.arange(1, 27))
    m = np.diagonal(np.asarray(central.rates)[15:])
    lower = m * np.exp(-2.575829 * fit.parameters.bx[15:, 0] * walk)
    expected = np.exp(-np.cumsum(lower + 0.03)).sum() - np.exp(-np.cumsum(m + 0.03)).sum()
    sim = fit.simulate(4000, 40, seed=1, date="2011-12-31")
    capital = sb.longevity_capital(sim, 70, r=0.03, close_table=False, refit=True, n_refits=30)
    amount, error = capital.to_frame().loc["stressed trend"].iloc[:2]
    assert amount == capital.stressed_trend == pytest.approx(expected, abs=3 * error)
    assert 0.003 < error / amount < 0.02


@pytest.mark.parametrize(
    "given, complaint",
    [
        ({}, "x or members is needed"),
        ({"x": 65, "members": MEMBERS}, "x cannot go with members"),
        ({"amounts": 2, "members": MEMBERS}, "amounts cannot go with members"),
        ({"members": MEMBERS, "escalation": 0.02}, "escalation is a term of annuities"),
        ({"x": 65, "increase": 0.02}, "increase has no effect without members"),
        ({"x": 65, "n_refits": 50}, "no effect without refit=True"),
        ({"x": 65, "deferred": 70}, "nothing is paid"),
        ({"members": MEMBERS}, "date is needed"),
    ],
)
def test_arguments_that_do_not_go_together_are_refused(given, complaint):
    with pytest.raises(sb.InputError, match=complaint):
        sb.longevity_capital(table(), **given)
