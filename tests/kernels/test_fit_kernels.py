"""The fitting kernels against plain NumPy twins and exact distributions."""

import numpy as np
import pytest
from fittools import SMALL
from scipy import special, stats

import stmomo_bridge as sb
from cython_kernels import counts, newton
from stmomo_bridge._base.streams import tape_of
from stmomo_bridge.fitting import _resampling
from stmomo_bridge.models._native._design import Design
from stmomo_bridge.models._native._fitter import Fitter
from stmomo_bridge.models._problem import pose

MODELS = [
    sb.lc(),
    sb.cbd(),
    sb.m7(),
    sb.plat(),
    sb.rh(cohort_age_fun="NP"),
    sb.gapc(period_age_fun=None),
    sb.gapc(static_age_fun=False, period_age_fun=None, cohort_age_fun="1"),
    sb.gapc(period_age_fun=["NP", lambda x, ages: x - 70], cohort_age_fun="1"),
]


def cells_of(design):
    """(cells, factors): the position in theta of each value that a cell with weight reads."""
    age, year = np.nonzero(design.used)
    levels = age, year, year - age + len(design.used) - 1, 0 * age
    return np.transpose([first + step * levels[axis] for axis, first, step in design.structure[0]])


def evaluate_twin(design, theta):
    """Each cell's loss, and tables of the scores and the information."""
    problem, used, cells = design.problem, design.used, cells_of(design)
    weights = problem.weights[used] / problem.weights[used].mean()
    deaths, exposures = problem.deaths[used] * weights, problem.exposures[used] * weights
    predictor = problem.offset[used] + (theta[cells[:, ::2]] * theta[cells[:, 1::2]]).sum(axis=1)
    total = exposures * np.exp(predictor)
    tables = np.zeros((2, *used.shape))
    tables[:, used] = deaths - total, total
    if problem.model.link == "logit":
        total, q = exposures * np.logaddexp(0, predictor), special.expit(predictor)
        tables[:, used] = deaths - exposures * q, exposures * q * special.expit(-predictor)
    return total - deaths * predictor, *tables


def equations(design, theta, score, information, curvature=0.0, damping=0.0):
    """The gradient and minus the Hessian, from the dense Jacobian."""
    cells, count = cells_of(design), design.count
    score, information = score[design.used], information[design.used]
    jacobian, second = np.zeros((len(cells), len(theta))), np.zeros((len(theta), len(theta)))
    for column in range(cells.shape[1]):
        jacobian[np.arange(len(cells)), cells[:, column]] += theta[cells[:, column ^ 1]]
        np.add.at(second, (cells[:, column], cells[:, column ^ 1]), score)
    hessian = jacobian.T @ (information[:, None] * jacobian) - curvature * second
    hessian += damping * np.diag(np.diag(hessian))
    return (jacobian.T @ score)[:count], hessian[:count, :count]


def somewhere(model, ew, **window):
    design = Design(pose(model, ew, exclude_years=2000, **{**SMALL, **window}))
    rng, shape = np.random.default_rng(0), design.used.shape
    tables = design.used * [rng.normal(size=shape), rng.uniform(500, 5000, shape)]
    return design, design.arbitrary(3), *tables


def solve(design, theta, score, information, held, curvature=0.0, damping=0.0, line=np.empty(0)):
    return newton.solve(design.structure, theta, score, information, held, line, curvature, damping)


