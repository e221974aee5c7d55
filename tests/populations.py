"""Two small populations that follow a known augmented common factor model."""

import numpy as np

import stmomo_bridge as sb

AGES, YEARS = range(60, 70), range(1990, 2020)
_EXPOSURES = np.full((len(AGES), len(YEARS)), 1e6)


def _truth():
    rng, x = np.random.default_rng(5), np.linspace(0, 1, len(AGES))

    def index(memory, drift, size):
        values = [0.0]
        for shock in rng.normal(drift, size, len(YEARS) - 1):
            values.append(memory * values[-1] + shock)
        return np.array(values) - np.mean(values)

    own = {
        "north": (-4.8 + x, (0.2 + x) / np.sum(0.2 + x), index(0.7, 0.0, 0.3)),
        "south": (-4.4 + 0.9 * x, (1.2 - x) / np.sum(1.2 - x), index(0.7, 0.0, 0.3)),
    }
    return {"B": (2 - x) / np.sum(2 - x), "K": index(1.0, -0.2, 0.2), "own": own}


TRUTH = _truth()


def _data(log_rates):
    deaths = _EXPOSURES * np.exp(log_rates + np.outer(TRUTH["B"], TRUTH["K"]))
    return sb.MortalityData(deaths, _EXPOSURES, ages=AGES, years=YEARS)


def exact():
    """The populations with their expected deaths, and a total that has the common factor alone."""
    own = {name: _data(a[:, None] + np.outer(b, k)) for name, (a, b, k) in TRUTH["own"].items()}
    return own, _data(np.linspace(-4.6, -3.6, len(AGES))[:, None])


def noisy():
    """The populations with Poisson deaths."""
    rng = np.random.default_rng(6)
    return {
        name: sb.MortalityData(rng.poisson(one.deaths), _EXPOSURES, ages=AGES, years=YEARS)
        for name, one in exact()[0].items()
    }
