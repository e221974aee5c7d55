"""Parameter uncertainty, by refitting a model to resampled deaths."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.errors import FitError, FitWarning, warn
from .._base.options import with_options
from .._base.parallel import Running, Upcoming, resources, spread
from .._base.results import Provenance, Result, keeps_warnings
from .._base.spelling import spelled
from .._base.streams import RandomStream, Seed, as_stream, position_of
from ..dynamics._options import NOT_PORTED, Simulating
from ..models._likelihood import deviance_residuals, fitted_rates, if_finite
from ..models._native._fitter import Fitter
from ..models._parameters import Parameters
from ..projection._dating import timing
from ..projection._review import reviewed
from ..projection._simulate import sampling
from ..r._engine import bootstrap_in_r
from ..scenarios._scenarios import Scenarios
from . import _resampling
from ._engines import choose_engine, made_by
from ._fit import Fit, paths_of
from ._terms import labelled_terms, plot_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERDISPERSED = 1.2
"""A dispersion that widens an interval by a tenth."""


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """Refits of a model to resampled deaths. Make one with ``bootstrap``.

    Attributes
    ----------
    fit : Fit
        The original fit.
    draws : tuple of Parameters
        The refits that succeeded.
    kind, death_type : str
        How the deaths were resampled, as in ``bootstrap``.
    failed : int
        The number of refits that failed.
    provenance : Provenance
        How it was made.
    """

    fit: Fit
    draws: tuple[Parameters, ...]
    kind: str
    death_type: str
    failed: int
    provenance: Provenance

    @with_options(NOT_PORTED)
    def simulate(
        self, nsim: int = 1, h: int | None = None, seed: Seed = None, **options: Unpack[Simulating]
    ) -> Scenarios:
        """Paths for each draw in turn, with the options of ``Fit.simulate``.

        Each draw has its own index dynamics, and is part of the state of its paths. ``oxt`` may
        have a third axis, of draws.

        Parameters
        ----------
        nsim : int
            The number of paths for each draw.
        h : int, optional
            The number of years to project after the last fitted one, with a ``date`` too. By
            default 50 or, with a date, enough for any adult, and any fitted age, to reach 120.
        seed : int or RandomStream, optional
            As in R's ``set.seed``. With none, one is chosen and kept in the provenance.
        """
        when = timing(self.fit.problem, h, options)
        how, oxt = sampling(nsim, when.h, seed, options, len(self.draws)), options.get("oxt")
        paths = paths_of(self.fit.problem, self.draws, self.provenance, how, oxt)
        return when.dated(reviewed(self.fit, paths))

    def to_frame(self) -> pd.DataFrame:
        """One row a parameter, by term and by age, year or cohort; one column a draw."""
        terms = labelled_terms(self.fit.model, self.draws)
        return pd.concat(terms, names=["term", "label"]).rename_axis(columns="draw")

    def summary(self, level: float = 95) -> pd.DataFrame:
        """Each parameter's estimate, standard error and percentile interval.

        Parameters
        ----------
        level : float
            The level of the interval, as 95 or as 0.95.
        """
        tail = (1.0 - checks.level("level", level)) / 2.0
        draws = self.to_frame()
        lower, upper = np.quantile(draws.to_numpy(), [tail, 1.0 - tail], axis=1)
        estimate = pd.concat(labelled_terms(self.fit.model, [self.fit.parameters]))[0].to_numpy()
        columns = {"estimate": estimate, "se": draws.std(axis=1), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=draws.index)

    def plot(self) -> "Figure":
        """A figure of the estimated terms, in bands that hold 50, 80 and 95% of the draws."""
        return plot_terms(self.fit.model, self.fit.parameters, self.draws)

    def _width(self) -> dict[str, str]:
        """What the fit's dispersion means for resampling that assumes it to be 1."""
        dispersion, family = self.fit.dispersion, self.fit.model.family
        if self.kind != "semiparametric" or not dispersion > 0:
            return {}
        meaning = f"near enough to the 1 that {family} resampling assumes"
        if dispersion > _OVERDISPERSED:
            meaning = (
                f"so {family} resampling makes the parameters' intervals about "
                f"{dispersion**0.5:.1f} times too narrow; {spelled('kind', 'residual')} allows "
                "for it"
            )
        elif dispersion < 1 / _OVERDISPERSED:
            meaning = f"so {family} resampling may make the parameters' intervals too wide"
        return {"dispersion": f"{dispersion:.2f}, {meaning}"}

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        around = f", around {self.death_type} deaths" if self.kind == "semiparametric" else ""
        return f"Bootstrap of {self.fit.model.name}: {self.fit.model.formula}", {
            "kind": self.kind + around,
            **self.fit.problem.spans,
            "draws": f"{len(self.draws):,}",
            "failed refits": f"{self.failed:,}",
            **self._width(),
            "seed": self.provenance.seed,
            "engine": self.provenance.engine,
        }


