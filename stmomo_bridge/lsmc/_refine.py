"""The same results on low-discrepancy scenarios, grown until their errors meet a tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple, TypeVar

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import refusal, warn
from .._base.options import among, filled
from .._base.parallel import Running, resources, single_threaded_blas
from .._base.results import Facts, Provenance, step_of, with_step
from .._base.spelling import spelled
from .._base.streams import Seed, as_stream, draw_key
from .._base.wording import rounded
from . import _errors as errors
from ._arithmetic import leaves
from ._claim import Claim
from ._design import DESIGN, QUICK
from ._errors import Estimate
from ._options import Estimated
from ._points import Points, points_for
from ._quadrature import Rule
from ._redrawing import Revaluing, figures_of, origins_of
from ._statistics import Statistic, by_draw

MOST_SCENARIOS = 2**20
_FEWEST, _MOST_AT_FIRST = 2**14, 2**18
_AT_FIRST = 26
"""The first trial has this many scenarios over the tolerance, which brings the 99.5% quantile of
an annuity within it too."""
_WORK_A_SCENARIO = 4 * QUICK / MOST_SCENARIOS
"""The limit on the quadrature's work rises with that on the scenarios."""
_LEAST_DESIGN = 16
"""For each predictor, and for the constant."""
_RATES = 1.0, 0.6
"""Errors fall as the first power of the number of scenarios, unless a trial has shown less."""
_ROUNDING = 1e-13
_FARTHEST = 1e12
"""An error is counted as at most so many times the tolerance, which is beyond any reach."""
_MISSED = "refine did not reach the tolerance"

_Value = TypeVar("_Value", bound=Estimate)


class Refining(Running, total=False):
    max_nsim: Annotated[int, MOST_SCENARIOS, "The most scenarios; it limits the inner work too."]
    seed: Annotated[Seed, None, "Seeds the scramblings; by default the scenarios' seed."]


class Aim(NamedTuple):
    """A statistic of the first result, which may go by another ``name``; and its tolerance."""

    statistic: Statistic
    tolerance: float
    name: str = ""

    @property
    def level(self) -> float:
        """The quantile that matters most: the statistic's own, or else Solvency II's."""
        return 0.995 if self.statistic.of in ("mean", "std", "exceedance") else self.statistic.at

    @classmethod
    def checked(cls, tolerance: object, of: str = "mean", at: float | None = None) -> "Aim":
        statistic = Statistic.checked(of, at)
        if statistic.of == "quantile" and statistic.at in (0, 1):
            raise refusal("at", f"must be between 0 and 1, as extremes never settle; got {at}")
        return cls(statistic, checks.number("tolerance", tolerance, above=0, below=1))


class _Reached(NamedTuple):
    """Half-widths of the 95% interval, over that which is allowed: the whole, and the parts that
    more scenarios and a larger design would lessen. All are 0 once the aim is met."""

    whole: float
    outer: float
    inner: float


def _within_draws(value: Estimate, terms: Floats) -> float:
    """The error of a sum of terms, if the draws of the parameters are taken as given."""
    assert value._points is not None
    sums = by_draw(terms, value._points.size)
    each = (value.paths_per_draw or 1) // value._points.size
    groups = sums.reshape(-1, each if each > 1 else sums.size)
    return float(np.sqrt(groups.var(axis=1, ddof=1).sum() * groups.shape[1]))


def _is_unseen(value: Estimate, statistic: Statistic) -> bool:
    """Whether a chance, or the mean of a payoff, is 0 because no scenario has reached it."""
    if statistic.of == "exceedance":
        return not statistic(value.values) and errors.varies(value)
    nothing = statistic.of in ("mean", "expected_shortfall") and not value.values.any()
    return nothing and any(map(errors.varies, leaves(value)))


