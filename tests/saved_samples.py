"""A small result of every kind that can be saved, and what can be read or computed from each.

``python tests/saved_samples.py tests/references/NAME.smb`` saves them with those figures. The
tests load every such file, so add one when a class or a field is added, and once a release is out
never replace one.
"""

import sys
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

import stmomo_bridge as sb
from stmomo_bridge import extend
from stmomo_bridge.projection._from_r import UnknownProcess

PATHS = 40


class Endowment(extend.Contract):
    def __init__(self, years):
        self.years = years

    def cash_flows(self, life):
        return [self.years], life.survival([self.years])


class Stored(extend.Scenarios):
    ages, years = np.arange(60, 65), np.arange(2012, 2021)

    def __init__(self, level):
        self.level = level

    @property
    def nsim(self):
        return self.level.shape[1]

    def take(self, paths):
        return Stored(self.level[:, paths])

    def force(self, cells):
        return np.exp(-11 + 0.103 * cells.ages[:, None] + self.level[cells.times - 1])

    def state(self, T, cells):
        return {"level": self.level[T - 1]}


def _older(data):
    """Another population, which has the rates of five years before."""
    older = sb.datasets.ew_male().select(data.ages, data.years - 5)
    return sb.MortalityData(older.deaths.values, older.exposures.values, **_axes(data))


def _models(data, fit, engine):
    ensemble = sb.fit_ensemble(data, [sb.lc(), sb.cbd("log")], method="smape", h=2)
    populations = sb.fit_populations({"a": data, "b": _older(data)}, **engine)
    return {
        "own model": sb.fit(sb.gapc(period_age_fun="1", static_age_fun=False), data, **engine),
        "residuals": fit.residuals(),
        "bootstrap": sb.bootstrap(fit, 2, seed=1),
        "forecast": fit.forecast(3, kt_method="iarima", kt_order=(0, 1, 1), jumpchoice="actual"),
        "classical": sb.fit_classical(sb.lc(), data),
        "comparison": sb.compare([sb.lc(), sb.cbd("log")], data, h=2, origins=[2009]),
        "ensemble": ensemble,
        "ensemble forecast": ensemble.forecast(3),
        "ensemble scenarios": ensemble.simulate(4, 6, seed=1),
        "populations": populations,
        "populations' scenarios": populations.simulate(4, 6, seed=1),
    }


def _axes(data):
    return {"ages": data.ages, "years": data.years}


def _values(data, sim, curve):
    rates = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.01, r0=0.03).simulate(PATHS, 12, seed=2)
    annuity = sb.calculate_annuity(sim, 2, 60, rates, omega=70, order=2)
    return {
        "annuity": annuity,
        "validation": annuity.validate(4, 8),
        "difference": annuity - sb.calculate_annuity(sim, 2, 60, curve, omega=70, frequency=12),
        "gao": sb.price_gao(sim, 60, 2, 0.17, r=np.full(12, 0.02), r0=0.02, omega=70, order=1),
        "grid": sb.longevity_grid(sb.with_observed(sim, data), ages=60, years=[2009, 2012]),
        "disparity": sb.lifespan_disparity(sim, 1, 62, method="iterative", omega=70),
        "gap": sb.life_expectancy_gap(sim, x=60, years=[2012]),
        "coefficient": sb.transformation_coefficient(sim, 2, 60, r=0.015),
        "buy-out": sb.price_buyout(sim, 62, 0.02, sigma=0.1, omega=66),
        "wang": sb.calibrate_wang(sim, 60, 9.3, omega=70),
        "capital": sb.longevity_capital(sim, [60, 62], omega=70),
        "refitted capital": sb.longevity_capital(sim, 60, omega=70, refit=True, n_refits=30),
        "risk margin": sb.longevity_capital(sim, 62, omega=66).risk_margin(),
        "monthly capital": sb.longevity_capital(sim, 60, frequency=12, omega=70),
        "assets": sb.GeometricBrownian(sigma=0.2).simulate(4, 3, seed=1, r=0.01),
    }


