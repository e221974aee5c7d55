"""What short-rate models share, and their simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Matrix, Paths, columns
from .._base.errors import InputError, refusal
from .._base.results import Frozen, Provenance, Result, record
from .._base.spelling import spelled
from .._base.streams import RandomStream, Seed, as_stream, draw_key, position_of
from ._discounting import Interest, warn_if_percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draws = tuple[Floats, Floats, Floats | None]
"""The ``values``, ``integrals`` and ``shocks`` of ``ShortRates``."""
_SIMULATING = Lock()


class Parametric(Frozen):
    """A model given by a few numbers, which prints as the call that makes it."""

    def _check(self, name: str, *, rate: bool = False, **bounds: float) -> None:
        """Hold a parameter as a float within its bounds. A ``rate`` may have come in percent."""
        vars(self)[name] = checks.number(name, getattr(self, name), **bounds)
        if rate:
            warn_if_percent(name, getattr(self, name))

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = (f"{name}={_brief(value)}" for name, value in values.items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    return f"{value:.10g}" if isinstance(value, float) else f"<{type(value).__name__}>"


def checked_size(nsim: int, h: int, tables: int) -> tuple[int, int]:
    """``nsim`` and ``h`` for a simulation that holds this many (h, nsim) tables at its peak."""
    nsim, h = checks.integer("nsim", nsim, minimum=1), checks.integer("h", h, minimum=1)
    checks.fits_in_memory(
        f"{nsim:,} paths of {h:,} years", tables * (h + 1.0) * nsim, "lower nsim or h"
    )
    return nsim, h


def fan_chart(ax: "Axes | None", paths: Floats, title: str, y: str) -> "Axes":
    """The median and the 50, 80 and 95% bands of (times from 0, paths)."""
    bands = charts.central_bands(paths, (50, 80, 95))
    ax = charts.labelled(
        ax, title=f"{title}: median with 50, 80 and 95% bands", x="years from now", y=y
    )
    return charts.fan(ax, np.arange(len(paths)), np.median(paths, axis=1), bands)


class ShortRateModel(Parametric, ABC):
    """A one-factor model of the continuously compounded short rate."""

    kappa: float
    sigma: float
    _family = "normal"
    """Models of one family draw the same shocks from one seed."""

    @property
    @abstractmethod
    def _start(self) -> float:
        """The short rate at time 0."""

    @abstractmethod
    def _log_bond(self, term: Floats, t: float, r: Floats, scheme: str) -> Floats:
        ...

    @abstractmethod
    def _draw(self, nsim: int, h: int, stream: RandomStream, scheme: str) -> Draws:
        ...

    @abstractmethod
    def _from_normals(self, normals: Floats, scheme: str) -> Draws:
        """Paths from two normals a year, or one in the annual scheme; the first year's first."""

    def _shocks_behind(self, values: Floats) -> Floats:
        """The Brownian motion's yearly steps, for a model that draws its paths without them."""
        raise NotImplementedError

    def bond(self, term: Matrix, *, t: float = 0, r: Matrix | None = None) -> float | Floats:
        """The price at time ``t`` of 1 paid ``term`` years later, in closed form.

        Parameters
        ----------
        term : float or array
            Years until the payment. ``term`` and ``r`` broadcast against each other.
        t : float, default 0
            The date of the price, in years from today.
        r : float or array, optional
            The short rate at ``t``. At time 0 it defaults to today's.
        """
        return self._bond(term, t, r, "exact")

    def simulate(self, nsim: int = 1000, h: int = 50, seed: Seed = None) -> "ShortRates":
        """``nsim`` paths at times 0, 1, ..., ``h``, with no discretisation error.

        The paths are independent of a mortality simulation, even one with the same seed.

        Parameters
        ----------
        nsim : int, default 1000
            The number of paths.
        h : int, default 50
            The last time, in years.
        seed : int or RandomStream, optional
            By default a new one, which the result records.

        Returns
        -------
        ShortRates
            Paths to pass as ``r`` to any valuation.
        """
        return self._simulate(nsim, h, seed, "exact")

    def _bond(self, term: Matrix, t: float, r: Matrix | None, scheme: str) -> float | Floats:
        terms, t = checks.finite("term", term), checks.number("t", t, minimum=0)
        if (terms < 0).any():
            raise refusal("term", f"must be at least 0; got {terms.min()}")
        if r is None and t > 0:
            raise InputError(
                f"a bond's price at t={t:g} depends on the short rate then; give r", "r"
            )
        rates = checks.finite("r", self._start if r is None else r)
        try:
            np.broadcast_shapes(terms.shape, rates.shape)
        except ValueError:
            raise InputError(
                f"term of shape {terms.shape} and r of shape {rates.shape} do not broadcast; "
                "for a table of prices give term as a column"
            ) from None
        prices = np.exp(self._log_bond(terms, t, rates, scheme))
        return prices if prices.ndim else float(prices)

    def _simulate(self, nsim: int, h: int, seed: Seed, scheme: str) -> "ShortRates":
        nsim, h = checked_size(nsim, h, tables=5)
        stream = as_stream(seed)
        settings = {"model": repr(self), "nsim": nsim, "h": h, "scheme": scheme}
        settings["stream"] = position = position_of(stream)
        draws = self._draw(nsim, h, stream, scheme)
        return ShortRates(self, scheme, *draws, record(settings, seed=stream.seed), position)


