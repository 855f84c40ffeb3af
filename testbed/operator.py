"""An operator's side of a running system: finding it, and asking the plant for a change."""

import asyncio
import json
import os
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from ..broker.buffered import Batch
from ..broker.connection import Connection
from ..broker.endpoint import Endpoint
from ..broker.topics import Topics
from ..core.errors import InfrastructureError, InputError, listing
from ..core.messages import Message, decode, encode, envelope
from .engines.child_processes import OPERATOR_FILE, PREFIX

REPEAT_SECONDS = 0.5
LOGIN_SECONDS = 10


class Target(NamedTuple):
    endpoint: Endpoint
    run: str


def local_runs() -> list[Target]:
    """The runs that this user has launched on this machine."""
    found = []
    for path in sorted(Path(tempfile.gettempdir()).glob(f"{PREFIX}*")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            if os.name != "posix" or path.stat().st_uid == os.getuid():
                ticket = json.loads((path / OPERATOR_FILE).read_text(encoding="utf-8"))
                found.append(Target(Endpoint(**ticket["endpoint"]), ticket["run"]))
    return found


def find_target(broker: Endpoint | None, run: str | None, default: Target) -> Target:
    """The run that the options name, else the only local one, else `default`."""
    matches = [
        target
        for target in local_runs()
        if run in (None, target.run) and (broker is None or broker.url == target.endpoint.url)
    ]
    if len(matches) > 1:
        raise InputError(f"several runs are going: {listing(target.run for target in matches)}. Choose one with --run.")
    if matches and not (broker and broker.username):
        return matches[0]
    return Target(broker or default.endpoint, run or (matches[0] if matches else default).run)


@asynccontextmanager
async def subscribed(endpoint: Endpoint, topic: str, deliver: Callable[[Batch], None]) -> AsyncIterator[Connection]:
    """A connection to a broker that is there already. Raises InfrastructureError."""
    connection = Connection(endpoint, [topic], deliver)
    try:
        await connection.open(LOGIN_SECONDS, retry=False)
        yield connection
    finally:
        connection.close()


async def request(target: Target, body: Message, patience: float) -> Message:
    """Send `event` (with `for`) or `heal`, and return the plant's answer once the change is in force."""
    topics, name = Topics(target.run), token_hex(8)
    answered: asyncio.Future[Message] = asyncio.get_running_loop().create_future()

    def hear(batch: Batch) -> None:
        for _, payload in batch:
            if (answer := decode(payload)) and answer.get("id") == name and not answered.done():
                answered.set_result(answer)

    async with subscribed(target.endpoint, topics.injected, hear) as connection:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while not answered.done():  # QoS 0 can be lost, and the plant does each id once
                    connection.check()
                    connection.publish(topics.inject, encode(envelope(0, 0, id=name) | body))
                    connection.flush()
                    await asyncio.wait([answered], timeout=REPEAT_SECONDS)
    if answered.done():
        if "error" in (answer := answered.result()):
            raise InputError(str(answer["error"]))
        return answer
    raise InfrastructureError(
        f"the plant of run '{target.run}' at {target.endpoint.url} did not confirm within {patience:g} s. "
        "Check that it is running, --run, and that these credentials may inject. "
        "At a site with no plant, `gridflock watch SCENARIO --faults` takes its place."
    )
