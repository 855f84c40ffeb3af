"""Which agents are at SunSpec devices, where, and whether they may write. It loads no NumPy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...agents.registry import find_law
from ...core.errors import InputError, Problem, listing
from ...core.kinds import traits_of
from ...core.sunspec import LONGEST_POLL, SERIES, Address, require_extra
from ...core.timing import Timing

if TYPE_CHECKING:
    from ...core.formats.events import Event
    from ...core.formats.grid import Grid
    from ...core.formats.scenario import Scenario

POLL_SECONDS = 0.5
TIMEOUT_SECONDS = 1.0
NO_DEVICE = "none"
_UNSPOKEN = (
    "has `fuel`, `start` or `switched`, and the SunSpec models in use have no tank, starter or contactor. "
    "Take that key out, or run without devices."
)


def nominal_values(grid: "Grid", name: str) -> dict[str, Any]:
    """The part of an agent's data that turns a device's readings into p.u. Only a site's nodes have one."""
    if not (name in grid.index and grid.is_site and grid.in_physical_units and (volts := grid.nominal(name))):
        return {}
    node = grid.node(name)
    charge = {"charge": [node.charge_min, node.charge_max]} if node.traits.stores else {}
    return {"nominal": {"watts": 1e6 * grid.base_mva, "volts": volts, "hertz": grid.frequency} | charge}


def _is_unit(config: Mapping[str, Any]) -> bool:
    return traits_of(config["node"]["kind"], config["node"].get("real", False)).sets_droop_voltage


def device_job(
    config: Mapping[str, Any], address: Address | None, write: bool, poll: float | None, reverse: bool = False
) -> dict[str, Any]:
    """An agent's `device`, for its job. Raises InputError if its node cannot have this one, or do without."""
    node = config["node"]
    traits = traits_of(node["kind"], node.get("real", False))
    metered = traits.ties or traits.sheds or not traits.has_cost
    poll = POLL_SECONDS if poll is None else poll
    if not 0 < poll <= LONGEST_POLL:
        raise InputError(f"--poll: {poll:g} is out of range. Use seconds above 0, up to {LONGEST_POLL:g}.")
    if (law := find_law(config["law"])).reads_flows and law.needs_flows:
        raise InputError(f"the law {config['law']} reads line flows, and a device gives none. Use `market`.")
    if node.get("variant"):
        raise InputError(f"node {node['id']} {_UNSPOKEN}")
    if address is None and traits.ties:
        raise InputError(f"--device: the utility {node['id']} needs a meter. Give its address, or leave its agent out.")
    if address is None and not metered:
        raise InputError(f"--device: node {node['id']} is a unit, so it needs a device. Give its address.")
    if address and not ("nominal" in config and (metered or _is_unit(config))):
        raise InputError(
            f"--device: node {node['id']} is no load, utility or unit with a nameplate, in a site with real units and "
            "a `voltage`. If it is, its node.json is from before meters: run `gridflock deploy` again."
        )
    if reverse and not (address and metered):
        raise InputError(f"--reversed: node {node['id']} has no meter. Leave the option out.")
    if address:
        require_extra("--device", "sunspec2")
    job = {"address": address, "write": write and not metered, "poll": poll, "timeout": TIMEOUT_SECONDS}
    return job | {"reversed": True} if reverse else job


def parse_devices(devices: Sequence[str]) -> dict[str, Address]:
    """From the options `--device NODE=ADDRESS`."""
    found: dict[str, Address] = {}
    for text in devices:
        node, _, address = text.rpartition("=")
        if not node:
            raise InputError(f"--device: cannot read '{text}'. Write NODE=HOST:PORT.")
        if node in found:
            raise InputError(f"--device: '{text}' repeats a node. Give each once.")
        found[node] = Address.parse(address)
    return found


def require_apart(addresses: Mapping[str, Address]) -> None:
    for node, address in addresses.items():
        if list(addresses.values()).count(address) > 1:
            raise InputError(f"--device: '{node}={address}' repeats an address. Give each once.")


def check_event(event: "Event", faults: bool) -> None:
    """Raise Problem if a site with no plant cannot be given this event."""
    if not (event.link or event.partition):
        raise Problem(f"a site with no plant takes only the events link and partition, and not {event.kind}.")
    if not faults:
        raise Problem("link faults reach a real site only if `watch` is started with --faults.")


def check_watchable(scenario: "Scenario", faults: bool) -> None:
    """Raise InputError if the scenario says anything that would not be so at its devices."""
    grid = scenario.grid
    if scenario.plant or scenario.external or not (grid.is_site and grid.in_physical_units):
        raise InputError(f"{scenario.name}: devices need a site in real units, with no `plant` and no `external` node.")
    for position, node in enumerate(grid.nodes):
        if node.traits.variant:
            raise scenario.explain(Problem(f"this node {_UNSPOKEN}", "grid", "nodes", position))
    for position, event in enumerate(scenario.events):
        try:
            check_event(event, faults)
        except Problem as problem:
            raise scenario.explain(Problem(f"{problem} Or take the event out.", "events", position)) from None
    if not faults and any(scenario.network.plain().values()):
        raise scenario.explain(
            Problem("these faults reach a real site only with --faults. Add it, or take them out.", "network")
        )


@dataclass(frozen=True)
class Rehearsal:
    """A run whose plant serves the site's units as devices. `elsewhere` sends some agents to other addresses."""

    elsewhere: Mapping[str, Address] = field(default_factory=dict)
    write: bool = False  # to those
    poll: float | None = None
    series: str = SERIES[0]  # of the models that the simulated devices speak

    @classmethod
    def parse(cls, devices: Sequence[str], write: bool, poll: float | None, series: str | None = None) -> "Rehearsal":
        if series not in (None, *SERIES):
            raise InputError(f"--models: '{series}' is not known. Choose {' or '.join(SERIES)}.")
        require_apart(elsewhere := parse_devices(devices))
        return cls(elsewhere, write, poll, series or SERIES[0])

    def units(self, configs: Sequence[Mapping[str, Any]], external: Collection[str], timing: Timing) -> dict[str, str]:
        """The nodes that become devices, with their series. Raises InputError if the run cannot be rehearsed."""
        require_extra("--sunspec", "sunspec2", "pymodbus")
        units = {own["node"]["id"]: own for own in configs if "nominal" in own and _is_unit(own)}
        units = {name: own for name, own in units.items() if name not in external}
        if not units:
            raise InputError(
                "--sunspec: the grid has no unit that is given by its nameplate, in real units and with a `voltage`. "
                "Use a site, as the scenario `outage` does."
            )
        for name in self.elsewhere:
            if name not in units:
                raise InputError(f"--device: '{name}' cannot be a device. Choose from: {listing(units)}.")
        if self.elsewhere and (timing.clock, timing.speed) != ("realtime", 1):
            raise InputError("--device: a device elsewhere keeps to the wall clock. Use --clock realtime, at speed 1.")
        for config in units.values():
            self.job(config, Address("unknown"), timing)
        return dict.fromkeys(units, self.series)

    def job(self, config: Mapping[str, Any], served: Address, timing: Timing) -> dict[str, Any]:
        if other := self.elsewhere.get(config["node"]["id"]):
            return device_job(config, other, self.write, self.poll)
        # A simulated device is slow only when this machine is busy, which must not change a lock-step run.
        return device_job(config, served, True, self.poll) | {"timeout": timing.timeout, "simulated": True}

    def notices(self) -> list[str]:
        return [
            f"Agent {name} is at {address}, outside the simulation. The checks see only its simulated unit, "
            "which gets no setpoints."
            for name, address in self.elsewhere.items()
        ]
