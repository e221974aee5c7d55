"""The only classes that a saved file can hold.

A file names a class by its key here, so classes and modules can be renamed freely. Fields are
saved by name: one may be added if it has a default, and any other change needs a migration.
"""

import importlib
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

from .._base.errors import Error
from .._base.own import full_name

_PACKAGE = __name__.partition(".")[0]

TYPES = {
    "provenance": "_base.results.Provenance",
    "step": "_base.results.Step",
    "lost function": "_storage._types.LostFunction",
    "mortality data": "data._mortality.MortalityData",
    "life table": "data._life_table.LifeTable",
    "rate table": "data._life_table.RateTable",
    "improvement scale": "data._improvement.ImprovementScale",
    "model": "models._model.Model",
    "parameters": "models._parameters.Parameters",
    "fit problem": "models._problem.FitProblem",
    "random walk": "dynamics._random_walk.RandomWalk",
    "arima": "dynamics._arima.Arima",
    "arimas": "dynamics._arima.Arimas",
    "index model": "dynamics._index_models.IndexModel",
    "dynamics": "dynamics._index_models.Dynamics",
    "sample": "dynamics._paths.Sample",
    "index laws": "dynamics._law.Laws",
    "index paths": "dynamics._paths.IndexPaths",
    "driver": "dynamics._driver.Driver",
    "index steps": "dynamics._steps.Steps",
    "stepped paths": "dynamics._stepped_paths.SteppedPaths",
    "transitory jumps": "dynamics._jumps.TransitoryJumps",
    "jumping walk": "dynamics._jumps.JumpingWalk",
    "projection": "dynamics._options.Projection",
    "projected": "dynamics._options.Projected",
    "simulated": "dynamics._options.Simulated",
    "yield curve": "market._curve.YieldCurve",
    "smith-wilson": "market._extrapolation.SmithWilson",
    "first smoothing point": "market._extrapolation.FirstSmoothingPoint",
    "flat rate": "market._discounting.FlatRate",
    "curve rates": "market._discounting.CurveRates",
    "yearly rates": "market._discounting.YearlyRates",
    "short rates": "market._short_rates.ShortRates",
    "vasicek": "market._gaussian_rates.Vasicek",
    "hull-white": "market._gaussian_rates.HullWhite",
    "cir": "market._square_root.CIR",
    "geometric brownian": "market._assets.GeometricBrownian",
    "asset paths": "market._assets.AssetPaths",
    "market": "market._horizon.Market",
    "source of normals": "_base.sources.Source",
    "sobol points": "lsmc._points.Points",
    "redrawn rates": "market._redrawn.RedrawnRates",
    "model rates": "market._short_rates.ModelRates",
    "term": "scenarios._term.Term",
    "fitted data": "scenarios._fitted_data.FittedData",
    "kin": "scenarios._fitted_data.Kin",
    "factor scenarios": "scenarios._factor.FactorScenarios",
    "dense scenarios": "scenarios._dense.DenseScenarios",
    "blended scenarios": "scenarios._blended.BlendedScenarios",
    "dated scenarios": "scenarios._dated.DatedScenarios",
    "exact life": "scenarios._exact_life.ExactLife",
    "line": "scenarios._life_rates.LifeRates",
    "spliced scenarios": "scenarios._spliced.SplicedScenarios",
    "rebased scenarios": "scenarios._rebased.RebasedScenarios",
    "affine mortality": "scenarios._affine.AffineMortality",
    "closure": "scenarios._closure.Closure",
    "affine scenarios": "scenarios._affine_paths.AffineScenarios",
    "projection setup": "projection._setup.ProjectionSetup",
    "forecast": "projection._forecast.Forecast",
    "unknown process": "projection._from_r.UnknownProcess",
    "fit": "fitting._fit.Fit",
    "residuals": "fitting._residuals.Residuals",
    "bootstrap": "fitting._bootstrap.Bootstrap",
    "classical fit": "fitting._classical.ClassicalFit",
    "comparison": "fitting._compare.Comparison",
    "experience": "fitting._experience.Experience",
    "age trend": "fitting._age_trend.AgeTrend",
    "ensemble": "multimodel._ensemble.Ensemble",
    "ensemble forecast": "multimodel._ensemble_forecast.EnsembleForecast",
    "member paths": "dynamics._paths.MemberPaths",
    "populations fit": "multimodel._populations.PopulationsFit",
    "by population": "multimodel._named.ByPopulation",
    "common beside own": "multimodel._populations_projection.Beside",
    "basis": "lsmc._basis.Basis",
    "predictors": "lsmc._proxy.Predictors",
    "proxy": "lsmc._proxy.Proxy",
    "regression": "lsmc._regression.Regression",
    "checked regression": "lsmc._checked.CheckedRegression",
    "distribution": "lsmc._distribution.Distribution",
    "validation": "lsmc._validation.Validation",
    "estimated": "lsmc._options.Estimated",
    "payments": "contracts._payments.Payments",
    "endowment": "contracts._gao.Endowment",
    "asset price": "contracts._account.AssetPrice",
    "gao price": "contracts._gao.GaoPrice",
    "wang premium": "contracts._wang.WangPremium",
    "contract claim": "contracts._contract.ContractClaim",
    "annuity": "contracts._annuity.Annuity",
    "annuity table": "contracts._annuity_table.AnnuityTable",
    "priced": "contracts._gao.Priced",
    "index claim": "longevity._claim.IndexClaim",
    "two-stage regression": "longevity._iterative.TwoStageRegression",
    "longevity grid": "longevity._grid.LongevityGrid",
    "longevity gap": "longevity._gap.LongevityGap",
    "members": "books._members.Members",
    "scheme grid": "books._diagonals.Grid",
    "diagonals": "books._diagonals.Diagonals",
    "scheme schedule": "books._pensions.Schedule",
    "scheme sums": "books._scheme_claim.Sums",
    "scheme claim": "books._scheme_claim.SchemeClaim",
    "scheme as it falls": "books._scheme_claim.RunOff",
    "scheme deaths": "books._scheme_deaths.Deaths",
    "scheme value": "books._scheme_result.SchemeValue",
    "scheme run-off": "books._scheme_result.SchemeRunOff",
    "policies": "books._policies.Policies",
    "book": "books._payment_table.PaymentTable",
    "affine lives": "books._lives.AffineLives",
    "scenario lives": "books._lives.ScenarioLives",
    "annuity options": "books._gao.AnnuityOptions",
    "option table": "books._gao_table.OptionTable",
    "affine survival": "books._gao_lives.AffineSurvival",
    "scenario survival": "books._gao_lives.ScenarioSurvival",
    "book outer": "books._outer.Outer",
    "book claim": "books._claim.BookClaim",
    "book value": "books._result.BookValue",
    "portfolio value": "books._result.PortfolioValue",
    "buy-out": "pensions._buyout.BuyOut",
    "divisor": "pensions._ndc.Divisor",
    "held contract": "contracts._held.HeldContract",
    "held scheme": "books._held.HeldScheme",
    "deal": "contracts._instrument.Deal",
    "forward": "contracts._forwards.Forward",
    "forward value": "contracts._forwards.ForwardValue",
    "swap value": "books._swap.SwapValue",
    "hedge position": "risk._hedge_result.Position",
    "hedge": "risk._hedge_result.Hedge",
    "run-off": "risk._run_off.RunOff",
    "risk margin": "risk._run_off.RiskMargin",
    "longevity capital": "risk._capital.LongevityCapital",
    "pensions": "risk._annuities.Pensions",
    "one year on": "risk._annuities.OneYearOn",
    "refitted value": "risk._refitted.Refitted",
    "annuities": "risk._annuities.Annuities",
    "scheme one year on": "risk._members.SchemeOneYearOn",
}


@dataclass(frozen=True)
class LostFunction:
    """What a loaded result holds in place of a user's function."""

    name: str

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise Error(
            f"this needs the function {self.name}, but the result was loaded from a file, and "
            "files hold no code; compute the result again with the function"
        )


class Undefined:
    """What a loaded result holds in place of an object of a user's class that is not defined."""

    def __init__(self, name: str, attributes: dict[str, object]) -> None:
        self.saved_as = name, attributes

    def __getattr__(self, attribute: str) -> object:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        name, attributes = self.saved_as
        if attribute in attributes:
            return attributes[attribute]
        raise Error(
            f"this needs the class {name}, but files hold no code; define or import the class, "
            "and then load the file again"
        )


@cache
def _names() -> dict[str, str]:
    return {f"{_PACKAGE}.{home}": name for name, home in TYPES.items()}


def name_of(kind: type) -> str | None:
    """The name under which a class is saved; None if it cannot be."""
    return _names().get(full_name(kind))


def class_named(name: str) -> Any:
    """The class of a name in ``TYPES``. Only its own module is imported."""
    module, _, attribute = TYPES[name].rpartition(".")
    return getattr(importlib.import_module(f"{_PACKAGE}.{module}"), attribute)
