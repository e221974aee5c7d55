"""The boundary with R: values, threads, R's own state, memory, and what happens without R."""

import gc
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from rtools import r

import stmomo_bridge as sb
from stmomo_bridge.r._session import diagnosis

AGES, YEARS = range(70, 80), range(2000, 2012)


def small_fit(data, seed=None):
    return sb.fit(sb.lc(), data, ages=AGES, years=YEARS, seed=seed, engine="r")


def python(code, cwd=None, **environment):
    """What a fresh interpreter prints."""
    inherited = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env={**inherited, **environment},
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


WITHOUT_R = """
    import stmomo_bridge as sb
    data, ages = sb.datasets.ew_male(), range(70, 80)
    assert sb.fit(sb.cbd(), data, ages=ages).engine == "native"
    try:
        sb.fit(sb.cbd(), data, ages=ages, engine="r")
    except sb.RUnavailableError as error:
        print(error)
"""


def assert_one_message(said, fix):
    assert fix in said and 'engine="native"' in said and "\n" not in said


def test_no_r_on_the_path(tmp_path):
    assert_one_message(python(WITHOUT_R, PATH=str(tmp_path)), "R is not on the path")


def test_r_home_is_an_empty_folder(tmp_path):
    assert_one_message(python(WITHOUT_R, R_HOME=str(tmp_path)), "holds no R")


@pytest.mark.parametrize(
    "failure, fix",
    [
        ("ModuleNotFoundError('gone', name='rpy2')", " rpy2` (with"),
        ("ImportError('undefined symbol: R_getVar')", "rpy2<3.6"),
        ("OSError('cannot load library\\nlibR.so')", "rpy2<3.6"),
        ("TypeError('expected str, not NoneType')", "rpy2<3.6"),
        ("type('FFIError', (Exception,), {})('symbol not found')", "rpy2<3.6"),
    ],
)
def test_rpy2_fails_on_import(tmp_path, failure, fix):
    (tmp_path / "library" / "base").mkdir(parents=True)
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text(f"raise {failure}")
    code = f"\n    import sys; sys.path.insert(0, {str(tmp_path)!r}){WITHOUT_R}"
    assert_one_message(python(code, R_HOME=str(tmp_path)), fix)


@pytest.mark.r
def test_r_without_stmomo(tmp_path):
    """A package without its code hides the real one, wherever that is installed."""
    (tmp_path / "StMoMo").mkdir()
    (tmp_path / "StMoMo" / "DESCRIPTION").write_text("Package: StMoMo\nVersion: 0.4.1\n")
    said = python(WITHOUT_R, R_LIBS=str(tmp_path))
    assert_one_message(said, 'install.packages("StMoMo")')


@pytest.mark.r
def test_the_diagnosis_names_what_is_installed_even_without_rpy2(tmp_path):
    found, problem = diagnosis()
    assert problem is None and found["R"] == r("as.character(getRversion())")
    code = """
        import sys
        sys.modules["rpy2"] = None
        from stmomo_bridge.r._session import diagnosis
        print(*diagnosis())
    """
    assert python(code).startswith(f"{found} rpy2 is not installed")
    assert "'R': None" in python(code, PATH=str(tmp_path))


@pytest.mark.r
@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_start_on_a_thread_then_fork_and_spawn(tmp_path):
    """Also: importing starts no R, and a workspace left in the folder is not loaded."""
    r("left <- 1; save(left, file = path)", path=str(tmp_path / ".RData"))
    code = """
        import multiprocessing, sys
        from concurrent.futures import ThreadPoolExecutor
        import stmomo_bridge as sb
        sb.fit, sb.from_r, sb.run_r
        assert "rpy2" not in sys.modules
        from stmomo_bridge.r._session import unavailable_reason

        found = ThreadPoolExecutor().submit(sb.run_r, "loaded <- exists('left')").result()
        assert found == {"loaded": False} and unavailable_reason() is None
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply(unavailable_reason))
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert pool.apply(unavailable_reason) is None
    """
    assert_one_message(python(code, cwd=tmp_path), 'get_context("spawn")')