def _reached(value: Estimate, aim: Aim) -> _Reached:
    if _is_unseen(value, aim.statistic):
        return _Reached(_FARTHEST, _FARTHEST, 0.0)
    statistic, deviations = aim.statistic, errors.deviations(value, aim.statistic, 0.95)
    allowed = aim.tolerance * abs(errors.figure(value, statistic)) / deviations
    rounding = _ROUNDING * np.abs(value.values).mean() * (statistic.of != "exceedance")
    whole = errors.standard_error(value, statistic)
    if whole <= max(allowed, rounding):
        return _Reached(0.0, 0.0, 0.0)
    sampling, weights = statistic.linearised(value.values)
    influence = np.broadcast_to(value._influence(weights), value.nsim)
    outer = math.hypot(_within_draws(value, sampling), errors.granularity(statistic, sampling))
    inner = math.hypot(value._total_error(influence), errors.bias_of(value, statistic))
    with np.errstate(all="ignore"):
        ratios = np.divide([whole, outer, inner], allowed)
    return _Reached(*np.fmin(ratios, _FARTHEST).tolist())


def _doubled(size: int, factor: float, most: int) -> int:
    """The size doubled until it has grown by a factor, or would pass the most."""
    wanted = size * factor
    while size < wanted and 2 * size <= most:
        size *= 2
    return size