def _books(sim, curve):
    policies = sb.Policies(sb.generate_policies(3, seed=1).to_frame().assign(age=60, sex="male"))
    affine = sb.AffineMortality(ages=[60], mu0=0.01, a=1e-4, b=0.1, sigma=0.002)
    market = {"asset": sb.GeometricBrownian(sigma=0.2), "steps_per_year": 1, "order": 1, "seed": 1}
    table = sb.datasets.ew_male().life_table(year=2011)
    fitted = sb.HullWhite(curve, kappa=0.1, sigma=0.01)
    terms = {"product": "gao", "term": 2.0, "guarantee": 0.0}
    options = sb.Policies(policies.to_frame().assign(**terms), conversion_rate=0.09)
    return {
        "policies": policies,
        "options": options,
        "options on affine": sb.value_portfolio(options, affine, r=fitted, nsim=PATHS, **market),
        "options on scenarios": sb.value_portfolio(options, sim, r=fitted, **market),
        "affine": affine,
        "exact affine": sb.AffineMortality.calibrate(table, ages=[60], exact=True),
        "model points": sb.Policies(policies.to_frame().assign(count=[1, 20, 300])),
        "affine book": sb.value_portfolio(policies, affine, r=fitted, nsim=PATHS, **market),
        "book": sb.value_portfolio(policies, sim, r=0.02, **market),
    }


def _with_gaps(data):
    """Years left out or counted in part, offsets by draw, and what is said of them."""
    weights = np.ones(data.deaths.shape)
    weights[:, -3], weights[:, -1] = 0, 0.5
    fit = sb.fit(sb.lc(), data, weights=weights, engine="native")
    short = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=data.ages, engine="native", iter_max=99)
    late = sb.fit(sb.lc(), data, exclude_years=[2011], engine="native").simulate(200, 6, seed=1)
    offsets = np.zeros((data.ages.size, 6, 2)) + [0.1, 0.2]
    return {
        "part years": fit.forecast(3, oxt=0.1),
        "gapped paths": fit.simulate(4, 6, seed=1, kt_method="iarima", kt_order=(0, 1, 1)),
        "offsets by draw": sb.bootstrap(short, 2, seed=1).simulate(2, 6, seed=1, oxt=offsets),
        "warned": sb.calculate_annuity(short.simulate(PATHS, 6, 1), 1, 62, close_table=False),
        "capital after a gap": sb.longevity_capital(late, 60, omega=70),
        "sum": sum(x * sb.calculate_annuity(late, 1, x, omega=70) for x in (60, 61, 62)),
    }


def _on_models(data, sim):
    """Models that a valuation simulates itself, and indexes that move step by step."""
    fit, jumps = sb.fit(sb.lc(), data, engine="native"), sb.TransitoryJumps(0.05, 0.1, 0.02)
    affine = sb.AffineMortality(ages=[60], mu0=0.008, a=1e-4, b=0.1, sigma=0.005)
    rates = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.01, r0=0.03)
    both = sb.fit_populations({"a": data, "b": _older(data)}, engine="native")
    return {
        "rate model": sb.calculate_annuity(sim, 2, 60, rates, omega=70, seed=3),
        "affine paths": sb.calculate_annuity(affine.simulate(PATHS, 12, 1), 2, 62, omega=70),
        "jumps": fit.simulate(4, 6, seed=1, kt_method=jumps),
        "populations with jumps": both.forecast(3, kt_method=jumps),
    }


def _year_end(data, fit, sim, curve):
    """A scheme's experience, basis and valuation."""
    table, dated = data.life_table(year=2008), fit.simulate(PATHS, 9, seed=1, date="2013-06-30")
    member = {"sex": ["male"], "birth_date": "1950-05-17", "pension": 1e3, "reversion": 0.5}
    own = Stored(sb.RandomStream(1).normal(9 * PATHS, sd=0.02).reshape(9, PATHS).cumsum(axis=0))
    terms = {"omega": 70, "frequency": 12, "guaranteed": 1.5, "within_year": "woolhouse"}
    scheme = {"date": "2011-12-31", "T": 1, "omega": 66, "individual_deaths": True}
    lives = {"age": [60, 61, 62], "year": 2011, "exposure": 0.5, "deaths": [1, 0, 1]}
    study = sb.experience(pd.DataFrame({**lives, "amount": [1, 2, 3]}), data)
    return {
        "experience": study,
        "age trend": study.trend(),
        "rebased": sb.rebase(fit.simulate(PATHS, 9, seed=1), table, base_year=2008),
        "rebased forecast": sb.rebase(fit.forecast(9), table, base_year=2008),
        "long term": fit.forecast(5, long_term_rate={60: 0.02, 64: 0.01}),
        "exact age": sb.calculate_annuity(dated, 1, 60.25, 0.02, **terms),
        "own scenarios": sb.as_scenarios(own, date="2011-12-31"),
        "own contract": extend.value(Endowment(3), sim, 1, 60, 0.02),
        "annuity table": sb.annuity_table(sim, x=[60, 61.5], T=[0, 1], omega=70),
        "scheme": sb.value_scheme(pd.DataFrame(member), sim, curve, **scheme),
        "scheme capital": sb.longevity_capital(dated, members=pd.DataFrame(member), omega=66),
    }


