"""The affine mortality model of Fung, Ignatieva and Sherris (2014), cohort by cohort."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers, Wholes
from .._base.errors import FitError, FitWarning, InputError, refusal, warn
from .._base.results import Result
from .._base.spelling import spelled
from .._base.streams import Seed
from ..data import _axes
from ..data._arrays import m_of
from ..data._labels import OLDEST
from ..data._life_table import LifeTable
from ..market._square_root import LEAST_SIGMA, laplace_exponents, step_moments
from ._affine_paths import AffineScenarios
from ._scenarios import Scenarios

_BOUNDS: dict[str, dict[str, float]] = {
    "mu0": {"minimum": 0},
    "a": {"minimum": 0},
    "b": {"above": 0, "maximum": 1},
    "sigma": {"minimum": LEAST_SIGMA, "maximum": 1},
}
_LEAST_FITTED = np.array([1e-5, 1e-3, 1e-3])
"""The least a, b and sigma that a calibration gives. Viviano's table 4.3 stops at the same."""
_LEAST_YEARS = 5
_POOR_FIT = 0.05
_OMEGA, _USUAL_PATHS = 120, 10_000


def _survival(mu: Floats, a: float, b: float, sigma: float, years: Floats) -> Floats:
    level, loading = laplace_exponents(a, -b, sigma, years)
    return np.exp(level - loading * mu)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class AffineMortality(Result):
    """d mu = (a + b mu) dt + sigma sqrt(mu) dW for the lives of each age today, from ``mu0``.

    One Brownian motion drives all ages. Every valuation takes the model itself, and simulates it.

    Parameters
    ----------
    ages : sequence of int
        The ages today.
    mu0, a, b, sigma : float or sequence of float
        One number, or one for each of the ages.
    risk_price : float
        Under the risk-neutral measure b is lower by this times sigma.

    Attributes
    ----------
    rmse : array or None
        After a calibration, each age's root mean square error in the survival curve.
    exact : bool
        Whether a fixed amount in each year is added to mu, so that survival is the table's.

    Notes
    -----
    A valuation other than a portfolio's simulates the model under the real-world measure, on 10,000
    paths or as many as it is valued with. So does a portfolio in which the other sex has other
    mortality. To price with ``risk_price``, pass ``simulate(..., risk_neutral=True)``.

    Only the model's own cohorts have rates, to age 119. A period index needs every age from x - T
    today, and is closed above the oldest if that has reached 85. A year's m is the force integrated
    over it, which is not known as the year starts, so a period index is an expectation too. With
    ``exact`` and a large ``sigma``, the shift takes some rates below 0, as it does in the closed
    form. Nothing is added beyond the table's last age.
    """

    ages: Ints
    mu0: Floats
    a: Floats
    b: Floats
    sigma: Floats
    risk_price: float
    rmse: Floats | None
    exact: bool = False
    _table_forces: Floats | None = None
    """After a calibration, the table's force of mortality from the first of ``ages`` on."""

    def __init__(
        self,
        *,
        ages: Wholes,
        mu0: Numbers,
        a: Numbers,
        b: Numbers,
        sigma: Numbers,
        risk_price: float = 0.0,
    ) -> None:
        given = checks.integers("ages", ages)
        for name, value in {"mu0": mu0, "a": a, "b": b, "sigma": sigma}.items():
            each = np.full(given.size, checks.number(name, value)) if np.isscalar(value) else value
            values, labels = _axes.by_age(name, each, given)
            for age, number in zip(labels, values):
                checks.number(f"{name} at age {age}", number, **_BOUNDS[name])
            _axes.fill(self, **{name: values})
        _axes.fill(self, ages=labels, risk_price=checks.number("risk_price", risk_price), rmse=None)
        if (self._growth(True) <= 0).any():
            raise refusal(
                "risk_price",
                f"must be below b / sigma, {(self.b / self.sigma).min():.4g}, so that "
                f"mortality still rises with age; got {risk_price}",
            )

    @classmethod
    def calibrate(
        cls,
        table: LifeTable,
        *,
        ages: Wholes,
        sigma: float | None = None,
        risk_price: float = 0.0,
        exact: bool = False,
    ) -> "AffineMortality":
        """The model whose survival curve from each age is nearest the table's, by least squares.

        ``mu0`` is the table's force of mortality at that age.

        Parameters
        ----------
        table : LifeTable
            It must go on for five years or more from each age.
        ages : sequence of int
            The ages today.
        sigma : float, optional
            A survival curve says little of volatility: to measure longevity risk, give it, and
            only a and b are fitted.
        risk_price : float
            As in the class.
        exact : bool
            Three parameters cannot follow every year's deaths. If True, a fixed amount is added
            to the force in each year, so that the expected survival curve is the table's own.

        Returns
        -------
        AffineMortality
        """
        checks.instance("table", table, LifeTable, "a LifeTable")
        exact = checks.flag("exact", exact)
        if sigma is not None:
            sigma = checks.number("sigma", sigma, **_BOUNDS["sigma"])
        rows = _axes.locate("ages", checks.integers("ages", ages), table.ages)
        fits = [_fitted(table, row, sigma) for row in rows]
        a, b, sigmas, rmse = np.transpose(fits)
        model = cls(
            ages=table.ages[rows],
            mu0=m_of(table)[rows],
            a=a,
            b=b,
            sigma=sigmas,
            risk_price=risk_price,
        )
        _axes.fill(model, rmse=rmse, exact=exact, _table_forces=m_of(table)[rows[0] :])
        if (poor := rmse > _POOR_FIT).any() and not exact:
            warn(
                f"the affine model misses the survival curve by up to {rmse.max():.3f} at ages "
                f"{_axes.runs(model.ages[poor])}; pass {spelled('exact', True)}",
                FitWarning,
            )
        return model

    def survival(
        self,
        x: int,
        years: Numbers,
        *,
        mu: Numbers | None = None,
        T: int = 0,
        risk_neutral: bool = False,
    ) -> float | Floats:
        """The chance that a life aged ``x`` today survives ``years`` more, in closed form.

        Parameters
        ----------
        x : int
            The age today.
        years : float or array
            The time to survive. It broadcasts against ``mu``.
        mu : float or array, optional
            From a later date, the force of mortality then.
        T : int
            That date, which an exact model needs.
        risk_neutral : bool
            Whether to use the risk-neutral measure.

        Returns
        -------
        float or array
        """
        row = _axes.locate("ages", checks.integer("x", x), self.ages)[0]
        years = checks.finite("years", years)
        force = checks.finite("mu", self.mu0[row] if mu is None else mu)
        if (years < 0).any() or (force < 0).any():
            raise InputError(f"years and mu must be at least 0; got {years.min()}, {force.min()}")
        try:
            np.broadcast_shapes(years.shape, force.shape)
        except ValueError:
            raise InputError(
                f"years of shape {years.shape} and mu of shape {force.shape} do not broadcast"
            ) from None
        if (T := checks.integer("T", T, minimum=0)) and mu is None:
            raise InputError(f"survival from T={T} needs mu, the force of mortality then")
        growth = self._growth(checks.flag("risk_neutral", risk_neutral))[row]
        added = np.append(0.0, np.cumsum(shift(self, x, OLDEST + 1)[T:]))
        kept = np.exp(-np.interp(years, np.arange(added.size), added))
        return (kept * _survival(force, self.a[row], growth, self.sigma[row], years))[()]

    def simulate(
        self, nsim: int = 1000, h: int = 50, seed: Seed = None, *, risk_neutral: bool = False
    ) -> Scenarios:
        """Paths of each cohort's force of mortality, integrated over each year from time 0.

        The state at T is mu then, so the rate of the year from T is not yet known at T. A year is
        one step of Andersen's scheme, which has the exact mean and variance. Only the model's own
        cohorts have rates.

        Parameters
        ----------
        nsim : int
            The number of paths.
        h : int
            The last time that has rates.
        seed : int or RandomStream, optional
            Without one, a seed is chosen and recorded. Models with one seed share their shocks.
        risk_neutral : bool
            Whether to simulate under the risk-neutral measure.

        Returns
        -------
        Scenarios
        """
        growth = self._growth(checks.flag("risk_neutral", risk_neutral))
        ages = range(self.ages[0], max(_OMEGA, self.ages[-1] + 1))
        paths, weights = AffineScenarios(ages, nsim, h, seed), np.tanh(growth / 2) / growth
        shifts = np.array([shift(self, x, len(ages)) for x in self.ages])
        # With these weights and this constant, the integral has its exact mean given mu.
        added = shifts + (self.a * (2 * weights - 1) / growth)[:, None]
        _axes.fill(paths, cohorts=self.ages, mu0=self.mu0, weights=weights[:, None], added=added)
        measure = "risk-neutral" if risk_neutral else "real-world"
        _axes.fill(paths, laws=step_laws(self, 1.0, risk_neutral), measure=measure)
        return paths

    def _growth(self, risk_neutral: bool) -> Floats:
        return self.b - risk_neutral * self.risk_price * self.sigma

    def to_frame(self) -> pd.DataFrame:
        """The parameters by age today, with ``rmse`` after a calibration."""
        names = [*_BOUNDS] if self.rmse is None else [*_BOUNDS, "rmse"]
        index = pd.Index(self.ages.copy(), name="age")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index, copy=True)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        facts = {"ages": _axes.runs(self.ages), "risk price": self.risk_price}
        return "Affine mortality" + ", shifted onto its table" * self.exact, facts

    def _table(self) -> pd.DataFrame:
        return self.to_frame().round(6)


