"""pandapower networks, against pandapower's own power flow."""

import json
import sys

import numpy as np
import pandapower
import pandapower.control
import pandapower.networks
import pytest

from gridflock import InputError
from gridflock.core.formats.grid import Grid
from gridflock.importers.importer import import_case
from support.cases import from_file, pandapower_error, rest_of, small_network

pytestmark = pytest.mark.filterwarnings("ignore")


def resting_error(network, data):
    grid, rest = rest_of(data)
    return pandapower_error(network, grid, rest.theta, rest.voltage, rest.p_gen)


def test_a_file_and_a_name_give_the_same_grid_as_pandapower_solves():
    """It has open switches, transformers that shift by 30°, and fixed generation and storage."""
    network = pandapower.networks.create_cigre_network_mv(with_der="all")
    named, saved = import_case("pandapower:create_cigre_network_mv,with_der=all"), from_file(network)
    assert (named.grid["nodes"], named.grid["lines"]) == (saved.grid["nodes"], saved.grid["lines"])
    assert [node["id"] for node in saved.grid["nodes"]] == list(range(15))
    assert "These switches are open: S2, S3, S1." in saved.notes
    assert resting_error(network, saved.grid) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["example_simple", "create_cigre_network_lv", "create_cigre_network_hv", "case24_ieee_rts"]
)
def test_other_networks_match_pandapower(name):
    network = getattr(pandapower.networks, name)()
    assert resting_error(network, from_file(network).grid) < 1e-7


@pytest.mark.slow
def test_three_winding_transformers_wards_and_fused_buses_match_pandapower():
    network = pandapower.networks.example_multivoltage()
    result = from_file(network, costs=False)
    assert sum(str(node["id"]).startswith("inner") for node in result.grid["nodes"]) == 3
    assert resting_error(network, result.grid) < 1e-7


def test_controllable_storage_has_its_signs_turned():
    network = small_network()
    limits = {"min_p_mw": -2, "max_p_mw": 1, "min_q_mvar": -0.3, "max_q_mvar": 0.4}
    pandapower.create_storage(network, 8, 0.5, 4, controllable=True, **limits)
    pandapower.create_poly_cost(network, 0, "storage", cp1_eur_per_mw=-30, cp2_eur_per_mw2=4)
    pandapower.create_pwl_cost(network, 0, "ext_grid", [[0, 1.5, 20], [1.5, 3, 40]])
    grid = Grid.model_validate(from_file(network).grid)
    assert (grid.names, grid.frequency) == (["3", "7"], 60)
    battery = grid.node("7")
    assert (battery.kind, battery.power_limits, battery.p_load) == ("flexible", (-0.1, 0.2), 0.2)
    assert battery.reactive_limits == (-0.04, 0.03)
    assert battery.cost_curve.value(0.1) == pytest.approx(30 + 4)
    assert grid.node("3").cost_curve.value(0.2) == pytest.approx(1.5 * 20 + 0.5 * 40)
    pandapower.create_sgen(network, 3, 1, controllable=True)
    assert [node["kind"] for node in from_file(network, island=True).grid["nodes"]] == ["inverter"] * 2


def test_lines_and_transformers_are_loaded_as_in_pandapower(tmp_path):
    network = small_network()
    low = pandapower.create_bus(network, 0.4)
    pandapower.create_load(network, low, 0.5, 0.2)
    pandapower.create_transformer(network, 7, low, "0.4 MVA 20/0.4 kV", parallel=2, df=0.9, max_loading_percent=80)
    network.line["df"], network.ext_grid["vm_pu"], network.trafo["pfe_kw"] = 0.5, 0.95, 0.0
    network.trafo["i0_percent"] = 0.0
    pandapower.runpp(network, numba=False)
    for site in (False, True):
        grid, rest = rest_of(from_file(network, site=site).grid)
        voltages = dict(zip(grid.names, rest.voltage * np.exp(1j * rest.theta), strict=True))
        loadings = []
        for line in grid.lines:
            currents = np.reshape(line.admittances, (2, 2)) @ [voltages[line.start], voltages[line.end]]
            loadings.append(100 * abs(currents).max() / line.limit)
        assert all(line.limits_current for line in grid.lines)
        assert loadings == pytest.approx(
            [network.res_line.loading_percent[1], network.res_trafo.loading_percent[0] / 0.8]
        )


def voltage_error(network):
    """Against pandapower's power flow of the network as it is."""
    grid, rest = rest_of(from_file(network).grid)
    pandapower.runpp(network, numba=False, tolerance_mva=1e-10)
    theirs = network.res_bus.vm_pu
    return max(abs(rest.voltage[k] - theirs[int(name)]) for k, name in enumerate(grid.names) if name.isdecimal())


def test_saved_options_are_followed_or_listed():
    network = small_network()
    network.line["temperature_degree_celsius"] = 80.0
    pandapower.set_user_pf_options(network, consider_line_temperature=np.True_, max_iteration=20, delta_q=0.1)
    assert voltage_error(network) < 1e-9
    assert "Left out these saved power-flow options: delta_q." in from_file(network).notes


@pytest.mark.parametrize("kind", ["Characteristic", "SplineCharacteristic"])
def test_an_impedance_follows_its_tap_characteristic(kind):
    network = small_network()
    low = pandapower.create_bus(network, 0.4)
    pandapower.create_load(network, low, 0.2, 0.1)
    pandapower.create_transformer(network, 7, low, "0.4 MVA 20/0.4 kV", tap_pos=1)
    curve = getattr(pandapower.control, kind)(network, [-2, 0, 2], np.array([5.0, 6.0, 8.0]))
    network.trafo = network.trafo.drop(columns=["tap_dependency_table", "id_characteristic_table"], errors="ignore")
    network.trafo["tap_dependent_impedance"], network.trafo["vk_percent_characteristic"] = True, curve.index
    assert voltage_error(network) < 1e-9


@pytest.mark.parametrize("sent", [1.0, -1.0])
def test_a_dc_line_holds_the_voltage_at_its_ends(sent):
    network = small_network()
    pandapower.create_dcline(network, 3, 8, sent, 2, 0.01, 1.0, 1.004)
    assert voltage_error(network) < 1e-9
    assert rest_of(from_file(network).grid)[1].p_gen.sum() * 10 == pytest.approx(network.res_ext_grid.p_mw[0])


def test_numpy_numbers_are_read_as_numbers():
    grid = from_file(small_network(f_hz=np.float64(60), sn_mva=np.int64(10))).grid
    assert (grid["frequency"], grid["base_mva"]) == (60, 10)


def test_a_file_runs_no_code_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    network = small_network()
    pandapower.control.ConstControl(network, "load", "p_mw", 0)
    expected = from_file(network)
    assert any("controllers" in note for note in expected.notes)
    content = json.loads((tmp_path / "net.json").read_text())
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    buses = json.loads(content["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = content["_object"]["extra"] = thing
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert import_case("net.json").grid == expected.grid
    assert "named_by_the_file" not in sys.modules


def test_what_the_model_lacks_is_refused():
    network = small_network()
    pandapower.create_svc(network, 7, 1, -10, 1.0, 90)
    with pytest.raises(InputError, match="the model has no `svc`"):
        from_file(network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{\n'a'", "line 2: not valid JSON"),
        ("[1]", "not a pandapower network"),
        ('{"bus": {"_class": "DataFrame", "_object": "other.json"}}', "`bus` is damaged"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        import_case("net.json")


@pytest.mark.parametrize(("name", "message"), [("case14x", "Did you mean 'case14'"), ("from_json", "has no network")])
def test_an_unknown_name_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        import_case(f"pandapower:{name}")
