"""One MQTT connection on the asyncio loop, which keeps itself up."""

import asyncio
import os
import socket
import ssl
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import InfrastructureError
from .buffered import Batch, BufferedClient, Refused
from .endpoint import UNAVAILABLE, Endpoint
from .packet_limit import PacketLimit

KEEPALIVE_SECONDS = 10
RETRY_SECONDS = 0.2
MAX_UNSENT_BYTES = 32 << 20

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """Run on uvloop where it exists, and else on the selector loop: Windows' default has no `add_reader`."""
    factory: Callable[[], asyncio.AbstractEventLoop]
    try:
        from uvloop import new_event_loop as factory
    except ImportError:
        factory = asyncio.SelectorEventLoop
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(main)


class Connection:
    """Calls `deliver` with the (topic, payload) pairs of each read, and then sends whatever was published.

    Messages are QoS 0: while the connection is down they are lost, and the protocol above recovers.
    While messages arrive, it keeps the file that GRIDFLOCK_HEALTH_FILE names fresh, for a container's health check.
    """

    def __init__(
        self, endpoint: Endpoint, filters: Sequence[str], deliver: Callable[[Batch], None], optional: Sequence[str] = ()
    ) -> None:
        """It can do without the topics in `optional`, should the broker not serve or not take them."""
        self.endpoint = endpoint
        self.reconnects = 0
        self.trouble = "no answer"  # why it is down
        self.limit = PacketLimit(endpoint.url)
        self._filters, self._optional = filters, optional
        self._deliver = deliver
        self._loop = asyncio.get_running_loop()
        self._client: BufferedClient | None = None
        self._socket: socket.socket | None = None
        self._up = asyncio.Event()
        self._refusal: str | None = None
        self._unavailable = False
        self._failures = 0
        self._waiting_to_write = False
        self._keeper: asyncio.Task[None] | None = None
        self._bug: Exception | None = None
        self._tls = endpoint.tls_context()
        self._health_file = os.environ.get("GRIDFLOCK_HEALTH_FILE")
        self._heard = False

    @property
    def up(self) -> bool:
        return self._up.is_set()

    async def open(self, patience: float, give_up: Callable[[], bool] = bool, *, retry: bool = True) -> None:
        """Connect and subscribe. With `retry`, the broker may start later, within `patience` seconds."""
        self._keeper = asyncio.create_task(self._keep_up())
        deadline = self._loop.time() + patience
        while not self.up and not give_up():
            self.check()
            if self._refusal:
                raise InfrastructureError(self._refusal)
            if self._loop.time() > deadline or (self._failures and not retry):
                if self._unavailable:
                    raise InfrastructureError(self.endpoint.refusal(UNAVAILABLE))
                within = f" within {patience:g} s" * retry
                raise InfrastructureError(
                    f"cannot reach the broker at {self.endpoint.url}{within} ({self.trouble}). "
                    "Check that it runs, its address, and whether it takes mqtt:// or mqtts://."
                )
            with suppress(TimeoutError):
                await asyncio.wait_for(self._up.wait(), 0.1)

    def check(self) -> None:
        """Raise what went wrong in the background, which the event loop would only log."""
        if self._bug:
            raise self._bug
        if self._keeper and self._keeper.done():
            self._keeper.result()
        for topic in self.limit.refused:
            if topic not in self._optional:
                raise InfrastructureError(self.limit.explain(topic))

    def publish(self, topic: str, payload: bytes) -> None:
        """Queue a message until `flush`."""
        if not (client := self._client):
            return
        if (size := len(topic) + len(payload)) <= self.limit.passed:
            client.post(topic, payload)
        elif self.up and topic not in self.limit.refused:
            client.post(topic, payload)
            self.limit.sent(client.ask_receipt(), topic, size)

    def flush(self) -> None:
        client, sock = self._client, self._socket
        if not client or not sock or not client.unsent:
            return
        try:
            client.write_to(sock)
        except OSError as error:
            self._lose(error)
            return
        if len(client.unsent) > MAX_UNSENT_BYTES:
            self._drop("the broker stopped reading")
        elif bool(client.unsent) != self._waiting_to_write:
            self._waiting_to_write = not self._waiting_to_write
            if self._waiting_to_write:
                self._loop.add_writer(sock.fileno(), self.flush)
            else:
                self._loop.remove_writer(sock.fileno())

    async def await_receipt(self, patience: float) -> None:
        """Until the broker has read all that was published."""
        if client := self._client:
            receipt, deadline = client.ask_receipt(), self._loop.time() + patience
            self.flush()
            while self._client is client and self.up and client.pongs < receipt and self._loop.time() < deadline:
                await asyncio.sleep(0.01)

    def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
        if self._client:
            self._client.disconnect()
            self.flush()
        self._drop("closed")

    async def _keep_up(self) -> None:
        while True:
            await self._connect()
            began = self._loop.time()
            while self._client:
                if self._client.loop_misc() or (not self.up and self._loop.time() - began > KEEPALIVE_SECONDS):
                    self._drop("the broker stopped answering")
                self.flush()
                self._show_health()
                await asyncio.sleep(0.5)
            self._failures += 1
            await asyncio.sleep(RETRY_SECONDS)

    def _show_health(self) -> None:
        if self._heard and self._health_file:
            self._heard = False
            with suppress(OSError):  # the check then fails, which says enough
                Path(self._health_file).touch()

    async def _connect(self) -> None:
        # A fresh id each time: with a repeated one, two clients would throw each other out.
        client = BufferedClient(f"gridflock{os.urandom(7).hex()}")
        endpoint = self.endpoint
        if endpoint.username:
            client.username_pw_set(endpoint.username, endpoint.password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        try:
            # Name lookup and connect block, and the plant must keep time meanwhile.
            await asyncio.to_thread(client.connect, endpoint.host, endpoint.port, KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            self.trouble = self._refusal = endpoint.distrust(error)
            return
        except (OSError, UnicodeError) as error:
            self.trouble = getattr(error, "strerror", None) or str(error)
            self._unavailable = False
            return
        sock = client.socket()
        assert isinstance(sock, socket.socket)
        # paho may close the socket itself, and it must leave the loop first.
        client.on_socket_close = lambda *_: self._unwatch() if self._socket is sock else None
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client, self._socket = client, sock
        self._loop.add_reader(sock.fileno(), self._read, client, sock)

    def _on_connect(self, client: Any, *_: Any) -> None:
        client.subscribe([(topic, 0) for topic in self._filters])

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: Sequence[Any], _properties: Any) -> None:
        denied = [topic for topic, reason in zip(self._filters, reasons, strict=False) if reason.is_failure]
        if needed := [topic for topic in denied if topic not in self._optional]:
            self.trouble = self._refusal = (
                f"the broker at {self.endpoint.url} refused to serve {needed[0]}. "
                "Check its access rules, GRIDFLOCK_USERNAME and --run."
            )
        else:
            self._refusal = None
            self._up.set()

    def _read(self, client: BufferedClient, sock: socket.socket) -> None:
        batch: Batch = []
        try:
            client.read_from(sock, batch)
            self.limit.confirm(client.pongs)
        except OSError as error:
            self._lose(error)
        if batch:
            self._heard = True
            try:
                self._deliver(batch)
            except Exception as error:
                self._bug = error
        self.flush()

    def _unwatch(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._loop.remove_writer(self._socket.fileno())
        self._socket = None
        self._waiting_to_write = False

    def _lose(self, error: OSError) -> None:
        """The other end has closed the connection, or refused it."""
        self.limit.blame()
        self._unavailable = isinstance(error, Refused) and error.code == UNAVAILABLE
        if isinstance(error, Refused):
            self._refusal = None if self._unavailable else self.endpoint.refusal(error.code)
        self._drop("it says that its service is unavailable" if self._unavailable else error.strerror or str(error))

    def _drop(self, trouble: str) -> None:
        self.limit.forget()
        sock = self._socket
        self._unwatch()
        if sock:
            sock.close()
        self.reconnects += self.up
        self.trouble = self._refusal or trouble
        self._client = None
        self._up.clear()
