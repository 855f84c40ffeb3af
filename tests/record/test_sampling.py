"""How often the trace has a row."""

import numpy as np
import pytest

from gridflock import load_scenario
from gridflock.plant_sim import sampling
from support import farm, simulate
from support.standby import OUTAGE, standby


@pytest.mark.parametrize(
    ("keys", "samples"),
    [
        ({"format": 2, "duration": "24 h"}, (0.5, None)),
        ({"duration": "10 min"}, (0.5, None)),
        ({"duration": "forever"}, (0.5, None)),
        ({"duration": "24 h"}, (10, 0.5)),
        ({"duration": "365 d", "tick": 1}, (900, 0.5)),
        ({"duration": "24 h", "sample": 60}, (60, None)),
    ],
)
def test_only_format_3_fits_its_default_to_the_duration(keys, samples):
    scenario = load_scenario({"format": 3, "grid": "farm"} | keys)
    again = load_scenario(scenario.plain())
    assert (scenario.sample, scenario.fine_sample) == samples == (again.sample, again.fine_sample)


def test_further_rows_follow_an_event_and_a_breaker_and_are_those_of_a_fine_trace(tmp_path):
    scenario = standby(OUTAGE | {"at": 12}, duration=25, controller="droop", tick=0.1)
    fine = simulate(tmp_path / "fine", scenario)
    thinned = simulate(tmp_path / "thin", scenario | {"sample": 10, "fine_sample": 0.1})
    assert {11.9, 12, 12.1, 14.3, 14.4} <= set(thinned.t) and len(thinned.t) < 0.8 * len(fine.t)
    assert np.array_equal(thinned.omega, fine.omega[np.isin(fine.t, thinned.t)])


def test_further_rows_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "FIRST_ALLOWANCE", 5)
    monkeypatch.setattr(sampling, "WHOLE_ALLOWANCE", 10)
    events = [{"at": at, "link": {"drop": 0.1}} for at in range(1, 5)]
    assert len(simulate(tmp_path, farm(*events, duration=5, sample=5, fine_sample=0.05)).t) <= 2 + 15


@pytest.mark.parametrize(
    ("keys", "until"),
    [
        ({}, 86_400 - 65),
        ({"format": 2}, 0),
        ({"duration": "1 h"}, 0),
        ({"expect": {"during": [{"from": "2 h", "to": "3 h", "frequency": "1 mHz"}]}}, 7140),
        ({"expect": {"settling_time": 60}}, 0),
    ],
)
def test_the_plants_step_is_coarse_only_before_the_frequency_is_judged_closely(keys, until):
    assert load_scenario({"format": 3, "grid": "farm", "duration": "24 h"} | keys).coarse_until == until
