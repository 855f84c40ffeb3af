"""Where a broker is, and how to log in to it."""

import os
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from ..core.errors import InputError

_PORTS = {"mqtt": 1883}


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """Credentials come from the environment, since a command line is public."""
        if "@" in url:
            raise InputError(
                "--broker: keep credentials out of the URL. Set GRIDFLOCK_USERNAME and GRIDFLOCK_PASSWORD."
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if not parts.hostname or parts.path.strip("/"):
                raise ValueError(url)
            port = parts.port or _PORTS[parts.scheme]
            if parts.scheme not in _PORTS:
                raise ValueError(url)
        except (ValueError, KeyError):
            raise InputError(f"--broker: cannot read '{url}'. Write mqtt://HOST:PORT.") from None
        return cls(parts.hostname, port, os.environ.get("GRIDFLOCK_USERNAME"), os.environ.get("GRIDFLOCK_PASSWORD"))

    @property
    def url(self) -> str:
        return f"mqtt://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"