def _resampled(fit: Fit, kind: str, death_type: str, stream: RandomStream, count: int) -> Floats:
    """Deaths, or residuals, for ``count`` replicates; (count, A, Y). R draws year by year."""
    problem = fit.problem
    n_ages, n_years = problem.weights.shape
    if kind == "residual":
        pool = deviance_residuals(problem, fit.parameters).T[problem.weights.T > 0]
        drawn = _resampling.sample(stream, pool, count * n_ages * n_years)
    else:
        deaths = problem.deaths
        if death_type == "fitted":
            deaths = fitted_rates(problem, fit.parameters) * problem.exposures
        means = np.tile(deaths.T.ravel(), count)
        if problem.model.link == "log":
            drawn = _resampling.poisson(stream, means)
        else:
            lives = np.tile(problem.exposures.T.ravel(), count)
            chances = means / np.where(lives > 0, lives, np.nan)
            # Rounding the lives up could let more die than were exposed.
            drawn = np.minimum(_resampling.binomial(stream, np.rint(lives), chances), lives)
    return drawn.reshape(count, n_years, n_ages).transpose(0, 2, 1)


def _deaths(fit: Fit, kind: str, tables: Floats) -> Floats:
    """The deaths of each replicate, from what ``_resampled`` drew."""
    problem, used, tables = fit.problem, fit.problem.weights > 0, np.array(tables, order="C")
    if kind == "residual":
        lives = problem.exposures[used]
        expected = fitted_rates(problem, fit.parameters)[used] * lives
        for deaths in tables:
            residuals = deaths[used] / np.sqrt(problem.weights[used])
            deaths[used] = _resampling.deaths_with(problem.model.link, residuals, expected, lives)
    return tables


def _refit(shared: tuple[Fit, Fitter, str], tables: Floats) -> list[Parameters | None]:
    fit, fitter, kind = shared
    return fitter.refits(fit.parameters, _deaths(fit, kind, tables))


def _refits(
    fit: Fit, engine: str, n_boot: int, kind: str, death_type: str, stream: RandomStream
) -> list[Parameters | None]:
    draw = partial(_resampled, fit, kind, death_type)
    if engine == "r":
        # StMoMo does not return the deaths that it drew, so a copy of the stream draws them too.
        tables = _deaths(fit, kind, draw(copy.deepcopy(stream), n_boot))
        found = bootstrap_in_r(fit.problem, fit.parameters, n_boot, kind, death_type, stream)
        problems = (replace(fit.problem, deaths=deaths) for deaths in tables)
        return [if_finite(fit.problem, fit.parameters, *pair) for pair in zip(problems, found)]
    fitter = Fitter(fit.problem)
    runs = blocks(n_boot, fitter.tables_in_a_task)
    tasks = Upcoming(len(runs), (draw(stream, run.stop - run.start) for run in runs))
    parts = spread(_refit, (fit, fitter, kind), tasks, label="Bootstrap")
    return [one for part in parts for one in part]


def succeeded(refits: list[Parameters | None]) -> tuple[Parameters, ...]:
    draws = tuple(draw for draw in refits if draw is not None)
    if len(draws) < len(refits):
        problem = f"{len(refits) - len(draws):,} of {len(refits):,} bootstrap refits failed"
        way_out = "leave out the ages and cohorts that have few deaths, or use a simpler model"
        if not draws:
            raise FitError(f"{problem}; {way_out}")
        warn(f"{problem}, so the other draws may understate the uncertainty; {way_out}", FitWarning)
    return draws


@with_options()
@keeps_warnings
def bootstrap(
    fit: Fit,
    n_boot: int = 1000,
    kind: str = "semiparametric",
    death_type: str = "observed",
    *,
    seed: Seed = None,
    engine: str = "native",
    **running: Unpack[Running],
) -> Bootstrap:
    """Refit a model to resampled tables of deaths, as ``StMoMo::bootstrap`` does.

    A refit with no maximum at finite parameters is counted in ``failed``, with a warning.

    Parameters
    ----------
    fit : Fit
        The fit whose uncertainty is wanted.
    n_boot : int
        The number of tables.
    kind : {"semiparametric", "residual"}
        The first (Brouhns, Denuit and Van Keilegom 2005) draws Poisson or binomial deaths. The
        second (Koissi, Shapiro and Hognas 2006) resamples the deviance residuals and turns them
        into deaths.
    death_type : {"observed", "fitted"}
        The deaths around which the semiparametric kind draws.
    seed : int or RandomStream, optional
        The random numbers are R's after ``set.seed(seed)``, on either engine and for any number of
        workers.
    engine : {"native", "r"}
        What makes the refits.

    Returns
    -------
    Bootstrap
    """
    checks.instance("fit", fit, Fit, "the result of sb.fit")
    n_boot = checks.integer("n_boot", n_boot, minimum=1)
    kind = checks.choice("kind", kind, ("semiparametric", "residual"))
    death_type = checks.choice("death_type", death_type, ("observed", "fitted"))
    engine = choose_engine(checks.choice("engine", engine, ("native", "r")), fit.model)
    cells, stream = n_boot * fit.problem.weights.size, as_stream(seed)
    checks.fits_in_memory(f"the deaths of {n_boot:,} replicates", cells, "lower n_boot")
    settings = dict(n_boot=n_boot, kind=kind, death_type=death_type, stream=position_of(stream))
    with resources(**running):
        draws = succeeded(_refits(fit, engine, n_boot, kind, death_type, stream))
    made = made_by(engine, "Bootstrap", settings, seed=stream.seed, source=fit.provenance)
    return Bootstrap(fit, draws, kind, death_type, n_boot - len(draws), made)
