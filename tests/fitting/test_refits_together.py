"""Tables that are refitted together get the estimates of a fit of each alone."""

from dataclasses import replace

import numpy as np
import pytest
from fittools import SMALL, assert_terms, terms_of

import stmomo_bridge as sb
from stmomo_bridge.models._constraints import StandardConstraint
from stmomo_bridge.models._native._fitter import Fitter
from stmomo_bridge.models._problem import pose

MODELS = [
    sb.lc(const="first"),
    sb.lc("logit", "last"),
    sb.rh(approx_const=True),
    sb.cbd(),
    sb.m7(),
    sb.plat(),
    sb.gapc(period_age_fun=["1", lambda x, ages: x - 70], cohort_age_fun="1"),
]


def tables(problem, name):
    stack = np.tile(getattr(problem, name), (3, 1, 1))
    if name != "weights":
        return stack * np.random.default_rng(1).uniform(0.98, 1.02, stack.shape)
    stack[0, :, 0], stack[1, :, 4:6], stack[2, :, -2:] = 0.0, 0.0, 0.0
    return stack


@pytest.mark.parametrize("name", ["deaths", "exposures", "weights"])
@pytest.mark.parametrize("model", MODELS)
def test_each_table_gets_its_own_estimates(ew, model, name):
    fitter = Fitter(problem := pose(model, ew, **SMALL))
    stack = tables(problem, name)
    for found, table in zip(fitter.refits(fitter.fit(), **{name: stack}), stack, strict=True):
        assert_terms(found, terms_of(Fitter(replace(problem, **{name: table})).fit()), 1e-7)


def test_a_table_with_no_finite_maximum_fails_alone(ew):
    fitter = Fitter(problem := pose(sb.apc(), ew, **SMALL))
    stack = tables(problem, "deaths")
    stack[1, 3] = 0.0
    assert [one is None for one in fitter.refits(fitter.fit(), stack)] == [False, True, False]


def test_a_constraint_that_moves_the_rates_fails_every_table(ew, monkeypatch):
    fitter = Fitter(problem := pose(sb.lc(), ew, **SMALL))
    start = fitter.fit()
    monkeypatch.setattr(StandardConstraint, "moved", lambda _, old: old._replace(ax=old.ax + 1e-8))
    assert fitter.refits(start, tables(problem, "deaths")) == [None] * 3
