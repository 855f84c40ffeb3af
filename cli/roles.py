"""`gridflock agent`, `plant` and `broker`: one role each, as a container or another host runs it."""

import sys
from dataclasses import asdict
from pathlib import Path
from time import sleep
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import InfrastructureError, InputError, given_at
from ..core.timing import Timing
from ..testbed.signals import ENDING_SIGNALS, catching
from . import options


def agent(
    scenario: Annotated[str | None, Argument(metavar="SCENARIO", help="A scenario file or a built-in name.")] = None,
    node: Annotated[str | None, Option(metavar="ID", help="The scenario's node to control.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="In place of both: a node.json from `gridflock deploy`.")
    ] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    run: options.RunName = options.DEFAULT_RUN,
    overrides: options.Overrides = None,
    start_timeout: Annotated[float, Option(metavar="SECONDS", help="How long to wait for a silent plant.")] = 120.0,
    revive: Annotated[
        bool, Option("--revive", help="At a scripted crash, lose all memory but keep the process, to be back on time.")
    ] = False,
    device: Annotated[
        str | None,
        Option(
            metavar="HOST:PORT|none", help="Work at this SunSpec unit or meter, with no plant. A load may have none."
        ),
    ] = None,
    write: options.Write = False,
    poll: options.Poll = None,
    reverse: Annotated[bool, Option("--reversed", help="The meter shows import, or demand, as negative.")] = False,
) -> None:
    """Run one node's agent until the plant ends the run, or at a device until it is stopped."""
    from ..broker.endpoint import Endpoint
    from ..core.sunspec import Address
    from ..testbed.engines.agent_job import become_agent
    from ..testbed.setup.devices import NO_DEVICE, device_job
    from ..testbed.setup.node_file import read_node

    endpoint, patience = Endpoint.parse(broker), Timing(start_timeout=start_timeout).start_timeout
    if config and scenario is None and node is None and not overrides:
        own = read_node(config)
    elif scenario is not None and node is not None and not config:
        own = _config_of(scenario, overrides, node)
    else:
        raise InputError("give either SCENARIO and --node, or --config alone.")
    entry = {"config": own, "endpoint": asdict(endpoint)}
    if device is not None:
        entry["device"] = device_job(own, None if device == NO_DEVICE else Address.parse(device), write, poll, reverse)
    elif write or reverse or poll is not None:
        raise InputError("--write, --poll and --reversed are for an agent at a device. Add --device.")
    become_agent(
        {"run": run, "patience": patience, "agents": [entry], "revive": revive, "own_clock": "device" in entry}
    )


def _config_of(scenario: str, overrides: list[str] | None, node: str) -> dict[str, Any]:
    from ..core.formats.values import node_name
    from ..testbed.setup.run_setup import prepare

    loaded = options.scenario_from(scenario, overrides)
    with given_at("--node"):
        loaded.require_agent(node := node_name(node))
    return prepare(loaded).configs[loaded.agents[node]]


def plant(
    scenario: options.ScenarioName,
    broker: options.Broker = options.DEFAULT_BROKER,
    run: options.RunName = options.DEFAULT_RUN,
    clock: options.Clock = "lockstep",
    speed: options.Speed = 1.0,
    out: options.Out = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
    timeout: options.Timeout = 20.0,
    start_timeout: options.StartTimeout = 60.0,
) -> None:
    """Run the plant: wait for every agent, keep time, and write the run's folder."""
    from ..broker.endpoint import Endpoint
    from ..record.folder import claim, save_scenario
    from ..testbed.engines.plant_role import PlantRole
    from ..testbed.setup.role_files import refuse_programs
    from ..testbed.setup.run_setup import prepare
    from .terminal import conclude, progress, say

    endpoint, timing = Endpoint.parse(broker), Timing(clock, speed, timeout, start_timeout)
    loaded = options.scenario_from(scenario, overrides, seed)
    refuse_programs(loaded)
    prepared = prepare(loaded)
    folder = claim(out, loaded)
    save_scenario(folder, loaded)
    say(f"{loaded.name}: waiting for {len(loaded.grid.nodes)} agents of run {run} at {endpoint.url}")
    with catching(*ENDING_SIGNALS) as stop, progress(loaded) as listener:
        PlantRole(prepared, folder, timing, listener, loaded.images).run(endpoint, run, stop)
    conclude(folder, stop.signal)


def broker(
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 1883. 0 takes any free port.")] = None,
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A broker.json from `gridflock deploy`: address, users and TLS.")
    ] = None,
) -> None:
    """Run an MQTT broker until stopped: Mosquitto if it is installed, and else the bundled amqtt.

    Without --config, anyone who can reach it may join.
    """
    from ..deploy.broker_file import read_broker
    from ..testbed.engines.child_processes import ChildProcesses
    from ..testbed.engines.private_broker import PrivateBroker

    settings = read_broker(config) if config else {"port": 1883}
    settings |= {name: value for name, value in (("port", port), ("host", host)) if value is not None}
    with catching(*ENDING_SIGNALS) as stop, ChildProcesses() as children:
        server = PrivateBroker(children, **settings)
        print(f"listening on {server.endpoint().url}", flush=True)
        print(f"note: {server.advice or f'the broker is {server.name}'}", file=sys.stderr, flush=True)
        while not stop.signal:
            if server.process.poll() is not None:
                raise InfrastructureError(f"the broker {children.ending(server.process)}.")
            sleep(0.1)