def climb(design, theta, steps, tolerance, rival=np.empty(0)):
    """Where the kernel's climb ends, the rank there, and the gain over the rival."""
    problem, thetas = design.problem, theta[None].copy()
    tables = problem.deaths[None], problem.exposures[None], problem.weights[None], problem.offset
    free, lines, logit = design.holding([]), thetas[:0], problem.model.link == "logit"
    (rank,), (gain,) = newton.climb(
        design.structure, thetas, *tables, logit, free, lines, steps, tolerance, rival
    )
    return thetas[0], rank, gain


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("offset", [-3.0, -600.0, 25.0])
def test_the_likelihood(ew, link, offset):
    weights = np.linspace(1, 2, len(SMALL["ages"]))
    design, theta, *_ = somewhere(sb.rh(link, "NP"), ew, offset=offset, weights=weights)
    rival = design.arbitrary(4)
    changes = evaluate_twin(design, rival)[0] - evaluate_twin(design, theta)[0]
    # The rounding of the predictor, 1e-16 of up to 600, is a relative error in its exponential.
    gain = climb(design, theta, 0, 0.0, rival)[2]
    assert gain == pytest.approx(changes.sum(), abs=1e-12 * np.abs(changes).sum())


@pytest.mark.parametrize("model", MODELS)
def test_predictors(ew, model):
    design, theta, *_ = somewhere(model, ew)
    values, expected = theta[cells_of(design)], np.zeros(design.used.shape)
    expected[design.used] = (values[:, ::2] * values[:, 1::2]).sum(axis=1)
    found = newton.predictors(design.structure, theta[None], design.problem.weights[None])
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("model", MODELS)
def test_a_climb_takes_scoring_steps_and_ends_where_the_gradient_is_zero(ew, model):
    design = somewhere(model, ew)[0]
    top = design.pack(Fitter(design.problem).fit())
    start = top + 1e-6 * (design.arbitrary() - design.zeros())
    step, _ = solve(design, start, *evaluate_twin(design, start)[1:], design.holding([]))
    once, rank, _ = climb(design, start, 1, 0.0)
    assert rank == -1
    np.testing.assert_allclose(once, start + step, rtol=0, atol=1e-9)
    end, rank, _ = climb(design, start, 20, 1e-9)
    gradient, hessian = equations(design, end, *evaluate_twin(design, end)[1:])
    assert rank == design.rank
    assert (np.abs(gradient) <= 1e-7 * np.sqrt(np.diag(hessian))).all()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("curvature", "damping"), [(0.0, 0.0), (0.0, 0.01), (1.0, 0.0)])
@pytest.mark.parametrize("ages", [SMALL["ages"], range(66, 75)])
def test_solve(ew, model, curvature, damping, ages):
    design, *point = somewhere(model, ew, ages=ages)
    held = design.holding([])
    if curvature:
        solve(design, *point, held)
    step, promised = solve(design, *point, held, curvature, damping)
    gradient, hessian = equations(design, *point, curvature, damping)
    free, expected = np.flatnonzero(held == 0), np.zeros(len(step))
    expected[free] = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
    # The scaled equations have condition numbers up to 1e7.
    np.testing.assert_allclose(step, expected, rtol=0, atol=1e-8 * np.abs(expected).max())
    assert promised == pytest.approx(gradient @ expected[: design.count], rel=1e-8)
    if not damping:
        assert len(free) == design.rank == np.linalg.matrix_rank(equations(design, *point)[1])


def test_a_restricted_step_is_lagranges(ew):
    design, *point = somewhere(sb.rh(), ew)
    step, _ = solve(design, *point, design.holding([]), line=design.cohort_line)
    gradient, hessian = equations(design, *point)
    line = design.cohort_line[: design.count]
    bordered = np.block([[hessian, line[:, None]], [line, 0.0]])
    expected = np.linalg.lstsq(bordered, np.append(gradient, 0.0), rcond=1e-13)[0][:-1]
    # Steps that differ in aliased directions move the cells alike.
    np.testing.assert_allclose(hessian @ step[: design.count], hessian @ expected, 0, 1e-8)
    assert step @ design.cohort_line == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("factors", [[2], [2, 4], [3, 5], [0, 2, 4], [0, 2, 3, 4, 5]])
