"""Our simulated devices, read by clients that are not ours."""

import math
import shutil
import subprocess

import pytest
from pymodbus.client import ModbusTcpClient
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException

from support.devices import Bench


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def scanned(address):
    client = SunSpecModbusClientDeviceTCP(address.unit, address.host, address.port, timeout=30)
    client.scan()
    return client


def test_pysunspec2_finds_the_published_models_and_the_plants_values(bench):
    client = scanned(bench.addresses["battery"])
    lengths = {model.model_id: model.model_len for model in client.model_list}
    assert lengths == {1: 66, 701: 153, 702: 50, 704: 65, 713: 7}
    assert not any(model.error_info for model in client.model_list)

    meter, plate, storage = (client.models[model][0] for model in (701, 702, 713))
    grid = bench.simulation.scenario.grid
    truth = bench.simulation.readings()[grid.index["battery"]]
    assert meter.W.cvalue == pytest.approx(truth["p_out"] * grid.base_mva * 1e6, abs=5) and meter.W.cvalue > 1e3
    assert meter.LLV.cvalue == pytest.approx(400 * truth["voltage"], abs=0.01)
    assert (meter.Hz.cvalue, storage.SoC.cvalue, storage.WHRtg.cvalue) == (50, 60, 200e3)
    assert (plate.WMaxRtg.cvalue, plate.WChaRteMaxRtg.cvalue, plate.VAMaxRtg.cvalue) == (120e3, 120e3, 150e3)
    assert meter.TmpAmb.value is None and client.read(40069, 1) == b"\x80\0"  # the common model's pad


def test_pysunspec2_reads_and_commands_the_older_models():
    with Bench(series="100") as bench:
        client, grid = scanned(bench.addresses["battery"]), bench.simulation.scenario.grid
        assert {model.model_id: model.model_len for model in client.model_list} == {
            1: 66,
            103: 50,
            120: 26,
            123: 24,
            124: 24,
        }
        inverter, plate, storage = (client.models[model][0] for model in (103, 120, 124))
        assert (inverter.Hz.cvalue, plate.WRtg.cvalue, storage.ChaState.cvalue) == (50, 120e3, 60)
        storage.OutWRte.cvalue, storage.InWRte.cvalue, storage.StorCtl_Mod.value = -25, 25, 3
        storage.write()
        bench.advance(40)
        delivered = bench.simulation.plant.observe().output[2 * grid.index["battery"]]
        assert delivered * grid.base_mva * 1e6 == pytest.approx(-30e3, rel=0.05)


def test_libmodbus_reads_the_frequency_where_the_standard_puts_it(bench):
    program = shutil.which("mbpoll") or pytest.skip("mbpoll is not installed")
    host, port, _ = bench.addresses["diesel"]
    register = 40000 + 2 + 68 + 17  # "SunS", the common model, and the place of Hz in 701
    options = f"-1 -0 -B -t 4:int -o 10 -r {register} -p {port} {host}".split()
    shown = subprocess.run([program, *options], capture_output=True, text=True, timeout=60, check=True).stdout
    assert shown.split()[-2:] == [f"[{register}]:", "50000"]


def test_a_setpoint_acts_until_its_timer_runs_out(bench):
    controls, plant = scanned(bench.addresses["battery"]).models[704][0], bench.simulation.plant
    node = bench.simulation.scenario.grid.index["battery"]
    watts = 1e6 * bench.simulation.scenario.grid.base_mva
    default = plant.observe().p_gen[node]
    controls.WSet.cvalue, controls.WSetRvrtTms.value, controls.WSetEna.value = -30e3, 2, 1
    controls.write()
    bench.advance(40)
    assert plant.observe().output[2 * node] * watts == pytest.approx(-30e3, rel=0.05)
    bench.advance(1)
    controls.read()
    assert controls.WSetEna.value == 0 and math.isclose(plant.observe().p_gen[node], default)


def test_wrong_writes_get_an_exception_and_change_nothing(bench):
    address, before = bench.addresses["diesel"], bench.devices["diesel"].registers()
    client = scanned(address)
    meter, controls = client.models[701][0], client.models[704][0]
    for point, value, code in (
        (meter.W, 1, 2),
        (controls.WSet_SF, 1, 2),
        (controls.WRmp, 1, 2),
        (controls.WSetEna, 7, 3),
    ):
        point.value = value
        with pytest.raises(ModbusClientException, match=f"exception: {code}"):
            point.write()
    with ModbusTcpClient(address.host, port=address.port, timeout=30) as plain:
        assert plain.write_register(controls.model_addr + controls.WSet.offset, 1).isError()  # half a point
        assert plain.write_coil(40000, True).isError()
    assert bench.devices["diesel"].registers() == before
