"""A tariff under which export pays more than import costs."""

import pytest

from support import simulate

CHEAP_HOUR = {"profile": {"node": "grid", "of": "buy", "unit": "/kWh", "hold": True, "points": [[0, 0.07], [3600, 1]]}}


@pytest.mark.parametrize(
    ("buy", "events", "demand", "hourly"),
    [(0.25, [CHEAP_HOUR], 20, -40 * 0.15), (0.07, [], 20, -40 * 0.15), (0.07, [], 90, 30 * 0.07)],
)
def test_each_direction_is_billed_at_its_own_price(tmp_path, buy, events, demand, hourly):
    limits = {"import_limit": "100 kW", "export_limit": "50 kW"}
    nodes = [
        {"id": "grid", "kind": "utility", "buy": f"{buy} /kWh", "sell": "0.15 /kWh"} | limits,
        {"id": "shop", "kind": "load", "p_load": f"{demand} kW"},
        {"id": "pv", "kind": "solar", "at": "shop", "rating": "66 kVA", "p_max": "60 kW"},
    ]
    lines = [{"from": "grid", "to": "shop", "length": "20 m", "r": "0.125 ohm/km", "x": "0.08 ohm/km"}]
    grid = {"voltage": "400 V", "nodes": nodes, "lines": lines}
    summary = simulate(tmp_path, {"grid": grid, "duration": 10, "events": events}).summary
    assert summary["energy"]["cost"] == pytest.approx(hourly / 360, rel=2e-3)  # but for the cable's losses
    assert summary["cost"] == pytest.approx(hourly, rel=2e-3)
    assert any("`sell` was above `buy`" in warning for warning in summary["warnings"])
