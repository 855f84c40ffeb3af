"""The plant as the launcher starts it. See `mqtt` for what passes between them."""

import gc
import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

from ...broker.endpoint import Endpoint
from ...core.errors import GridflockError
from ...core.timing import Timing
from ...plant_sim.server.process import PlantProcess
from ..setup.run_setup import prepare
from ..setup.validation import load_scenario
from ..signals import ENDING_SIGNALS, catching
from .plant_role import PlantRole


def _orders() -> Iterator[dict[str, Any]]:
    # Not as standard input: on Windows, a library that looks at that while it loads would wait for our read to end.
    channel = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    # Unbuffered: a thread that holds a buffered stream's lock would abort the interpreter's exit.
    rest = b""
    while data := os.read(channel, 1 << 16):
        *lines, rest = (rest + data).split(b"\n")
        yield from map(json.loads, lines)


def _obey(orders: Iterator[dict[str, Any]], plant: PlantProcess) -> None:
    for order in orders:
        if "failure" not in order:
            break
        plant.failure = plant.failure or order["failure"]
    plant.stopping = True


def main() -> None:
    gc.freeze()  # or the exit would take a quarter of a second to search the libraries for garbage
    channel = os.dup(1)
    os.dup2(2, 1)  # a plug-in's print must not pass for news

    def tell(**news: object) -> None:
        with suppress(OSError):
            os.write(channel, json.dumps(news).encode() + b"\n")

    orders = _orders()
    job = next(orders)
    try:
        path = Path(job["scenario"])
        prepared = prepare(load_scenario(path))
        prepared.notices += job["notices"]
        with catching(*ENDING_SIGNALS) as stop:
            role = PlantRole(prepared, path.parent, Timing(**job["timing"]), tell)
            Thread(target=_obey, args=(orders, role.plant), daemon=True).start()
            role.run(
                Endpoint(**job["endpoint"]),
                job["run"],
                stop,
                beat=tell,
                private=job["private"],
                takes_over=False,
                devices=job["devices"],
            )
    except GridflockError as error:
        tell(error=str(error), status=error.exit_status)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