def _refined(sim):
    """So wild a rate leaves the proxy an error that has to be checked."""
    rates, asset = sb.Vasicek(kappa=0.2, theta=0.04, sigma=0.3, r0=0.03), sb.GeometricBrownian
    option = sb.price_gao(sim, 60, 2, 0.17, asset(sigma=0.2), rates, omega=70, order=1)
    members = pd.DataFrame({"birth_date": ["1951-12-31"], "sex": "male", "pension": 1.0})
    scheme = sb.value_scheme(members, sim, 0.02, date="2011-12-31", omega=66)
    return {"refined": option.refine(0.5, max_nsim=2048), "pooled run-off": scheme.run_off}


def _hedges(fit):
    """A swap and a forward, and a scheme that is hedged with them."""
    dated, terms = fit.simulate(PATHS, 9, seed=1, date="2011-12-31"), {"r": 0.02, "omega": 66}
    member = pd.DataFrame({"sex": ["male"], "birth_date": "1950-05-17", "pension": 1e3, "count": 9})
    scheme = sb.value_scheme(member, dated, individual_deaths=True, **terms)
    swap = sb.longevity_swap(member, dated, fee=0.04, T=1, **terms)
    forward = sb.q_forward(dated, 62, maturity=3, T=1, **terms)
    hedge = sb.hedge(scheme, [swap, forward], notionals=[0.5, 1e3], p=0.9)
    return {"swap": swap, "forward": forward, "hedge": hedge, "run-off": scheme.run_off}


def samples():
    """The results, by name."""
    data, engine = sb.datasets.ew_male().select(range(60, 65), range(2000, 2012)), "native"
    fit = sb.fit(sb.m6("log"), data, clip=1, engine=engine)
    sim, table = fit.simulate(PATHS, 6, seed=1), data.life_table(year=2011)
    curve = sb.YieldCurve([1, 10], [0.01, 0.02])
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", sb.BridgeWarning
        )  # So little data is bound to raise doubts.
        return {
            "data": data,
            "life table": table,
            "rates": data.to_rates(),
            "scale": sb.ImprovementScale([0.01, 0.02], ages=[60, 61]),
            "curve": curve,
            "smith-wilson": curve.extrapolate(ufr=0.033),
            "first smoothing point": curve.extrapolate("first-smoothing-point", ufr=0.033),
            "cir": sb.CIR(kappa=0.2, theta=0.04, sigma=0.05, r0=0.03).simulate(3, 3, seed=1),
            "process from R": UnknownProcess(),
            "function": [lambda: None],
            "fit": fit,
            "scenarios": sim,
            "counter": fit.simulate(4, 6, seed=1, rng="counter", drift_uncertainty=True),
            "array": sb.as_scenarios(sim.rates[..., :3], ages=sim.ages),
            **_models(data, fit, {"engine": engine}),
            **_values(data, sim, curve),
            **_books(sim, curve),
            **_with_gaps(data),
            **_on_models(data, sim),
            **_year_end(data, fit, sim, curve),
            **_hedges(fit),
            **_refined(sim),
        }


def figures(result):
    """Numbers that a result holds, then numbers that need all that lies behind it."""
    if isinstance(result, Mapping):
        return np.concatenate([figures(member) for member in result.values()])
    if not hasattr(result, "to_frame"):
        return np.empty(0)
    found = [result.to_frame().select_dtypes("number").astype(float).to_numpy()]
    if isinstance(result, (sb.Fit, sb.ClassicalFit, sb.Bootstrap, sb.Ensemble)):
        found += [result.simulate(2, 2, seed=1).rates]
    if isinstance(result, sb.Scenarios):
        found += [sb.calculate_annuity(result, 1, 60, 0.02, pred="rate").values]
    if isinstance(result, sb.Distribution):
        found += [result.standard_error(), result.standard_error("std")]
    if isinstance(result, sb.Distribution) and result.n_basis:
        found += [result.proxy(result.state * 1.01)]
    if hasattr(result, "validate") and not isinstance(result, sb.WangPremium):
        found += [result.validate(3, 8).nested]
    return np.concatenate([np.ravel(each) for each in found])


if __name__ == "__main__":
    import saved_samples  # A file names the module of a class, which must not be __main__.

    results = saved_samples.samples()
    sb.save((results, {name: figures(result) for name, result in results.items()}), sys.argv[1])
