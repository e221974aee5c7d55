"""The cash-flow and market kernels against plain loops over policies and steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb
from cython_kernels import portfolio as kernel
from stmomo_bridge.books._payment_table import payment_table

ROUNDING = 1e-11
"""Sums of a few hundred terms, and a difference of nearly equal numbers in the mortality step."""
PATHS, PER_YEAR, STEPS = 70, 4, 24


def diffused(force, law, shock):
    mean, variance = law[0] + law[1] * force, law[2] + law[3] * force
    centre = np.sqrt(np.maximum(mean**2 - variance / 2, 0))
    return (np.sqrt(centre) + np.sqrt(mean - centre) * shock) ** 2


def one_policy(policy, end, alive, cash, fund):
    price = (fund if policy.linked else cash)[: end + 1]
    if policy.product == "unit-linked":
        return alive[end] * np.maximum(policy.amount * fund[end], policy.guarantee * cash[end])
    if policy.product == "term":
        deaths = -np.diff(alive[: end + 1], axis=0)
        return policy.amount * (deaths * (price[1:] + price[:-1]) / 2).sum(axis=0)
    paid = alive[: end + 1] * price
    return policy.amount * (paid[1:] + paid[:-1]).sum(axis=0) / 2 / PER_YEAR


@pytest.mark.parametrize("affine, unisex", [(True, False), (True, True), (False, False)])
def test_the_lines_of_a_book_pay_what_its_policies_pay_one_by_one(affine, unisex):
    random, count = np.random.RandomState(1), 150
    frame = sb.generate_policies(count, seed=1).to_frame()
    unit_linked = frame["product"] == "unit-linked"
    frame = frame.assign(
        age=frame["age"] % 2,
        amount=random.choice([0, 1, 7.5], count),
        guarantee=unit_linked * random.choice([0, 1, 3, 9], count),
        linked=unit_linked | (random.rand(count) < 0.5),
    )
    steps, part = random.choice([0.25, 3, 7.5, STEPS], count), random.randint(3, size=count)
    steps[unisex & (frame["sex"] == "male")] /= 2
    book = payment_table(sb.Policies(frame), steps, part, 3)
    prices, shocks = random.lognormal(size=(2, STEPS + 1, PATHS)), random.randn(STEPS, PATHS)
    force, start = random.rand(4, STEPS // PER_YEAR, PATHS) ** 4, random.rand(4, PATHS)
    laws = random.rand(4, 4) * [1e-3, 0.1, 1e-6, 1e-2] + [0, 1, 0, 0]
    if unisex:  # The first two cohorts are alike, and the last two differ only on one path.
        force[1::2], start[1::2], laws[1::2] = force[::2], start[::2], laws[::2]
        start[3, -1] /= 2
    path = [force[:, 0]]
    for shock in shocks:
        path.append(diffused(path[-1], laws.T[..., None], shock))
    averages = (np.array(path[1:]) + path[:-1]) / 2
    if not affine:
        averages, laws = np.repeat(force, PER_YEAR, axis=1).transpose(1, 0, 2), laws[:0]
    alive = start * np.exp(-np.cumsum([0 * start, *averages], axis=0) / PER_YEAR)
    expected, ours = np.zeros((2, 3, PATHS))
    for policy, last, row in zip(frame.itertuples(), steps, part):
        lives = alive[:, 2 * policy.age + (policy.sex == "female")]
        for end, share in ((int(last), 1 - last % 1), (int(np.ceil(last)), last % 1)):
            expected[row] += share * one_policy(policy, end, lives, *prices)
    tables = book.reach, book.lines, book.amounts, book.strikes
    kernel.cash_flows(force, start, laws, shocks, PER_YEAR, prices, *tables, ours)
    assert_allclose(ours, expected, rtol=ROUNDING)
    if affine:
        now = force[:, 0].copy()
        kernel.age(now, start, laws, shocks, 1 / PER_YEAR)
        assert_allclose([now, start], [path[-1], alive[-1]], rtol=ROUNDING, atol=1e-15)


def test_a_long_ladder_of_strikes_is_searched_to_the_same_sum():
    random, count = np.random.RandomState(3), 500
    frame = sb.generate_policies(count, seed=1).to_frame()
    fund, floor = random.lognormal(size=(2, count))
    frame = frame.assign(product="ul", age=1, sex="f", term=1, amount=fund, guarantee=floor)
    book = payment_table(sb.Policies(frame), np.ones(count), np.zeros(count, dtype=np.int64), 1)
    prices, ours = random.lognormal(sigma=4, size=(2, 2, PATHS)), np.zeros((1, PATHS))
    immortal = np.zeros((1, 1, PATHS)), np.ones((1, PATHS)), np.empty((0, 4)), np.empty((0, PATHS))
    tables = book.reach, book.lines, book.amounts, book.strikes
    kernel.cash_flows(*immortal, 1, prices, *tables, ours)
    expected = np.maximum(np.outer(fund, prices[1, 1]), np.outer(floor, prices[0, 1])).sum(axis=0)
    assert_allclose(ours[0], expected, rtol=ROUNDING)


def test_the_market_kernels_are_the_recursions():
    random = np.random.RandomState(2)
    (shocks, rests), law, means = random.randn(2, 9, 13), random.rand(2, 3), random.rand(9)
    x, out = random.randn(13), np.full((10, 13), 2.0)
    expected, state = [out[0].copy()], x.copy()
    for step in range(9):
        integral, state = law @ [state, shocks[step], rests[step]]
        expected.append(expected[-1] * np.exp(-means[step] - integral))
    kernel.discounts(x, law, means, shocks, rests, out)
    assert_allclose([*out, x], [*expected, state], rtol=ROUNDING)
    kernel.martingale(shocks, 0.3, out)
    assert_allclose(out[1:], 2 * np.exp(np.cumsum(0.3 * shocks - 0.045, axis=0)), rtol=ROUNDING)


def test_the_lines_of_some_parts_are_those_of_their_policies_alone():
    frame = sb.generate_policies(200, seed=1).to_frame().assign(age=60, sex="f")
    steps, part = np.arange(200) % 7 + 0.5, np.arange(200) % 3
    book, own = payment_table(sb.Policies(frame), steps, part, 3), part != 1
    alone = payment_table(sb.Policies(frame[own]), steps[own], part[own], 3)
    some = book.of_parts(np.array([True, False, True]))
    assert_allclose(some.lines[:, :5], alone.lines[:, :5])
    assert_allclose(some.amounts, alone.amounts)
    assert_allclose(some.typical_strikes(), alone.typical_strikes())
