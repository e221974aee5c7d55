"""The capital of later years and the risk margin, against sums and nested simulation in NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb
from stmomo_bridge.risk._yearly_capital import yearly

AGES, DATE, R = np.arange(70, 100), "2011-12-31", 0.03
Q = np.append(1 - np.exp(-np.exp(-11 + 0.105 * np.arange(50, 110))), 1.0)
TABLE = sb.LifeTable(Q, ages=range(50, 111))
CURVE = sb.YieldCurve([1, 10, 20], [0.01, 0.03, 0.035]).extrapolate(ufr=0.033)


def test_the_figures_of_practice(data_dir):
    table = sb.read_life_table(data_dir / "tables" / "t2585.xml")
    capital = sb.longevity_capital(table, 65, r=sb.annual_effective(0.03))
    run, later = capital.run_off(), capital.risk_margin(
        cost_of_capital=0.0475, taper=0.96, floor=0.5
    )
    found = run.best_estimate[0], run.standard_formula[0], capital.risk_margin().value, float(later)
    assert_allclose(found, [15.190252, 0.889305, 0.847528, 0.475523], atol=5e-7)


def by_sums(worth, years):
    """The gain in each year, in that year's money, from ``worth(t)``: the shock comes at t."""
    gains = np.array([worth(t) - worth(999) for t in range(years)])
    return gains / CURVE.discount(np.arange(years))


def alive(x, times, since):
    """Survival on ``TABLE``, in steps of a month."""
    steps = (np.arange(12 * 70) + 0.5) / 12
    q = Q[np.minimum(x + steps, 110).astype(int) - 50]
    q = np.where((steps > since) & (q < 1), 0.8 * q, q)
    return np.append(1, np.cumprod((1 - q) ** (1 / 12)))[np.round(12 * times).astype(int)]


def test_a_life_table_has_the_shock_and_no_risk_of_its_own():
    times = np.arange(1.0, 50)
    capital = sb.longevity_capital(TABLE, [65, 80], [1, 3], r=CURVE, term=60)

    def worth(t):
        return (alive(65, times, t) + 3 * alive(80, times, t)) @ CURVE.discount(times)

    run, expected = capital.run_off(), by_sums(worth, 46)
    assert_allclose(run.standard_formula[:46], expected, rtol=1e-7, atol=1e-11)
    assert not run.model.any() and "nil, as these rates are certain" in repr(run)
    margin, t = capital.risk_margin(0.05, 0.9, 0.3), np.arange(46)
    cost = 0.05 * np.maximum(0.9**t, 0.3) * expected * CURVE.discount(t + 1)
    assert margin.value == pytest.approx(cost.sum(), rel=1e-9)
    assert margin.by_year()["cost"].sum() == pytest.approx(margin.value)
    assert (margin.model, margin.standard_error) == (0, 0) and "nil" in repr(margin)


def test_terms_exact_ages_and_members_have_the_shock_of_their_sums():
    times = np.arange(12 * 45) / 12
    prices = np.exp(np.interp(times, range(50), np.log(CURVE.discount(range(50)))))
    terms = {"r": CURVE, "frequency": 12, "timing": "advance"}

    def worth(t):
        first, second = alive(67.5, times, t), alive(62.25, times, t)
        return (first + 0.5 * second * (1 - first)) @ prices / 12

    expected = by_sums(worth, 30)
    joint = sb.longevity_capital(
        TABLE, 67.5, second_life=sb.SecondLife(62.25, reversion=0.5), **terms
    )
    # The sums stop after 45 years, when the spouse is 107.
    assert_allclose(joint.run_off().standard_formula[:30], expected, rtol=2e-3)
    member = {"sex": ["male"], "birth_date": "1944-07-02", "pension": 1, "reversion": 0.5}
    member = pd.DataFrame(member | {"spouse_birth_date": "1949-10-02"})
    scheme = sb.longevity_capital(TABLE, members=member, date=DATE, **terms).run_off()
    # A scheme interpolates the shock's effect within each year, which tells as q grows.
    assert_allclose(scheme.standard_formula[:15], expected[:15], rtol=2e-3)
    assert_allclose(scheme.standard_formula[15:30], expected[15:], rtol=0.01)
    assert_allclose(scheme.best_estimate[:30], joint.run_off().best_estimate[:30], rtol=2e-3)


def nested(fit, x, term, t, first, random):
    """The mean over 40 histories to t of the quantile over 2,000 next years of the mean over 4
    futures, less its mean. The life's first rate is that of time ``first``."""
    kt = np.atleast_2d(np.asarray(fit.kt))
    level = np.zeros(AGES.size) if fit.ax is None else np.asarray(fit.ax)
    loadings, ages = np.asarray(fit.bx).reshape(AGES.size, -1), x - AGES[0] + np.arange(term)
    drift, root = np.diff(kt).mean(axis=1), np.linalg.cholesky(np.atleast_2d(np.cov(np.diff(kt))))
    capitals = []
    for history in range(40):
        past = -past if history % 2 else random.standard_normal((term, len(kt)))  # noqa: F821
        z = np.tile(past, (4, 2000, 1, 1))
        z[:, :, t] = random.standard_normal((2000, len(kt)))
        later = random.standard_normal((2, 1, term - t - 1, len(kt)))
        z[:, :, t + 1 :] = np.concatenate([later, -later])
        k = kt[:, -1] + np.cumsum(drift + z @ root.T, axis=2)
        if not first:
            k = np.concatenate(
                [np.broadcast_to(kt[:, -1], k[:, :, :1].shape), k[:, :, :-1]], axis=2
            )
        m = np.exp(level[ages] + (k * loadings[ages]).sum(axis=-1))
        values = np.exp(-np.cumsum(m + R, axis=2)).sum(axis=2).mean(axis=0) * np.exp(R * t)
        capitals.append(np.quantile(values, 0.995, method="normal_unbiased") - values.mean())
    return np.mean(capitals), np.std(capitals) / 40**0.5


