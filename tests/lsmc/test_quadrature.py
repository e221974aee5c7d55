"""Quadrature is exact where it should be, unbiased everywhere, and honest about its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import annuity_twin
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stmomo_bridge as sb
from stmomo_bridge.lsmc._claim import Claim, InnerPayoff
from stmomo_bridge.lsmc._design import directly
from stmomo_bridge.lsmc._estimate import estimate
from stmomo_bridge.lsmc._quadrature import Rule

PRECISE = {"order": "auto", "variance_reduction": "quadrature"}
VASICEK = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.01, r0=0.03)


def by_quadrature(claim, ids, key):
    return directly(claim, Rule.of(claim), key, ids).values


@dataclass(frozen=True, eq=False)
class Formula(Claim):
    """A function of a state (k, 1) and of normals (dimension, k, inner)."""

    known: np.ndarray
    dimension: int
    function: Callable

    nsim = property(lambda self: self.known.size)

    def take(self, paths):
        return replace(self, known=self.known[paths])

    def state(self):
        return {"s": self.known}

    def inner_payoff(self):
        def payoff(paths, z):
            return (self.function(self.known[paths, None], z) + np.zeros(z.shape[1:]))[None]

        return InnerPayoff(self.dimension, payoff)


def valued(claim, **options):
    return estimate(claim, name="value", settings={}, source=None, **{**PRECISE, **options})


def states(n):
    return np.random.default_rng(1).standard_normal(n)


def call(s, z):
    return np.maximum(s + z.sum(axis=0) / math.sqrt(len(z)), 0)


def bachelier(s):
    return s * stats.norm.cdf(s) + stats.norm.pdf(s)


@pytest.mark.parametrize("dimension", [0, 1, 2, 5, 33, 64])
def test_any_cubic_is_integrated_exactly(dimension):
    weights = np.linspace(0.5, 1, dimension)
    claim = Formula(states(7), dimension, lambda s, z: (s + np.tensordot(weights, z, 1)) ** 3)
    exact = claim.known**3 + 3 * claim.known * (weights @ weights)
    np.testing.assert_allclose(by_quadrature(claim, np.arange(7), 1)[0], exact, atol=1e-9)


def test_the_fourth_powers_are_spent_on_the_axes_that_bend_most():
    claim = Formula(states(7), 90, lambda s, z: s * (z[80] ** 2 + 2 * z[3] ** 2) ** 2 + z[5] * z[6])
    np.testing.assert_allclose(by_quadrature(claim, np.arange(7), 1)[0], 19 * claim.known, 1e-9)


@pytest.mark.parametrize("dimension", [1, 6, 70])
def test_a_kink_leaves_no_bias(dimension):
    """With one normal, five Gauss-Hermite points alone give 0.365 for 0.399."""
    values = by_quadrature(Formula(np.zeros(3000), dimension, call), np.arange(3000), 1)[0]
    assert abs(values.mean() - bachelier(0.0)) < 4 * values.std() / 3000**0.5 < 0.03


@pytest.mark.parametrize("order", ["auto", 1])
def test_the_standard_error_covers_the_rule_and_the_design(order):
    """No scenario differs from another, so the rule's error is all that there is."""
    claim = Formula(np.zeros(30_000), 2, lambda s, z: 100 + np.exp(0.2 * z.sum(axis=0)))
    results = [valued(claim, order=order, seed=seed) for seed in range(60)]
    assert "1,024 of the scenarios" in repr(results[0])
    errors = np.array([each.mean() for each in results]) - 100 - math.exp(0.04)
    stated = np.array([each.standard_error() for each in results])
    # 60 runs measure a deviation to about 12%, as the errors have heavy tails.
    assert math.sqrt((errors**2).mean() / (stated**2).mean()) == pytest.approx(1, abs=0.35)


def test_a_rough_payoff_is_regressed_with_its_noise_and_auto_leaves_it_to_sampling():
    claim = Formula(states(3000), 4, call)
    value = valued(claim, seed=1)
    error = math.sqrt(((value.values - bachelier(claim.known)) ** 2).mean())
    assert 0.3 < error / value.regression_noise < 3
    chosen = valued(claim, variance_reduction="auto", seed=1).provenance.settings
    assert "sobol" in chosen["variance_reduction"]


def test_values_that_no_polynomial_follows_are_each_scenarios_own():
    claim = Formula(states(20_000), 2, lambda s, z: np.abs(s) * np.exp(0.02 * z.sum(axis=0)))
    for technique in ("quadrature", "auto"):
        value = valued(claim, variance_reduction=technique)
        assert "own quadrature" in repr(value)
        np.testing.assert_allclose(value.values, np.abs(claim.known) * math.exp(4e-4), rtol=1e-8)


