"""Rates that are built a tile at a time are those of the terms, whatever the tiles."""

import numpy as np
import pytest

import stmomo_bridge as sb
from stmomo_bridge.scenarios import _factor, _scenarios


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("rng", ["r", "counter"])
def test_every_tile_lands_in_its_place(ew, monkeypatch, link, rng):
    monkeypatch.setattr(_factor, "_PATHS_IN_A_TILE", 70)
    monkeypatch.setattr(_factor, "_RATES_IN_A_TILE", 8 * 70 * 11)
    monkeypatch.setattr(_scenarios, "_CELLS_AT_ONCE", 500)
    fit = sb.fit(sb.lc(link), ew, ages=range(60, 70), engine="native")
    boot = sb.bootstrap(fit, 4, seed=1)
    sim = boot.simulate(45, 5, seed=1, rng=rng)
    ax, bx = (np.repeat([getattr(one, name) for one in boot.draws], 45, 0) for name in ("ax", "bx"))
    odds = np.exp(ax.T[:, None] + np.einsum("nxi,itn->xtn", bx, sim.kt))
    with sb.resources(workers=2):
        np.testing.assert_allclose(sim.rates, odds / (1 + odds * (link == "logit")), rtol=1e-13)
