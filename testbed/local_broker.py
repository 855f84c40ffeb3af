"""The bundled broker as a child process."""

import socket
import subprocess
from collections.abc import Mapping
from pathlib import Path
from time import monotonic, sleep

from ..broker.access import Rights, new_password
from ..broker.bundled import LOOPBACK, broker_command, free_port
from ..broker.endpoint import Endpoint
from ..core.errors import InfrastructureError
from .children import Children

START_SECONDS = 20


class LocalBroker:
    def __init__(
        self,
        children: Children,
        rules: Mapping[str, Rights] | None = None,
        port: int = 0,
        host: str = LOOPBACK,
        passwords: Mapping[str, str] | None = None,
        tls: tuple[Path, Path] | None = None,
    ) -> None:
        """With `rules`, each user has a password, by default a new one. Without, anyone who can reach it may join."""
        self._children, self._rules, self._host, self._tls = children, rules, host, tls
        self._passwords = passwords or {user: new_password() for user in rules or ()}
        # Another program can take a free port before the broker does.
        for attempts_left in reversed(range(1 if port else 3)):
            self.port = port or free_port()
            try:
                self.start()
            except InfrastructureError:
                if not attempts_left:
                    raise
            else:
                break

    def start(self) -> None:
        if self._listens():
            raise InfrastructureError(f"port {self.port} is in use. Stop what holds it, or choose another --port.")
        command = broker_command(self._children.folder, self.port, self._host, self._rules, self._passwords, self._tls)
        self.process = self._children.start(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        deadline = monotonic() + START_SECONDS
        while not self._listens():
            if self.process.poll() is not None:
                raise InfrastructureError(f"the bundled broker {self._children.ending(self.process)}.")
            if monotonic() > deadline:
                self._children.kill(self.process)
                raise InfrastructureError(f"the bundled broker did not start within {START_SECONDS} s. Use --broker.")
            sleep(0.01)

    def _listens(self) -> bool:
        try:
            socket.create_connection((self.endpoint().host, self.port), timeout=1).close()
        except OSError:
            return False
        return True

    def endpoint(self, user: str | None = None) -> Endpoint:
        host = LOOPBACK if self._host in ("0.0.0.0", "::") else self._host
        return Endpoint(host, self.port, user, self._passwords[user] if user else None, tls=bool(self._tls))
