"""Geometric Brownian assets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Matrix, Numbers, Paths, frozen
from .._base.errors import InputError, refusal
from .._base.results import Provenance, Result, record
from .._base.sources import Key
from .._base.streams import Seed, as_stream, counter_normals, draw_key, position_of
from ._discounting import Interest, YearlyRates, warn_if_percent
from ._interest import InterestLike, as_rates
from ._short_rates import Parametric, checked_size, fan_chart, rate_shocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1e-10


def _root(covariance: Floats) -> Floats:
    """The symmetric square root, which is unique and exists for perfect correlation too."""
    sizes, directions = np.linalg.eigh(covariance)
    if sizes[0] < -_ROUNDING:
        raise InputError(
            "correlation and rate_correlation cannot hold together: the matrix of all the "
            f"correlations is not positive semi-definite (eigenvalue {sizes[0]:.3g})"
        )
    return (directions * np.sqrt(np.where(sizes > _ROUNDING, sizes, 0.0))) @ directions.T


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeometricBrownian(Parametric):
    """dS = (r + premium) S dt + sigma S dW, from S(0) = s0. With no premium it is risk-neutral.

    Parameters
    ----------
    sigma : float or vector
        The volatility. A vector makes several assets; ``s0``, ``premium`` and ``rate_correlation``
        are then one number for all, or one for each.
    s0 : float or vector, default 100
        Today's price.
    premium : float or vector, default 0
        What it is expected to earn above the short rate.
    rate_correlation : float or vector, default 0
        Its correlation with the short rate's Brownian motion.
    correlation : float or matrix, optional
        Between the assets: their matrix, or one number for every pair. By default none.
    """

    sigma: Numbers
    s0: Numbers = 100.0
    premium: Numbers = 0.0
    rate_correlation: Numbers = 0.0
    correlation: Matrix | None = None

    def __post_init__(self) -> None:
        shape = checks.finite("sigma", self.sigma).shape
        if len(shape) > 1 or shape == (0,):
            raise refusal("sigma", f"must be a number or a vector; got {checks.shown(self.sigma)}")
        self._check_each("sigma", shape, minimum=0)
        self._check_each("s0", shape, above=0)
        self._check_each("premium", shape)
        self._check_each("rate_correlation", shape, minimum=-1, maximum=1)
        for name in ("premium", "sigma"):
            warn_if_percent(name, getattr(self, name))
        if self.correlation is not None:
            vars(self)["correlation"] = frozen(self._correlation_matrix())
        self._loading()

    def _check_each(self, name: str, shape: tuple[int, ...], **bounds: float) -> None:
        given = getattr(self, name)
        values = checks.finite(name, given)
        if values.shape not in ((), shape):
            raise refusal(
                name, f"must be one number, or one for each sigma; got {checks.shown(given)}"
            )
        for value in [given] if np.isscalar(given) else values.ravel().tolist():
            checks.number(name, value, **bounds)
        vars(self)[name] = frozen(np.full(shape, values)) if shape else float(values)

    def _correlation_matrix(self) -> Floats:
        count, given = np.size(self.sigma), checks.finite("correlation", self.correlation)
        if count == 1:
            raise refusal(
                "correlation",
                "is between assets, and sigma gives only one; "
                "for its correlation with interest use rate_correlation",
            )
        matrix = given.copy() if given.ndim else np.where(np.eye(count), 1.0, given)
        if (
            matrix.shape != (count, count)
            or np.abs([*(matrix - matrix.T).flat, *(np.diag(matrix) - 1)]).max() > _ROUNDING
            or np.abs(matrix).max() > 1 + _ROUNDING
        ):
            raise refusal(
                "correlation",
                f"must be a number from -1 to 1, or a symmetric {count} x {count} "
                f"matrix of them with ones on its diagonal; got {checks.shown(given.tolist())}",
            )
        return matrix

    def _loading(self) -> Floats:
        """Takes independent normals to the part of W that the rate does not explain."""
        between = np.eye(np.size(self.sigma)) if self.correlation is None else self.correlation
        return _root(between - np.outer(self.rate_correlation, self.rate_correlation))

    def simulate(
        self,
        nsim: int = 1000,
        h: int = 50,
        seed: Seed = None,
        *,
        r: InterestLike,
        r0: float | None = None,
    ) -> "AssetPaths":
        """``nsim`` exact paths at times 0, 1, ..., ``h``, growing at the interest ``r``.

        Apart from ``rate_correlation`` the shocks are independent of rates and mortality, even
        those simulated with the same seed.

        Parameters
        ----------
        nsim : int, default 1000
            The number of paths.
        h : int, default 50
            The last time, in years.
        seed : int or RandomStream, optional
            By default a new one, which the result records.
        r : interest
            Interest, as in a valuation. A model has the paths of its own ``simulate`` with this
            seed, as it does in a valuation with this seed.
        r0 : float, optional
            The rate for the first year, where ``r`` is a vector or matrix.

        Returns
        -------
        AssetPaths
            The prices.
        """
        count = np.size(self.sigma)
        nsim, h = checked_size(nsim, h, tables=5 * count)
        seed = as_stream(None).seed if seed is None else seed
        rates = as_rates(r, nsim, r0=r0, seed=seed)
        earned = rates.forces(0, h)[:, -1].copy()
        stream = as_stream(seed)
        settings = {"model": repr(self), "nsim": nsim, "h": h, "r": rates.description}
        settings["stream"] = position_of(stream)
        key, made = draw_key(stream), record(settings, seed=stream.seed)
        values = prices_of(self, rates, h, key, slice(0, nsim))
        return AssetPaths(self, values, made, rates.description, earned, key, rates.stochastic)


def prices_of(model: GeometricBrownian, rates: Interest, h: int, key: Key, paths: Paths) -> Floats:
    """The ``values`` of ``AssetPaths`` on some of a key's paths, which are those of the rates."""
    count, rho = np.size(model.sigma), np.reshape(model.rate_correlation, (-1, 1, 1))
    rate_part = rho * rate_shocks(rates, h) if rho.any() else 0.0
    normals = counter_normals(key, "assets", paths, h * count)
    nsim = normals.shape[1]
    shocks = np.einsum("ij,tjn->itn", model._loading(), normals.reshape(h, count, nsim))
    sigma, premium, s0 = np.reshape([model.sigma, model.premium, model.s0], (3, -1, 1, 1))
    logs = np.zeros((count, h + 1, nsim))
    returns = rates.forces(0, h) + premium - sigma**2 / 2 + sigma * (shocks + rate_part)
    np.cumsum(returns, axis=1, out=logs[:, 1:])
    return (s0 * np.exp(logs)).reshape(*np.shape(model.sigma), h + 1, nsim)