@dataclass(frozen=True, eq=False, repr=False)
class ShortRates(Interest, Result):
    """Simulated short rates. Pass them as ``r`` to any valuation.

    Attributes
    ----------
    model : Vasicek, HullWhite or CIR
        What they were drawn from.
    scheme : str
        ``"exact"``, or ``"annual"`` for Vasicek's yearly recursion.
    values : ndarray
        (h + 1, nsim): the short rate at times 0, 1, ..., h.
    provenance : Provenance
        How they were made.
    """

    model: ShortRateModel
    scheme: str
    values: Floats
    _integrals: Floats
    """Row t is minus the log of the discount from t to t + 1."""
    _shocks: Floats | None
    """(h, nsim): the yearly increments of the rate's Brownian motion, where they are drawn."""
    provenance: Provenance
    _position: str | None = None
    """Where the seed's stream stood before the draws; None at its start."""

    @property
    def nsim(self) -> int:
        """The number of paths."""
        return self.values.shape[1]

    @property
    def h(self) -> int:
        """The last time simulated."""
        return len(self.values) - 1

    @property
    def description(self) -> str:
        """The rates in one line."""
        return f"stochastic, {self.model!r}, {self.scheme} scheme"

    def discount(self, t: int) -> Floats:
        """(nsim,): each path's discount factor to time 0.

        Parameters
        ----------
        t : int
            The time that it discounts from.
        """
        return np.exp(-self.forces(0, checks.integer("t", t, minimum=0)).sum(axis=0))

    def to_frame(self) -> pd.DataFrame:
        """The short rates, with a row per time from 0 and a column per path."""
        return pd.DataFrame(self.values.copy()).rename_axis(index="time", columns="path")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A fan chart of the short rate.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.
        """
        return fan_chart(ax, 100 * self.values, type(self.model).__name__, "short rate, %")

    @property
    def paths(self) -> int:
        """The number of paths."""
        return self.nsim

    def take(self, paths: Paths) -> "ShortRates":
        return replace(
            self,
            values=columns(self.values, paths),
            _integrals=columns(self._integrals, paths),
            _shocks=None if self._shocks is None else columns(self._shocks, paths),
        )

    def _require(self, h: int) -> None:
        if h > self.h:
            raise refusal(
                "r",
                f"was simulated with h={self.h}, too few years for this valuation; "
                f"simulate it with {spelled('h', h)} or more",
            )

    def forces(self, T: int, years: int) -> Floats:
        self._require(T + years - (len(self._integrals) - self.h))
        return self._integrals[T : T + years]

    def bonds(self, T: int, years: int) -> Floats:
        terms = np.arange(1.0, years + 1)[:, None]
        return np.exp(self.model._log_bond(terms, T, self.state(T)["r"], self.scheme))

    def state(self, T: int) -> dict[str, Floats]:
        self._require(T)
        return {"r": self.values[T]}

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return "Simulated short rates", {
            "model": repr(self.model),
            "scheme": self.scheme,
            "paths": f"{self.nsim:,}",
            "times": f"0-{self.h}",
            "seed": self.provenance.seed,
        }


@dataclass(frozen=True, eq=False, repr=False)
class ModelRates(Interest):
    """A model's paths from a seed, simulated as far as they are read.

    A longer simulation starts with the shorter one, so what is read never depends on what else is.
    """

    model: ShortRateModel
    nsim: int
    seed: int
    stream_state: Ints
    chosen: Ints
    """Which of the ``nsim`` paths these are."""

    @classmethod
    def seeded(cls, model: ShortRateModel, nsim: int, seed: Seed) -> "ModelRates":
        """Moves a stream on, just as ``model.simulate`` would."""
        stream = as_stream(seed)
        state = stream.state.astype(np.int64)
        draw_key(stream)
        return cls(model, nsim, stream.seed, state, np.arange(nsim))

    def stream(self) -> RandomStream:
        """The stream as it stood before the draws."""
        stream = RandomStream(self.seed)
        stream.state = self.stream_state.astype(np.int32)
        return stream

    @cached_property
    def _longest(self) -> list[ShortRates]:
        """The longest simulation so far, which every selection of the paths shares."""
        return []

    def until(self, h: int) -> ShortRates:
        """All ``nsim`` paths, to time ``h`` at least."""
        with _SIMULATING:
            if not self._longest or self._longest[0].h < h:
                self._longest[:] = [self.model.simulate(self.nsim, h + 8 - h % 8, self.stream())]
            return self._longest[0]

    @property
    def description(self) -> str:
        return f"stochastic, {self.model!r}, simulated with seed {self.seed}"

    @property
    def paths(self) -> int:
        return self.chosen.size

    def take(self, paths: Paths) -> "ModelRates":
        part = replace(self, chosen=self.chosen[paths])
        vars(part)["_longest"] = self._longest
        return part

    def forces(self, T: int, years: int) -> Floats:
        return columns(self.until(T + years).forces(T, years), self.chosen)

    def bonds(self, T: int, years: int) -> Floats:
        return self.until(T).take(self.chosen).bonds(T, years)

    def state(self, T: int) -> dict[str, Floats]:
        return {"r": self.until(T).values[T, self.chosen]}


class RateDraws(NamedTuple):
    """Which random numbers lie behind simulated rates."""

    scheme: str
    seed: int | None
    position: str | None
    """Where the seed's stream stood, as ``position_of`` gives it."""
    per_path: int
    """How many normals each path takes from the stream, or 0 if path i always gets the same."""


def draws_of(rates: Interest | None) -> RateDraws | None:
    """The random numbers behind some interest; None if it was not simulated here."""
    if isinstance(rates, ModelRates):
        return RateDraws("exact", rates.seed, position_of(rates.stream()), 0)
    if not isinstance(rates, ShortRates):
        return None
    per_path = rates.h if rates.scheme == "annual" else 0
    return RateDraws(rates.scheme, rates.provenance.seed, rates._position, per_path)


def rate_shocks(rates: Interest, h: int) -> Floats:
    """(h, nsim): the yearly steps of the Brownian motion with which an asset is correlated."""
    rates = rates.until(h).take(rates.chosen) if isinstance(rates, ModelRates) else rates
    if not isinstance(rates, ShortRates):
        raise refusal(
            "rate_correlation",
            "needs r from Vasicek, HullWhite or CIR, which has a Brownian motion; "
            f"got r {rates.description}",
        )
    rates._require(h)
    if rates._shocks is None:
        return rates.model._shocks_behind(rates.values[: h + 1])
    return rates._shocks[:h]
