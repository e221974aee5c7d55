"""Mortality and interest, brought onto the same paths."""

from collections.abc import Sequence
from typing import Any

from .._base.errors import InputError, warn
from .._base.results import Provenance
from ..scenarios._dense import widened
from ..scenarios._index_paths import out_of_step
from ..scenarios._rates import FlatRate, Rates, _given, as_rates
from ..scenarios._scenarios import Scenarios
from ..scenarios._short_rates import ShortRates


def _start(provenance: Provenance) -> tuple[Any, ...]:
    return provenance.seed, provenance.settings.get("stream", "none")


def on_common_paths(tables: Sequence[Scenarios], r: Any, r0: Any) -> tuple[list[Scenarios], Rates]:
    """The scenarios and the rates; whatever is fixed serves as many paths as the rest has."""
    given = _given(r)
    nsim = next((each.nsim for each in tables if each._stochastic), given._paths or 1)
    if len({each._origin for each in tables} - {0}) > 1:
        years = " and ".join(str(each._origin) for each in tables)
        raise InputError(f"scenarios valued together must start from one year; got {years}")
    if out_of_step(driver for each in tables for driver in each._drivers):
        warn(
            "the two sets of scenarios were drawn from the start of one seed, so they share random "
            "numbers across paths and standard errors are wrong; pass one RandomStream to both, "
            "or use different seeds"
        )
    if isinstance(given, ShortRates) and given.scheme == "annual":
        if any(_start(given.provenance) == _start(each.provenance) for each in tables):
            warn(
                f"mortality and interest were both drawn from the start of seed "
                f"{given.provenance.seed}, so they share random numbers; pass one RandomStream "
                "to both, or use different seeds"
            )
    return [widened(each, nsim) for each in tables], as_rates(given, nsim, r0=r0)


def recorded(rates: Rates) -> float | str:
    """Interest as it stands in a result's settings."""
    return rates.rate if isinstance(rates, FlatRate) else rates.description
