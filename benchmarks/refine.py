"""Refining the thesis's annuity, its four option prices and a capital, beside brute force."""

import warnings
from functools import partial

import stmomo_bridge as sb

from . import _brute_force as brute, _thesis as thesis
from ._harness import Bench


def _close(bench: Bench, label: str, found: float, error: float, right: float, to: float) -> None:
    said = f"{found:.6f} ± {error:.1g}, brute force {right:.6f}"
    bench.verdict(label, said, f"within {to:.2g}", abs(found - right) <= to)


def _annuity(bench: Bench, fit: sb.Fit, tolerance: float) -> None:
    plain = thesis.annuity(thesis.simulate(fit, thesis.PATHS))
    timing = bench.python("the annuity, refined", lambda: plain.refine(tolerance), repeat=5)
    bench.within("refining the annuity", timing, seconds=0.5)
    cohort = brute.cohort_law(fit.forecast(h=60, gc_order=(2, 0, 0)), 1981)
    twin, value = brute.Annuities(fit, [65], 35, 35, 0.03, cohort=cohort), timing.value
    _close(bench, "its mean", value.mean(), value.standard_error(), twin.average(2**19), 1e-4)
    found = value.quantile(0.995), value.standard_error("quantile", 0.995)
    _close(bench, "its 99.5% quantile", *found, twin.quantile(0.995, 2**13), 0.002)


def _options(bench: Bench, tolerance: float) -> None:
    vasicek = sb.Vasicek(kappa=0.2, theta=0.05, sigma=0.018, r0=0.04)
    rates = vasicek.simulate(thesis.PATHS, 100, seed=2, scheme="annual")
    for name, model in {"LC": sb.lc, "CBD": sb.cbd, "APC": sb.apc, "M7": sb.m7}.items():
        fit = sb.fit(
            model("log"), sb.datasets.ew_male(), ages=range(35, 91), clip=3, engine="native"
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.ClosureWarning)
            sim = fit.simulate(thesis.PATHS, 100, seed=1)
            plain = sb.price_gao(sim, 55, 10, 1 / 12, r=rates, close_table=False, pred="rate")
        if bench.scale == 1:
            bench.python(f"the {name} option, refined by default", plain.refine)
        # No price is above 2.5, so this leaves each within 0.001 at the usual size.
        label = f"the {name} option, refined to {10 * tolerance:.1g}"
        timing = bench.python(label, partial(plain.refine, 4 * tolerance))
        bench.within(f"refining the {name} option", timing, seconds=2)
        found = timing.value.price, timing.value.standard_error
        _close(
            bench,
            "its price",
            *found,
            brute.option_price(fit, 55, 10, 1 / 12, vasicek, 2**20),
            0.001,
        )


def _capital(bench: Bench, fit: sb.Fit, tolerance: float) -> None:
    ages = range(55, 91)
    plain = sb.longevity_capital(thesis.simulate(fit, thesis.PATHS), ages, r=0.03)
    found = bench.python("the capital for 36 ages, refined", lambda: plain.refine(tolerance)).value
    twin = brute.Annuities(fit, ages, 0, 1, 0.03)
    right = twin.quantile(0.995, 2**12) - twin.average(2**16)
    _close(bench, "the capital", found.capital, found.standard_error, right, 0.002 * right)


def run(bench: Bench) -> None:
    """Ten times the size is a third of the tolerance."""
    fit, tolerance = thesis.fit(), 1e-4 / bench.scale**0.5
    _annuity(bench, fit, tolerance)
    _options(bench, tolerance)
    _capital(bench, fit, tolerance)
