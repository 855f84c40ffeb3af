"""An operator's side of a running system: finding it, and asking the plant for a change."""

import asyncio
import json
import os
import ssl
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from ..broker.endpoint import Endpoint
from ..broker.topics import Topics
from ..core.errors import InfrastructureError, InputError, listing
from ..core.messages import Message, decode, encode, envelope
from .children import OPERATOR_FILE, PREFIX

REPEAT_SECONDS = 0.5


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
async def connected(endpoint: Endpoint) -> AsyncIterator[aiomqtt.Client]:
    """A new client, whose failures are InfrastructureError."""
    client = aiomqtt.Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        identifier=f"gridflock{token_hex(7)}",
        tls_context=endpoint.tls_context(),
        timeout=10,
        keepalive=5,
        max_queued_incoming_messages=1000,
    )
    try:
        async with client:
            yield client
    except aiomqtt.MqttError as error:
        if isinstance(error.__context__, ssl.SSLCertVerificationError):
            raise InfrastructureError(endpoint.distrust(error.__context__)) from None
        if isinstance(error, MqttConnectError) and "unavailable" not in str(error):
            raise InfrastructureError(endpoint.refusal(error.rc)) from None
        raise InfrastructureError(
            f"cannot use the broker at {endpoint.url} ({error}). "
            "Check that a run is going on the mqtt engine, and --broker: its address, and mqtt:// or mqtts://."
        ) from None


async def request(target: Target, body: Message, patience: float) -> Message:
    """Send `event` (with `for`) or `heal`, and return the plant's answer once the change is in force."""
    topics, name = Topics(target.run), token_hex(8)

    async def ask(client: aiomqtt.Client) -> None:
        # QoS 0 can be lost, and the plant does each id once.
        with suppress(aiomqtt.MqttError):
            while True:
                await client.publish(topics.inject, encode(envelope(0, 0, id=name) | body))
                await asyncio.sleep(REPEAT_SECONDS)

    async with connected(target.endpoint) as client:
        await client.subscribe(topics.injected)
        asking = asyncio.create_task(ask(client))
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    async for message in client.messages:
                        if (answer := decode(message.payload)) and answer.get("id") == name:
                            if "error" in answer:
                                raise InputError(str(answer["error"]))
                            return answer
        finally:
            asking.cancel()
    raise InfrastructureError(
        f"the plant of run '{target.run}' at {target.endpoint.url} did not confirm within {patience:g} s. "
        "Check that it is running, --run, and that these credentials may inject."
    )
