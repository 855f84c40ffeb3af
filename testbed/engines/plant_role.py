"""The plant as a process of its own: it keeps time on the broker, and writes the run's folder."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from ...agents.gateway import Gateway
from ...broker.connection import run_loop
from ...broker.endpoint import Endpoint
from ...core.errors import InfrastructureError
from ...core.garbage_collection import room_for
from ...core.timing import Timing
from ...plant_sim.server.process import LEAVE_SECONDS, PlantProcess
from ...plant_sim.sunspec.devices import Devices
from ...plant_sim.sunspec.server import serving
from ..recorder import Listener, Recorder
from ..setup.run_setup import Prepared
from ..signals import Stop

HEARTBEAT_SECONDS = 0.1


class PlantRole:
    def __init__(
        self, prepared: Prepared, folder: Path, timing: Timing, listener: Listener, supervised: Collection[str] = ()
    ) -> None:
        """`supervised` are the external agents that a container engine starts again when they end."""
        self._timing, self._listener, self._supervised = timing, listener, supervised
        self._external = [own for own in prepared.configs if own["node"]["id"] in prepared.scenario.external]
        self._recorder = Recorder(prepared, folder, listener)
        self.plant = PlantProcess(prepared.scenario, prepared.setup, timing, self._recorder)

    def run(
        self,
        endpoint: Endpoint,
        run: str,
        stop: Stop,
        beat: Callable[[], object] = bool,
        private: str | None = None,
        takes_over: bool = True,
        devices: Mapping[str, str] | None = None,
    ) -> None:
        """`beat` is called several times a second for as long as the plant is on the broker.

        `private` names a broker that was started for this run alone. `takes_over` accepts an earlier plant's agents.
        The units in `devices` are served over Modbus, each in its series of models, and the listener is told where.
        """

        async def attend() -> None:
            while True:
                self.plant.stopping |= bool(stop.signal)
                beat()
                await asyncio.sleep(HEARTBEAT_SECONDS)

        async def serve() -> None:
            attendant = asyncio.create_task(attend())
            try:
                async with AsyncExitStack() as servers:
                    if devices:
                        await self._serve_devices(devices, servers)
                    await servers.enter_async_context(self._gateways(endpoint, run))
                    await self.plant.serve(endpoint, run, alone=bool(private), takes_over=takes_over)
            finally:
                attendant.cancel()
                self._listener(closing=True)

        facts: dict[str, object] = {"engine": "mqtt", "broker": private or endpoint.url, "clock": self._timing.clock}
        if devices:
            facts["sunspec"] = list(devices)
        with room_for(len(self.plant.simulation.scenario.grid.nodes)):
            self._recorder.keep(self.plant, lambda: run_loop(serve()), **facts)

    @asynccontextmanager
    async def _gateways(self, endpoint: Endpoint, run: str) -> AsyncIterator[None]:
        async def attend(gateway: Gateway) -> None:
            while not self.plant.holds_name:  # until then, the agents may be another plant's
                await asyncio.sleep(HEARTBEAT_SECONDS)
            try:
                await gateway.serve(self._timing.start_timeout)
            except Exception as error:
                reason = error if isinstance(error, InfrastructureError) else repr(error)
                self.plant.failure = self.plant.failure or f"an external agent's gateway failed: {reason}"

        gateways = [Gateway(own, endpoint, run, own["node"]["id"] in self._supervised) for own in self._external]
        tasks = [asyncio.create_task(attend(gateway)) for gateway in gateways]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*(gateway.close(self.plant.holds_name, LEAVE_SECONDS) for gateway in gateways))

    async def _serve_devices(self, series: Mapping[str, str], servers: AsyncExitStack) -> None:
        simulation = self.plant.simulation
        grid = simulation.scenario.grid
        simulation.devices = devices = Devices(grid, series, simulation.readings(), simulation.scenario.tick)
        addresses = {
            grid.names[node]: await servers.enter_async_context(serving(own)) for node, own in devices.at.items()
        }
        self._listener(devices=addresses)
