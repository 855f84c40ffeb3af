"""The built-in site's units as SunSpec devices on loopback, with the test's hand on their registers."""

import asyncio
from contextlib import AsyncExitStack
from importlib.resources import files
from threading import Thread

import yaml

from gridflock import load_scenario
from gridflock.plant_sim.simulation import Simulation
from gridflock.plant_sim.sunspec.devices import Devices
from gridflock.plant_sim.sunspec.server import serving
from gridflock.testbed.setup.run_setup import prepare

UNITS = ("diesel", "battery", "roof")


def farm_without_utility():
    grid = yaml.safe_load(files("gridflock.configs").joinpath("grids/farm.yaml").read_text())
    return grid | {"nodes": grid["nodes"][1:], "lines": grid["lines"][1:]}


def tied_site(**keys):
    """The site that `mock_devices.py` serves."""
    storage = {"kind": "storage", "rating": "66 kVA", "p_max": "60 kW", "capacity": "200 kWh", "charge": "60%"}
    tariff = {"buy": "0.25 /kWh", "sell": "0.05 /kWh"}
    nodes = [
        {"id": "grid", "kind": "utility", "import_limit": "30 kW", "export_limit": "30 kW", **tariff},
        {"id": "shop", "kind": "load", "p_load": "40 kW"},
        {"id": "battery", "at": "shop", **storage, "efficiency": "80%", "price": "0.30 /kWh"},
        {"id": "store", "at": "shop", **storage, "efficiency": "80%", "price": "0.31 /kWh"},
        {"id": "pv", "at": "shop", "kind": "solar", "rating": "66 kVA", "p_max": "60 kW"},
    ]
    lines = [{"from": "grid", "to": "shop", "length": "20 m", "r": "0.125 ohm/km", "x": "0.08 ohm/km"}]
    return {"duration": "forever", "grid": {"voltage": "400 V", "nodes": nodes, "lines": lines}} | keys


def alone(agent):
    """In lock-step it waits for its device, and now for no neighbour."""
    for link in agent.incoming.values():
        link.take_due = lambda _tick: True


class Bench:
    def __init__(self, grid="farm", series="700"):
        scenario = load_scenario({"grid": grid, "duration": "forever"})
        prepared, index = prepare(scenario), scenario.grid.index
        self.configs = dict(zip(scenario.grid.names, prepared.configs, strict=True))
        self.simulation = simulation = Simulation(scenario, prepared.setup)
        simulation.devices = Devices(scenario.grid, dict.fromkeys(UNITS, series), simulation.readings(), scenario.tick)
        self.devices = {name: simulation.devices.at[index[name]] for name in UNITS}
        self.addresses, self._servers, self._loop = {}, {}, asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        for name in UNITS:
            self.plug(name)
        return self

    def __exit__(self, *_error):
        for name in list(self._servers):
            self.unplug(name)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(30)
        self._loop.close()

    def _do(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def plug(self, name):
        self._servers[name] = stack = AsyncExitStack()
        port = self.addresses[name].port if name in self.addresses else 0
        self.addresses[name] = self._do(stack.enter_async_context(serving(self.devices[name], port)))

    def unplug(self, name):
        self._do(self._servers.pop(name).aclose())

    def advance(self, ticks=1):
        async def advance():
            for _ in range(ticks):
                self.simulation.begin()
                self.simulation.measurements()
                self.simulation.advance()

        self._do(advance())

    def writes(self, name):
        """A list that gets each write to this device from now on, as (register, bytes)."""
        device, seen = self.devices[name], []
        write = device.write
        device.write = lambda *arguments: (seen.append(arguments), write(*arguments))
        return seen
