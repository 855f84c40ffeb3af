"""The target `hosts`: a folder for each role, with a systemd unit."""

import re
from ipaddress import ip_address

from ..broker.access import OPERATOR, PLANT
from ..broker.bundled import BROKER_FILE, LOOPBACK
from ..broker.endpoint import Endpoint
from ..core.errors import InputError
from ..core.file_sets import Files, under
from ..core.timing import Timing
from ..testbed.setup.role_files import ENVIRONMENT
from ..testbed.setup.run_setup import Prepared
from .devices import AtDevices
from .roles import BROKER, agent_arguments, plant_arguments, role_folders, timing_words

PROGRAM, HOME, RESULTS = "/opt/gridflock/bin/gridflock", "/etc/gridflock", "/var/lib/gridflock"

_UNIT = """\
[Unit]
Description=gridflock {role}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
User=gridflock
WorkingDirectory={home}/{role}
ExecStart={command}
{settings}
NoNewPrivileges=yes
ProtectSystem=strict
ProtectHome=yes
PrivateTmp=yes

[Install]
WantedBy=multi-user.target
"""
# An agent comes back after a failure, and for the plant's next run. Only bad input keeps it down.
_STAY_UP = ["Restart=always", "RestartSec=1", "RestartPreventExitStatus=2"]
_KEEPS_RECORD = ["StateDirectory=gridflock", "TimeoutStopSec=120"]


def host_files(prepared: Prepared, broker: Endpoint, timing: Timing, devices: AtDevices | None) -> Files:
    folders = role_folders(prepared, broker, listen_address(broker.host), bundled=True, devices=devices)
    services = {
        BROKER: (["broker", "--config", BROKER_FILE], [*_STAY_UP, "KillMode=mixed"]),
        **{role: (own, _STAY_UP) for role, own in agent_arguments(prepared.scenario, devices).items()},
    }
    watch = ["watch", "--no-browser"]
    if devices:
        services[OPERATOR] = [*watch, *devices.watch_arguments(RESULTS)], _KEEPS_RECORD
    else:
        services[OPERATOR] = watch, _STAY_UP
        services[PLANT] = plant_arguments(*timing_words(timing), RESULTS), _KEEPS_RECORD
    for role, (arguments, settings) in services.items():
        login = [] if role == BROKER else [f"EnvironmentFile={HOME}/{role}/{ENVIRONMENT}"]
        command, lines = " ".join([PROGRAM, *arguments]), "\n".join([*login, *settings])
        unit = _UNIT.format(role=role, home=HOME, command=command, settings=lines)
        folders[role][f"gridflock-{role}.service"] = unit.encode()
    return {name: content for role, files in folders.items() for name, content in under(role, files).items()}


def listen_address(host: str) -> str:
    """Where a broker must listen to be reached as `host`."""
    try:
        address = ip_address(host)
    except ValueError:
        if not re.fullmatch(r"(?!.{254})[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*", host):
            raise InputError(f"--broker: '{host}' is not a host name. Use letters, digits, dots and hyphens.") from None
        return LOOPBACK if host == "localhost" else "0.0.0.0"
    if address.is_unspecified or "%" in host:
        raise InputError(f"--broker: other hosts cannot connect to {host}. Give the broker's name or address.")
    return host