@pytest.mark.parametrize("model, date", [(sb.lc(), None), (sb.cbd("log"), DATE)])
def test_the_models_capital_is_that_of_nested_simulation(ew, model, date):
    fit, random = sb.fit(model, ew, ages=AGES, engine="native"), np.random.default_rng(1)
    sim = fit.simulate(10_000, 20, seed=1, date=date)
    capital = sb.longevity_capital(sim, 80, r=R, term=16)
    run = capital.run_off()
    errors = run.standard_error()["model"]
    for t in (1, 6, 12):
        expected, error = nested(fit, 80, 16, t, date is not None, random)
        assert abs(run.model[t] - expected) < 3 * np.hypot(error, errors[t]) < 0.09 * expected
    assert run.model[0] == capital.capital
    assert run.standard_formula[0] == capital.standard_formula
    # The run-off's own regressions, which year 0 does not show, give that capital too.
    own = yearly(capital._book, np.arange(10_000), 0.995).model[:, 0]
    assert abs(own[0] - capital.capital) < 3 * np.hypot(own[1:].std(), capital.standard_error)


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=AGES, engine="native")


def test_the_margins_errors_are_its_spread_over_seeds(fit):
    sims = (fit.simulate(600, 6, seed=seed) for seed in range(24))
    margins = [sb.longevity_capital(sim, 85, r=R, term=5).risk_margin() for sim in sims]
    for name, basis in (("standard_formula", "standard"), ("model", "model")):
        spread = np.std([getattr(each, name) for each in margins], ddof=1)
        # The spread of 24 is itself 15% off.
        assert 0.65 < spread / np.mean([each.standard_error(basis) for each in margins]) < 1.45


def test_members_and_an_array_have_the_run_off_of_the_same_annuity(fit):
    sim, terms = fit.simulate(1000, 40, seed=1, date="2012-06-30"), {"r": R, "omega": 100}
    member = pd.DataFrame({"sex": ["male"], "birth_date": "1927-10-01", "pension": 1})
    scheme = sb.longevity_capital(sim, members=member, **terms).run_off()
    terms |= {"x": 84.75, "frequency": 12, "timing": "advance"}
    annuity = sb.longevity_capital(sim, **terms).run_off()
    for name in ("best_estimate", "standard_formula", "model"):
        # They share their paths. A scheme interpolates survival within each year.
        assert_allclose(getattr(scheme, name)[:10], getattr(annuity, name)[:10], rtol=0.01)
    same = fit.simulate(1000, 40, seed=1, date=DATE)
    array = sb.as_scenarios(same.rates, ages=AGES, years=same.years)
    lawless = sb.longevity_capital(array, 85, r=R, omega=100, date="2011-12-31").run_off()
    lawful = sb.longevity_capital(same, 85, r=R, omega=100).run_off()
    assert_allclose(lawless.model[1:10], lawful.model[1:10], rtol=0.03)


def test_a_loaded_capital_gives_the_same_on_any_number_of_workers(fit, tmp_path):
    sim = sb.bootstrap(fit, 10, seed=1).simulate(30, 15, seed=1)
    capital = sb.longevity_capital(sim, [85, 90], r=CURVE, term=10)
    margin = capital.risk_margin(basis="model", workers=1)
    sb.save([capital, margin], tmp_path / "capital.smb")
    loaded, kept = sb.load(tmp_path / "capital.smb")
    assert loaded.run_off(workers=3).to_frame().equals(margin.run_off.to_frame())
    assert repr(kept) == repr(margin) and kept.value == kept.model < kept.standard_formula
    low, high = margin.interval()
    assert low < margin.value < high and len(margin.plot().lines) == len(kept.run_off.plot().lines)
    assert (margin.run_off.interval()["model upper"] >= margin.run_off.model).all()
    with pytest.warns(sb.BridgeWarning, match="100 paths do not reach"):
        assert "100 of the 300" in repr(capital.run_off(100))


def test_after_refitting_it_says_what_it_holds(fit):
    capital = sb.longevity_capital(fit.simulate(400, 40, seed=1), 90, r=R, refit=True, n_refits=30)
    assert capital.run_off().model[0] == capital.no_refit != capital.capital
    assert "year 0 too, is with no refit" in repr(capital.risk_margin())


@pytest.mark.parametrize(
    "terms, words",
    [
        ({"cost_of_capital": 6}, "6% is 0.06"),
        ({"taper": 96}, "taper must be at most 1"),
        ({"floor": -0.5}, "floor must be at least 0"),
        ({"basis": "refit"}, "'standard', 'model'"),
    ],
)
def test_bad_terms_are_refused(terms, words):
    with pytest.raises(sb.InputError, match=words):
        sb.longevity_capital(TABLE, 65).risk_margin(**terms)