def simulated(model: AffineMortality, nsim: int | None, seed: Seed) -> Scenarios:
    """The paths on which a valuation takes the model: real-world, and long enough for any life."""
    if model.risk_price:
        warn(
            "the affine model is simulated under the real-world measure, so its risk_price is not "
            "used; to price with it, pass its .simulate(nsim=..., h=..., risk_neutral=True)"
        )
    h = max(_OMEGA, model.ages[-1] + 1) - model.ages[0]
    return model.simulate(_USUAL_PATHS if nsim is None else nsim, h, seed)


def step_laws(model: AffineMortality, step: float, risk_neutral: bool) -> Floats:
    """(ages, 4): the intercept and slope in mu of a step's exact mean, then of its variance."""
    return step_moments(model.a, model._growth(risk_neutral), model.sigma, step)


def own_forces(model: AffineMortality, x: int, years: int) -> Floats:
    """The constant force in each year that gives the unshifted model's survival curve."""
    row, times = np.searchsorted(model.ages, x), np.arange(years + 1.0)
    level, loading = laplace_exponents(model.a[row], -model.b[row], model.sigma[row], times)
    return np.diff(loading * model.mu0[row] - level)


def table_gaps(model: AffineMortality, x: int, years: int) -> Floats:
    """The table's force less the model's in each year from age ``x``; 0 beyond the table."""
    table = np.empty(0) if model._table_forces is None else model._table_forces
    forces = _while_any_live(table[x - model.ages[0] :])[:years]
    return np.pad(forces - own_forces(model, x, forces.size), (0, years - forces.size))


