"""The access rules as Mosquitto 2 reads them."""

from base64 import b64encode
from collections.abc import Mapping
from hashlib import pbkdf2_hmac
from os import urandom

from .access import Rights

CONFIG = "mosquitto.conf"
_ROUNDS = 101  # Mosquitto's own; the passwords are random, so more would only slow each login


def mosquitto_files(
    host: str, port: int, rules: Mapping[str, Rights], passwords: Mapping[str, str], tls: tuple[str, str] | None
) -> dict[str, str]:
    """Files by name, for a Mosquitto that starts in their folder. `tls` names the certificate and its key."""
    settings = [
        f"listener {port} {host}",
        *([f"certfile {tls[0]}", f"keyfile {tls[1]}"] if tls else []),
        "allow_anonymous false",
        "password_file mosquitto.passwords",
        "acl_file mosquitto.acl",
        "set_tcp_nodelay true",
        "persistence false",
        "connection_messages false",  # each health check would leave a line
    ]
    access = []
    for user, rights in rules.items():
        access += [f"user {user}", *(f"topic write {topic}" for topic in rights.publish)]
        access += [*(f"topic read {topic}" for topic in rights.read), ""]
    return {
        CONFIG: "\n".join(settings) + "\n",
        "mosquitto.acl": "\n".join(access),
        "mosquitto.passwords": "".join(f"{user}:{_hashed(passwords[user])}\n" for user in rules),
    }


def _hashed(password: str) -> str:
    salt = urandom(12)
    digest = pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}"