def test_factors_that_are_held_whole_leave_the_equations(ew, factors):
    design, *point = somewhere(sb.rh(cohort_age_fun="NP"), ew)
    step, _ = solve(design, *point, held := design.holding(factors))
    gradient, hessian = equations(design, *point)
    free = np.flatnonzero(design.holding(factors) == 0)
    assert not step[: design.count][held == 1].any()
    np.testing.assert_allclose((hessian @ step[: design.count])[free], gradient[free], 0, 1e-8)


def test_small_counts_invert_the_distribution_function():
    rng = np.random.default_rng(0)
    uniforms, means, drawn = rng.uniform(size=500), rng.uniform(0.01, 9.9, 500), np.empty(500)
    assert counts.poisson(uniforms, uniforms, means, drawn) == 500
    np.testing.assert_array_equal(drawn, stats.poisson.ppf(uniforms, means))
    assert counts.binomial(uniforms, np.full(500, 50.0), means / 20, drawn) == 500
    np.testing.assert_array_equal(drawn, stats.binom.ppf(uniforms, 50, means / 20))


@pytest.mark.parametrize(
    "law", [stats.poisson(10), stats.poisson(5e3), stats.binom(70, 0.5), stats.binom(2e5, 0.97)]
)
def test_large_counts_have_the_right_distribution(law):
    size, draw = 100_000, _resampling.poisson if len(law.args) == 1 else _resampling.binomial
    drawn = np.sort(draw(sb.RandomStream(1), *(np.full(size, float(a)) for a in law.args)))
    values = np.unique(drawn)
    gap = np.abs(np.searchsorted(drawn, values, "right") / size - law.cdf(values)).max()
    assert gap < 1.95 / np.sqrt(size)  # Kolmogorov's bound at 0.1%.


@pytest.mark.parametrize("count", [1, 512, 1301])
def test_a_tape_has_the_normal_that_starts_at_each_uniform(count):
    uniforms, normals = tape_of(sb.RandomStream(1), count)
    drawn = sb.RandomStream(1).uniform(count + 1)
    np.testing.assert_array_equal(uniforms, drawn[:-1])
    expected = special.ndtri((np.floor(2**27 * drawn[:-1]) + drawn[1:]) / 2**27)
    np.testing.assert_allclose(normals, expected, rtol=1e-14)


def test_a_tape_that_runs_out_is_lengthened():
    """Each draw by itself needs few uniforms, but a rejection can need more than were guessed."""
    uniforms, drawn = sb.RandomStream(1).uniform(4), np.empty(100)
    assert counts.poisson(uniforms, uniforms, np.full(100, 12.0), drawn) > 4
    assert counts.binomial(uniforms, np.full(100, 90.0), np.full(100, 0.4), drawn) > 4
    stream, offered = sb.RandomStream(1), []
    _resampling._read(stream, 2, lambda ahead, count: offered.append(count) or 7)
    assert offered == [2, 4, 8]
    assert stream.uniform(1) == sb.RandomStream(1).uniform(8)[7]


@pytest.mark.parametrize("link", ["log", "logit"])
def test_deaths_from_residuals_have_those_residuals(link):
    rng = np.random.default_rng(0)
    expected, residuals = np.exp(rng.uniform(-3, 10, 2000)), rng.normal(0, 2, 2000)
    residuals[:3] = 0.0, 1e-6, -1e-3
    lives = expected / rng.uniform(0.001, 0.9, 2000)
    deaths = _resampling.deaths_with(link, residuals, expected, lives)
    half = special.xlogy(deaths, deaths / expected)
    if link == "log":
        half -= deaths - expected
    else:
        half += special.xlogy(lives - deaths, (lives - deaths) / (lives - expected))
    inside = (deaths > 0) & ((deaths < lives) | (link == "log"))
    assert 0.5 < inside.mean() < 1
    np.testing.assert_array_equal(np.sign(deaths - expected), np.sign(residuals))
    np.testing.assert_allclose(2 * half[inside], residuals[inside] ** 2, rtol=0, atol=1e-8)
    assert (2 * half[~inside] <= residuals[~inside] ** 2).all()
