"""`gridflock agent`, `plant` and `broker`: one role each, as a container or another host runs it."""

import json
import os
import tempfile
from dataclasses import asdict
from pathlib import Path
from time import sleep
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import InfrastructureError, InputError, Problem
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
) -> None:
    """Run one node's agent until the plant ends the run."""
    from ..broker.endpoint import Endpoint
    from ..core.options import Timing
    from ..testbed.children import module_command
    from ..testbed.deploy.node_file import read_node

    endpoint, patience = Endpoint.parse(broker), Timing(start_timeout=start_timeout).start_timeout
    if config and scenario is None and node is None and not overrides:
        own = read_node(config)
    elif scenario is not None and node is not None and not config:
        own = _config_of(scenario, overrides, node)
    else:
        raise InputError("give either SCENARIO and --node, or --config alone.")
    entry = {"config": own, "endpoint": asdict(endpoint)}
    # The process becomes a fresh one that holds this node's part alone, and no NumPy.
    with tempfile.TemporaryFile("w+") as job:
        json.dump({"run": run, "patience": patience, "agents": [entry]}, job)
        job.seek(0)
        os.dup2(job.fileno(), 0)
        command = module_command("agents", f"agent-{own['node']['id']}")
        os.execv(command[0], command)


def _config_of(scenario: str, overrides: list[str] | None, node: str) -> dict[str, Any]:
    from ..core.schema import node_name
    from ..testbed.preparing import prepare

    loaded = options.scenario_from(scenario, overrides)
    try:
        loaded.grid.require(node := node_name(node))
    except (Problem, ValueError) as problem:
        raise InputError(f"--node: {problem}") from None
    return prepare(loaded).configs[loaded.grid.index[node]]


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
    from ..core.options import Timing
    from ..testbed.folder import claim, save_scenario
    from ..testbed.plant_role import PlantRole
    from ..testbed.preparing import prepare
    from ..testbed.stopping import ENDING_SIGNALS, catching
    from .showing import conclude, progress, say

    endpoint, timing = Endpoint.parse(broker), Timing(clock, speed, timeout, start_timeout)
    loaded = options.scenario_from(scenario, overrides, seed)
    prepared = prepare(loaded)
    folder = claim(out, loaded)
    save_scenario(folder, loaded)
    say(f"{loaded.name}: waiting for {len(loaded.grid.nodes)} agents of run {run} at {endpoint.url}")
    with catching(*ENDING_SIGNALS) as stop, progress(loaded) as listener:
        PlantRole(prepared, folder, timing, listener).run(endpoint, run, stop)
    conclude(folder, stop.signal)


def broker(
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 1883. 0 takes any free port.")] = None,
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A broker.json from `gridflock deploy`: address, users and TLS.")
    ] = None,
) -> None:
    """Run the bundled MQTT broker until stopped. Without --config, anyone who can reach it may join."""
    from ..testbed.children import Children
    from ..testbed.deploy.broker_file import read_broker
    from ..testbed.local_broker import LocalBroker
    from ..testbed.stopping import ENDING_SIGNALS, catching

    settings = read_broker(config) if config else {"port": 1883}
    settings |= {name: value for name, value in (("port", port), ("host", host)) if value is not None}
    with catching(*ENDING_SIGNALS) as stop, Children() as children:
        server = LocalBroker(children, **settings)
        print(f"listening on {server.endpoint().url}", flush=True)
        while not stop.signal:
            if server.process.poll() is not None:
                raise InfrastructureError(f"the broker {children.ending(server.process)}.")
            sleep(0.1)


COMMANDS: options.Commands = {"agent": agent, "plant": plant, "broker": broker}
