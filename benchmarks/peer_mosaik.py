"""Ticks per second of mosaik with 13 simulators, and no arithmetic: `peer_mosaik.py TICKS one|many`."""

import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import mosaik_api_v3
from pattern import ANSWER, LINK, MEASUREMENT, NEIGHBOURS, WARM_UP

ATTRIBUTES = ["measurement", "answer", "link"]


class Member(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": [*ATTRIBUTES, "inbox"]}
        super().__init__({"type": "time-based", "models": {"Node": model}})
        self.messages = dict(zip(ATTRIBUTES, (MEASUREMENT, ANSWER, LINK), strict=True))
        self.received = 0

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "node", "type": model}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        self.received += len(inputs.get("node", {}).get("inbox", ()))
        self.now, self.time = perf_counter(), time
        if time == WARM_UP:
            self.began = self.now
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {"node": {name: self.messages[name] for name in outputs["node"]}}

    def finalize(self) -> None:
        if self.received >= len(NEIGHBOURS) * self.time:  # only the plant hears from everyone
            print(f"rate={(self.time - WARM_UP) / (self.now - self.began)}", flush=True)


def main(ticks: int, processes: str) -> None:
    import mosaik

    here = Path(__file__)
    remote = {"cmd": f"%(python)s {here.name} %(addr)s", "cwd": str(here.resolve().parent)}
    how = {"python": f"{here.stem}:Member"} if processes == "one" else remote
    settings = {"addr": ("127.0.0.1", 0), "start_timeout": 60}
    with mosaik.World({"Member": how}, settings, cache=False, skip_greetings=True) as world:
        plant = world.start("Member").Node()
        agents = {name: world.start("Member").Node() for name in NEIGHBOURS}
        for name, agent in agents.items():
            world.connect(plant, agent, ("measurement", "inbox"))
            world.connect(agent, plant, ("answer", "inbox"), time_shifted=True, initial_data={"answer": ANSWER})
            for other in NEIGHBOURS[name]:
                world.connect(agent, agents[other], ("link", "inbox"), time_shifted=True, initial_data={"link": LINK})
        world.run(until=WARM_UP + ticks, print_progress=False)


if __name__ == "__main__":
    if ":" in sys.argv[1]:
        mosaik_api_v3.start_simulation(Member())
    else:
        main(int(sys.argv[1]), sys.argv[2])
