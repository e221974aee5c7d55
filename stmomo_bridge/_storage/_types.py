"""The only classes that a saved file can hold.

A file names a class by its key here, so classes and modules can be renamed freely. Fields are
saved by name: one may be added if it has a default, and any other change needs a new format.
"""

import importlib
from dataclasses import dataclass
from typing import Any, NoReturn

from .._base.errors import Error

_PACKAGE = __name__.partition(".")[0]

TYPES = {
    "provenance": "_base.results.Provenance",
    "lost function": "_storage._types.LostFunction",
    "mortality data": "data._mortality.MortalityData",
    "life table": "data._life_table.LifeTable",
    "rate table": "data._rate_table.RateTable",
    "improvement scale": "data._improvement.ImprovementScale",
    "yield curve": "data._curve.YieldCurve",
    "model": "models._model.Model",
    "parameters": "models._parameters.Parameters",
    "fit problem": "models._problem.FitProblem",
    "random walk": "models._random_walk.RandomWalk",
    "arima": "models._arima.Arima",
    "arimas": "models._arima.Arimas",
    "index model": "models._dynamics.IndexModel",
    "dynamics": "models._dynamics.Dynamics",
    "sample": "scenarios._index_paths.Sample",
    "index laws": "scenarios._index_paths.Laws",
    "index paths": "scenarios._index_paths.IndexPaths",
    "term": "scenarios._factor.Term",
    "factor scenarios": "scenarios._factor.FactorScenarios",
    "dense scenarios": "scenarios._dense.DenseScenarios",
    "blended scenarios": "scenarios._blended.BlendedScenarios",
    "line": "scenarios._line.Line",
    "flat rate": "scenarios._rates.FlatRate",
    "curve rates": "scenarios._rates.CurveRates",
    "yearly rates": "scenarios._rates.YearlyRates",
    "short rates": "scenarios._short_rates.ShortRates",
    "vasicek": "scenarios._gaussian_rates.Vasicek",
    "hull-white": "scenarios._gaussian_rates.HullWhite",
    "cir": "scenarios._square_root.CIR",
    "geometric brownian": "scenarios._assets.GeometricBrownian",
    "asset paths": "scenarios._assets.AssetPaths",
    "fit": "fitting._fit.Fit",
    "residuals": "fitting._residuals.Residuals",
    "bootstrap": "fitting._bootstrap.Bootstrap",
    "outlook": "fitting._outlook.Outlook",
    "forecast": "fitting._forecast.Forecast",
    "classical fit": "fitting._classical.ClassicalFit",
    "comparison": "fitting._compare.Comparison",
    "ensemble": "fitting._ensemble.Ensemble",
    "ensemble forecast": "fitting._ensemble_forecast.EnsembleForecast",
    "member paths": "fitting._ensemble_shocks.MemberPaths",
    "unknown process": "fitting._exchange_from_r.UnknownProcess",
    "populations fit": "fitting._populations.PopulationsFit",
    "by population": "fitting._named.ByPopulation",
    "basis": "lsmc._basis.Basis",
    "predictors": "lsmc._proxy.Predictors",
    "proxy": "lsmc._proxy.Proxy",
    "regression": "lsmc._regression.Regression",
    "distribution": "lsmc._distribution.Distribution",
    "validation": "lsmc._validation.Validation",
    "spliced scenarios": "longevity._surface.SplicedScenarios",
    "index claim": "longevity._claim.IndexClaim",
    "two-stage regression": "longevity._iterative.TwoStageRegression",
    "longevity grid": "longevity._grid.LongevityGrid",
    "payments": "valuation._payments.Payments",
    "annuity claim": "valuation._annuity.AnnuityClaim",
    "gao price": "valuation._gao.GaoPrice",
    "longevity gap": "valuation._gap.LongevityGap",
    "divisor claim": "valuation._ndc.DivisorClaim",
    "buy-out": "valuation._buyout.BuyOut",
    "wang premium": "valuation._wang.WangPremium",
    "annuity book claim": "valuation._capital._Book",
    "longevity capital": "valuation._capital.LongevityCapital",
    "policies": "valuation._portfolio._policies.Policies",
    "affine mortality": "valuation._portfolio._affine.AffineMortality",
    "book": "valuation._portfolio._book.Book",
    "market": "valuation._portfolio._market.Market",
    "affine lives": "valuation._portfolio._lives.AffineLives",
    "scenario lives": "valuation._portfolio._lives.ScenarioLives",
    "book claim": "valuation._portfolio._claim.BookClaim",
    "book value": "valuation._portfolio._result.BookValue",
    "portfolio value": "valuation._portfolio._result.PortfolioValue",
}
_NAMES = {f"{_PACKAGE}.{home}": name for name, home in TYPES.items()}


@dataclass(frozen=True)
class LostFunction:
    """What a loaded result holds in place of a user's function."""

    name: str

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise Error(
            f"this needs the function {self.name}, but the result was loaded from a file, and "
            "files hold no code; compute the result again with the function"
        )


def name_of(kind: type) -> str | None:
    """The name under which a class is saved; None if it cannot be."""
    return _NAMES.get(f"{kind.__module__}.{kind.__qualname__}")


def class_named(name: str) -> Any:
    """The class of a name in ``TYPES``. Only its own module is imported."""
    module, _, attribute = TYPES[name].rpartition(".")
    return getattr(importlib.import_module(f"{_PACKAGE}.{module}"), attribute)
