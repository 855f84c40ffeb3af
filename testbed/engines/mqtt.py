"""The MQTT engine: start the broker, the plant and the agents, watch over them, and end them.

The launcher takes no part in a tick. It talks only to the plant, in JSON lines over its standard streams: news come
out (see `recorder.Listener`, and `error` with `status`), and `stop` or `failure` go in.
"""

import json
import subprocess
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from queue import Empty, Full, Queue
from threading import Thread
from time import monotonic
from typing import IO, Any

from ...broker.access import OPERATOR, PLANT, access_rules, agent_user
from ...broker.endpoint import Endpoint
from ...broker.topics import Topics
from ...core.errors import InfrastructureError, InputError
from ...core.files import write_text
from ...core.sunspec import Address
from ...core.timing import Timing
from ...record.folder import writing
from ...record.results import SCENARIO
from ..recorder import Listener
from ..setup.devices import Rehearsal
from ..setup.role_files import write_external
from ..setup.run_setup import Prepared
from ..signals import Stop
from .agent_job import start_agents
from .child_processes import OPERATOR_FILE, Child, ChildProcesses
from .forks import Fork
from .open_files import require_room_for_agents
from .private_broker import PrivateBroker
from .programs import start_program

MAX_BROKER_RESTARTS = 5
CLOSING_SECONDS = 600  # for the plant to judge a large run and write its report


