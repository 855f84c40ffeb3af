"""Where a broker is, how to know that it is the right one, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from ..core.errors import InputError, given_at
from ..core.files import read_text

UNAVAILABLE = 3  # the one refusal that may pass
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: str | None = None  # None trusts the system's authorities

    @classmethod
    def address(cls, url: str) -> "Endpoint":
        """The broker that `url` names, with no login."""
        if "@" in url:
            raise InputError(
                "--broker: keep credentials out of the URL. Set GRIDFLOCK_USERNAME and GRIDFLOCK_PASSWORD."
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if not parts.hostname or parts.path.strip("/") or parts.scheme not in _PORTS:
                raise ValueError(url)
            return cls(parts.hostname, parts.port or _PORTS[parts.scheme], tls=parts.scheme == "mqtts")
        except ValueError:
            raise InputError(f"--broker: cannot read '{url}'. Write mqtt://HOST:PORT or mqtts://HOST:PORT.") from None

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """Credentials come from the environment or from files, since a command line is public."""
        where = cls.address(url)
        username, password = _credential("GRIDFLOCK_USERNAME"), _credential("GRIDFLOCK_PASSWORD")
        if password and not username:
            raise InputError("the broker's password is set, but no user name. Set GRIDFLOCK_USERNAME.")
        authority = os.environ.get("GRIDFLOCK_CA_FILE") if where.tls else None
        ca_file = str(Path(authority).absolute()) if authority else None
        endpoint = cls(where.host, where.port, username, password, where.tls, ca_file)
        endpoint.tls_context()  # a wrong file should stop the command, and not each of its children
        return endpoint

    @property
    def url(self) -> str:
        return f"mqtt{'s' * self.tls}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        """It verifies the certificate and the host's name. There is no way to turn that off."""
        if not self.tls:
            return None
        if not self.ca_file:
            return ssl.create_default_context()
        try:
            # Only the armoured part counts, and editors add marks around it. An empty `cadata` would mean "any".
            pem = read_text(Path(self.ca_file)).encode("ascii", "ignore").decode()
            return ssl.create_default_context(cadata=pem or "\n")
        except InputError as error:
            raise InputError(f"GRIDFLOCK_CA_FILE: {error}") from None
        except (ssl.SSLError, ValueError):
            raise InputError(
                f"GRIDFLOCK_CA_FILE: {self.ca_file} holds no certificate. Give the authority's certificate as PEM."
            ) from None

    def refusal(self, code: int) -> str:
        """What a return code of MQTT 3.1.1's CONNACK means."""
        user = f"user '{self.username}'" if self.username else "an anonymous client"
        login = "Check GRIDFLOCK_USERNAME, and GRIDFLOCK_PASSWORD or GRIDFLOCK_PASSWORD_FILE."
        meanings = {
            1: "does not take MQTT 3.1.1. Turn that version on there, or use another broker.",
            2: "rejected the client id, which is `gridflock` and 14 hex digits. Let it take such ids.",
            UNAVAILABLE: "says that its service is unavailable. See its log, or try again later.",
            4: f"refused {user} (bad user name or password). {login}",
            5: f"refused {user} (not authorised). {login}",
        }
        meaning = meanings.get(code, f"refused the connection with code {code}. See its log.")
        return f"the broker at {self.url} {meaning}"

    def distrust(self, error: ssl.SSLCertVerificationError) -> str:
        return (
            f"the certificate of the broker at {self.url} is not trusted ({error.verify_message.rstrip('.')}). "
            "Check that GRIDFLOCK_CA_FILE names its authority, and that --broker has the name in the certificate."
        )


def _credential(variable: str) -> str | None:
    value, file = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if not file:
        return value or None
    if value:
        raise InputError(f"both {variable} and {variable}_FILE are set. Unset one.")
    with given_at(f"{variable}_FILE"):
        lines = [line for line in read_text(Path(file)).split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{variable}_FILE: {file} has {len(lines)} lines of text. Put the value alone on one line.")
    return lines[0].strip()
