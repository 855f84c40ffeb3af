"""paho with buffers around its socket: a tick costs one read and one write, not three reads and a write a message."""

import socket
import ssl
from io import BytesIO

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_CHUNK = 1 << 16  # more than a TLS record, so that none stays hidden from the event loop


class BufferedClient(Client):
    def __init__(self, client_id: str) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self.unsent = bytearray()
        self._unread = BytesIO()

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._unread.read(bufsize):
            return data
        raise BlockingIOError

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self.unsent += buf
        return len(buf)

    def read_from(self, sock: socket.socket) -> None:
        """Give paho all that has arrived. Raises OSError when the connection is over."""
        try:
            data = sock.recv(_CHUNK)
        except _WOULD_BLOCK:
            return
        if not data:
            raise ConnectionError("the broker closed the connection")
        self._unread = unread = BytesIO(data)
        while unread.tell() < len(data):
            try:
                failed = self.loop_read()
            except (ValueError, KeyError, IndexError):  # paho's answer to bytes that are not MQTT
                raise ConnectionError("the answer was not MQTT") from None
            if failed:
                raise ConnectionError("the answer was not MQTT")
        if self.want_write():  # paho holds back what its callbacks send
            self.loop_write()

    def write_to(self, sock: socket.socket) -> None:
        """Send what the socket will take. The rest stays in `unsent`."""
        try:
            del self.unsent[: sock.send(self.unsent)]
        except _WOULD_BLOCK:
            return
