"""The general form of a generalised age-period-cohort (GAPC) model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers
from .._base.errors import InputError, refusal
from .._base.results import Facts, Frozen

AgeFunction = str | Callable[..., Numbers]
"""``"NP"`` (estimated at each age), ``"1"``, or a function ``f(x, ages)``."""
Constraint = Callable[..., Mapping[str, Numbers | None]]

LINKS = ("log", "logit")


@dataclass(frozen=True, eq=False, repr=False)
class Model(Frozen):
    """A model, free of data. Make one with ``gapc`` or a named constructor such as ``lc``.

    Attributes
    ----------
    name, link, static_age_fun, period_age_fun, cohort_age_fun, const_fun : as in ``gapc``
        ``period_age_fun`` is a tuple, with one entry for each period term.
    constructor : str or None
        The function that made a standard model, such as "lc".
    options : mapping
        Its other arguments: ``getattr(sb, constructor)(link=link, **options)`` makes it again.
    r_model : bytes or None
        Private: the serialised original of a model that came from R.
    """

    name: str
    link: str
    static_age_fun: bool
    period_age_fun: tuple[AgeFunction, ...]
    cohort_age_fun: AgeFunction | None
    const_fun: Constraint | None
    constructor: str | None = None
    options: Facts = field(default_factory=Facts)
    r_model: bytes | None = None

    @property
    def formula(self) -> str:
        """The predictor, as StMoMo prints it."""
        terms = ["a[x]"] if self.static_age_fun else []
        for number, function in enumerate(self.period_age_fun, start=1):
            terms.append(f"{_age_symbol(function, number)}k{number}[t]")
        if self.cohort_age_fun is not None:
            terms.append(f"{_age_symbol(self.cohort_age_fun, 0)}g[t-x]")
        return f"{'log m' if self.link == 'log' else 'logit q'}[x,t] = {' + '.join(terms)}"

    def __repr__(self) -> str:
        return f"{self.name} ({self.family}): {self.formula}"

    @property
    def family(self) -> str:
        """The distribution of the deaths: "Poisson" or "binomial"."""
        return "Poisson" if self.link == "log" else "binomial"

    @property
    def exposure_type(self) -> str:
        """The exposures that the link needs: "central" or "initial"."""
        return "central" if self.link == "log" else "initial"


def trendless_cohorts(model: Model) -> bool:
    """Whether Hunt and Villegas's restriction, sum of (c - mean c) g[c] = 0, applies."""
    return bool(model.options.get("approx_const", False))


def age_values(model: Model, ages: Ints) -> tuple[Floats, Floats | None]:
    """``bx`` (A, N) and ``b0x`` (A,) or None, with NaN for the terms to be estimated."""
    bx = np.empty((len(ages), len(model.period_age_fun)))
    for i, function in enumerate(model.period_age_fun):
        bx[:, i] = _evaluate(model, f"period_age_fun[{i}]", function, ages)
    if model.cohort_age_fun is None:
        return bx, None
    return bx, _evaluate(model, "cohort_age_fun", model.cohort_age_fun, ages)


def _evaluate(model: Model, name: str, function: AgeFunction, ages: Ints) -> Floats:
    if isinstance(function, str):
        return np.full(len(ages), 1.0 if function == "1" else np.nan)
    grid = ages.astype(np.float64)
    if model.constructor is not None:
        return np.asarray(function(grid, grid))
    try:
        # One age at a time, as in R, so that max() and if work in a user's function.
        values = checks.floats(name, [function(x, grid) for x in grid]).reshape(len(ages))
    except (TypeError, ValueError) as error:
        complaint = f"must take (x, ages) and return one number; it failed with: {error}"
        raise refusal(name, complaint) from error
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values))
        raise refusal(name, f"must be finite; got {values[bad]} at age {ages[bad]}")
    return values


def _age_symbol(function: AgeFunction, number: int) -> str:
    return "" if function == "1" else f"{'b' if function == 'NP' else 'f'}{number}[x] "


def _age_function(name: str, value: object) -> AgeFunction:
    if callable(value):
        return value
    if isinstance(value, (str, int)) and str(value).upper() in ("NP", "1"):
        return str(value).upper()
    raise refusal(name, f"must be 'NP', '1' or a function f(x, ages); got {checks.shown(value)}")


def gapc(
    link: str = "log",
    static_age_fun: bool = True,
    period_age_fun: AgeFunction | Sequence[AgeFunction] | None = "NP",
    cohort_age_fun: AgeFunction | None = None,
    const_fun: Constraint | None = None,
    *,
    name: str = "GAPC",
) -> Model:
    """Any model of the form ``a[x] + sum_i b_i[x] k_i[t] + b0[x] g[t-x]``: R's ``StMoMo()``.

    Source: Villegas, Kaishev and Millossovich (2018), Journal of Statistical Software 84(3).

    Parameters
    ----------
    link : {"log", "logit"}
        Poisson deaths and central rates m, or binomial deaths and probabilities q.
    static_age_fun : bool
        Whether the model has the term ``a[x]``.
    period_age_fun : str, callable, a list of them, or None
        The age function b of each period term: ``"NP"`` (estimated), ``"1"``, or ``f(x, ages)``,
        called with one age and the array of fitted ages. None leaves the terms out.
    cohort_age_fun : str or callable, optional
        The same for the cohort term.
    const_fun : callable, optional
        ``const_fun(ax, bx, kt, b0x, gc, wxt, ages)`` picks one of the equivalent sets of
        parameters. It gets copies, shaped as in ``Parameters``, and returns a dict of those that
        it changes.
    name : str
        What results call the model.

    Returns
    -------
    Model
    """
    given = () if period_age_fun is None else period_age_fun
    several = given if isinstance(given, (list, tuple)) else (given,)
    period = tuple(_age_function("period_age_fun", each) for each in several)
    cohort = None if cohort_age_fun is None else _age_function("cohort_age_fun", cohort_age_fun)
    static = checks.flag("static_age_fun", static_age_fun)
    if not static and not period and cohort is None:
        raise InputError(
            "the model has no term; give static_age_fun, period_age_fun or cohort_age_fun"
        )
    if period.count("1") > 1:
        raise refusal("period_age_fun", "has '1' twice, and no data can tell the two terms apart")
    if const_fun is not None and not callable(const_fun):
        raise refusal("const_fun", f"must be a function or None; got {checks.shown(const_fun)}")
    name = checks.instance("name", name, str, "text")
    return Model(name, checks.choice("link", link, LINKS), static, period, cohort, const_fun)
