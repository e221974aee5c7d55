"""The stream, path and survival kernels, each against R or a NumPy twin."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from rtools import r
from scipy import signal, special, stats

import stmomo_bridge as sb
from cython_kernels import paths, regression, streams, survival
from stmomo_bridge._base.streams import counter_normals, split_off
from stmomo_bridge.lsmc._inner import _net

WIDTHS = st.sampled_from([1, 7, 64, 255, 256, 257, 1030])


@pytest.mark.parametrize("kernel", [paths, regression, streams, survival])
def test_kernels_are_compiled(kernel):
    assert kernel.__file__.endswith((".so", ".pyd"))


@pytest.mark.r
@pytest.mark.parametrize("seed", [2021, 0, -5, 2**31 - 1])
def test_the_stream_is_rs(seed):
    code = "set.seed(seed); list(u = runif(701), z = rnorm(100001), state = .Random.seed)"
    theirs, stream = r(code, seed=seed), sb.RandomStream(seed)
    assert np.array_equal(stream.uniform(701), theirs["u"])
    np.testing.assert_allclose(stream.normal(100_001), theirs["z"], rtol=2e-15)
    assert np.array_equal(stream.state, theirs["state"])


@given(st.integers(0, 2000), st.integers(0, 700))
def test_splitting_a_stream_skips_what_the_part_draws(count, before):
    whole, split = sb.RandomStream(3), sb.RandomStream(3)
    whole.uniform(before), split.uniform(before)
    parts = [split_off(split, count).normal(count), split.normal(5)]
    assert np.array_equal(np.concatenate(parts), whole.normal(count + 5))


def philox(counter, key):
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011)."""
    (a, b, c, d), (low, high) = counter, key
    for _ in range(10):
        left, right = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (
            (right >> 32) ^ b ^ low,
            right % 2**32,
            (left >> 32) ^ d ^ high,
            left % 2**32,
        )
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def test_counter_normals_are_philox_by_box_and_mullers_method():
    assert philox((0, 0, 0, 0), (0, 0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    key, ids = 0x123456789ABCDEF, np.array([0, 5, 2**40 + 3, *range(100, 700)])
    expected = np.empty((3, ids.size))
    for (row, column), _ in np.ndenumerate(expected):
        path = int(ids[column])
        words = philox((path % 2**32, path >> 32, row // 2, 9), (key % 2**32, key >> 32))
        u, v = ((((words[i] << 32 | words[i + 1]) >> 12) + 0.5) / 2**52 for i in (0, 2))
        turn = (np.cos, np.sin)[row % 2]
        expected[row, column] = np.sqrt(-2 * np.log(u)) * turn(2 * np.pi * (v - 0.5))
    np.testing.assert_allclose(counter_normals(key, 9, ids, 3), expected, rtol=0, atol=1e-14)
    assert stats.kstest(counter_normals(1, 2, slice(0, 50_000), 4).ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("size", [1, 16, 1024])
def test_scrambled_sobol_points_are_stratified_and_each_is_normal(size):
    count = 40_000 // size
    normals = np.empty((3, count, size))
    streams.sobol_normals(1, 2, np.arange(count), _net(3, size), normals)
    strata = np.sort((special.ndtr(normals) * size).astype(int), axis=2)
    assert (strata == np.arange(size)).all()
    for dimension in normals:
        assert stats.kstest(dimension[:, size // 3], "norm").pvalue > 1e-3
    assert abs(np.corrcoef(normals[0, :, 0], normals[1, :, 0])[0, 1]) < 4 / count**0.5


@given(WIDTHS, st.integers(0, 3), st.integers(0, 2), st.sampled_from("CF"))
def test_index_paths(n, p, q, layout):
    generator = np.random.default_rng(n)
    shapes = [(2 * 9, n), (3, 2, 9), (3, 2, p), (3, 2, q), (3, 2, 2)]
    normals, centre, ar, ma, loading = (0.5 * generator.standard_normal(s) for s in shapes)
    draws, out = np.arange(n) * 3 // n, np.empty((2, 9, n))
    paths.index_paths(normals.copy(layout), centre, ar, ma, loading, draws, out)
    for path in {0, n // 2, n - 1}:
        g = draws[path]
        for i, shocks in enumerate(loading[g] @ normals[:, path].reshape(2, 9)):
            expected = centre[g, i] + signal.lfilter([1, *ma[g, i]], [1, *-ar[g, i]], shocks)
            np.testing.assert_allclose(out[i, :, path], expected, rtol=1e-12, atol=1e-13)


@given(WIDTHS)
def test_the_predictor_and_its_rates(n):
    generator, rows, draws = np.random.default_rng(n), np.array([2, 0, 0, 1]), np.arange(n) * 3 // n
    fixed, terms = generator.standard_normal((3, 4)), []
    expected = fixed[2 - draws].T
    for count, steps in ((2, np.array([-1, 0, 5, 2])), (1, np.array([3, -2, 1, 1]))):
        loading, index = (generator.standard_normal(s) for s in ((3, 3, count), (count, 6, n)))
        added = np.einsum("nki,ikn->kn", loading[draws][:, rows], index[:, steps])
        expected = expected + added * (steps >= 0)[:, None]
        terms.append((loading, index, steps))
    links = {None: expected, "log": np.exp(expected), "logit": np.logaddexp(0, expected)}
    for link, values in links.items():
        out = np.zeros((4, n + 2))
        survival.predict(out[:, 1:-1], fixed, 2 - draws, terms, rows, draws, link)
        np.testing.assert_allclose(out, np.pad(values, [(0, 0), (1, 1)]), rtol=1e-13, atol=1e-14)


def test_exp_and_log_are_good_to_a_few_ulp():
    x = np.r_[np.linspace(-700, 700, 20_001), np.linspace(-12, 1, 20_001), -np.inf]
    for logit, expected in ((False, np.exp(x)), (True, np.logaddexp(0, x))):
        found = x.copy()
        survival.to_force(found, logit)
        np.testing.assert_array_max_ulp(found, expected, 4)
    undefined = np.array([np.nan, np.inf])
    survival.to_force(undefined, False)
    assert np.isnan(undefined[0]) and undefined[1] == np.inf


@given(WIDTHS, st.integers(1, 30), st.integers(1, 40), st.integers(0, 70), st.booleans())
def test_closure_and_survival_sums(n, modelled, span, years, by_path):
    generator = np.random.default_rng(n)
    force = np.exp(generator.uniform(-9, 1, (modelled, n)))
    force[generator.random(force.shape) < 0.01] = 0
    force[generator.random(force.shape) < 0.01] = np.inf
    years = 1 + years % (modelled + span - 1)
    closed = (-np.expm1(-force[-1])) ** (1 - np.arange(1, span)[:, None] / span)
    expected = np.vstack([np.exp(-force), 1 - closed])[:years]
    weights = generator.random((years, n if by_path else 1))
    chances, sums = np.empty((years, n)), np.empty(n)
    survival.one_year_survival(force, span, chances)
    survival.survival_sum(force, span, weights, sums)
    np.testing.assert_allclose(chances, expected, atol=1e-12)
    np.testing.assert_allclose(sums, (weights * expected.cumprod(axis=0)).sum(axis=0), atol=1e-11)
    both, lighter = np.empty((2, n)), np.where(1 - expected < 1, 1 - 0.8 * (1 - expected), 0.0)
    survival.shocked_sums(force, span, weights[:, 0].copy(), 0.2, both)
    twin = weights[:, 0] @ np.array([expected, lighter]).cumprod(axis=1)
    np.testing.assert_allclose(both, twin, atol=1e-11)


@given(WIDTHS, st.integers(0, 365), st.sampled_from([0.0, 0.3, 1.0]))
def test_instalments_add_up_one_by_one(n, count, wait):
    generator = np.random.default_rng(n)
    force = generator.choice([-0.02, 0.0, 1e-13, 0.04, 3.0, np.inf], n)
    paid, carried = generator.random((2, n))
    shares = np.exp(-force) ** ((wait + np.arange(count)[:, None]) / 365)
    twin = paid + carried * shares.sum(axis=0) / 365, carried * np.exp(-force * 0.7)
    survival.instalments(force, 0.7, count, wait, 365, paid, carried)
    np.testing.assert_allclose([paid, carried], twin, rtol=1e-12)


@given(WIDTHS, st.integers(0, 9))
def test_later_years_are_carried_back(n, years):
    paid, carried = np.random.default_rng(n).random((2, years, n))
    twin = [
        sum(paid[later] * carried[year:later].prod(axis=0) for later in range(year, years))
        for year in range(years)
    ]
    survival.backwards(paid, carried)
    np.testing.assert_allclose(paid, np.reshape(twin, paid.shape), rtol=1e-13)


@given(WIDTHS, st.integers(1, 20))
def test_absorbing_blocks_gives_the_triangle_of_all(n, count):
    columns = np.random.default_rng(n).standard_normal((count, 2 * n))
    triangle = np.zeros((count, count))
    for block in np.hsplit(columns, 2):
        regression.absorb(triangle, np.ascontiguousarray(block))
    assert not np.tril(triangle, -1).any()
    np.testing.assert_allclose(triangle.T @ triangle, columns @ columns.T, atol=1e-13 * n * count)
