"""Estimates that are made for many draws at once are those that each would get alone."""

import warnings

import numpy as np
import pytest
from scipy import signal

import stmomo_bridge as sb
from stmomo_bridge.dynamics._arima_fit import estimate_arima
from stmomo_bridge.dynamics._arima_many import NativeArimas
from stmomo_bridge.dynamics._index_models import laws_of
from stmomo_bridge.dynamics._law import Laws
from stmomo_bridge.dynamics._options import projection
from stmomo_bridge.projection._setup import dynamics_of, dynamics_of_each


@pytest.mark.parametrize("missing", [[], [0, 1], [20]])
@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("order", [(1, 1, 0), (2, 0, 0), (0, 1, 1), (1, 2, 1), (0, 0, 2)])
def test_arimas_are_the_same_to_the_last_bit(order, constant, missing):
    shocks = np.random.default_rng(1).normal(size=(6, 40))
    table = signal.lfilter([1, 0.3], [1, -0.5], shocks)
    for _ in range(order[1]):
        table = table.cumsum(axis=1)
    table[:, missing] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.FitWarning)
        found = NativeArimas({}).each(table, order, constant)
        alone = [estimate_arima(series, order, constant) for series in table]
    assert sum(one is not None for one in found) >= 5
    for one, expected in zip(found, alone):
        assert one is None or one.estimates() == expected.estimates()


def test_series_that_need_a_remedy_are_left_alone():
    noise = np.random.default_rng(1).normal(size=30)
    table = np.array([noise, np.ones(30), 1.3 ** np.arange(30) + noise])
    assert [one is None for one in NativeArimas({}).each(table, (1, 0, 0), True)] == [0, 1, 1]


@pytest.mark.parametrize("window", [{}, {"clip": 3, "exclude_years": 2000, "zero_cohorts": 1930}])
@pytest.mark.parametrize("model", [sb.apc(), sb.m6(), sb.m7()])
@pytest.mark.parametrize(
    "options",
    [
        {"drift_uncertainty": True, "kt_lookback": 20},
        {"kt_method": "iarima", "kt_order": (1, 1, 0), "gc_order": (0, 1, 1)},
    ],
)
@pytest.mark.filterwarnings("ignore::stmomo_bridge.FitWarning")
def test_the_laws_of_draws_are_those_of_each(ew, model, window, options):
    fit = sb.fit(model, ew, ages=range(60, 80), years=range(1980, 2012), engine="native", **window)
    draws, chosen = sb.bootstrap(fit, 4, seed=1).draws, projection(**options)
    together = dynamics_of_each(fit.problem, draws, "native", chosen)
    alone = [dynamics_of(fit.problem, draw, "native", chosen) for draw in draws]
    for name in ("kt", "gc"):
        ours, theirs = ([one.models[name] for one in each] for each in (together, alone))
        found, expected = laws_of(ours, ours[0].last + 9), Laws.of([one.law(9) for one in theirs])
        for field, table in vars(expected).items():
            np.testing.assert_array_equal(getattr(found, field), table, err_msg=field)
        np.testing.assert_array_equal(*([one.history for one in each] for each in (ours, theirs)))
