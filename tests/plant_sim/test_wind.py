import numpy as np
import pytest

from gridflock import InputError, load_scenario
from support import SMALL_SITE, simulate

TURBINE = {"id": "turbine", "kind": "wind", "at": "house", "rating": "110 kVA", "p_max": "100 kW"}
GUSTS = {"node": "turbine", "of": "wind", "unit": "kW", "hold": True, "points": [[0, 10], [5, 25], [30, 5], [35, 100]]}


def windy(profile=GUSTS, **keys):
    utility, house, battery, _ = SMALL_SITE["nodes"]
    nodes = [utility | {"export_limit": "30 kW"}, house, battery | {"charge": "100%"}, TURBINE]
    grid = SMALL_SITE | {"nodes": nodes, "lines": SMALL_SITE["lines"][:1]}
    return {"grid": grid, "duration": 200, "events": [{"profile": profile}]} | keys


def test_a_turbine_follows_the_wind_and_is_curtailed_at_the_export_limit(tmp_path):
    run = simulate(tmp_path, windy())
    power = dict(zip(run.t.tolist(), run["p_out"][:, 3] * 1e3 * run.summary["base_mva"], strict=True))
    assert [power[t] for t in (4, 29, 30)] == pytest.approx([10, 25, 5], abs=0.3)
    assert np.diff(list(power.values())).max() <= 110 / 4 * 0.5 * 1.001
    assert power[200] == pytest.approx(20 + 30, abs=0.5)
    assert run.summary["energy"]["curtailed_kwh"] > 1 and run.passed


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (windy(GUSTS | {"of": "solar"}), "profile.of: node turbine follows no profile of solar. Write `of: wind`"),
        (windy(grid=SMALL_SITE | {"nodes": [*SMALL_SITE["nodes"], TURBINE | {"charge": 1}]}), "has no `charge`"),
    ],
)
def test_what_does_not_fit_a_turbine_is_refused(scenario, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario)
