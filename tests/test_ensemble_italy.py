"""The 1999 life expectancy gaps of Bimonte, Gallo and Russolillo."""

import numpy as np
import pytest

import stmomo_bridge as sb

PUBLISHED = {"female": 1.222, "male": 1.355, "total": 1.276}
MODELS = [sb.lc(), sb.apc(), sb.rh(approx_const=True), sb.cbd("log"), sb.m7("log"), sb.plat()]


def gap(data_dir, series, method, youngest):
    """Cohort less period life expectancy at 67 in 1999, over ages 67 to 90."""
    files = [data_dir / "hmd" / f"ITA.{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    data = sb.read_hmd(*files, series=series).select(range(youngest, 91), range(1960, 2008))
    ensemble = sb.fit_ensemble(data, MODELS, method=method, h=15)
    rates = data.rates.join(ensemble.forecast(15).rates).loc[67:, 1999:].to_numpy()
    return np.sum(np.exp(-np.cumsum(np.diagonal(rates))) - np.exp(-np.cumsum(rates[:, 0])))


# The poster does not state its ages or its regression, and used an earlier vintage of the data.
@pytest.mark.parametrize("series", PUBLISHED)
def test_the_benchmark_gives_the_published_gaps(data_dir, series):
    assert gap(data_dir, series, "smape", 50) == pytest.approx(PUBLISHED[series], abs=0.05)


def test_the_stacked_ridge_gives_the_published_gap_and_is_as_near_the_benchmark(data_dir):
    # Where one year stands alone beside a long gap, its cohorts absorb Plat's third index.
    with pytest.warns(sb.FitWarning, match="Plat on 4 of 600 folds"):
        stacked = gap(data_dir, "female", "ridge", 60)
    benchmark = gap(data_dir, "female", "smape", 60)
    assert stacked == pytest.approx(PUBLISHED["female"], abs=0.05)
    assert abs(stacked - benchmark) < 0.01  # The poster's own bound.
