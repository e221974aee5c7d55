"""Curves from par rates, and EIOPA's two extrapolations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb

TERMS = np.array([1, 2, 3, 5, 7, 10, 12, 15, 20, 25, 30, 50.0])
RATES = np.array([2.33, 2.19, 2.2, 2.24, 2.29, 2.36, 2.41, 2.42, 2.37, 2.26, 2.16, 1.9]) / 100
ZERO, PAR = sb.YieldCurve(TERMS, RATES), sb.YieldCurve(TERMS, RATES, kind="par", frequency=2)
METHODS, BP, YEARS = ("smith-wilson", "first-smoothing-point"), 1e-4, np.arange(1, 151)


def par_rate(curve, term, frequency):
    dates = np.arange(1, term * frequency + 1) / frequency
    return frequency * (1 - curve.discount(term)) / curve.discount(dates).sum()


def wilson_prices(t, terms, prices, ufr, a):
    """Smith-Wilson in its first published form, with Wilson's function W."""
    w = np.log(1 + ufr)

    def W(t, u):
        low, high = np.minimum.outer(t, u), np.maximum.outer(t, u)
        return np.exp(-w * (low + high)) * (a * low - np.exp(-a * high) * np.sinh(a * low))

    zeta = np.linalg.solve(W(terms, terms), prices - np.exp(-w * terms))
    return np.exp(-w * t) + W(t, terms) @ zeta


@pytest.fixture(scope="module")
def eiopa(data_dir):
    path = data_dir / "curves" / "EIOPA_RFR_20241231_Term_Structures.xlsx"
    return sb.read_yield_curve(path, "Euro", sheet="RFR_spot_no_VA")


def test_the_liquid_rates_give_eiopas_curve_and_the_figures_of_r(eiopa):
    given = eiopa.extrapolate("smith-wilson", last=20, ufr=0.033, alpha=0.115684)
    assert np.abs(given.rates - eiopa.rates).max() < 0.11 * BP
    # SmithWilsonYieldCurve 1.1.1, to eight decimals.
    assert_allclose(given.rates[[29, 59, 149]], [0.02385785, 0.02795217, 0.03097198], atol=5e-9)
    found = eiopa.extrapolate("smith-wilson", last=20, ufr=0.033, alpha=None)
    # The published rates are rounded to 0.1 bp, which is up to 2 bp in the last forward rate.
    assert found.alpha == pytest.approx(0.115684, abs=5e-4)
    assert f"{found.alpha:.6f}" in repr(found) and "20241231" in repr(found)
    held = sb.YieldCurve(YEARS[:20], eiopa.rates[:20]).zero_rate(60, compounding="annual")
    assert held == pytest.approx(0.02145, abs=5e-6)


def test_the_swaps_behind_eiopas_curve_give_its_alpha_and_its_gaps(eiopa):
    liquid = [*range(1, 14), 15, 20]
    swaps = [par_rate(eiopa, term, 1) + 10 * BP for term in liquid]
    market = sb.YieldCurve(liquid, swaps, kind="par", credit_adjustment=10 * BP)
    made = market.extrapolate(ufr=0.033)
    assert made.alpha == pytest.approx(0.115684, abs=1e-4)
    assert np.abs(made.rates - eiopa.rates).max() < 0.15 * BP  # Two roundings of 0.05, geared.


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
def test_smith_wilson_follows_its_formula_between_years_and_for_ever(compounding):
    market = sb.YieldCurve(TERMS, RATES, compounding=compounding, label="Euro, 31 Dec 2024")
    made, t = market.extrapolate(last=20, ufr=0.033, alpha=0.13), np.array([0.1, 4.5, 33.3, 400])
    expected = wilson_prices(t, TERMS[:9], market.discount(TERMS[:9]), 0.033, 0.13)
    assert_allclose(made.discount(t), expected, rtol=1e-10)
    assert_allclose(made.to_frame().loc[TERMS[:9], "rate"], RATES[:9], atol=1e-12)
    assert (made.label, made.compounding, made.alpha) == (market.label, compounding, 0.13)


@pytest.mark.parametrize("last, convergence, point", [(10, None, 60), (30, None, 70), (10, 20, 20)])
def test_alpha_is_the_least_that_converges(last, convergence, point):
    def gap(**how):
        curve = ZERO.extrapolate(last=last, ufr=0.033, **how)
        return abs(curve.forward(point) - np.log(1.033)), curve.alpha

    least, alpha = gap(convergence=convergence)
    assert least <= BP < gap(alpha=alpha - 1e-6)[0]
    assert sb.YieldCurve([1, 20], [0.033, 0.033]).extrapolate(ufr=0.033).alpha == 0.05


@pytest.mark.parametrize("frequency", [1, 2, 4])
def test_par_rates_are_priced_at_par_before_and_after(frequency):
    market = sb.YieldCurve(TERMS, RATES - 0.023, kind="par", frequency=frequency)
    for curve in (market, *(market.extrapolate(each, ufr=0.033) for each in METHODS)):
        assert_allclose([par_rate(curve, t, frequency) for t in TERMS], RATES - 0.023, atol=1e-11)


def test_par_rates_in_closed_form():
    flat = sb.YieldCurve([0.5, 3, 30], [0.05] * 3, kind="par", frequency=2, credit_adjustment=0.01)
    assert_allclose(flat.rates, 1.02**2 - 1)
    short = sb.YieldCurve([0.25, 1.25], [0.04, 0.05], kind="par")
    assert_allclose(short.discount([0.25, 1.25]), [1 / 1.01, (1 - 0.0125 / 1.01) / 1.05])