def _first(points: Points, claims: list[Claim], tolerance: float, most: int) -> Points:
    """As many scenarios as the tolerance suggests and are quickly built."""
    if most < 2 * points.scramblings:
        raise refusal(
            "max_nsim",
            f"must be at least {2 * points.scramblings:,}, for two scenarios in each of the "
            f"{points.scramblings:,} scramblings; got {most:,}",
        )
    work = len(points.directions) + sum(claim.effort for claim in claims)
    wanted = min(_AT_FIRST / tolerance, _MOST_AT_FIRST, QUICK / 4 / max(work, 1))
    wanted = max(wanted * bool(points.directions.size), _FEWEST) / points.scramblings
    return replace(points, size=_doubled(2, wanted / 2, most // points.scramblings))


def _designs(claims: list[Claim], most: int) -> tuple[int, int]:
    """How many scenarios get quadrature at first, and at most."""
    fitted = [claim for claim in claims if not claim.settled]
    work = max(sum(Rule.of(claim).size * claim.effort for claim in fitted), 1)
    predictors = max((len(claim.take(slice(0, 2)).state()) for claim in fitted), default=0)
    least = _LEAST_DESIGN * (1 + predictors)
    first = _doubled(_LEAST_DESIGN, max(min(DESIGN, QUICK / 8 / work), least) / _LEAST_DESIGN, most)
    return first, int(min(most, _WORK_A_SCENARIO * most / work))


def _grown(
    values: Sequence[_Value], aims: Sequence[Aim], key: int, most: int
) -> tuple[list[_Value], list[_Reached]]:
    origins = origins_of(values)
    claims = list(dict.fromkeys(each.claim for each in origins.values()))
    with single_threaded_blas:
        points = points_for(figures_of(values[0], origins), key, aims[-1].level)
    points, (design, largest) = _first(points, claims, aims[0].tolerance, most), _designs(
        claims, most
    )
    rate = _RATES[0]
    while True:
        held = 12.0 * (len(origins) + 2) * points.nsim
        checks.fits_in_memory(f"values on {points.nsim:,} scenarios", held, "raise the tolerance")
        again = Revaluing(origins, points, design)
        reached = [_reached(again(values[0]), aim) for aim in aims]
        size, larger = points.size, design
        for _, outer, inner in (each for each in reached if each.whole > 1):
            # Each part may take what the other leaves, and at least half the variance. Between
            # them they keep a margin, as their sum is an estimate too.
            room = [math.sqrt(max(0.9 - min(other, 1) ** 2, 0.45)) for other in (inner, outer)]
            more = (outer / room[0]) ** (1 / rate)
            size = max(size, _doubled(points.size, more, most // points.scramblings))
            if inner > room[1]:
                larger = max(larger, _doubled(design, (inner / room[1]) ** 2, largest))
        size = _doubled(size, larger / (size * points.scramblings), most // points.scramblings)
        if (size, larger) == (points.size, design):
            return [again(value) for value in values], reached
        points, design, rate = replace(points, size=size), larger, _RATES[1]


def _objection(value: Estimate, aim: Aim, reached: _Reached, most: int) -> str:
    name, figure = aim.name or str(aim.statistic), errors.figure(value, aim.statistic)
    half = errors.standard_error(value, aim.statistic)
    half *= errors.deviations(value, aim.statistic, 0.95)
    said = f"{_MISSED} of {aim.tolerance:g}: on {value.nsim:,} scenarios the {name} is "
    if _is_unseen(value, aim.statistic):
        return f"{said}0, as none of them adds to it. Anything rarer than that is not seen"
    if not math.isfinite(half):
        return f"{said}too far out to have an error; raise {spelled('max_nsim')} above {most:,}"
    said += f"{figure:.6g}, within {rounded(half)} at 95%"
    if abs(figure) <= half:
        return f"{said}, and no relative tolerance can be met by a figure that may be 0"
    said += f", which is {half / abs(figure):.2g} of it"
    rest = math.hypot(reached.outer, reached.inner)
    if reached.whole > 1.5 * rest:
        if (per_draw := value.paths_per_draw or 1) == 1:
            return f"{said}. The payoff itself is computed no more closely than that"
        return (
            f"{said}. The cause is that the bootstrap has only {value.nsim // per_draw:,} draws of "
            f"the parameters, where about {value.nsim / per_draw * reached.whole**2:,.0f} are "
            f"needed; on these draws, other seeds agree to {rest * aim.tolerance:.2g}"
        )
    cause = "the inner valuations" if reached.inner > reached.outer else "the scenarios"
    return (
        f"{said}, mostly from {cause}; accept that, or raise {spelled('max_nsim')} above {most:,}"
    )


def refined_record(
    made: Provenance, aim: Aim, stale: Callable[[str], bool] = lambda _: False
) -> Provenance:
    """The record of a result once it is refined, less the warnings that no longer hold."""
    said = tuple(text for text in made.warnings if not (text.startswith(_MISSED) or stale(text)))
    settings = {**made.settings, "tolerance": aim.tolerance, "tolerance_of": str(aim.statistic)}
    return replace(made, settings=Facts(settings), warnings=said)


def _labelled(value: _Value, aim: Aim, seed: int) -> _Value:
    if value._points is None:
        return value
    made = refined_record(value.provenance, aim)
    settings = dict(made.settings, refined_nsim=value.nsim, refined_seed=seed)
    if value._regression and isinstance(step := step_of(made), Estimated):
        order = value._regression.proxy.order
        step = Estimated(step.title, "monomials", order, True, False, True, step.earlier_shocks)
        made = with_step(made, step)
        settings.update(pred=None, basis="monomials", order=order, standardize=True, n_inner=None)
        settings["variance_reduction"] = ("quadrature",)
    words = f"to {aim.tolerance:g} of the {aim.name or aim.statistic}, on "
    words += f"{value._points.scramblings:,} scramblings of Sobol points"
    made, facts = replace(made, settings=Facts(settings)), Facts({**value._facts, "refined": words})
    return replace(value, provenance=made, _facts=facts)


def refined(values: Sequence[_Value], aims: Sequence[Aim], options: Refining) -> list[_Value]:
    """Results on one set of new scenarios, on which the first meets its aims or a warning says
    why not. If it has nothing random, they come back as they are."""
    asked = filled(Refining, options)
    most = checks.integer("max_nsim", asked["max_nsim"], minimum=1024, maximum=2**30)
    seed = values[0].provenance.seed if asked["seed"] is None else asked["seed"]
    stream = as_stream(0 if seed is None else seed)
    with resources(**among(Running, options)):
        if not values[0].stochastic:
            return list(values)
        made, reached = _grown(values, aims, draw_key(stream), most)
    for aim, found in zip(aims, reached):
        if found.whole > 1:
            warn(_objection(made[0], aim, found, most))
    return [_labelled(value, aims[0], stream.seed) for value in made]
