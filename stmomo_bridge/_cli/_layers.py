"""Options laid over others: what is typed over a settings file, and a command's table over its top.

An option replaces the one of its name, and also the other ways of saying the same thing.
"""

from collections.abc import Iterator

from .._base.errors import warn
from . import _options
from ._groups import Texts
from ._wording import as_typed, flag_of

_CURVE = {"curve", "curve_options", "extrapolate"}
_MODELLED = {"files", "death_rates", "object", "ungroup", "last_age", "central", "sexes"}.union(
    *(group.options() for group in (_options.Window, _options.Model, _options.Projection))
)
_WAYS: list[dict[str, set[str]]] = [
    {"rate": set(), "annual_rate": set(), "curve": _CURVE, "short_rate": {"scheme"}},
    {"improvement": {"improvement_options"}, "improvement_rate": set(), "rebase": {"taper"}},
    {"files": set(), "death_rates": set()},
    {"horizon": set(), "year": set()},
    {"members": _options.FOR_MEMBERS, "age": _options.FOR_ANNUITIES},
]
"""Options that exclude each other, each with those that serve only it."""
_SWITCHED = {"refit": {"n_refits"}, "refine": {"max_nsim"}, "risk_margin": set(_options.MARGIN)}
"""The options that go when a switch is turned off."""


def _is_set(texts: Texts, name: str) -> bool:
    """Whether an option is given, and is not a switch that is off."""
    return name in texts and str(texts[name]).lower() != "false"


def _short_rate(texts: Texts) -> str | None:
    if "short_rate" not in texts:
        return None
    spec = _options.Interest.filled({"short_rate": texts["short_rate"]}).short_rate
    return None if spec is None else spec.name


def _rivals(under: Texts, over: Texts) -> Iterator[str]:
    model = _short_rate(under | over)
    for ways in _WAYS:
        chosen = {name for name in ways if _is_set(over, name)}
        if model == "hull-white" and chosen & {"curve", "short_rate"}:
            chosen |= {"curve", "short_rate"}
        for name in ways.keys() - chosen if chosen else ():
            yield from (name, *ways[name])
    if "short_rate" in over and model != "vasicek":
        yield "scheme"
    if "model" in over and not over["model"].strip().lower().startswith("ensemble"):
        yield "ensemble_models"
    if _is_set(over, "refit"):
        yield from ("refine", *_SWITCHED["refine"])
    for name in _SWITCHED.keys() & over.keys():
        yield from () if _is_set(over, name) else _SWITCHED[name]


def _displaced(under: Texts, over: Texts, command: str) -> set[str]:
    gone = set(_rivals(under, over))
    if "age" in over and any(name.startswith(_options.SEXES) for name in under):
        warn("the settings under [male] and [female] are for members, and are not used with --age")
    unmodelled = "rebase" in gone and _is_set(under, "rebase")
    kept = {name: text for name, text in under.items() if name not in gone} | over
    random = command in ("buyout", "shortfall", "portfolio") or "short_rate" in kept
    random = random or _is_set(kept, "individual_deaths")
    if unmodelled:
        gone |= _MODELLED
    fixed = "life_table" in kept and not _is_set(kept, "rebase")
    steadied = "short_rate" in gone & under.keys() and (fixed or _is_set(kept, "central"))
    if unmodelled or steadied or _is_set(over, "central"):
        gone |= _options.Simulation.options().keys() - ({"nsim", "seed"} if random else set())
    if "nsim" in over and not random:
        gone.add("central")
    return gone


def overlaid(under: Texts, over: Texts, command: str) -> Texts:
    """Both sets of options, less those ``under`` that the ones ``over`` take the place of."""
    gone = _displaced(under, over, command)
    return {name: text for name, text in under.items() if name not in gone} | over


def typed_over(settings: Texts, typed: Texts, command: str) -> Texts:
    """As ``overlaid``, and an option typed for both sexes replaces the file's for either."""
    gone = _displaced(settings, typed, command)
    gone |= {f"{sex}_{name}" for sex in _options.SEXES for name in gone}
    texts = {name: text for name, text in settings.items() if name not in gone} | typed
    for name in (name for name in _options.BY_SEX if name in typed):
        for sex in _options.SEXES:
            if (own := f"{sex}_{name}") in texts and own not in typed:
                warn(
                    f"{flag_of(name, positional=False)} holds for both sexes, in place of the "
                    f"settings' {name} = {as_typed(texts.pop(own))} under [{sex}]; to change one "
                    f"sex only, type {flag_of(f'male_{name}')} or {flag_of(f'female_{name}')}"
                )
    return texts