class MqttEngine:
    def __init__(
        self,
        prepared: Prepared,
        folder: Path,
        timing: Timing,
        run: str,
        listener: Listener,
        rehearsal: Rehearsal | None = None,
    ) -> None:
        self._prepared, self._folder, self._timing, self._run = prepared, folder, timing, run
        self._listener = listener
        self._scenario = prepared.scenario
        self._rehearsal = rehearsal
        self._units = rehearsal.units(prepared.configs, self._scenario.external, timing) if rehearsal else {}
        self._served: dict[str, Address] = {}
        self._agents: dict[str, Child | Fork] = {}
        self._node_folders: dict[str, Path] = {}  # of the external agents that have a command
        self._ended: dict[str, float] = {}  # when each agent was first seen dead
        self._news: Queue[dict[str, Any] | None] = Queue(maxsize=10_000)
        self._broker: PrivateBroker | None = None
        self._restarts = 0
        self._ticking = self._closing = self._stopping = False

    def run(self, children: ChildProcesses, broker: Endpoint | None, stop: Stop, agents_per_process: int) -> None:
        self._children = children
        self._shared, self._stop = broker, stop
        if self._timing.clock == "lockstep":
            children.take_turns()
        self._unstarted = self._shares(agents_per_process)
        require_room_for_agents(max(map(len, self._unstarted), default=0))
        if broker is None:
            rules = access_rules(Topics(self._run), self._scenario.neighbours, self._scenario.external)
            self._broker = PrivateBroker(children, rules)
            if self._broker.advice:
                self._listener(notice=self._broker.advice)
        self._start_plant()
        # On a shared broker the name may be another run's, and nothing may join that. Devices must listen first.
        if self._broker and not self._units:
            self._open_run()
        self._supervise(stop)

    def _open_run(self) -> None:
        with writing(self._children.folder):
            # `inject` and `watch` find the run by this file.
            ticket = {"run": self._run, "name": self._scenario.name, "endpoint": self._endpoint(OPERATOR)}
            write_text(self._children.folder / OPERATOR_FILE, json.dumps(ticket), private=True)
            for name in self._scenario.external:
                self._invite(name)
        for names in self._unstarted:
            if not self._stop.signal:
                self._start_agents(names)
        for name in self._node_folders:
            self._start_program(name)

    def _shares(self, size: int) -> list[list[str]]:
        """The agents of each process. One that is to crash has a process to itself, so that the crash is real.

        So has one at a device.
        """
        doomed = {event.crash for event in self._scenario.events} | set(self._units)
        ours = [name for name in self._scenario.agents if name not in self._scenario.external]
        rest = [name for name in ours if name not in doomed]
        return [[name] for name in ours if name in doomed] + [rest[k : k + size] for k in range(0, len(rest), size)]

    def _endpoint(self, user: str) -> dict[str, Any]:
        endpoint = self._broker.endpoint(user) if self._broker else self._shared
        assert endpoint
        return asdict(endpoint)

    def _invite(self, name: str) -> None:
        login = Endpoint(**self._endpoint(agent_user(name)))
        folder = write_external(self._children.folder, self._prepared, name, login, self._run)
        if name in self._scenario.programs:
            self._node_folders[name] = folder
        else:
            self._listener(notice=f"node {name} is external. Start its agent with the login and data in {folder}")

    def _start_plant(self) -> None:
        self._plant = self._children.plant()
        Thread(target=self._read_news, args=(self._plant.stdout,), daemon=True).start()
        scenario, endpoint = str(self._folder / SCENARIO), self._endpoint(PLANT)
        private = self._broker.name if self._broker else None
        job = {"scenario": scenario, "endpoint": endpoint, "run": self._run, "timing": asdict(self._timing)}
        notices = self._rehearsal.notices() if self._rehearsal else []
        self._tell(**job, private=private, devices=self._units, notices=notices)

    def _start_agents(self, names: list[str]) -> None:
        configs, index = self._prepared.configs, self._scenario.agents
        # Longer than the plant waits for anyone, so that the plant's account of a failure comes first.
        patience = 2 * max(self._timing.start_timeout, self._timing.timeout, self._scenario.tick / self._timing.speed)
        entries = [{"config": configs[index[name]], "endpoint": self._endpoint(agent_user(name))} for name in names]
        for name, entry in zip(names, entries, strict=True):
            if self._rehearsal and name in self._served:
                entry["device"] = self._rehearsal.job(entry["config"], self._served[name], self._timing)
        child = start_agents(self._children, {"run": self._run, "patience": patience, "agents": entries})
        self._agents.update(dict.fromkeys(names, child))

    def _start_program(self, name: str) -> None:
        self._agents[name] = start_program(self._children, self._scenario.programs[name], self._node_folders[name])

    def _tell(self, **message: object) -> None:
        assert self._plant.stdin
        with suppress(OSError):
            self._plant.stdin.write(json.dumps(message).encode() + b"\n")
            self._plant.stdin.flush()

    def _read_news(self, stream: IO[bytes]) -> None:
        with suppress(Full, ValueError, OSError):
            for line in stream:
                self._news.put(json.loads(line), timeout=60)
            self._news.put(None, timeout=60)

    def _supervise(self, stop: Stop) -> None:
        silence, check_at = 0.0, 0.0
        while True:
            try:
                news = self._news.get(timeout=0.1)
            except Empty:
                silence += 0.1  # counted and not timed, so that time spent frozen is not held against the plant
            else:
                if news is None:
                    break
                silence = 0.0
                self._hear(news)
            if stop.signal and not self._stopping:
                self._stopping, silence = True, 0.0
                self._tell(stop=True)
            if silence > self._patience():
                self._children.kill(self._plant)
                raise self._lost_plant(f"has been silent for {silence:.0f} s")
            if monotonic() > check_at and not self._closing and not self._stopping:
                check_at = monotonic() + 0.1
                self._check_broker()
                self._check_agents()
        with suppress(subprocess.TimeoutExpired):
            self._plant.wait(30)
        if self._plant.returncode and not (self._stopping and not self._ticking):
            raise self._lost_plant(self._children.ending(self._plant))

    def _patience(self) -> float:
        if self._closing:
            return CLOSING_SECONDS
        return max(self._timing.timeout, 2) if self._ticking else max(self._timing.start_timeout, 30)

    def _lost_plant(self, how: str) -> InfrastructureError:
        when = f"after t = {self._time:g} s" if self._ticking else "before tick 0"
        return InfrastructureError(f"the plant {how}, {when}. The trace so far is in {self._folder}.")

    def _hear(self, news: dict[str, Any]) -> None:
        if "error" in news:
            raise (InputError if news["status"] == InputError.exit_status else InfrastructureError)(news["error"])
        if "crash" in news:
            # In a shared process the agent ends itself, at the plant's order.
            if (agent := self._agents.pop(news["crash"], None)) and agent not in self._agents.values():
                self._children.kill(agent)
        elif "claimed" in news and self._shared:
            self._open_run()
        elif "devices" in news:
            self._served = {name: Address(*address) for name, address in news["devices"].items()}
            where = ", ".join(f"{name} at {address}" for name, address in self._served.items())
            self._listener(notice=f"simulated SunSpec devices: {where}")
            if self._broker:
                self._open_run()
        elif news.get("start") in self._node_folders:
            self._start_program(news["start"])
        elif "start" in news:
            self._start_agents([news["start"]])
        elif "closing" in news:
            self._closing = True
        elif "time" in news:
            self._ticking, self._time = True, news["time"]
            self._listener(**news)
        elif "notice" in news:
            self._listener(**news)

    def _check_broker(self) -> None:
        broker = self._broker
        if broker and broker.process.poll() is not None and self._restarts < MAX_BROKER_RESTARTS:
            self._restarts += 1
            self._listener(notice=f"the broker {self._children.ending(broker.process)}; starting it again")
            broker.restart()

    def _check_agents(self) -> None:
        alive = {agent for agent in set(self._agents.values()) if agent.poll() is None}
        for name, agent in list(self._agents.items()):
            if agent in alive:
                self._ended.pop(name, None)
            # The plant's news of a crash, or of the run's end, can be a moment behind.
            elif monotonic() > self._ended.setdefault(name, monotonic()) + 0.5 and self._news.empty():
                del self._agents[name], self._ended[name]
                ending = f"agent {name} {self._children.ending(agent)}"
                if self._ticking and self._timing.clock == "realtime":
                    self._listener(notice=ending)
                else:
                    self._tell(failure=ending)
