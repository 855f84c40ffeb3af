"""`import --site`: the same network in physical units, with its names, which rides through an outage."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
import yaml
from scipy.io import savemat

from gridflock import InputError, load_scenario
from gridflock.core.formats.grid import Grid
from gridflock.core.formats.writing import grid_text
from gridflock.importers.importer import import_case
from gridflock.testbed.setup.run_setup import prepare
from support import cli, simulate
from support.cases import from_file, path_of, reference_case, rest_of, small_network

pytestmark = pytest.mark.filterwarnings("ignore")
slow = pytest.mark.slow


def admittance_matrix(grid, names):
    """In siemens at 1 kV, so on no base."""
    matrix = np.diag([complex(grid.node(name).g_shunt, grid.node(name).b_shunt) for name in names])
    for line in grid.lines:
        ends = [names.index(line.start), names.index(line.end)]
        matrix[np.ix_(ends, ends)] += np.reshape(line.admittances, (2, 2))
    return matrix * grid.base_mva


@pytest.mark.parametrize("name", ["mv", pytest.param("lv", marks=slow)])
def test_a_site_rests_at_pandapowers_power_flow_under_its_own_names(name):
    network = getattr(pandapower.networks, f"create_cigre_network_{name}")()
    grid, rest = rest_of(from_file(network, site=True).grid)
    pandapower.runpp(network, numba=False, tolerance_mva=1e-10)
    theirs = network.res_bus.set_index(network.bus.name)
    buses = [k for k, node in enumerate(grid.nodes) if not node.at]
    assert grid.in_physical_units
    assert rest.voltage[buses] == pytest.approx(theirs.vm_pu[[grid.names[k] for k in buses]].to_numpy(), abs=1e-8)
    assert rest.p_gen[grid.utility] * grid.base_mva == pytest.approx(network.res_ext_grid.p_mw[0])


@pytest.mark.parametrize("name", ["case_ieee30", "case24_ieee_rts"])
def test_a_matpower_site_is_the_same_network_with_the_same_costs(name):
    plain, site = (Grid.model_validate(import_case(path_of(name), site=flag).grid) for flag in (False, True))
    ours, theirs = (admittance_matrix(grid, [n.id for n in grid.nodes if not n.at]) for grid in (site, plain))
    assert ours == pytest.approx(theirs, rel=1e-7)

    def costs(grid):
        units = [node for node in grid.nodes if node.is_unit and node.p_max]
        return [node.cost_curve.value(node.p_max) for node in units]

    assert len(costs(site)) > 4
    assert all(np.isclose(cost, costs(plain)).any() for cost in costs(site))


def test_matpowers_bus_names_are_kept(tmp_path):
    assert import_case(path_of("case_ieee30"), site=True).grid["nodes"][0]["id"] == "Glen Lyn 132"
    names = np.array([[f"it's {k}"] for k in range(9)], object)
    savemat(tmp_path / "named.mat", {"mpc": reference_case("case9") | {"bus_name": names}})
    assert import_case(tmp_path / "named.mat", site=True).grid["nodes"][0]["id"] == "it's 0"


def test_each_element_becomes_a_real_unit():
    network = small_network()
    pandapower.create_poly_cost(network, 0, "ext_grid", cp1_eur_per_mw=60)
    pandapower.create_sgen(network, 7, 0.3, name="roof")
    pandapower.create_gen(network, 7, 0.5, min_p_mw=0.1, max_p_mw=1, sn_mva=1.25, name="diesel")
    pandapower.create_poly_cost(network, 0, "gen", cp1_eur_per_mw=90, cp2_eur_per_mw2=2)
    pandapower.create_storage(network, 8, 0, 4, soc_percent=30, min_e_mwh=1, sn_mva=2, name="bank")
    pandapower.create_load(network, 7, 1, 0.2, controllable=True, min_p_mw=0.25, max_p_mw=1, name="pump")
    pandapower.create_poly_cost(network, 1, "load", cp1_eur_per_mw=-500)
    nodes = {node["id"]: node for node in from_file(network, site=True, storage=["8:0.1:0.4"]).grid["nodes"]}
    expected = {
        "utility 3": {"kind": "utility", "at": 3, "buy": "60 /MWh", "sell": "60 /MWh"},
        7: {"kind": "load", "p_load": "2 MW", "q_load": "500 kvar"},
        "roof": {"kind": "solar", "at": 7, "p_max": "300 kW", "q_max": "0 var"},
        "diesel": {"rating": "1.25 MVA", "p_min": "100 kW", "cost": {"quadratic": "2 /MW2h", "linear": "90 /MWh"}},
        "bank": {"kind": "storage", "p_max": "2 MW", "capacity": "4 MWh", "charge": "30%", "charge_min": "25%"},
        "pump": {"p_load": "1 MW", "q_load": "200 kvar", "shed": {"share": "75%", "price": "500 /MWh"}},
        "storage 7": {"kind": "storage", "p_max": "100 kW", "capacity": "400 kWh"},
    }
    assert {name: {key: nodes[name][key] for key in keys} for name, keys in expected.items()} == expected


def test_a_static_generator_is_what_its_type_says_and_the_notes_name_it():
    network = pandapower.networks.create_cigre_network_mv(with_der="all")
    pandapower.create_sgen(network, 3, 0.1, name="Windpark Nord")
    pandapower.create_sgen(network, 3, 0.1, name="plant 9")
    imported = from_file(network, site=True)
    nodes = {node["id"]: node for node in imported.grid["nodes"]}
    kinds = {"CHP diesel 1": "generator", "Fuel cell 1": "inverter", "WKA 7": "wind", "PV 3": "solar"}
    kinds |= {"Windpark Nord": "wind", "plant 9": "solar"}
    assert {name: nodes[name]["kind"] for name in kinds} == kinds
    assert [nodes["CHP diesel 1"][key] for key in ("p_min", "p_max", "price")] == ["310 kW", "310 kW", "450 /MWh"]
    told = "\n".join(imported.notes)
    for words in ("count as solar, from `sgen`: plant 9.", "are open: S2, S3, S1.", "at buses: Bus 5, Bus 10."):
        assert words in told
    assert not prepare(load_scenario({"grid": imported.grid, "duration": 1, "controller": "opf"})).notices


@pytest.mark.parametrize("names", [("a", "a"), ("7", None), ("yes", "1e3"), ("a: b, #c\n}", "ä" * 90), ("007", 7)])
def test_any_names_give_distinct_ids_that_read_back(tmp_path, names):
    network = small_network()
    network.bus["name"] = [*names, None, None]
    imported = from_file(network, site=True)
    (tmp_path / "site.yaml").write_text(grid_text(imported.grid, imported.notes), encoding="utf-8")
    grid = load_scenario("site.yaml").grid
    assert grid == Grid.model_validate(imported.grid)
    assert grid.names[0] == " ".join(names[0].split())


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("case9", {"storage": ["5:1"]}, "Add --site"),
        ("case9", {"site": True, "storage": ["5:1:0"]}, "energy is not above 0"),
        ("case9", {"site": True, "storage": ["barn:1"]}, "number or name barn"),
        ("case14", {"site": True}, "needs nominal voltages"),
    ],
)
def test_what_cannot_be_a_site_is_refused(name, flags, message):
    with pytest.raises(InputError, match=message):
        import_case(path_of(name), **flags)


def through_an_outage(folder, name, storage, duration):
    """The run, and the utility's power over that of pandapower's power flow."""
    flags = [f"--storage={text}" for text in storage]
    done = cli("import", f"pandapower:create_cigre_network_{name}", "--site", "--out", "site.yaml", *flags)
    assert done.returncode == 0, done.stderr
    grid, outage = yaml.safe_load((folder / "site.yaml").read_text()), {"at": 5, "until": 45, "outage": "utility Bus 0"}
    keys = {"format": 2, "duration": duration, "sample": 1, "network": {"delay": "200 ms", "drop": "30%"}}
    run = simulate(folder / "run", keys | {"grid": grid, "events": [outage]})
    assert (len(run.summary["reconnections"]), run.summary["energy"]["shed_kwh"]) == (1, 0)
    network, grid = getattr(pandapower.networks, f"create_cigre_network_{name}")(), run.scenario.grid
    pandapower.runpp(network, numba=False)
    return run, run["p_out"][:, grid.utility] * grid.base_mva / network.res_ext_grid.p_mw[0]


@slow
def test_cigres_medium_voltage_network_rides_through_an_outage(tmp_path):
    run, imports = through_an_outage(tmp_path, "mv", ["Bus 1:30", "12:25"], "10 min")
    assert run.passed, run.summary["checks"]
    assert imports[[0, 30, -1]] == pytest.approx([1, 0, 1], abs=2e-3)


@slow
def test_cigres_low_voltage_network_rides_through_an_outage(tmp_path):
    """It ends while the utility is still taking the demand back, so prices and frequency are not yet at rest."""
    run, imports = through_an_outage(tmp_path, "lv", ["Bus R1:0.5", "Bus I1:0.15", "Bus C1:0.3"], "2 min")
    assert {check["name"] for check in run.summary["checks"] if not check["passed"]} <= {"price", "frequency"}
    assert imports[[0, 30]] == pytest.approx([1, 0], abs=5e-3)  # the batteries' reactive power saves some losses
    assert imports[-1] > 0.1