def shift(model: AffineMortality, x: int, years: int) -> Floats:
    """What is added to mu in each year."""
    return table_gaps(model, x, years) if model.exact else np.zeros(years)


def _while_any_live(forces: Floats) -> Floats:
    return forces[: np.append(np.flatnonzero(np.isinf(forces)), forces.size)[0]]


def _fitted(table: LifeTable, row: int, sigma: float | None) -> list[float]:
    """a, b, sigma and the error for the table's age at ``row``."""
    from scipy.optimize import least_squares

    forces = _while_any_live(m_of(table)[row:])
    if forces.size < _LEAST_YEARS:
        raise InputError(
            f"age {table.ages[row]} leaves {forces.size} years of the table, and a calibration "
            f"needs {_LEAST_YEARS}; use a table that goes on to older ages"
        )
    years, curve = np.arange(1.0, forces.size + 1), np.exp(-np.cumsum(forces))
    fixed = [] if sigma is None else [sigma]
    free = slice(3 - len(fixed))

    def misses(parameters: Floats) -> Floats:
        a, b, volatility = np.append(parameters, fixed)
        return _survival(forces[0], a, b, volatility, years) - curve

    start, scale = np.array([[1e-4, 0.1, 3e-3], [1e-4, 1e-2, 1e-2]])[:, free]
    bounds = _LEAST_FITTED[free], 1.0
    found = least_squares(misses, start, bounds=bounds, x_scale=scale, ftol=1e-12, gtol=1e-12)
    if not found.success:
        raise FitError(f"the calibration at age {table.ages[row]} did not converge; give sigma")
    return [*found.x, *fixed, float(np.sqrt(np.mean(found.fun**2)))]
