"""Calling the library with arguments that the user wrote as ``key=value``: models and interest."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

import stmomo_bridge as sb

from .._base import checks
from .._base.errors import InputError
from ..market._interest import InterestLike
from ..models import _standard
from . import _options, _parse
from ._commands import Read
from ._groups import Keywords
from ._wording import flag_of, spoken_as

_T = TypeVar("_T")
_SHORT_RATES = {"vasicek": "Vasicek", "cir": "CIR", "hull-white": "HullWhite"}
_EXTRAPOLATIONS = "smith-wilson", "first-smoothing-point"


def require_known(flag: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a key that an option does not take."""
    for name in (name for name in given if name not in known):
        raise InputError(f"{flag} has no argument {name!r}; it takes {', '.join(known) or 'none'}")


def _keys(
    flag: str, function: Callable[..., object], given: Collection[str], *own: str
) -> list[str]:
    """The keywords that a user may give. Others are refused, as is the lack of a needed one."""
    known = {k: v for k, v in inspect.signature(function).parameters.items() if k not in own}
    require_known(flag, given, known)
    if lacking := [k for k, v in known.items() if v.default is v.empty and k not in given]:
        raise InputError(f"{flag} lacks {', '.join(lacking)}; write name:{lacking[0]}=VALUE,...")
    return list(known)


def made(flag: str, maker: Callable[..., _T], arguments: Mapping[str, object], **own: object) -> _T:
    """``maker(**own, **arguments)``, where the arguments are the user's."""
    keys = _keys(flag, maker, arguments, *own)
    try:
        with spoken_as(**{key: f"{key}=" for key in keys}):
            return maker(**own, **arguments)
    except InputError as error:
        raise InputError(f"in {flag}, {error}", error.argument) from None


def model(spec: _parse.Spec, link: str | None, flag: str = "--model") -> "sb.Model":
    """A standard model. A link among its arguments wins."""
    names = [*_standard.STANDARD_MODELS, *["ensemble"] * (flag == "--model")]
    maker = getattr(_standard, checks.choice(flag, spec.name, names))
    return made(f"{flag} {spec.name}", maker, ({"link": link} if link else {}) | spec.arguments)


def side_file(
    name: str,
    reader: Callable[..., _T],
    path: str,
    options: Mapping[str, object] | None,
    **flags: str,
) -> _T:
    """The file of ``--NAME``, read as ``--NAME-options`` says, or as other ``flags`` do."""
    flag, arguments = f"--{name}-options", dict(options or {})
    if isinstance(text := arguments.get("exponential"), str):
        arguments["exponential"] = _parse.plain(text)
    for key in arguments.keys() & {"per", "ages", "where"}:
        if isinstance(text := arguments[key], str):
            alike = Read.options()[key]._replace(name=f"{name}_options {key}=")
            arguments[key] = alike.parsed(text)
    keys = _keys(flag, reader, arguments, "path")
    with spoken_as(**{key: f"{flag} {key}=" for key in keys} | flags):
        return reader(path, **arguments)


def ensemble(data: "sb.MortalityData", chosen: _options.Model, options: Keywords) -> "sb.Ensemble":
    """The blend of ``--model ensemble``. ``options`` are the cells and the engine."""
    models = None
    asked: Keywords = chosen.model.arguments
    if chosen.ensemble_models:
        if len(chosen.ensemble_models) < 2:
            raise InputError("--ensemble-models must name two or more, such as lc,cbd")
        models = named_models("--ensemble-models", chosen.ensemble_models, chosen.link)
    elif str(chosen.link).lower() != "log":
        chosen.refuse("on the usual ensemble; name its --ensemble-models", "link")
    require_known("--model ensemble", asked, ("method", "h"))
    with spoken_as(**{key: f"--model ensemble:{key}=" for key in ("method", "h")}):
        return sb.fit_ensemble(data, models, **asked, **options)


def named_models(flag: str, specs: list[_parse.Spec], link: str | None) -> dict[str, "sb.Model"]:
    """Models by their names or, where two have one name, as they were typed."""
    models = [model(spec, link, flag) for spec in specs]
    names = [each.name for each in models]
    labels = [name if names.count(name) == 1 else str(spec) for name, spec in zip(names, specs)]
    if len(set(labels)) < len(labels):
        raise InputError(f"{flag} names one model twice: {', '.join(labels)}")
    return dict(zip(labels, models))


def _curve(path: str, options: _options.Interest) -> "sb.YieldCurve":
    how: dict[str, object] = {}
    for key, text in (options.curve_options or {}).items():
        key = key.replace("-", "_")
        how[key] = _parse.plain(text) if key in ("frequency", "credit_adjustment") else text
    curve = side_file("curve", sb.read_yield_curve, path, how)
    if (spec := options.extrapolate) is None:
        return curve
    method = checks.choice("--extrapolate", spec.name, _EXTRAPOLATIONS)
    asked = dict(spec.arguments)
    if keys := [key for key in asked if key.startswith("weights:")]:
        asked["weights"] = {_parse.plain(key.partition(":")[2]): asked.pop(key) for key in keys}
    elif "weights" in asked:
        raise InputError(
            "in --extrapolate, write weights by maturity: weights:20=0.4,weights:30=0.6"
        )
    return made(f"--extrapolate {method}", curve.extrapolate, asked, method=method)


def interest(options: _options.Interest) -> InterestLike:
    """A rate, a curve or a short-rate model."""
    spec, curve = options.short_rate, None
    if spec is None or spec.name != "vasicek":
        options.refuse("without --short-rate vasicek", "scheme")
    if options.curve is None:
        options.refuse("without --curve", "curve_options", "extrapolate")
    else:
        curve = _curve(options.curve, options)
    own = {"curve": curve} if spec and spec.name == "hull-white" else {}
    chosen = options.given("rate", "annual_rate", "curve", "short_rate").keys() - own.keys()
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(sorted(map(flag_of, chosen)))} both set the interest")
    if options.annual_rate is not None:
        with spoken_as(rate="--annual-rate"):
            return sb.annual_effective(options.annual_rate)
    if spec is None:
        return (options.rate or 0.0) if curve is None else curve
    if own and curve is None:
        raise InputError("--short-rate hull-white needs --curve, the yield curve that it fits")
    maker = getattr(sb, _SHORT_RATES[checks.choice("--short-rate", spec.name, _SHORT_RATES)])
    return made(f"--short-rate {spec.name}", maker, spec.arguments, **own)