def test_a_payoff_that_is_not_finite_is_refused():
    claim = Formula(states(50), 2, lambda s, z: np.where(s == s.max(), np.nan, z[0]))
    with pytest.raises(sb.InputError, match="not finite on an inner path of path"):
        valued(claim)


@pytest.fixture(scope="module")
def thesis(thesis_fit):
    return thesis_fit.simulate(20_000, 60, seed=2021, gc_order=(2, 0, 0))


def annuity(scenarios, **options):
    return sb.calculate_annuity(scenarios, 35, 65, 0.03, **{**PRECISE, **options})


def test_the_thesis_annuity_equals_brute_force(thesis_fit, thesis):
    value = annuity(thesis)
    paths = [*range(60), value.values.argmin(), value.values.argmax()]
    errors = value.values[paths] - annuity_twin.annuities(thesis_fit, thesis, paths, 2**12)
    assert math.sqrt((errors[:-2] ** 2).mean()) < 2 * value.regression_noise < 2e-5
    assert np.abs(errors[-2:]).max() < 2e-4  # The two extremes of 20,000.
    gaps = value.values - annuity(thesis, seed=1).values
    assert gaps.std() < 2 * value.regression_noise


def test_auto_takes_it_only_where_the_basis_and_the_paths_are_left_open(thesis):
    def chosen(**options):
        made = annuity(thesis.take(slice(0, 500)), variance_reduction="auto", **options).provenance
        return made.settings["variance_reduction"]

    assert chosen() == ("quadrature",)
    assert "quadrature" not in chosen(order=2) + chosen(n_inner=16)


def test_an_order_that_is_asked_for_is_kept_and_its_bias_allowed_for(thesis):
    line, best = annuity(thesis, order=1), annuity(thesis)
    assert line.n_basis == 5 and line.mean() == pytest.approx(best.mean(), abs=1e-6)
    off = line.std() - best.std(), line.quantile(0.005) - best.quantile(0.005)
    assert abs(off[0]) < 1e-3 < abs(off[1])
    assert line.standard_error("quantile", 0.005) > best.standard_error("quantile", 0.005)


def test_threads_and_saving_change_no_digit(thesis, tmp_path):
    for scenarios in (thesis.take(slice(0, 300)), thesis.take(slice(0, 4000))):
        one, three = (annuity(scenarios, workers=count) for count in (1, 3))
        assert np.array_equal(one.values, three.values)
        sb.save(one, path := tmp_path / f"{one.nsim}.smb")
        assert sb.load(path).statistics().equals(one.statistics())
        assert sb.load(path).regression_noise == one.regression_noise


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"n_inner": 8}, "n_inner must be left out"),
        ({"variance_reduction": "quadrature+sobol"}, "combines only"),
    ],
)
def test_what_cannot_go_with_it_is_refused(thesis, options, complaint):
    with pytest.raises(sb.InputError, match=complaint):
        annuity(thesis, **options)


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 91), years=range(1981, 2012), engine="native")


def paths(fit, **options):
    return fit.simulate(60, seed=1, **(options or {"h": 45}))


def book(fit, **options):
    frame = sb.generate_policies(12, seed=1).to_frame()
    market = {"r": VASICEK, "asset": sb.GeometricBrownian(sigma=0.2), "steps_per_year": 1}
    return sb.value_portfolio(frame, paths(fit), **market, seed=1, **options)


def scheme(fit, **options):
    frame = {"sex": ["M"] * 2, "birth_date": ["1950-04-13", "1958-11-02"], "pension": [1.0, 2.0]}
    futures = paths(fit, date="2026-12-31")
    return sb.value_scheme(pd.DataFrame(frame), futures, r=0.03, T=1, **options)


KINDS = {
    "interest": lambda fit, **o: sb.calculate_annuity(paths(fit), 5, 65, VASICEK, seed=1, **o),
    "bootstrap": lambda fit, **o: sb.calculate_annuity(
        sb.bootstrap(fit, 6, seed=1).simulate(10, 45, seed=1), 5, 65, 0.03, **o
    ),
    "jumps": lambda fit, **o: sb.calculate_annuity(
        paths(fit, h=20, kt_method=sb.TransitoryJumps(0.1, 0.1, 0.05)), 2, 75, 0.03, **o
    ),
    "index": lambda fit, **o: sb.lifespan_disparity(paths(fit), 5, 65, **o),
    "capital": lambda fit, **o: sb.longevity_capital(paths(fit), [60, 70.5], r=0.03, **o).value,
    "book": book,
    "scheme": scheme,
}


@pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_valuation_agrees_with_nested_simulation(fit, kind):
    value = KINDS[kind](fit, **PRECISE)
    check = value.validate(6, 2000)
    noise = math.hypot(check.noise, value.regression_noise if kind == "jumps" else 0)
    assert check.rmse < 3 * noise
