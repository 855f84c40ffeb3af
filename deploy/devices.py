"""A deployment with no plant: each agent is at its device, and the operator's role keeps the record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..core.errors import InputError, given_at
from ..core.formats.values import node_name
from ..core.sunspec import Address
from ..record.results import SCENARIO
from ..testbed.setup.devices import NO_DEVICE, check_watchable, device_job, parse_devices, require_apart
from ..testbed.setup.node_file import NODE
from ..testbed.setup.run_setup import Prepared


@dataclass(frozen=True)
class AtDevices:
    addresses: Mapping[str, Address] = field(default_factory=dict)
    write: bool = False
    poll: float | None = None
    reverse: Sequence[str] = ()  # the nodes whose meters count the other way
    faults: bool = False

    @classmethod
    def parse(
        cls, devices: Sequence[str], write: bool, poll: float | None, reverse: Sequence[str], faults: bool
    ) -> "AtDevices | None":
        if not devices and (write or reverse or faults or poll is not None):
            raise InputError("--write, --poll, --reversed and --faults are for a site of devices. Add --device.")
        addresses = {node_name(node): address for node, address in parse_devices(devices).items()}
        return cls(addresses, write, poll, list(map(node_name, reverse)), faults) if devices else None

    def check(self, prepared: Prepared) -> None:
        scenario = prepared.scenario
        for flag, nodes in (("--device", self.addresses), ("--reversed", self.reverse)):
            with given_at(flag):
                for node in nodes:
                    scenario.grid.require(node)
        check_watchable(scenario, self.faults)
        for node, config in zip(scenario.agents, prepared.configs, strict=True):
            device_job(config, self.addresses.get(node), self.write, self.poll, node in self.reverse)
        # A unit's own meter may be in its chain of models.
        for are_units in (True, False):
            own = self.addresses.items()
            require_apart({n: at for n, at in own if scenario.grid.node(n).traits.sets_droop_voltage == are_units})

    def agent_arguments(self, node: str, is_unit: bool) -> list[str]:
        address = self.addresses.get(node)
        poll = ["--poll", f"{self.poll:g}"] if address and self.poll else []
        flags = ["--write"] * (self.write and is_unit) + ["--reversed"] * (node in self.reverse)
        return ["agent", "--config", NODE, "--device", str(address or NO_DEVICE), *poll, *flags]

    def watch_arguments(self, out: str) -> list[str]:
        return [SCENARIO, "--out", out, *["--faults"] * self.faults]