@pytest.mark.r
def test_threads_with_their_own_seeds_match_serial_calls(ew):
    def work(seed):
        stream = sb.RandomStream(seed)
        fit = small_fit(ew, stream)
        return fit.parameters.kt, fit.simulate(3, 4, stream, loop="stmomo").rates

    serial = [work(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(work, range(4)))
    np.testing.assert_equal(threaded, serial)
    assert not np.array_equal(serial[0][1], serial[1][1])


@pytest.mark.r
@pytest.mark.parametrize("code", ["c(1L, NA)", "c(TRUE, NA)", "c(1, NA)", "matrix(c(1L, NA), 1)"])
def test_every_kind_of_na_is_nan(code):
    np.testing.assert_array_equal(r(code).ravel(), [1.0, np.nan])


@pytest.mark.r
def test_nan_is_na():
    assert r("identical(x, c(1, NA))", x=np.array([1.0, np.nan]))


@pytest.mark.r
@pytest.mark.parametrize("dtype", ["int32", "int64", "uint32", "float32", "Int64", "Float64"])
def test_number_types_fit_as_float64(ew, dtype):
    window = ew.select(AGES, YEARS)
    deaths, exposures = window.deaths.round(), window.exposures.round()
    if dtype != "int32":
        exposures.iloc[0, 0], deaths.iloc[0, 0] = 3e9, 9e7  # Both are exact in float32.
    typed = sb.MortalityData(deaths.astype(dtype), exposures.astype(dtype))
    expected = small_fit(sb.MortalityData(deaths, exposures))
    np.testing.assert_array_equal(small_fit(typed).fitted(), expected.fitted())
    assert r("x[1, 1]", x=exposures.astype(dtype)) == exposures.iloc[0, 0]


@pytest.mark.r
@pytest.mark.parametrize(
    "arrange",
    [
        np.ascontiguousarray,
        np.asfortranarray,
        lambda cube: cube[::2, ::-1, 1::2],
        lambda cube: cube[:, :, 0].T[..., None],
        lambda cube: cube.astype(">f8"),
    ],
)
def test_arrays_cross_exactly_in_any_layout(arrange):
    array = arrange(np.random.default_rng(0).normal(size=(4, 3, 5)))
    seen = r("list(whole = x, cell = x[2, 3, 1])", x=array)
    np.testing.assert_array_equal(seen["whole"], array)
    assert seen["cell"] == array[1, 2, 0]


@pytest.mark.r
def test_dimnames_are_integers():
    table = sb.run_r("deaths <- StMoMo::EWMaleData$Dxt[66:67, 50:51]")["deaths"]
    assert isinstance(table, pd.DataFrame)
    assert table.index.tolist() == [65, 66] and table.columns.tolist() == [2010, 2011]


@pytest.mark.r
@pytest.mark.parametrize("setup", ["set.seed(5, kind = 'Wichmann-Hill')", "set.seed(5)", "NULL"])
def test_a_seeded_call_leaves_r_as_it_was(ew, setup):
    from rpy2 import robjects

    state = "list(as.list(globalenv(), all.names = TRUE), RNGkind(), search())"
    expected = small_fit(ew, 1).simulate(2, 3, 1, loop="stmomo").rates
    robjects.r("suppressWarnings(rm(.Random.seed)); fit <- lc <- function(...) stop('mine')")
    robjects.r(setup)
    try:
        before = robjects.r(state)
        rates = small_fit(ew, 1).simulate(2, 3, 1, loop="stmomo").rates
        sb.run_r("x <- runif(1)"), sb.run_r("x <- runif(1)", seed=3)
        assert robjects.r["identical"](before, robjects.r(state))[0]
    finally:
        robjects.r("rm(fit, lc); RNGkind('default')")
    np.testing.assert_array_equal(rates, expected)


@pytest.mark.r
def test_the_callers_converter_neither_acts_nor_changes(ew):
    from rpy2 import rinterface, robjects
    from rpy2.robjects import conversion

    expected = small_fit(ew).fitted()
    theirs = conversion.Converter("theirs", template=robjects.default_converter)
    theirs.py2rpy.register(np.ndarray, lambda array: 1 / 0)
    theirs.rpy2py.register(rinterface.ListSexpVector, lambda value: 1 / 0)
    with conversion.localconverter(theirs):
        active = conversion.get_conversion()
        fit = sb.from_r(sb.to_r(small_fit(ew)))
        assert conversion.get_conversion() is active
    np.testing.assert_array_equal(fit.fitted(), expected)


@pytest.mark.r
def test_memory_levels_off_and_arrays_outlive_r(ew):
    def megabytes_in_r():
        gc.collect()
        return r("gc()['Vcells', 'used'] * 8 / 1e6")

    fit = small_fit(ew)
    kept = fit.simulate(3, 400, 1, loop="stmomo").rates
    raw, copy = r("seq_len(1e5) + 0.5"), kept.copy()
    before = megabytes_in_r()
    for seed in range(50):
        fit.simulate(3, 400, seed, loop="stmomo")
    assert megabytes_in_r() - before < 1  # Keeping the rates of all 50 would take 4.8 MB.
    np.testing.assert_array_equal(kept, copy)
    np.testing.assert_array_equal(raw, np.arange(1, 1e5 + 1) + 0.5)


@pytest.mark.r
def test_warnings_arrive_once_each_at_the_callers_line():
    with pytest.warns(sb.RWarning) as heard:
        sb.run_r("for (i in 1:3) warning('again'); warning('once')")
    assert [str(each.message) for each in heard] == ["again (3 times)", "once"]
    assert heard[0].filename == __file__


@pytest.mark.r
def test_an_error_arrives_and_r_goes_on():
    with pytest.raises(sb.RError, match=r"^no good \(after warning: first\)$"):
        sb.run_r("warning('first'); stop('no good')")
    assert r("1 + 1") == 2
