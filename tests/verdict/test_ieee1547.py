"""The ride-through timers, against EPRI's OpenDER on the traces of runs."""

import math

import numpy as np
import opender
import pytest

from support import SMALL_SITE, simulate

TICK = 0.02
# The supply's change, and for how long: just short of a timer, and just past it.
CASES = [
    *(("II", {"voltage": "125%"}, seconds) for seconds in (0.1, 0.24)),
    *(("II", {"voltage": "115%"}, seconds) for seconds in (1.9, 2.1)),
    *((category, {"voltage": "65%"}, 2.2) for category in ("I", "II")),
    ("III", {"voltage": "115%"}, 2.5),
    *(("II", {"frequency": "-3.6 Hz"}, seconds) for seconds in (0.1, 0.24)),
    ("I", {"frequency": "2.1 Hz"}, 0.24),
    pytest.param("II", {"voltage": "65%"}, 10.2, marks=pytest.mark.slow),
    pytest.param("III", {"voltage": "85%"}, 21.2, marks=pytest.mark.slow),
]


def opender_trips(category, voltages, hertz):
    opender.DER.t_s = TICK
    unit = opender.DER_PV(opender.DERCommonFileFormat(NP_ABNORMAL_OP_CAT=f"CAT_{category}"))
    for voltage, frequency in zip(voltages, hertz, strict=True):
        unit.update_der_input(v_pu=voltage, f=frequency, p_dc_pu=0.5)
        unit.run()
        if unit.der_status == "Trip":
            return True
    return False


def supplied(folder, category, change, seconds, hertz=60):
    utility, house, _, roof = SMALL_SITE["nodes"]
    grid = SMALL_SITE | {"frequency": hertz, "nodes": [utility, house, roof]}
    event = {"at": 0.2, "until": 0.2 + seconds, "utility": {"node": "grid"} | change}
    keys = {"duration": seconds + 0.4, "tick": TICK, "sample": TICK, "expect": {"ride_through": {"ieee1547": category}}}
    run = simulate(folder, {"grid": grid, "events": [event], "controller": "droop"} | keys)
    (found,) = (check for check in run.summary["checks"] if check["name"].startswith("ride_through"))
    return run, found


@pytest.mark.parametrize(("category", "change", "seconds"), CASES)
def test_it_fails_just_where_opender_trips(tmp_path, category, change, seconds):
    run, found = supplied(tmp_path, category, change, seconds)
    traces = zip(run.voltage.T.tolist(), (60 + run.omega.T / math.tau).tolist(), strict=True)
    assert found["passed"] != any(opender_trips(category, *own) for own in traces)
    assert found["value"] == pytest.approx(seconds, abs=1.5 * TICK) and run.summary["loosened"] == []


def test_its_frequencies_are_scaled_to_50_hz(tmp_path):
    run, found = supplied(tmp_path, "II", {"frequency": "-3 Hz"}, 0.3, hertz=50)
    assert (found["passed"], found["of"], found["limit"]) == (False, "below 47.08 Hz", 0.16)
    assert np.isclose(run.omega.min(), -3 * math.tau, rtol=0.02)