def test_par_rates_are_read_from_a_file(tmp_path):
    pd.DataFrame({"maturity": TERMS, "par rate (%)": 100 * RATES + 0.1}).to_csv(
        path := tmp_path / "swaps.csv", index=False
    )
    curve = sb.read_yield_curve(path, kind="par", frequency=2, credit_adjustment=10 * BP)
    assert_allclose(curve.rates, PAR.rates, rtol=1e-10)
    with pytest.raises(sb.DataError, match="par rates need kind='par'"):
        sb.read_yield_curve(path)


def test_smith_wilson_fits_the_swaps_and_not_their_bootstrapped_rates():
    swaps = PAR.extrapolate(last=20, ufr=0.033, alpha=0.1)
    zeros = sb.YieldCurve(TERMS, PAR.rates).extrapolate(last=20, ufr=0.033, alpha=0.1)
    assert (
        abs(par_rate(swaps, 20, 2) - RATES[8])
        < 1e-12
        < 1e-7
        < abs(par_rate(zeros, 20, 2) - RATES[8])
    )


def test_the_first_smoothing_point_gives_the_published_rates():
    market = sb.YieldCurve([1, 20], [0.03, 0.03209])
    made = market.extrapolate("first-smoothing-point", last=20, ufr=0.033, llfr=0.0322488713)
    # Each was rounded to 0.1 bp, and so was the rate at 20 years, whose share in it is 20 / t.
    for t, published in ((50, 0.03260), (60, 0.03266), (150, 0.03287)):
        assert made.rates[t - 1] == pytest.approx(published, abs=0.05 * BP * (1 + 20 / t))
    assert (made.alpha, made.llfr) == (0.11, 0.0322488713)


def test_the_last_liquid_forward_rate_is_a_weighted_mean():
    logs = dict(zip(TERMS, TERMS * np.log1p(RATES)))
    before, later = (logs[20] - logs[15]) / 5, (logs[50] - logs[20]) / 30
    how = {"method": "first-smoothing-point", "last": 20, "ufr": 0.033}
    assert ZERO.extrapolate(**how).llfr == pytest.approx(before, rel=1e-12)
    made = ZERO.extrapolate(**how, weights=pd.Series({50: 1, 20: 3}))
    assert made.llfr == pytest.approx(0.75 * before + 0.25 * later, rel=1e-12)
    assert_allclose(made.discount([0.3, 13.7, 20]), ZERO.discount([0.3, 13.7, 20]), rtol=1e-14)
    h, w = np.array([0.5, 333]), np.log(1.033)
    forward = w + (made.llfr - w) * (1 - np.exp(-0.11 * h)) / (0.11 * h)
    assert_allclose(made.discount(20 + h), np.exp(-logs[20] - h * forward), rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_an_extrapolated_curve_is_a_curve(method, tmp_path):
    made, t = PAR.extrapolate(method, last=20, ufr=0.033), np.array([0, 0.4, 11, 20, 47.2, 180])
    slope = np.log(made.discount(t) / made.discount(t + 1e-6)) / 1e-6
    assert_allclose(made.forward(t), slope, atol=1e-8)
    assert isinstance(made.forward(3), float) and made.zero_rate(0) == made.forward(0)
    assert_allclose(sb.HullWhite(made, kappa=0.1, sigma=0.01).bond(t), made.discount(t))
    sb.save(made, tmp_path / "curve.smb")
    loaded = sb.load(tmp_path / "curve.smb")
    assert repr(loaded) == repr(made) and (loaded.discount(t) == made.discount(t)).all()
    again = loaded.extrapolate(last=30, ufr=0.04)
    assert (again.rates == PAR.extrapolate(last=30, ufr=0.04).rates).all()
    assert len(made.plot(60).lines) == 2


STEEP = sb.YieldCurve([1, 19, 20], [0.1, 0.1, 0.11])


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: ZERO.extrapolate("linear", ufr=0.033), "'smith-wilson'"),
        (lambda: ZERO.extrapolate(ufr=3.3), "1% is 0.01"),
        (lambda: ZERO.extrapolate(ufr=0.033, last=18), "such as 15 or 20; got 18"),
        (lambda: ZERO.extrapolate(ufr=0.033, alpha=11), "alpha must be at most"),
        (lambda: ZERO.extrapolate(ufr=0.033, llfr=0.02), "no meaning"),
        (lambda: ZERO.extrapolate(ufr=0.033, alpha=0.1, convergence=60), "one or the other"),
        (lambda: ZERO.extrapolate(ufr=0.033, convergence=40), "above 50"),
        (lambda: ZERO.extrapolate(ufr=0.033, convergence=50.1), "no alpha"),
        (lambda: STEEP.extrapolate(ufr=0.033, alpha=0.05), "below 0"),
        (
            lambda: sb.YieldCurve([1, 1 + 1e-9], [0.01, 0.02]).extrapolate(ufr=0.03, alpha=0.1),
            "close",
        ),
        (lambda: sb.YieldCurve(np.arange(1, 2000) / 99, [0.01] * 1999).extrapolate(ufr=0), "1,500"),
        (lambda: ZERO.extrapolate(METHODS[1], ufr=0.033, weights={20: 1}), "from 50 on"),
        (lambda: ZERO.extrapolate(METHODS[1], ufr=0.033, weights=[1]), "each maturity"),
        (lambda: ZERO.extrapolate(METHODS[1], ufr=0.033, weights={50: 0}), "above 0"),
        (lambda: ZERO.extrapolate(METHODS[1], ufr=0.03, weights={50: 1}, llfr=0), "or the other"),
        (lambda: sb.YieldCurve(TERMS, RATES, frequency=2), "kind='par'"),
        (lambda: sb.YieldCurve(TERMS, RATES, credit_adjustment=10), "as a fraction"),
        (lambda: sb.YieldCurve([30, 31], [0.01, 0.2], kind="par"), "maturity 31 at par"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sb.InputError, match=words):
        call()