@dataclass(frozen=True, eq=False, repr=False)
class AssetPaths(Result):
    """Simulated asset prices.

    Attributes
    ----------
    model : GeometricBrownian
        What they were drawn from.
    values : ndarray
        Prices at times 0, 1, ..., h: (h + 1, nsim), or (assets, h + 1, nsim) for a vector sigma.
    provenance : Provenance
        How they were made.
    """

    model: GeometricBrownian
    values: Floats
    provenance: Provenance
    _interest: str = ""
    _earned: Floats | None = None
    """(h,): the interest of each year on the last path, which tells it from any other."""
    _key: int | None = None
    _random_interest: bool = True

    def to_frame(self) -> pd.DataFrame:
        """The prices, with a row per time (or per asset and time) and a column per path."""
        *labels, nsim = self.values.shape
        rows = pd.RangeIndex(labels[0], name="time")
        if len(labels) == 2:
            rows = pd.MultiIndex.from_product(list(map(range, labels)), names=["asset", "time"])
        frame = pd.DataFrame(self.values.reshape(-1, nsim).copy(), index=rows)
        return frame.rename_axis(columns="path")

    def plot(self, ax: "Axes | None" = None, *, asset: int = 0) -> "Axes":
        """A fan chart of one asset's price.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.
        asset : int, default 0
            Its position among several.
        """
        prices = self.values.reshape(-1, *self.values.shape[-2:])
        asset = checks.integer("asset", asset, minimum=0, maximum=len(prices) - 1)
        title = f"Asset {asset}" if len(prices) > 1 else "Asset"
        return fan_chart(ax, prices[asset], title, "price")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return "Simulated asset prices", {
            "model": repr(self.model),
            "interest": self._interest,
            "paths": f"{self.values.shape[-1]:,}",
            "times": f"0-{self.values.shape[-2] - 1}",
            "seed": self.provenance.seed,
        }


def law_of(asset: AssetPaths, rates: Interest, T: int) -> tuple[Interest, int] | None:
    """The interest and the key that drew the paths to T; None if they earned random interest
    other than these ``rates``."""
    if asset._key is None or asset._earned is None:
        return None
    if not asset._random_interest:
        return YearlyRates(asset._earned, first=0), asset._key
    if rates.stochastic and np.array_equal(asset._earned[:T], rates.forces(0, T)[:, -1]):
        return rates, asset._key
    return None
